"""The kind `scenario_tree`, and the tree on which `cash_management` plans."""

from typing import NamedTuple

from schemas.cash import tree_results as results
from schemas.cash.problem import CashManagement, ScenarioTree
from workers.market.bonds import ex_dividend_warning, settle_all
from workers.market.branching import MIN_PROBABILITY, MarketModel
from workers.market.tree import Tree
from workers.models.market.arbitrage import find_arbitrage
from workers.solver.run import Run


class Scenarios(NamedTuple):
    """A spec's tree, and the model of the market that it came from, unless it is the user's own."""

    tree: Tree
    model: MarketModel | None


def scenario_tree(spec: ScenarioTree, run: Run) -> results.ScenarioTreeResult:
    """Return the tree of rates, bond prices and equity returns that the market data imply."""
    with run.phase("scenarios"):
        tree, model = scenarios = scenarios_of(spec, run)
        assert model is not None
        rate = tree.rate_by_state[tree.state]
        return results.ScenarioTreeResult(
            status="OK",
            **tree_facts(spec, scenarios, run),  # type: ignore[typeddict-item]
            lattice=[level.tolist() for level in model.today.rates],
            expected_rates=[float(tree.probability[nodes] @ rate[nodes]) for nodes in tree.stages],
            tree={"valuation_date": spec.valuation_date.isoformat(), "nodes": _listed(tree)},
        )


def scenarios_of(spec: ScenarioTree | CashManagement, run: Run) -> Scenarios:
    """Read the user's own tree, or generate one from the market."""
    bonds = settle_all(spec.bonds, spec.valuation_date, spec.convention)
    if message := ex_dividend_warning(bonds):
        run.warn("EX_DIVIDEND_HOLDING", message)
    if isinstance(spec, CashManagement) and spec.tree:
        return Scenarios(Tree.explicit(spec.tree, bonds, spec.timeline), None)
    assert spec.market is not None
    model = MarketModel(spec.market, bonds, spec.timeline, spec.periods)
    if clipped := model.today.clipped:
        run.warn(
            "PROBABILITY_CLIPPED",
            f"At {clipped} of the lattice's nodes the risk premium is too large for the volatility, so the "
            f"probability of a rise was held between {MIN_PROBABILITY:g} and {1 - MIN_PROBABILITY:g}.",
        )
    return Scenarios(Tree.generated(model.today, bonds), model)


def tree_facts(spec: ScenarioTree | CashManagement, scenarios: Scenarios, run: Run) -> results.TreeFacts:
    """Return what both kinds report about their tree."""
    tree, model = scenarios
    facts = results.TreeFacts(scenario_count=tree.scenario_count, arbitrage=find_arbitrage(tree, run))
    if spec.convention or any(bond.is_quoted for bond in spec.bonds):
        priced = zip(tree.bonds, tree.prices_by_state[0].tolist(), tree.spreads.tolist(), strict=True)
        facts["bonds"] = {bond.name: {"price": price, "spread": spread} for bond, price, spread in priced}
    if model and model.curves.fit:
        facts["curve_fit"] = model.curves.fit
    if model and spec.market and spec.market.estimates_volatility:
        facts["estimated_volatility"] = float(model.curves.volatilities.values[0])
    return facts


def _listed(tree: Tree) -> list[results.GeneratedNode]:
    names = [tree.name(node) for node in range(len(tree.parent))]
    rates, prices, listed = tree.rate_by_state.tolist(), tree.prices_by_state.tolist(), []
    for node, (name, state) in enumerate(zip(names, tree.state.tolist(), strict=True)):
        entry = results.GeneratedNode(name=name)
        if node:
            entry["parent"] = names[tree.parent[node]]
            entry["probability"] = float(tree.conditional_probability[node])
            if tree.equity_return is not None:
                entry["equity_return"] = float(tree.equity_return[node])
        entry["rate"] = rates[state]
        entry["bond_prices"] = {
            bond.name: price for bond, price in zip(tree.bonds, prices[state], strict=True) if price
        }
        listed.append(entry)
    return listed
