"""What the scenarios are worth: beside planning for their mean, and beside knowing which will come."""

import contextlib
import math

from schemas.generic.results import TwoStageComparison, TwoStageMeanValue
from workers.models.generic.staged.result import saving, with_foresight
from workers.models.generic.two_stage.formulation import Formulation
from workers.solver.l_shaped.algorithm import evaluate, minimise
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.run import Run, TimeLimitError


def compare(formulation: Formulation, loss: float, run: Run) -> TwoStageComparison:
    """Make the comparisons that there is time for. `loss` is the main plan's, and infinite if there is none."""
    wanted, comparison = formulation.spec.compare, TwoStageComparison()
    with contextlib.suppress(TimeLimitError):
        if "mean_value" in wanted:
            comparison["mean_value"] = _mean_value(formulation, loss, run)
        if "wait_and_see" in wanted:
            comparison["wait_and_see"] = with_foresight(formulation.base, loss, formulation.money, run)
    return comparison


def _mean_value(formulation: Formulation, loss: float, run: Run) -> TwoStageMeanValue:
    problem, money = formulation.base, formulation.money
    optimum = minimise(problem.at_its_mean(), Criterion(), run)
    if optimum.plan is None:
        return TwoStageMeanValue(status=optimum.status)
    found = evaluate(problem, optimum.plan.x, run)
    expected = float(problem.probabilities @ found.losses) if found.status == "OPTIMAL" else math.inf
    return TwoStageMeanValue(
        status=optimum.status,
        objective=money.of(optimum.plan.value),
        decision=formulation.decision(optimum.plan.x),
        expected_objective=money.or_null(expected),
        advantage=saving(expected, loss, money),
    )
