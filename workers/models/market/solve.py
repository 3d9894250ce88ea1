"""The steps from market quotes to a tree, each of which is also a kind of its own."""

import numpy as np

from schemas.cash import results
from schemas.cash.market import Market, MarketPriceOfRisk, YieldCurve
from schemas.cash.problem import CashManagement, ScenarioTree
from workers.market.branching import MIN_PROBABILITY, Branching, branching
from workers.market.caplets import strip
from workers.market.premium import estimate
from workers.market.quotes import quoted_caps, spot_curve
from workers.market.tree import Tree
from workers.models.market.arbitrage import find_arbitrage
from workers.solver.run import Run


def yield_curve(spec: YieldCurve, run: Run) -> results.YieldCurveResult:
    market = spec.market
    with run.phase("scenarios"):
        curve = spot_curve(market)
        caps, quotes = quoted_caps(market, curve), market.cap_volatilities or ()
        volatilities = [(quote.maturity_years, quote.volatility) for quote in market.volatilities or ()]
        if caps:
            stripped = strip(caps, quotes)
            volatilities = list(zip(stripped.maturities.tolist(), stripped.values.tolist(), strict=True))
    times = curve.maturities.tolist()
    discounts, forwards = curve.discount(times).tolist(), curve.forward_rates(np.append(0, times)).tolist()
    return {
        "status": "OK",
        "spot_rates": [{"maturity_years": t, "rate": r} for t, r in zip(times, curve.values.tolist(), strict=True)],
        "curve": [
            {"maturity_years": years, "discount_factor": discount, "forward_rate": forward}
            for years, discount, forward in zip(times, discounts, forwards, strict=True)
        ],
        "volatilities": [{"maturity_years": years, "volatility": volatility} for years, volatility in volatilities],
        "caps": [
            {"maturity_years": cap.maturity, "strike": cap.strike, "price": 100 * cap.price(quote.volatility)}
            for cap, quote in zip(caps, quotes, strict=True)
        ],
    }


def market_price_of_risk(spec: MarketPriceOfRisk, run: Run) -> results.MarketPriceOfRiskResult:
    with run.phase("scenarios"):
        found = estimate(spec.history, spec.bandwidth, spec.rates)
    rows = np.column_stack([found.rates, found.drift, found.diffusion, found.premium]).tolist()
    return {
        "status": "OK",
        "observations": len(spec.history.three_month_rates),
        "bandwidth": found.bandwidth,
        "estimates": [
            {"rate": r, "drift": drift, "diffusion": sd, "premium": premium} for r, drift, sd, premium in rows
        ],
        "table": [{"rate": rate, "premium": premium} for rate, _, _, premium in rows],
    }


def scenario_tree(spec: ScenarioTree, run: Run) -> results.ScenarioTreeResult:
    with run.phase("scenarios"):
        lattice = lattice_of(spec, spec.market, run)
        tree = Tree.generated(lattice, spec.bonds, spec.market.valuation_date, spec.period_months)
        return {
            "status": "OK",
            "scenario_count": tree.scenario_count,
            "lattice": [level.tolist() for level in lattice.rates],
            "expected_rates": [float(tree.probability[nodes] @ tree.rate[nodes]) for nodes in tree.stages],
            "arbitrage": find_arbitrage(tree, run),
            "tree": {"valuation_date": tree.today.isoformat(), "nodes": _listed(tree)},
        }


def lattice_of(spec: ScenarioTree | CashManagement, market: Market, run: Run) -> Branching:
    lattice = branching(market, spec.bonds, spec.periods, spec.period_months)
    if lattice.clipped:
        run.warn(
            "PROBABILITY_CLIPPED",
            f"At {lattice.clipped} of the lattice's nodes the risk premium is too large for the volatility, so the "
            f"probability of a rise was held between {MIN_PROBABILITY:g} and {1 - MIN_PROBABILITY:g}.",
        )
    return lattice


def tree_of(spec: CashManagement, run: Run) -> Tree:
    if spec.tree:
        return Tree.explicit(spec.tree, spec.bonds, spec.period_months)
    assert spec.market is not None
    return Tree.generated(lattice_of(spec, spec.market, run), spec.bonds, spec.valuation_date, spec.period_months)


def _listed(tree: Tree) -> list[results.GeneratedNode]:
    names = [tree.name(node) for node in range(len(tree.parent))]
    listed = []
    for node, (name, prices) in enumerate(zip(names, tree.bond_prices.tolist(), strict=True)):
        entry = results.GeneratedNode(name=name)
        if node:
            entry["parent"] = names[tree.parent[node]]
            entry["probability"] = float(tree.conditional_probability[node])
            if tree.equity_return is not None:
                entry["equity_return"] = float(tree.equity_return[node])
        entry["rate"] = float(tree.rate[node])
        entry["bond_prices"] = {bond.name: price for bond, price in zip(tree.bonds, prices, strict=True) if price > 0}
        listed.append(entry)
    return listed
