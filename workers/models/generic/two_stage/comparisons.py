"""What the scenarios are worth: beside planning for their mean, and beside knowing which will come."""

import contextlib
import math

from schemas.generic.results import TwoStageComparison, TwoStageMeanValue, TwoStageWaitAndSee
from workers.models.generic.two_stage.formulation import Formulation, each_alone
from workers.solver.l_shaped.algorithm import minimise
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.second_stage import SecondStage
from workers.solver.run import Run, TimeLimitError


def compare(wanted: tuple[str, ...], formulation: Formulation, loss: float, run: Run) -> TwoStageComparison:
    """`loss` is the main plan's: infinite if there is none. What time does not allow is left out."""
    comparison = TwoStageComparison()
    with contextlib.suppress(TimeLimitError), run.phase("solve"):
        if "mean_value" in wanted:
            comparison["mean_value"] = _mean_value(formulation, loss, run)
        if "wait_and_see" in wanted:
            comparison["wait_and_see"] = _wait_and_see(formulation, loss, run)
    return comparison


def _mean_value(formulation: Formulation, loss: float, run: Run) -> TwoStageMeanValue:
    problem, money = formulation.base, formulation.money
    optimum = minimise(problem.at_its_mean(), Criterion(), run)
    if optimum.plan is None:
        return TwoStageMeanValue(status=optimum.status)
    found = SecondStage(problem, run).evaluate(optimum.plan.x)
    expected = float(problem.probabilities @ found.losses) if found.status == "OPTIMAL" else math.inf
    return TwoStageMeanValue(
        status=optimum.status,
        objective=money.of(optimum.plan.value),
        decision=formulation.decision(optimum.plan),
        expected_objective=money.or_null(expected),
        advantage=_saving(expected, loss, formulation),
    )


def _wait_and_see(formulation: Formulation, loss: float, run: Run) -> TwoStageWaitAndSee:
    found = each_alone(formulation.base, run)
    mean = float(formulation.base.probabilities @ found.losses) if found.status == "OPTIMAL" else math.inf
    evpi = _saving(loss, mean, formulation)
    return TwoStageWaitAndSee(
        status=found.status, objective=formulation.money.or_null(mean), evpi=evpi, advantage=evpi and -evpi
    )


def _saving(higher: float, lower: float, formulation: Formulation) -> float | None:
    return max(higher - lower, 0.0) * formulation.units.loss if math.isfinite(higher - lower) else None
