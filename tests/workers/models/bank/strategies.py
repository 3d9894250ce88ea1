"""Hypothesis strategies for small, made-up problems of the bank family, which use every field between them."""

from tests.support.random_inputs import distribution, randoms, shares, some
from tests.support.verdicts import scaled


def series(random, periods, least, most):
    values = [random.uniform(least, most) for _ in range(periods)]
    return values if random.random() < 0.6 else values[0]


def bond(random, name):
    lots = [
        {"amount": random.uniform(20, 60), **some(random, maturity_years=random.uniform(0.2, 4))}
        | some(random, **{"yield": random.uniform(0, 0.08)})
        for _ in range(random.randint(1, 2))
    ]
    term = some(random, maturity_years=random.uniform(0.5, 5))
    return {"name": name, "tags": ["risky"], "holdings": lots, **term, "mark_to_market": bool(term)}


def bank(random):
    n = random.randint(1, 4)
    assets = [{"name": "cash", "yield": 0.005, "maturity_years": 0.01, "holdings": [{"amount": 60}]}]
    for name in ("bonds", "loans"):
        assets.append(
            bond(random, name)
            | {"yield": series(random, n, 0.02, 0.1), "liquidity_class": random.randint(1, 4)}
            | some(random, rate_type="floating", run_off=random.choice([0.2, 1]), haircut=0.05, stress_haircut=0.3)
            | some(random, transaction_cost=series(random, n, 0, 0.01), max_purchase=series(random, n, 20, 90))
            | some(random, max_sale=random.choice([0, 15]))
        )
    deposits = [
        {"name": name, "opening_balance": 50, "rate": series(random, n, 0, 0.04), "run_off": random.uniform(0, 1)}
        | {"balance": [distribution(random, 30, 90) for _ in range(n)]}
        | some(random, rate_type="fixed", opening_rate=0.03, term_years=1.5, stress_withdrawal=0.6, max_balance=80)
        | random.choice([{}, {"overplan_asset": "bonds"}, {"overplan_penalty": series(random, n, 0, 0.2)}])
        | random.choice([{}, {"underplan_asset": "loans"}, {"underplan_penalty": series(random, n, 0, 0.1)}])
        for name in ("sight", "term")[: random.randint(0, 2)]
    ]
    loan = {"name": "interbank", "rate": series(random, n, 0.02, 0.07), "limit": series(random, n, 5, 30)}
    rules = [
        {
            "name": "reserve",
            "numerator": {"cash": 1},
            "denominator": {"assets": 1},
            "min": [random.uniform(0.05, 0.2)] * n,
        },
        {"name": "risk", "numerator": {"risky": 1, "loans": 0.5}, "max": [random.uniform(100, 250)] * n}
        | {"penalty": series(random, n, 0.01, 0.1)},
        {"name": "growth", "numerator": {"loans": 1}, "denominator": {"liabilities": 1, "equity": 0.5}, "basis": "new"}
        | {"min": [0.1] * n, "max": [0.6] * n, "penalty": 0.03, **some(random, periods=[n])},
    ]
    return {
        "periods": n,
        "period_months": random.choice([3, 7, 12]),
        "other_cash_flow": [random.uniform(-3, 3) for _ in range(n)],
        "assets": assets,
        "deposits": deposits,
        "rules": rules,
        **some(random, discount_rate=series(random, n, 0, 0.06), income_tax_rate=series(random, n, 0, 0.4)),
        **some(random, gains_tax_rate=0.2, borrowing=[loan | some(random, opening_balance=10, opening_rate=0.05)]),
        **some(random, capital_adequacy=some(random, hard=True, penalty=0.02, reserve_rates=[0.5, 0.3, 0.4])),
    }


