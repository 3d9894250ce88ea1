"""Simple recourse: the price of missing a random target, in Wets' compact form, for every kind that has one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from schemas.common import Distribution, Floats, Indices, rescaled
from workers.models.common.expressions import dot
from workers.solver.program import Program
from workers.solver.tolerances import PROBABILITY_ROUNDING

_OUTLIER = 1e6
"""A target's value this many times its median's size would swamp the other digits of its row."""


@dataclass(frozen=True)
class DiscreteDistribution:
    """A discrete distribution, with distinct values in rising order and no probability of 0."""

    values: Floats
    probabilities: Floats

    @classmethod
    def of(cls, given: Distribution, unit: float = 1.0) -> Self:
        """Return a spec's distribution, or certain value, with its values counted in `unit`."""
        if not isinstance(given, tuple):
            return cls(np.array([given / unit]), np.ones(1))
        possible = [outcome for outcome in given if outcome.probability > 0]
        values = np.array([outcome.value for outcome in possible]) / unit
        return cls.merged(values, rescaled(outcome.probability for outcome in possible))

    @classmethod
    def merged(cls, values: Floats, probabilities: Floats) -> Self:
        """Return the distribution of values that come in any order, and may repeat."""
        distinct, position = np.unique(values, return_inverse=True)
        return cls(distinct, np.bincount(position, probabilities))

    @property
    def mean(self) -> float:
        """The expected value."""
        return float(self.probabilities @ self.values)

    def quantile(self, level: Any) -> Any:
        """Return the smallest value whose cumulative probability reaches the level, or each of an array of levels."""
        return self.values[np.searchsorted(np.cumsum(self.probabilities)[:-1], level - PROBABILITY_ROUNDING)]

    def negated(self) -> "DiscreteDistribution":
        """Return the distribution of the values with their signs turned."""
        return DiscreteDistribution(-self.values[::-1], self.probabilities[::-1])

    def expected_shortage(self, planned: float) -> float:
        """Return the expected amount by which `planned` is below the value."""
        return float(self.probabilities @ np.maximum(self.values - planned, 0))

    def expected_surplus(self, planned: float) -> float:
        """Return the expected amount by which `planned` is above the value."""
        return float(self.probabilities @ np.maximum(planned - self.values, 0))

    def expected_penalty(self, planned: float, shortage_penalty: float, surplus_penalty: float) -> float:
        """Return the expected cost of missing the value, at these prices per unit."""
        return shortage_penalty * self.expected_shortage(planned) + surplus_penalty * self.expected_surplus(planned)


def add_recourse(
    block: Any, planned: Any, target: DiscreteDistribution, shortage_penalty: float, surplus_penalty: float
) -> Any:
    """Fill a Pyomo block with one row, however many values the target has, and return the expected penalty.

    `planned` moves away from one of the values, the anchor, in steps from value to value, and each costs more than the
    last. The anchor is the value of least penalty, so that a vast penalty leaves no large terms that have to cancel.
    """
    values, probabilities = target.values, target.probabilities
    above = np.append(np.cumsum(probabilities[:0:-1])[::-1], 0.0)
    slopes = surplus_penalty * np.cumsum(probabilities) - shortage_penalty * above
    anchor = int(np.count_nonzero(slopes[:-1] < 0))
    if abs(values[anchor]) > _OUTLIER * max(abs(median := target.quantile(0.5)), 1):
        anchor = int(np.searchsorted(values, median))
    block.anchor = anchor
    block.below = pyo.Var(within=pyo.NonNegativeReals)
    block.step = pyo.Var(range(len(slopes)), bounds=(0, None))
    steps = list(block.step.values())
    for step, width in zip(steps, np.diff(values).tolist(), strict=False):
        step.setub(width)
    direction = np.where(np.arange(len(steps)) < anchor, -1.0, 1.0)
    block.row = pyo.Constraint(expr=planned + block.below + dot(-direction, steps) == float(values[anchor]))
    at_anchor = target.expected_penalty(values[anchor], shortage_penalty, surplus_penalty)
    return at_anchor + shortage_penalty * block.below + dot(direction * slopes, steps)


class MovableTargets:
    """Recourse rows of a compiled program, whose values can change between solves while the probabilities stay.

    What is planned must have no constant term. The objective's constant is not kept up, unless targets are certain.
    """

    def __init__(self, program: Program, blocks: Sequence[Any]) -> None:
        self._program = program
        self._rows = program.rows([block.row for block in blocks])
        self._steps: Indices = program.columns([step for block in blocks for step in list(block.step.values())[:-1]])
        ends = np.cumsum([len(block.step) for block in blocks], dtype=int)
        self._anchors = np.concatenate([[0], ends])[:-1] + [block.anchor for block in blocks]
        self._widths = np.delete(np.arange(ends[-1]), ends - 1)

    def move_to(self, values: Floats) -> None:
        """Give the targets new values: all those of the first row in rising order, then the next. They may repeat."""
        self._program.set_row_bounds(self._rows, values[self._anchors], values[self._anchors])
        self._program.set_bounds(self._steps, 0.0, np.diff(values)[self._widths])
