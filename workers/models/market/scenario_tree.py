"""The kind `scenario_tree`, and the tree on which `cash_management` plans."""

from schemas.cash import results
from schemas.cash.market import Market
from schemas.cash.problem import CashManagement, ScenarioTree
from workers.market.branching import MIN_PROBABILITY, Branching, branching
from workers.market.tree import Tree
from workers.models.market.arbitrage import find_arbitrage
from workers.solver.run import Run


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
