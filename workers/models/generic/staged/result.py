"""The parts of a result that `two_stage` and `multi_stage` share."""

import math
from collections.abc import Mapping, Sequence
from typing import cast

from schemas.common import Floats
from schemas.generic.results import StagedResult, TwoStageOutcome, TwoStageScenarioResult, TwoStageWaitAndSee
from schemas.generic.statement import Core
from schemas.results import Limit
from schemas.stochastic import MAX_LISTED_SCENARIOS
from workers.models.common.results import histogram, limit, spread
from workers.models.common.risk_measures import TailLoss
from workers.models.common.two_stage import Money
from workers.models.generic.staged.audit import CheckUnits, RowTotal
from workers.solver.l_shaped.algorithm import wait_and_see
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.problem import Problem
from workers.solver.run import Run

CONFLICT_SKIPPED = "CONFLICT_SKIPPED"
"""The warning of these kinds for a search for a conflict that was cut short."""


def describe_outcomes(
    result: StagedResult,
    losses: Floats,
    probabilities: Floats,
    names: Sequence[str],
    criterion: Criterion,
    money: Money,
) -> None:
    """Add the objective, the outcome's distribution and, if they are named and few enough, the scenarios."""
    outcomes = losses * money.unit + money.offset
    result["objective"] = money.of(criterion.value(losses, probabilities))
    result["outcome"] = cast(TwoStageOutcome, spread(outcomes, probabilities))
    result["outcome_histogram"] = histogram(outcomes, probabilities)
    if isinstance(criterion, TailLoss):
        result["outcome"]["cvar"] = money.of(criterion.cvar(losses, probabilities))
        result["outcome"]["var"] = money.of(criterion.var(losses, probabilities))
    if 0 < len(names) <= MAX_LISTED_SCENARIOS:
        result["scenarios"] = {
            name: TwoStageScenarioResult(probability=probability, outcome=outcome)
            for name, probability, outcome in zip(names, probabilities.tolist(), outcomes.tolist(), strict=True)
        }


def limits(core: Core, totals: Mapping[str, RowTotal], units: CheckUnits, prices: Floats | None) -> dict[str, Limit]:
    """Report the first stage's constraints. `prices` are in the user's units; one that is not finite becomes null."""
    found = {}
    for position, (name, total) in enumerate(totals.items()):
        row, price = core.constraints[name], None if prices is None else finite_or_null(prices[position])
        found[name] = limit(total.value, row.min, row.max, units.constraints[name], price, total.size)
        if prices is None:
            found[name]["shadow_price"] = None
    return found


def finite_or_null(number: float) -> float | None:
    """Return a number for a result, in which what is infinite or unknown is null."""
    return float(number) + 0.0 if math.isfinite(number) else None


def warn_unbounded(run: Run) -> None:
    """Explain the status UNBOUNDED."""
    run.warn("UNBOUNDED", "The outcome can improve without limit, at least in one scenario. Is a bound missing?")


def with_foresight(problem: Problem, loss: float, money: Money, run: Run) -> TwoStageWaitAndSee:
    """Compare the main plan, whose mean loss is infinite if there is none, with each scenario's own optimum."""
    found = wait_and_see(problem, run)
    mean = float(problem.probabilities @ found.losses) if found.status == "OPTIMAL" else math.inf
    evpi = saving(loss, mean, money)
    return TwoStageWaitAndSee(status=found.status, objective=money.or_null(mean), evpi=evpi, advantage=evpi and -evpi)


def saving(higher: float, lower: float, money: Money) -> float | None:
    """Return the money that the lower loss saves, or None if that is infinite."""
    return max(higher - lower, 0.0) * abs(money.unit) if math.isfinite(higher - lower) else None
