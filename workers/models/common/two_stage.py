"""From the L-shaped method's losses to the figures of a result, for the kinds that use it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from workers.solver.l_shaped.algorithm import minimise
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.optimum import GAP, Optimum
from workers.solver.l_shaped.problem import Problem
from workers.solver.measures import relative_gap
from workers.solver.run import Run


@dataclass(frozen=True)
class Money:
    """Turns the solver's loss into the user's outcome, which is `unit * loss + offset`."""

    unit: float
    """What a loss of 1 is to the user. It is below 0 where the outcome is a gain."""
    offset: float = 0.0

    def of(self, loss: float) -> float:
        """Return the outcome that a loss stands for."""
        return float(loss) * self.unit + self.offset + 0.0

    def or_null(self, loss: float) -> float | None:
        """Return the outcome that a loss stands for, or None if it is not finite."""
        return self.of(loss) if math.isfinite(loss) else None

    def change(self, slope: float) -> float | None:
        """Return the change of the outcome that a change of the loss stands for, or None if it is not finite."""
        return float(slope) * self.unit + 0.0 if math.isfinite(slope) else None


def best_plan(
    problem: Problem, criterion: Criterion, money: Money, run: Run, priced: Sequence[ArrayLike] = ()
) -> Optimum:
    """Solve a two-stage problem with reports of progress. `priced` is as in `minimise`.

    The fraction of the work that is done counts the digits in which the plan's value and the bound agree.
    """

    def report(value: float, bound: float) -> None:
        gap = min(max((value - bound) / max(abs(value), 1), GAP), 1)
        run.progress(math.log(gap) / math.log(GAP) + 0.0, objective=money.of(value), bound=money.or_null(bound))

    return minimise(problem, criterion, run, report=report, priced=priced)


def gap_of(optimum: Optimum, recomputed: float) -> float | None:
    """Return `check.gap`: the relative distance from a plan's recomputed loss to the proved bound, if there is one."""
    assert optimum.plan is not None
    return relative_gap(recomputed, optimum.bound, size=optimum.plan.size)
