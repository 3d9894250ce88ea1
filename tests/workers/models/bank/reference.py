"""The bank models as a competent user would write them in Pyomo, straight from the JSON.

They share no code with the product: they are the tests' second opinion, and the benchmarks' baseline.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from tests.support.plain_pyomo import blank_model, expected_penalty, optimum, outcomes


def at(value, t):
    return value[t] if isinstance(value, list) else value


def life(years, h):
    return math.inf if years is None else max(1, math.ceil(years / h - 1e-9))


def opening_lots(asset, today, h):
    """Amount, yield and life."""
    for lot in asset.get("holdings", []):
        yield lot["amount"], lot.get("yield", today), life(lot.get("maturity_years", asset.get("maturity_years")), h)


def price(asset, own, market, left, h):
    p, k = 1, (1 - asset.get("run_off", 0)) ** h
    for _ in range(left if asset.get("mark_to_market") else 0):
        p = (own * h + 1 - k + k * p) / (1 + market * h)
    return p


def rule_penalty(m, rule, t, groups):
    """`groups` has the amounts that each key stands for."""
    if t + 1 not in rule.get("periods", [t + 1]):
        return 0
    top, bottom = (
        sum(weight * sum(groups[key]) for key, weight in rule[part].items()) if part in rule else 1
        for part in ("numerator", "denominator")
    )
    penalty = 0
    for end, sign in (("min", 1), ("max", -1)):
        if end in rule:
            missed = m.x.add() if "penalty" in rule else m.zero
            m.rows.add(sign * (top - at(rule[end], t) * bottom) + missed >= 0)
            penalty += at(rule.get("penalty", 0), t) * missed
    return penalty


def enter(groups, item, side, amount):
    for key in (item["name"], *item.get("tags", []), side, *(() if side == "assets" else ("liabilities",))):
        groups[key].append(amount)
    groups["equity"].append(amount if side == "assets" else -amount)


class Alm:
    """In extensive form. Lists have one entry a period, and one more where money arrives after a period's end."""

    def __init__(self, spec):
        self.spec, self.m = spec, blank_model()
        self.n, self.h = spec["periods"], spec.get("period_months", 12) / 12
        self.d = np.cumprod([1] + [1 / (1 + at(spec.get("discount_rate", 0), t) * self.h) for t in range(self.n)])
        self.net = [1 - at(spec.get("income_tax_rate", 0), t) for t in range(self.n)]
        self.cash, self.interest, self.trading = ([0] * (self.n + 1) for _ in range(3))
        self.balance, self.new = ([defaultdict(list) for _ in range(self.n)] for _ in range(2))
        self.penalty = 0

    def asset(self, asset):
        m, h, floats = self.m, self.h, asset.get("rate_type") == "floating"
        k, lots = (1 - asset.get("run_off", 0)) ** h, list(opening_lots(asset, at(asset["yield"], 0), h))
        for t in range(self.n):
            y, cost = at(asset["yield"], t), at(asset.get("transaction_cost", 0), t)
            bought, sales, held = m.x.add(), m.zero, []
            bought.setub(at(asset.get("max_purchase"), t))
            for carried, own, left in lots:
                sold, kept = m.x.add(), m.x.add()
                m.rows.add(sold + kept == carried)
                p = 1 if floats else price(asset, own, y, left, h)
                self.trading[t] += sold * ((p - 1) * (1 - at(self.spec.get("gains_tax_rate", 0), t)) - p * cost)
                sales = sales + sold
                held.append((kept, own, left))
            if "max_sale" in asset:
                m.rows.add(sales <= at(asset["max_sale"], t))
            held.append((bought, y, life(asset.get("maturity_years"), h)))
            self.trading[t] -= cost * bought
            self.cash[t] += sales - bought
            self.interest[t] += sum(amount * (y if floats else own) * h for amount, own, _ in held)
            self.cash[t + 1] += sum(amount * (1 if left == 1 else 1 - k) for amount, _, left in held)
            enter(self.balance[t], asset, "assets", sum(amount for amount, _, _ in held))
            enter(self.new[t], asset, "assets", bought)
            lots = [(k * amount, own, left - 1) for amount, own, left in held if left > 1]

    def deposit(self, deposit):
        m, h, n = self.m, self.h, self.n
        k, term = (1 - deposit.get("run_off", 0)) ** h, life(deposit.get("term_years"), h)
        w = defaultdict(float, {age: k**age for age in range(n + 1) if age < term})
        y = [deposit.get("opening_balance", 0), *(m.x.add() for _ in range(n))]
        rates = [deposit.get("opening_rate", at(deposit["rate"], 0)), *(at(deposit["rate"], t) for t in range(n))]
        before, is_fixed = y[0], deposit.get("rate_type") == "fixed"
        for t in range(n):
            target, closing = outcomes(deposit["balance"][t]), m.x.add()
            largest = max(y[0] * w[t + 1], *(value for value, probability in target if probability))
            closing.setub(at(deposit.get("max_balance", largest), t))
            m.rows.add(closing == sum(y[i] * w[t + 1 - i] for i in range(t + 2)))
            parts = [y[i] * (w[t - i] + w[t + 1 - i]) / 2 for i in range(t + 2)]
            self.interest[t] -= sum(part * rates[i if is_fixed else t + 1] * h for i, part in enumerate(parts))
            self.cash[t] += sum(parts) - before
            before = sum(parts)
            enter(self.balance[t], deposit, "deposits", before)
            enter(self.new[t], deposit, "deposits", y[t + 1])
            prices = self.price_of(deposit, "underplan", min, t), self.price_of(deposit, "overplan", max, t)
            self.penalty += expected_penalty(m, closing, target, *prices)

    def price_of(self, deposit, side, pick, t):
        named = deposit.get(f"{side}_asset")
        earned = pick(at(a["yield"], t) for a in self.spec["assets"] if named in (None, a["name"]))
        horizon = sum(self.d[u + 1] * self.h * self.net[u] for u in range(t, self.n))
        return at(deposit.get(f"{side}_penalty", float(max(0, earned - at(deposit["rate"], t)) * horizon)), t)

    def loan(self, loan):
        for t in range(self.n):
            raised, old = self.m.x.add(), 0 if t else loan.get("opening_balance", 0)
            raised.setub(max(0, at(loan.get("limit", math.inf), t) - old))
            rate = at(loan["rate"], t)
            self.interest[t] -= (raised * rate + old * loan.get("opening_rate", rate)) * self.h
            self.cash[t] += raised
            self.cash[t + 1] -= raised + old
            enter(self.balance[t], loan, "borrowing", raised + old)
            enter(self.new[t], loan, "borrowing", raised)

    def adequacy(self, given, t):
        m, groups, assets = self.m, self.balance[t], self.spec["assets"]
        rates = given.get("reserve_rates", [0.065, 0.04, 0.095])
        run = sum(groups["borrowing"]) + sum(
            d.get("stress_withdrawal", d.get("run_off", 0)) * groups[d["name"]][0]
            for d in self.spec.get("deposits", [])
        )
        margin = sum((1 - a.get("haircut", 0)) * groups[a["name"]][0] for a in assets) - sum(groups["liabilities"])
        for rank, rate in enumerate(rates, start=1):
            liquid = [a for a in assets if a.get("liquidity_class", 4) <= rank]
            cover = sum((1 - a.get("stress_haircut", a.get("haircut", 0))) * groups[a["name"]][0] for a in liquid)
            reserve = m.x.add()
            m.rows.add(reserve >= rate * (run - cover))
            margin -= reserve
        missed = m.zero if given.get("hard") else m.x.add()
        m.rows.add(margin + missed >= 0)
        self.penalty += at(given.get("penalty", sum(rates)), t) * missed


