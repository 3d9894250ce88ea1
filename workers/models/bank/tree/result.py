"""A `portfolio_tree` result, by name and in the user's money."""

from dataclasses import dataclass

from schemas.bank.results import BankLimit, PortfolioNodePlan, PortfolioScenario, PortfolioTreeResult
from schemas.bank.tree import PortfolioTree
from schemas.results import Check
from workers.models.bank.tree.audit import Ledger
from workers.models.bank.tree.data import TreeData
from workers.models.common.results import named
from workers.solver.measures import relative_gap


@dataclass(frozen=True)
class Optimality:
    """What the duals say, in the program's units: its objective is the expected wealth times the number of leaves."""

    bound: float
    shadow_prices: dict[str, list[float | None]]
    """By rule and for `loss_limit`, one for each node at which it applies."""


def result_of(spec: PortfolioTree, data: TreeData, ledger: Ledger, proof: Optimality | None) -> PortfolioTreeResult:
    """Return the result for a plan. Without `proof`, time ran out before there was a bound or a price."""
    result = PortfolioTreeResult(status="OPTIMAL" if proof else "FEASIBLE", scenario_count=len(data.leaves))
    nodes, wealth = _nodes(spec, data, ledger), ledger.expected_wealth
    today = nodes[spec.nodes[0].name]
    result["objective"] = wealth * data.unit
    result["expected_gain"] = float(wealth - data.lots.opening.sum() - data.probability @ data.cash_flow) * data.unit
    result["decision"] = {"buy": today["buy"], "sell": today["sell"]}
    result["nodes"] = nodes
    result["scenarios"] = {
        spec.nodes[leaf].name: PortfolioScenario(probability=float(data.probability[leaf]), final_wealth=final)
        for leaf, final in zip(data.leaves.tolist(), (ledger.wealth * data.unit).tolist(), strict=True)
    }
    result["constraints"] = _limits(spec, data, ledger, proof)
    gap = relative_gap(wealth, proof.bound / len(data.leaves)) if proof else None
    result["check"] = Check(max_violation=ledger.max_violation, gap=gap)
    return result


def _nodes(spec: PortfolioTree, data: TreeData, ledger: Ledger) -> dict[str, PortfolioNodePlan]:
    assets = [asset.name for asset in spec.assets]
    return {
        node.name: PortfolioNodePlan(
            period=int(data.period[index]) + 1,
            probability=float(data.probability[index]),
            buy=named(assets, ledger.bought[index], data.unit),
            sell=named(assets, ledger.sold[index], data.unit),
            hold=named(assets, ledger.held[index], data.unit),
            realised_loss=float(ledger.realised_loss[index]) * data.unit,
        )
        for index, node in enumerate(spec.nodes)
    }


def _limits(
    spec: PortfolioTree, data: TreeData, ledger: Ledger, proof: Optimality | None
) -> dict[str, dict[str, BankLimit]]:
    limits = [(rule.name, rule.places, reading) for rule, reading in zip(data.rules, ledger.rules, strict=True)]
    if len(data.limited):
        limits.append(("loss_limit", data.limited, ledger.loss_limit))
    found = {}
    for name, nodes, reading in limits:
        prices = proof.shadow_prices[name] if proof else [None] * len(nodes)
        found[name] = reading.limits([spec.nodes[node].name for node in nodes], prices, data.unit, len(data.leaves))
    return found
