"""The kind `cash_management`: from the spec to the result."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from schemas.cash.problem import CashManagement
from schemas.cash.results import Arbitrage, CashManagementResult, FrontierPoint
from schemas.results import Check
from workers.models.cash import result as figures
from workers.models.cash.answer import Answer
from workers.models.cash.audit import max_violation, replay
from workers.models.cash.data import CashData
from workers.models.cash.extensive_form import ExtensiveFormSolver
from workers.models.cash.sddp.solver import SddpSolver
from workers.models.market.arbitrage import find_arbitrage
from workers.models.market.scenario_tree import tree_of
from workers.solver.run import Run, TimeLimitError

MAX_LP_SCENARIOS = 16_384
MAX_LP_POSITIONS = 200_000
"""A generated tree with more scenarios, or more pairs of a decision node and an asset, is decomposed."""


@dataclass(frozen=True)
class _Summary:
    """What is kept of an answer, whose plan may take hundreds of megabytes."""

    point: FrontierPoint
    violation: float | None = None
    gap: float = 0.0


def cash_management(spec: CashManagement, run: Run) -> CashManagementResult:
    with run.phase("scenarios"):
        data, arbitrage = _laid_out(spec, run)
        all_sold = replay(data, np.zeros((data.decision_count, len(data.assets))))
    given = spec.target_wealth if isinstance(spec.target_wealth, tuple) else (spec.target_wealth,)
    targets = [None if target is None else target / data.unit for target in given]
    is_decomposed = spec.market is not None and is_large(data)
    planner = SddpSolver(data, run, all_sold, targets) if is_decomposed else ExtensiveFormSolver(data, run)

    result, first = _first_result(planner, targets[0], report_nodes=spec.report_nodes)
    summaries = [first]
    if isinstance(spec.target_wealth, tuple):
        by_target = _frontier(planner, [aim / data.unit for aim in spec.target_wealth], first)
        summaries = list(by_target.values())
        result["frontier"] = [{**by_target[aim / data.unit].point, "target_wealth": aim} for aim in spec.target_wealth]
    if violations := [summary.violation for summary in summaries if summary.violation is not None]:
        gap = max(summary.gap for summary in summaries)
        result["check"] = Check(max_violation=max(violations), gap=gap if math.isfinite(gap) else None)
    result["cash_only"] = {"final_wealth": figures.final_wealth(data, all_sold)}
    result["scenario_count"] = data.tree.scenario_count
    result["arbitrage"] = arbitrage
    return result


def _laid_out(spec: CashManagement, run: Run) -> tuple[CashData, Arbitrage]:
    tree = tree_of(spec, run)
    arbitrage = find_arbitrage(tree, run)
    return CashData.of(spec, tree), arbitrage


def is_large(data: CashData) -> bool:
    positions = int(np.count_nonzero(data.price[: data.decision_count]))
    return data.tree.scenario_count > MAX_LP_SCENARIOS or positions > MAX_LP_POSITIONS


def _first_result(
    planner: ExtensiveFormSolver | SddpSolver, target: float | None, *, report_nodes: bool
) -> tuple[CashManagementResult, _Summary]:
    data, answer = planner.data, planner.best_plan(target)
    result = CashManagementResult(status=answer.status)
    if ledger := answer.ledger:
        result["objective"] = ledger.cvar * data.unit
        result["decision"] = figures.decision(data, ledger)
        result["allocation"] = figures.allocation(data, ledger)
        result["final_wealth"] = figures.final_wealth(data, ledger)
        result["wealth_histogram"] = figures.histogram(data, ledger)
        result["plan"] = figures.stages(data, ledger)
        result["constraints"] = figures.limits(data, ledger, target, answer.shadow_prices)
        if report_nodes:
            result["nodes"] = figures.nodes(data, ledger)
    elif answer.status == "INFEASIBLE":
        if math.isfinite(highest := planner.max_expected_wealth()):
            result["max_expected_wealth"] = highest * data.unit
        result["conflict"] = planner.conflict(target)
    else:
        planner.run.warn(
            "UNBOUNDED", "Borrowing to invest gains without limit, even in the tail. Set a borrowing_limit."
        )
    result["method"] = {
        "name": "decomposition" if isinstance(planner, SddpSolver) else "linear_program",
        "sampled": False,
        "bound": answer.bound * data.unit if math.isfinite(answer.bound) else None,
    }
    return result, _summary(data, target, answer)


def _frontier(
    planner: ExtensiveFormSolver | SddpSolver, targets: list[float], first: _Summary
) -> dict[float, _Summary]:
    """Up from the first target, then down, so that each solve starts from a neighbour's work."""
    start, ordered, run = targets[0], sorted(set(targets)), planner.run
    found = {start: first}
    with contextlib.suppress(TimeLimitError):
        for target in [t for t in ordered if t > start] + [t for t in reversed(ordered) if t < start]:
            run.progress(len(found) / len(ordered))
            if any(t < target and summary.point["status"] == "INFEASIBLE" for t, summary in found.items()):
                found[target] = _summary(planner.data, target, Answer("INFEASIBLE"))
            else:
                run.check_time()
                found[target] = _summary(planner.data, target, planner.best_plan(target))
    unsolved = _Summary(FrontierPoint(target_wealth=math.nan, status="NOT_SOLVED"))
    return dict.fromkeys(ordered, unsolved) | found


def _summary(data: CashData, target: float | None, answer: Answer) -> _Summary:
    """The point's target is filled in later, exactly as the user gave it."""
    point = FrontierPoint(target_wealth=math.nan, status=answer.status)
    if not (ledger := answer.ledger):
        return _Summary(point)
    point["final_wealth"] = figures.final_wealth(data, ledger)
    point["decision"] = figures.decision(data, ledger)
    point["allocation"] = figures.allocation(data, ledger)
    return _Summary(point, max_violation(data, ledger, target), abs(answer.bound - ledger.cvar) / data.gap_unit)
