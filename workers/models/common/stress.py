"""The stress test by contamination, after Dupačová, Bertocchi and Moriggia (1998), for every kind that has one.

The optimal loss is concave in the weight of the stress scenarios. So it lies above the chord between its two ends,
and below the loss of either end's decision in the mixture.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.common import Floats
from schemas.stochastic import Stress, StressBound, StressFigures
from workers.models.common.risk_measures import ExpectedUtility, TailLoss
from workers.models.common.two_stage import Money
from workers.solver.l_shaped.algorithm import evaluate, minimise
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.optimum import Incumbent
from workers.solver.l_shaped.problem import Problem
from workers.solver.run import Run, TimeLimitError


class StressAnswer(NamedTuple):
    """The figures of a stress test, and the plan behind them."""

    figures: StressFigures
    plan: Incumbent | None = None
    """The best plan under the stress scenarios alone."""


def stress_test(
    spec: Stress, base: Problem, stress: Problem, plan: Incumbent, criterion: Criterion, money: Money, run: Run
) -> StressAnswer | None:
    """Bound the optimal value of mixtures of two sets of scenarios, or return None if time runs out.

    The two problems differ only in their scenarios, and `plan` is the optimum of `base`.
    """
    try:
        optimum = minimise(stress, criterion, run, start=plan.x)
        if optimum.plan is None or optimum.status != "OPTIMAL":
            return StressAnswer(StressFigures(status=optimum.status))
        ends = (
            _End(plan, plan.evaluation.losses, _losses(stress, plan.x, run)),
            _End(optimum.plan, _losses(base, optimum.plan.x, run), optimum.plan.evaluation.losses),
        )
    except TimeLimitError:
        return None
    test = _Test(base, stress, ends, criterion, money)
    weights = spec.weights or (len(stress.ids) / (len(base.ids) + len(stress.ids)),)
    bounds = [test.bound(weight) for weight in weights]
    with contextlib.suppress(TimeLimitError):
        for done, bound in enumerate(bounds if spec.exact else ()):
            run.progress(done / len(bounds))
            bound["exact"] = test.exact(bound["weight"], run)
    base_crossed, stress_crossed = test.value(ends[0], 1.0), test.value(ends[1], 0.0)
    figures = StressFigures(
        status="OPTIMAL",
        objective=money.of(optimum.plan.value),
        base_decision_under_stress=money.or_null(base_crossed),
        stress_decision_under_base=money.or_null(stress_crossed),
        slope_at_base=money.change(_slope(criterion, plan.value, base_crossed)),
        slope_at_stress=money.change(-_slope(criterion, optimum.plan.value, stress_crossed)),
        bounds=bounds,
    )
    return StressAnswer(figures, optimum.plan)


class _End(NamedTuple):
    """The optimum of one set of scenarios, and its losses in each set: None if a scenario is then infeasible."""

    plan: Incumbent
    under_base: Floats | None
    under_stress: Floats | None


@dataclass(frozen=True)
class _Test:
    base: Problem
    stress: Problem
    ends: tuple[_End, _End]
    criterion: Criterion
    money: Money

    def value(self, end: _End, weight: float) -> float:
        """Return the value of one end's decision in the mixture."""
        parts = [
            (end.under_base, (1 - weight) * self.base.probabilities),
            (end.under_stress, weight * self.stress.probabilities),
        ]
        losses, probabilities = zip(*(part for part in parts if part[1].any()), strict=True)
        if any(part is None for part in losses):
            return math.inf
        return self.criterion.value(np.concatenate(losses), np.concatenate(probabilities))

    def bound(self, weight: float) -> StressBound:
        """Return the bounds at one weight. With a utility, the chord runs between expected utilities."""
        mixer = self.criterion if isinstance(self.criterion, ExpectedUtility) else Criterion()
        chord = mixer.value(np.array([end.plan.value for end in self.ends]), np.array([1 - weight, weight]))
        attained = min(self.value(end, weight) for end in self.ends)
        best, worst = self.money.or_null(min(chord, attained)), self.money.or_null(attained)
        lower, upper = (best, worst) if self.money.unit > 0 else (worst, best)
        return StressBound(weight=weight, lower=lower, upper=upper)

    def exact(self, weight: float, run: Run) -> float | None:
        base, stress = self.base, self.stress
        probabilities = np.concatenate([(1 - weight) * base.probabilities, weight * stress.probabilities])
        mixture = base.over(np.concatenate([base.ids, stress.ids]), probabilities)
        nearer = min(self.ends, key=lambda end: self.value(end, weight))
        optimum = minimise(mixture, self.criterion, run, start=nearer.plan.x)
        if optimum.status == "FEASIBLE":
            run.check_time()
        return self.money.of(optimum.plan.value) if optimum.plan and optimum.status == "OPTIMAL" else None


def _losses(problem: Problem, x: Floats, run: Run) -> Floats | None:
    found = evaluate(problem, x, run)
    return found.losses if found.status == "OPTIMAL" else None


def _slope(criterion: Criterion, at: float, towards: float) -> float:
    """Return the slope of a decision's value `at`, as scenarios in which it is worth `towards` are mixed in."""
    if isinstance(criterion, TailLoss) or math.isinf(towards):
        return math.inf
    return criterion.slope(at, towards) if isinstance(criterion, ExpectedUtility) else towards - at