def bank_alm(spec):
    alm = Alm(spec)
    for side, add in (("assets", alm.asset), ("deposits", alm.deposit), ("borrowing", alm.loan)):
        for item in spec.get(side, []):
            add(item)
    m, profit, earned = alm.m, 0, 0
    for t in range(alm.n):
        m.rows.add(alm.cash[t] + alm.trading[t] + earned + at(spec.get("other_cash_flow", 0), t) == 0)
        earned = alm.interest[t] * alm.net[t]
        profit += float(alm.d[t + 1]) * earned + float(alm.d[t]) * alm.trading[t]
        for rule in spec.get("rules", []):
            alm.penalty += rule_penalty(m, rule, t, (alm.new if rule.get("basis") == "new" else alm.balance)[t])
        if "capital_adequacy" in spec:
            alm.adequacy(spec["capital_adequacy"], t)
    m.objective = pyo.Objective(expr=profit - alm.penalty + m.zero, sense=pyo.maximize)
    return optimum(m)


def add_tree(m, spec):
    """The expected final wealth, each node's realised loss, and the root's purchases and sales."""
    h, assets = spec.get("period_months", 12) / 12, spec["assets"]
    parents = {node.get("parent") for node in spec["nodes"]}
    opening = [(a, *lot) for a, asset in enumerate(assets) for lot in opening_lots(asset, asset["yield"], h)]
    after = {None: (0, 1.0, [asset["yield"] for asset in assets], opening, 0)}
    wealth, losses, trades = [], [], []
    for node in spec["nodes"]:
        t, probability, yields, lots, income = after[node.get("parent")]
        probability *= node.get("probability", 1)
        given, shift = node.get("yields", {}), node.get("yield_shift", 0)
        yields = [given.get(asset["name"], y + shift) for asset, y in zip(assets, yields, strict=True)]
        held, sales, groups = [], [], defaultdict(list)
        for a, carried, own, left in lots:
            sold, kept = m.x.add(), m.x.add()
            m.rows.add(sold + kept == carried)
            sales.append((sold, price(assets[a], own, yields[a], left, h) * (1 - assets[a].get("sale_discount", 0))))
            held.append((a, kept, own, left))
        bought = [m.x.add() for _ in assets]
        held += [(a, bought[a], yields[a], life(asset.get("maturity_years"), h)) for a, asset in enumerate(assets)]
        m.rows.add(sum(bought) == node.get("cash_flow", 0) + income + sum(sold * p for sold, p in sales))
        losses.append(sum(sold * (1 - p) for sold, p in sales) + m.zero)
        trades.append((bought, [sold for sold, _ in sales]))
        if "loss_limit" in node:
            m.rows.add(losses[-1] <= node["loss_limit"])
        for a, amount, _, _ in held:
            enter(groups, assets[a], "assets", amount)
        for rule in spec.get("rules", []):
            rule_penalty(m, rule, t, groups)
        if node["name"] in parents:
            lots = [(a, amount, own, left - 1) for a, amount, own, left in held if left > 1]
            income = sum(amount * (own * h + (left == 1)) for _, amount, own, left in held)
            after[node["name"]] = t + 1, probability, yields, lots, income
            continue
        for a, amount, own, left in held:
            end = price(assets[a], own, yields[a], left - 1, h) * (1 - assets[a].get("terminal_discount", 0))
            wealth.append(probability * (own * h + (1 if left == 1 else end)) * amount)
    return pyo.quicksum(wealth), losses, trades[0]


