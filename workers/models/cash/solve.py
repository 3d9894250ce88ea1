"""The kind `cash_management`: from the spec to the result."""

import contextlib
import math
from dataclasses import dataclass

from schemas.cash.problem import CashManagement
from schemas.cash.results import CashManagementResult, FrontierPoint
from schemas.results import MAX_GAP, Check
from schemas.wording import shown
from workers.market.tree import Tree
from workers.models.cash import methods
from workers.models.cash import result as figures
from workers.models.cash.answer import Answer, CashSolver
from workers.models.cash.audit import all_sold, max_violation
from workers.models.cash.backtest import backtest
from workers.models.cash.data import CashData
from workers.models.cash.sddp.solver import SddpSolver
from workers.models.market.scenario_tree import scenarios_of, tree_facts
from workers.solver.conflicts import explaining_infeasibility
from workers.solver.measures import relative_gap
from workers.solver.run import Run, TimeLimitError


@dataclass(frozen=True)
class _Summary:
    """What is kept of an answer, whose plan may take hundreds of megabytes."""

    point: FrontierPoint
    check: Check | None = None


def cash_management(spec: CashManagement, run: Run) -> CashManagementResult:
    """Return the plan with the safest tail that meets the target, with its frontier and backtest if they are asked."""
    with run.phase("scenarios"):
        scenarios = scenarios_of(spec, run)
        facts = tree_facts(spec, scenarios, run)
        _warn_of_free_leverage(spec, scenarios.tree, run)
        data = CashData.of(spec, scenarios.tree, min(spec.targets))
        cash_only = figures.final_wealth(data, all_sold(data))
    result = _planned(spec, data, run)
    result["cash_only"] = {"final_wealth": cash_only}
    result.update(facts)  # type: ignore[typeddict-item]
    if spec.backtest and "final_wealth" in result:
        result["backtest"] = backtest(spec, scenarios, data, result["final_wealth"]["var"], run)
    return result


def _warn_of_free_leverage(spec: CashManagement, tree: Tree, run: Run) -> None:
    rich = {
        bond.name: spread
        for bond, spread in zip(tree.bonds, tree.spreads.tolist(), strict=True)
        if bond.can_buy and spread > spec.borrowing_spread
    }
    if rich and spec.borrowing_limit != 0:
        richest = max(rich, key=rich.__getitem__)
        others = f", and so do {len(rich) - 1:,} more" if len(rich) > 1 else ""
        run.warn(
            "SPREAD_ABOVE_BORROWING",
            f"At its quote, {shown(richest)} earns more over the short rate ({rich[richest]:.3%} a year) than "
            f"borrowing costs ({spec.borrowing_spread:.3%}){others}. The model takes that gain as safe, and may "
            "borrow to buy. Check the quotes, and set max_holding and borrowing_limit.",
        )


def _planned(spec: CashManagement, data: CashData, run: Run) -> CashManagementResult:
    """Return all of the result that needs a solver."""
    targets = [target / data.unit for target in spec.targets]
    solver = methods.solver_for(data, run, max(targets))
    result, first = _first_result(spec, solver, targets[0])
    summaries = {targets[0]: first}
    if isinstance(spec.target_wealth, tuple):
        summaries = _frontier(solver, targets, first)
        result["frontier"] = [{**summaries[aim / data.unit].point, "target_wealth": aim} for aim in spec.targets]
    if checks := [summary.check for summary in summaries.values() if summary.check]:
        gaps = [check["gap"] for check in checks if check["gap"] is not None]
        violation = max((check["max_violation"] for check in checks), key=lambda each: (math.isnan(each), each))
        result["check"] = Check(max_violation=violation, gap=max(gaps) if len(gaps) == len(checks) else None)
    return result


def _first_result(spec: CashManagement, solver: CashSolver, target: float) -> tuple[CashManagementResult, _Summary]:
    data, run, answer = solver.data, solver.run, methods.best_plan(solver, target, with_prices=True)
    result = CashManagementResult(status=answer.status)
    if ledger := answer.ledger:
        result["objective"] = ledger.cvar * data.unit
        result["decision"] = figures.decision(data, ledger)
        result["allocation"] = figures.allocation(data, ledger)
        result["final_wealth"] = figures.final_wealth(data, ledger)
        result["wealth_histogram"] = figures.wealth_histogram(data, ledger)
        result["plan"] = figures.stages(data, ledger, with_reserves=bool(spec.payments))
        result["constraints"] = figures.limits(data, answer, ledger, target)
        if spec.report_nodes:
            result["nodes"] = figures.nodes(data, ledger)
    elif answer.status == "INFEASIBLE":
        _explain(result, spec, solver)
    else:
        run.warn("UNBOUNDED", "Borrowing to invest gains without limit, even in the tail. Set a borrowing_limit.")
    result["method"] = {
        "name": "decomposition" if isinstance(solver, SddpSolver) else "linear_program",
        "sampled": False,
        "bound": answer.bound * data.unit if math.isfinite(answer.bound) else None,
    }
    return result, _summary(data, target, answer)


def _explain(result: CashManagementResult, spec: CashManagement, solver: CashSolver) -> None:
    """Add the conflict and the highest target that can be met to an infeasible result, as far as time allows."""
    with explaining_infeasibility(solver.run):
        if (conflict := methods.conflict(solver, spec.targets[0] / solver.data.unit)) is not None:
            result["conflict"] = conflict
        if solver.data.is_scaled_by_target:  # In that unit, the money at hand would be lost in rounding.
            solver = methods.solver_for(CashData.of(spec, solver.data.tree), solver.run)
        if "target_wealth" in (conflict or ()) and math.isfinite(highest := methods.max_expected_wealth(solver)):
            result["max_expected_wealth"] = highest * solver.data.unit


def _frontier(solver: CashSolver, targets: list[float], first: _Summary) -> dict[float, _Summary]:
    """Return the efficient frontier. It goes up from the first target, then down, to start each solve near the last."""
    start, ordered, run = targets[0], sorted(set(targets)), solver.run
    found = {start: first}
    with contextlib.suppress(TimeLimitError):
        for target in [t for t in ordered if t > start] + [t for t in reversed(ordered) if t < start]:
            run.progress(len(found) / len(ordered))
            if any(t < target and summary.point["status"] == "INFEASIBLE" for t, summary in found.items()):
                found[target] = _summary(solver.data, target, Answer("INFEASIBLE"))
            else:
                run.check_time()
                found[target] = _summary(solver.data, target, methods.best_plan(solver, target))
    unsolved = _Summary(FrontierPoint(target_wealth=math.nan, status="NOT_SOLVED"))
    return dict.fromkeys(ordered, unsolved) | found


def _summary(data: CashData, target: float, answer: Answer) -> _Summary:
    """Return a point of the frontier and its check. Its target is filled in later, exactly as the user gave it."""
    point = FrontierPoint(target_wealth=math.nan, status=answer.status)
    if not (ledger := answer.ledger):
        return _Summary(point)
    gap = relative_gap(ledger.cvar, answer.bound, size=data.typical_amount)
    if gap is None or gap > MAX_GAP:
        point["status"] = "FEASIBLE"
    point["final_wealth"] = figures.final_wealth(data, ledger)
    point["decision"] = figures.decision(data, ledger)
    point["allocation"] = figures.allocation(data, ledger)
    return _Summary(point, Check(max_violation=max_violation(data, ledger, target), gap=gap))