def tree(random):
    assets = [{"name": "bills", "yield": 0.02, "maturity_years": 0.01, "holdings": [{"amount": 30}]}]
    for name in ("short", "long"):
        discounts = some(random, sale_discount=random.uniform(0, 0.03), terminal_discount=random.uniform(0, 0.02))
        assets.append(bond(random, name) | {"yield": random.uniform(0.02, 0.07)} | discounts)
    nodes = stage = [{"name": "today", "cash_flow": 10, "loss_limit": 2}]
    for _ in range(periods := random.randint(0, 3)):
        stage = [
            {"name": f"{parent['name']}.{branch}", "parent": parent["name"], "probability": probability}
            | {"cash_flow": random.uniform(-20, 15), "yield_shift": random.uniform(-0.02, 0.02)}
            | some(random, loss_limit=random.uniform(0.1, 1), yields={"long": random.uniform(0, 0.08)})
            for parent in stage
            for branch, probability in enumerate(shares(random, random.randint(1, 3)))
        ]
        nodes = nodes + stage
    rules = [
        {"name": "liquid", "numerator": {"bills": 1}, "min": series(random, periods + 1, 1, 10)},
        {"name": "mix", "numerator": {"long": 1}, "denominator": {"assets": 1}, "min": 0.05, "max": 0.6}
        | some(random, periods=[periods + 1]),
    ]
    return {"assets": assets, "nodes": nodes, "rules": rules, "period_months": random.choice([5, 12])}


def simulation(random):
    """With its own draws. Selling always costs something, so that no two plans tie."""
    n, names = random.randint(1, 3), ("bills", "bonds", "loans")

    def spread(least):
        return [{"value": least, "cumulative": 0}, {"value": least + random.uniform(0.01, 0.04), "cumulative": 1}]

    def draw():
        yields = {name: random.uniform(0.02, 0.1) for name in names}
        return {"deposit_change": random.uniform(-70, 40), "yields": yields, "deposit_rate": random.uniform(0, 0.04)}

    assets = [
        {"name": name, "holding": 30, "spread": spread(0.01 * rank), "sale_discount": random.uniform(0.002, 0.04)}
        | some(random, maturity_years=rank + 1, max_holding=series(random, n, 30, 60), forced_sale_share=0.3)
        | some(random, terminal_discount=0.001)
        for rank, name in enumerate(names)
    ]
    prices = some(random, overplan_penalty=series(random, n, 0.05, 0.3), underplan_penalty=0.02, loss_penalty=0.5)
    return {
        "base_rate": [{"value": 0.03, "probability": 0.5}, {"value": 0.05, "probability": 0.5}],
        "assets": assets,
        "deposits": {"opening_balance": 100, "change": {"min": -50, "max": 45}, "spread": spread(-0.02)}
        | some(random, rate_factor=0.7),
        "policies": [
            {"name": "recourse", "method": "simple_recourse", "points": random.randint(1, 4), **prices},
            {"name": "tree", "method": "tree", "branches": random.randint(1, 3)}
            | some(random, assumed_change={"min": -20, "max": 30}),
        ],
        "planning_periods": n,
        "draws": [[draw() for _ in range(3)]],
        **some(random, period_months=6, surplus_asset="bonds", loss_limit=series(random, n, 0.001, 0.01)),
    }


banks, trees, simulations = (randoms.map(make) for make in (bank, tree, simulation))

_HOLDINGS = "assets.*.holdings.*.amount"
MONEY = {
    "bank_alm": [
        *(_HOLDINGS, "assets.*.max_purchase", "assets.*.max_sale", "other_cash_flow", "borrowing.*.limit"),
        *("deposits.*.opening_balance", "deposits.*.balance", "deposits.*.max_balance", "borrowing.*.opening_balance"),
    ],
    "portfolio_tree": [_HOLDINGS, "nodes.*.cash_flow", "nodes.*.loss_limit"],
    "policy_simulation": [
        *("assets.*.holding", "assets.*.max_holding", "deposits.opening_balance", "deposits.change"),
        *("policies.*.assumed_change", "draws.*.*.deposit_change"),
    ],
}


def in_units_of(factor, request):
    """A request of the family with all its money multiplied."""
    in_money = [index for index, rule in enumerate(request["spec"].get("rules", [])) if "denominator" not in rule]
    bounds = [f"rules.{index}.{end}" for index in in_money for end in ("min", "max")]
    return scaled(request, factor, *MONEY[request["kind"]], *bounds)
