"""The kind `portfolio_tree`: from the spec to the result."""

from typing import Any

from schemas.bank.results import BankLimit, PortfolioNodePlan, PortfolioScenario, PortfolioTreeResult
from schemas.bank.tree import PortfolioTree
from schemas.results import MAX_VIOLATION, Check
from workers.models.bank.tree.audit import Ledger, replay
from workers.models.bank.tree.column_generation import PRICED_FROM_POSITIONS, approach_optimum
from workers.models.bank.tree.data import TreeData
from workers.models.bank.tree.model import build
from workers.models.common.diagnosis import name_conflict
from workers.models.common.results import named
from workers.solver.program import Program
from workers.solver.run import Run, TimeLimitError
from workers.solver.scaling import TYPICAL_SIZE
from workers.solver.solution import Solution
from workers.solver.tie_break import with_fewest_trades


def portfolio_tree(spec: PortfolioTree, run: Run) -> PortfolioTreeResult:
    with run.phase("scenarios"):
        data = TreeData.of(spec)
    with run.phase("build"):
        model = build(data)
        program = Program(model, run)
    in_hand = None
    try:
        if len(data.lots) >= PRICED_FROM_POSITIONS:
            with run.phase("solve"):
                for hold in approach_optimum(data, model, program):
                    in_hand = hold
        best = program.solve()
    except TimeLimitError:
        if in_hand is None or (ledger := replay(data, in_hand)).max_violation > MAX_VIOLATION:
            raise
        return _result(spec, data, ledger, model, None)
    if best.has_plan:
        purchases = program.columns(model.hold)[data.lots.is_new]
        return _result(
            spec, data, replay(data, with_fewest_trades(program, best, purchases).values(model.hold)), model, best
        )
    result = PortfolioTreeResult(status=best.status, scenario_count=len(data.leaves))
    rows = {rule.name: model.rules[index].row for index, rule in enumerate(data.rules)}
    name_conflict(result, program, rows | ({"loss_limit": model.loss_limit} if len(data.limited) else {}))
    return result


def _result(
    spec: PortfolioTree, data: TreeData, ledger: Ledger, model: Any, best: Solution | None
) -> PortfolioTreeResult:
    """Without `best`, time ran out before there was a bound or a price."""
    result = PortfolioTreeResult(status="OPTIMAL" if best else "FEASIBLE", scenario_count=len(data.leaves))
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
    result["constraints"] = _limits(spec, data, ledger, model, best)
    gap = abs(best.bound / len(data.leaves) - wealth) / max(abs(wealth), TYPICAL_SIZE) if best else None
    result["check"] = Check(max_violation=ledger.max_violation, gap=gap)
    return result


def _nodes(spec: PortfolioTree, data: TreeData, ledger: Ledger) -> dict[str, PortfolioNodePlan]:
    assets = [asset.name for asset in spec.assets]
    return {
        node.name: PortfolioNodePlan(
            period=int(data.period[index]) + 1,
            probability=float(data.probability[index]),
            buy=named(assets, ledger.bought[index] * data.unit),
            sell=named(assets, ledger.sold[index] * data.unit),
            hold=named(assets, ledger.held[index] * data.unit),
            realised_loss=float(ledger.realised_loss[index]) * data.unit,
        )
        for index, node in enumerate(spec.nodes)
    }


def _limits(
    spec: PortfolioTree, data: TreeData, ledger: Ledger, model: Any, best: Solution | None
) -> dict[str, dict[str, BankLimit]]:
    limits = [
        (rule.name, rule.places, reading, rule.duals(block, best) / len(data.leaves) if best else None)
        for rule, reading, block in zip(data.rules, ledger.rules, model.rules.values(), strict=True)
    ]
    if len(data.limited):
        duals = best.duals(model.loss_limit) / len(data.leaves) if best else None
        limits.append(("loss_limit", data.limited, ledger.loss_limit, duals))
    return {
        name: reading.limits([spec.nodes[node].name for node in nodes], duals, data.unit)
        for name, nodes, reading, duals in limits
    }
