"""The result of `two_stage`, with a plan or without one."""

from collections.abc import Sequence

import numpy as np

from schemas.generic.results import TwoStageResult
from schemas.results import Check
from workers.models.generic.staged.result import CONFLICT_SKIPPED, describe_outcomes, limits, warn_unbounded
from workers.models.generic.two_stage.audit import audit
from workers.models.generic.two_stage.formulation import Formulation
from workers.solver.conflicts import explaining_infeasibility, search_conflict
from workers.solver.l_shaped.algorithm import minimise
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.optimum import Optimum
from workers.solver.measures import relative_gap
from workers.solver.run import Run
from workers.solver.solution import SolveStatus


def with_plan(optimum: Optimum, formulation: Formulation, criterion: Criterion) -> TwoStageResult:
    """Describe a plan by its audit."""
    plan, data, money, core = optimum.plan, formulation.data, formulation.money, formulation.spec.core
    assert plan is not None
    audited = audit(formulation, plan.x, plan.evaluation.plans, data.base_ids)
    result = TwoStageResult(status=optimum.status, decision=formulation.decision(plan.x))
    describe_outcomes(result, audited.losses, data.probabilities, data.names, criterion, money)
    result["scenario_count"] = len(audited.losses)
    if formulation.targets is not None:
        for scenario, target in zip(result.get("scenarios", {}).values(), formulation.targets.tolist(), strict=False):
            scenario["target"] = target + core.constant
    prices = None
    if not core.has_integers:
        slopes = np.full(len(audited.totals), np.nan) if optimum.prices is None else optimum.prices
        prices = slopes * money.unit / formulation.units.rows[: len(slopes)]
    result["constraints"] = limits(core, audited.totals, formulation.check_units, prices)
    value, size = criterion.value(audited.losses, data.probabilities), float(data.probabilities @ audited.sizes)
    gap = relative_gap(value, optimum.bound, size=size, unit=formulation.units.resolution)
    result["check"] = Check(max_violation=audited.max_violation, gap=gap)
    return result


def without_plan(
    status: SolveStatus, formulation: Formulation, run: Run, *, needs_wealth: bool = False
) -> TwoStageResult:
    """Explain an INFEASIBLE or UNBOUNDED program. With `needs_wealth`, its utility may be what leaves no plan."""
    result = TwoStageResult(status=status, scenario_count=len(formulation.data.probabilities))
    if status == "UNBOUNDED":
        warn_unbounded(run)
        return result
    core = formulation.spec.core
    names = core.constraints_of(1) + core.constraints_of(2)

    def can_hold(kept: Sequence[str]) -> bool:
        imposed = set(kept)
        lifted = [row for row, name in enumerate(names) if name not in imposed]
        return minimise(formulation.base.as_feasibility(lifted), Criterion(), run).plan is not None

    with explaining_infeasibility(run, CONFLICT_SKIPPED):
        if needs_wealth and can_hold(names):
            result["conflict"] = ["positive_wealth"]
        elif (conflict := search_conflict(names, can_hold, run, CONFLICT_SKIPPED)) is not None:
            result["conflict"] = conflict
    return result
