"""The kind `two_stage`: from the spec to the result."""

import math
from typing import cast

import numpy as np

from schemas.generic.results import TwoStageResult, TwoStageStressResult
from schemas.generic.two_stage import TwoStage
from workers.models.common.risk_measures import TailLoss, of_utility
from workers.models.common.stress import stress_test
from workers.models.common.two_stage import best_plan
from workers.models.generic.staged.rescaling import first_that_checks
from workers.models.generic.two_stage.audit import audit
from workers.models.generic.two_stage.comparisons import compare
from workers.models.generic.two_stage.data import TwoStageData, refuse_too_many_numbers
from workers.models.generic.two_stage.formulation import Formulation
from workers.models.generic.two_stage.result import with_plan, without_plan
from workers.models.generic.two_stage.sampling import first_batch, solve_samples
from workers.models.generic.two_stage.tracking import reprice
from workers.solver.l_shaped.algorithm import wait_and_see
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.optimum import Incumbent
from workers.solver.run import Run


def two_stage(spec: TwoStage, run: Run) -> TwoStageResult:
    """Solve the user's two-stage program, over all its scenarios or over samples of them."""
    sample = spec.sample
    with run.phase("scenarios"):
        statement = spec.statement()
        for code, message in statement.warnings:
            run.warn(code, message)
        if sample:
            refuse_too_many_numbers("spec.sample.count", statement.sources, sample.count)
        data = first_batch(sample, statement) if sample else TwoStageData.of(spec, statement)
    with run.phase("build"):
        choices = Formulation.choices(spec, data)
    if sample:
        return first_that_checks(choices, lambda first: solve_samples(sample, statement, first, run), run)
    solve = _tracked if spec.criterion.type == "tracking" else _optimised
    return first_that_checks(choices, lambda formulation: solve(formulation, run), run)


def _optimised(formulation: Formulation, run: Run) -> TwoStageResult:
    criterion = _criterion(formulation)
    result, plan = _main_plan(formulation, criterion, run)
    if formulation.spec.compare:
        result["comparison"] = compare(formulation, plan.value if plan else math.inf, run)
    if plan:
        _add_stress(result, formulation, plan, criterion, run)
    return result


def _tracked(plain: Formulation, run: Run) -> TwoStageResult:
    """Solve each scenario alone for its target, and then the tracking model."""
    base, stress = wait_and_see(plain.base, run), wait_and_see(plain.stress, run)
    if base.status != "OPTIMAL":
        return without_plan(base.status, plain, run)

    def attempt(tracking: Formulation) -> TwoStageResult:
        result, plan = _main_plan(tracking, Criterion(), run)
        if stress.status != "OPTIMAL":
            result["stress"] = TwoStageStressResult(status=stress.status)
        elif plan:
            _add_stress(result, tracking, plan, Criterion(), run)
        if plan and result["status"] == "OPTIMAL":
            reprice(result, plain, tracking, plan, run)
        return result

    with run.phase("build"):
        targets = np.concatenate([base.losses, stress.losses]) * plain.money.unit
        choices = Formulation.choices(plain.spec, plain.data, targets)
    return first_that_checks(choices, attempt, run)


def _criterion(formulation: Formulation) -> Criterion:
    given, money = formulation.spec.criterion, formulation.money
    if given.utility:
        sure_loss = money.offset * math.copysign(1, money.unit)
        return of_utility(given.utility, (given.initial_wealth or 0.0) - sure_loss, abs(money.unit))
    return TailLoss(given.confidence, given.cvar_weight or 0.0) if given.confidence else Criterion()


def _main_plan(formulation: Formulation, criterion: Criterion, run: Run) -> tuple[TwoStageResult, Incumbent | None]:
    problem = formulation.base
    optimum = best_plan(problem, criterion, formulation.money, run, priced=range(problem.first_rows))
    if optimum.plan:
        return with_plan(optimum, formulation, criterion), optimum.plan
    return without_plan(optimum.status, formulation, run, needs_wealth=math.isfinite(criterion.ceiling)), None


def _add_stress(
    result: TwoStageResult, formulation: Formulation, plan: Incumbent, criterion: Criterion, run: Run
) -> None:
    """Add the stress test, if there is one and the plan is OPTIMAL. The stress's own plan joins the check."""
    if not (spec := formulation.spec.stress) or result["status"] != "OPTIMAL":
        return
    answer = stress_test(spec, formulation.base, formulation.stress, plan, criterion, formulation.money, run)
    if answer:
        result["stress"] = cast(TwoStageStressResult, answer.figures)
    if answer and (best := answer.plan):
        result["stress"]["decision"] = formulation.decision(best.x)
        breach = audit(formulation, best.x, best.evaluation.plans, formulation.data.stress_ids).max_violation
        result["check"]["max_violation"] = max(result["check"]["max_violation"], breach)