def portfolio_tree(spec, solver="choose"):
    m = blank_model()
    m.objective = pyo.Objective(expr=add_tree(m, spec)[0], sense=pyo.maximize)
    return optimum(m, solver=solver)


class Simulation:
    """Builds and solves every plan afresh. The spec must have `draws`."""

    def __init__(self, spec):
        self.spec, self.assets = spec, spec["assets"]
        self.n, self.h = spec.get("planning_periods", 3), spec.get("period_months", 12) / 12
        values, probabilities = zip(*sorted(outcomes(spec["base_rate"])), strict=True)
        self.base = values[np.argmax(np.cumsum(probabilities) >= 0.5 - 1e-9)]
        self.median = [self.rate(asset, 0.5) for asset in self.assets]

    def rate(self, item, level):
        spread = item.get("spread", 0)
        if isinstance(spread, list):
            spread = float(np.interp(level, [p["cumulative"] for p in spread], [p["value"] for p in spread]))
        return item.get("rate_factor", 1) * (self.base + spread)

    def steps(self, policy, count):
        change = policy.get("assumed_change", self.spec["deposits"]["change"])
        return [change["min"] + (change["max"] - change["min"]) * (j + 0.5) / count for j in range(count)]

    def limit(self, t, deposits):
        return {"loss_limit": at(self.spec["loss_limit"], t) * deposits} if "loss_limit" in self.spec else {}

    def portfolio(self, m, holdings, nodes):
        assets = [
            {"terminal_discount": a.get("sale_discount", 0) / 2, **a, "yield": y, "holdings": [{"amount": amount}]}
            for a, y, amount in zip(self.assets, self.median, holdings, strict=True)
        ]
        rules = [{"numerator": {a["name"]: 1}, "max": a["max_holding"]} for a in assets if "max_holding" in a]
        assets.append({"name": "idle", "yield": 0, "maturity_years": self.h})
        return add_tree(m, {"assets": assets, "nodes": nodes, "rules": rules, "period_months": self.h * 12})

    def tree(self, m, policy, deposits, holdings):
        steps = self.steps(policy, policy.get("branches", 2))
        nodes, stage = [], [(None, deposits, deposits - sum(holdings))]
        for t in range(self.n):
            children = []
            for j, (parent, level, flow) in enumerate(stage):
                u, name = (j + 0.5) / len(stage), (t, j)
                node = {"name": name, "parent": parent, "probability": 1 / len(steps) if t else 1, "cash_flow": flow}
                nodes.append(
                    node | self.limit(t, level) | {"yields": {a["name"]: self.rate(a, u) for a in self.assets}}
                )
                owed = level * (1 + self.rate(self.spec["deposits"], u) * self.h)
                children += [(name, max(0, level + step), max(0, level + step) - owed) for step in steps]
            stage = children
        wealth, _, trades = self.portfolio(m, holdings, nodes)
        return wealth, deposits, trades

    def simple_recourse(self, m, policy, deposits, holdings):
        owed, funds = 1 + self.rate(self.spec["deposits"], 0.5) * self.h, [m.x.add() for _ in range(self.n)]
        nodes = [{"name": 0, "cash_flow": funds[0] - sum(holdings)} | self.limit(0, deposits)]
        nodes += [{"name": t, "parent": t - 1, "cash_flow": funds[t] - owed * funds[t - 1]} for t in range(1, self.n)]
        wealth, losses, trades = self.portfolio(m, holdings, nodes)
        steps, changes = self.steps(policy, policy.get("points", 8)), {0: 1}
        for t in range(self.n):
            if t and "loss_limit" in self.spec:
                allowed = [(at(self.spec["loss_limit"], t) * max(0, deposits + c), p) for c, p in changes.items()]
                wealth -= expected_penalty(m, losses[t], allowed, 0, policy.get("loss_penalty", 0.041))
            earlier, changes = changes, defaultdict(float)
            for (change, probability), step in itertools.product(earlier.items(), steps):
                changes[round(change + step, 9)] += probability / len(steps)
            levels = [(max(0, deposits + change), probability) for change, probability in changes.items()]
            funds[t].setub(max(levels)[0])
            best = float(np.mean([(1 + y * self.h) ** (self.n - t) for y in sorted(self.median)[-2:]]))
            overplan = at(policy.get("overplan_penalty", max(0, best - owed ** (self.n - t))), t)
            wealth -= expected_penalty(m, funds[t], levels, at(policy.get("underplan_penalty", 0), t), overplan)
        return wealth - owed * funds[-1], funds[0], trades

    def plan(self, policy, deposits, holdings):
        """Funds, purchases, sales and idle cash."""
        m = blank_model()
        wealth, funds, (bought, sold) = getattr(self, policy["method"])(m, policy, deposits, holdings)
        m.objective = pyo.Objective(expr=wealth, sense=pyo.maximize)
        if optimum(m) is None:
            return deposits, [0] * len(holdings), [0] * len(holdings), deposits - sum(holdings)
        return pyo.value(funds), [v.value for v in bought[:-1]], [v.value for v in sold], bought[-1].value

    def profits(self, policy, draws):
        assets, names = self.assets, [asset["name"] for asset in self.assets]
        deposits, holdings = self.spec["deposits"]["opening_balance"], [asset.get("holding", 0) for asset in assets]
        for draw in draws:
            funds, new, sold, idle = self.plan(policy, deposits, holdings)
            deposits = max(0, deposits + draw["deposit_change"])
            new[names.index(self.spec.get("surplus_asset", names[0]))] += max(0, deposits - funds)
            missing = max(0, funds - deposits - max(idle, 0))
            held = [holdings[a] - sold[a] + new[a] for a in range(len(assets))]
            forced = [min(held[a], asset.get("forced_sale_share", 0) * missing) for a, asset in enumerate(assets)]
            profit = -deposits * draw["deposit_rate"] * self.h
            for a, asset in enumerate(assets):
                forced[a] += min(held[a] - forced[a], missing - sum(forced))
                holdings[a], fresh = max(0, held[a] - forced[a]), max(0, new[a] - forced[a])
                profit += (fresh * draw["yields"][names[a]] + (holdings[a] - fresh) * self.median[a]) * self.h
                profit -= asset.get("sale_discount", 0) * (sold[a] + forced[a])
            yield profit


def policy_simulation(spec):
    """Profits by policy, run and period."""
    simulation = Simulation(spec)
    return {p["name"]: [list(simulation.profits(p, draws)) for draws in spec["draws"]] for p in spec["policies"]}
