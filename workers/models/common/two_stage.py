"""From the solver's losses to the figures of a result, for the two-stage kinds."""

import math
from dataclasses import dataclass

from workers.solver.l_shaped.algorithm import GAP, Optimum, minimise
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.problem import Problem
from workers.solver.run import Run


@dataclass(frozen=True)
class Money:
    unit: float
    """What a loss of 1 is to the user: below 0 where the outcome is a gain."""

    def of(self, loss: float) -> float:
        return float(loss) * self.unit + 0.0

    def or_null(self, loss: float) -> float | None:
        return self.of(loss) if math.isfinite(loss) else None


def best_plan(problem: Problem, criterion: Criterion, money: Money, run: Run) -> Optimum:
    """With reports of progress, whose fraction counts the digits in which value and bound agree."""

    def report(value: float, bound: float) -> None:
        gap = min(max((value - bound) / max(abs(value), 1), GAP), 1)
        run.progress(math.log(gap) / math.log(GAP) + 0.0, objective=money.of(value), bound=money.or_null(bound))

    return minimise(problem, criterion, run, report=report)


def gap_of(optimum: Optimum, recomputed: float) -> float | None:
    assert optimum.plan is not None
    gap = abs(recomputed - optimum.bound) / optimum.plan.size
    return gap if math.isfinite(gap) else None
