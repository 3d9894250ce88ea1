"""The kind `two_stage`: from the spec to the result."""

import math
from typing import cast

import numpy as np

from schemas.generic.results import TwoStageOutcome, TwoStageResult, TwoStageScenarioResult, TwoStageStressResult
from schemas.generic.two_stage import TwoStage, TwoStageCriterion
from schemas.results import Check, Limit
from schemas.stochastic import MAX_LISTED_SCENARIOS
from workers.models.common.results import histogram, limit, spread
from workers.models.common.risk_measures import TailLoss, of_utility
from workers.models.common.stress import stress_test
from workers.models.common.two_stage import best_plan, gap_of
from workers.models.generic.two_stage.audit import Audit, audit
from workers.models.generic.two_stage.comparisons import compare
from workers.models.generic.two_stage.data import Table
from workers.models.generic.two_stage.formulation import Formulation, each_alone
from workers.solver.l_shaped.algorithm import Optimum, Plan
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.run import Run, TimeLimitError
from workers.solver.solution import SolveStatus


def two_stage(spec: TwoStage, run: Run) -> TwoStageResult:
    with run.phase("scenarios"):
        table = Table.of(spec, run)
    with run.phase("build"):
        formulation = Formulation(spec, table)
    stress_status: SolveStatus = "OPTIMAL"
    if spec.criterion.type == "tracking":
        base, stress = each_alone(formulation.base, run), each_alone(formulation.stress, run)
        if base.status != "OPTIMAL":
            return _without_plan(base.status, formulation, run)
        targets = np.concatenate([base.losses, stress.losses]) * formulation.money.unit
        with run.phase("build"):
            formulation, stress_status = Formulation(spec, table, targets), stress.status

    criterion = _criterion(spec.criterion, formulation.units.loss)
    optimum = best_plan(formulation.base, criterion, formulation.money, run)
    plan = optimum.plan
    result = (
        _with_plan(optimum, plan, formulation, criterion) if plan else _without_plan(optimum.status, formulation, run)
    )
    if spec.compare:
        result["comparison"] = compare(spec.compare, formulation, plan.value if plan else math.inf, run)
    if stress_status != "OPTIMAL":
        result["stress"] = TwoStageStressResult(status=stress_status)
    elif spec.stress and plan and optimum.status == "OPTIMAL":
        answer = stress_test(spec.stress, formulation.base, formulation.stress, plan, criterion, formulation.money, run)
        if answer:
            result["stress"] = cast(TwoStageStressResult, answer.figures)
        if answer and answer.plan:
            result["stress"]["decision"] = formulation.decision(answer.plan)
            breach = audit(formulation, answer.plan, table.stress_ids).max_violation
            result["check"]["max_violation"] = max(result["check"]["max_violation"], breach)
    return result


def _criterion(given: TwoStageCriterion, unit: float) -> Criterion:
    if given.utility:
        return of_utility(given.utility, given.initial_wealth or 0.0, unit)
    return TailLoss(given.confidence, given.cvar_weight or 0.0) if given.confidence else Criterion()


def _without_plan(status: SolveStatus, formulation: Formulation, run: Run) -> TwoStageResult:
    result = TwoStageResult(status=status, scenario_count=len(formulation.table.names))
    if status == "UNBOUNDED":
        run.warn("UNBOUNDED", "The outcome can improve without limit, at least in one scenario. Is a bound missing?")
        return result
    try:
        result["conflict"] = formulation.conflict(run)
    except TimeLimitError:
        run.warn(
            "CONFLICT_SKIPPED", "No plan is feasible, but time ran out in the search for the constraints at fault."
        )
    return result


def _with_plan(optimum: Optimum, plan: Plan, formulation: Formulation, criterion: Criterion) -> TwoStageResult:
    table, money = formulation.table, formulation.money
    audited = audit(formulation, plan, table.base_ids)
    outcomes, probabilities = audited.outcomes, table.probabilities
    losses = outcomes / money.unit
    value = criterion.value(losses, probabilities)
    result = TwoStageResult(
        status=optimum.status,
        objective=money.of(value),
        decision=formulation.decision(plan),
        outcome=cast(TwoStageOutcome, spread(outcomes, probabilities)),
        outcome_histogram=histogram(outcomes, probabilities),
        scenario_count=len(outcomes),
        constraints=_limits(optimum, audited, formulation),
        check=Check(max_violation=audited.max_violation, gap=gap_of(optimum, value)),
    )
    if isinstance(criterion, TailLoss):
        result["outcome"]["cvar"] = money.of(criterion.cvar(losses, probabilities))
        result["outcome"]["var"] = money.of(criterion.var(losses, probabilities))
    if len(outcomes) <= MAX_LISTED_SCENARIOS:
        result["scenarios"] = {
            name: TwoStageScenarioResult(probability=probability, outcome=outcome)
            for name, probability, outcome in zip(table.names, probabilities.tolist(), outcomes.tolist(), strict=True)
        }
        if formulation.targets is not None:
            for scenario, target in zip(result["scenarios"].values(), formulation.targets.tolist(), strict=False):
                scenario["target"] = target + 0.0
    return result


def _limits(optimum: Optimum, audited: Audit, formulation: Formulation) -> dict[str, Limit]:
    limits = {}
    for position, (name, total) in enumerate(audited.totals.items()):
        row, unit = formulation.table.core.constraints[name], float(formulation.units.rows[position])
        price = formulation.money.of(optimum.row_duals[position] / unit) if optimum.status == "OPTIMAL" else None
        limits[name] = limit(total, row.min, row.max, unit, price)
    return limits
