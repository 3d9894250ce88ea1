"""Simple recourse: the price of missing a random target, in Wets' compact form, for every kind that has one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from schemas.common import Distribution, Floats, Indices, rescaled
from workers.models.common.expressions import dot
from workers.solver.program import Program

_QUANTILE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class DiscreteDistribution:
    """A discrete distribution, with distinct values in rising order and no probability of 0."""

    values: Floats
    probabilities: Floats

    @classmethod
    def of(cls, given: Distribution, unit: float = 1.0) -> Self:
        """With its values counted in `unit`."""
        if not isinstance(given, tuple):
            return cls(np.array([given / unit]), np.ones(1))
        possible = [outcome for outcome in given if outcome.probability > 0]
        values = np.array([outcome.value for outcome in possible]) / unit
        return cls.merged(values, rescaled(outcome.probability for outcome in possible))

    @classmethod
    def merged(cls, values: Floats, probabilities: Floats) -> Self:
        """From values in any order, which may repeat."""
        distinct, position = np.unique(values, return_inverse=True)
        return cls(distinct, np.bincount(position, probabilities))

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.values)

    def quantile(self, level: Any) -> Any:
        """The smallest value whose cumulative probability reaches the level, or one for each of an array of levels."""
        return self.values[np.searchsorted(np.cumsum(self.probabilities)[:-1], level - _QUANTILE_TOLERANCE)]

    def negated(self) -> "DiscreteDistribution":
        return DiscreteDistribution(-self.values[::-1], self.probabilities[::-1])

    def expected_shortage(self, planned: float) -> float:
        return float(self.probabilities @ np.maximum(self.values - planned, 0))

    def expected_surplus(self, planned: float) -> float:
        return float(self.probabilities @ np.maximum(planned - self.values, 0))

    def expected_penalty(self, planned: float, shortage_penalty: float, surplus_penalty: float) -> float:
        return shortage_penalty * self.expected_shortage(planned) + surplus_penalty * self.expected_surplus(planned)


def add_recourse(
    block: Any, planned: Any, target: DiscreteDistribution, shortage_penalty: float, surplus_penalty: float
) -> Any:
    """Fill a Pyomo block with one row, however many values the target has, and return the expected penalty.

    `planned` climbs from the least value through one step for each value, and each step costs more than the last.
    """
    slopes = (shortage_penalty + surplus_penalty) * np.cumsum(target.probabilities) - shortage_penalty
    least = float(target.values[0])
    block.below = pyo.Var(within=pyo.NonNegativeReals)
    block.step = pyo.Var(range(len(slopes)), bounds=(0, None))
    steps = list(block.step.values())
    for step, width in zip(steps, np.diff(target.values).tolist(), strict=False):
        step.setub(width)
    block.row = pyo.Constraint(expr=planned + block.below + dot(np.full(len(steps), -1.0), steps) == least)
    return shortage_penalty * (target.mean - least + block.below) + dot(slopes, steps)


class MovableTargets:
    """Recourse rows of a compiled program, whose values can change between solves while the probabilities stay.

    What is planned must have no constant term. The objective's constant is not kept up, unless targets are certain.
    """

    def __init__(self, program: Program, blocks: Sequence[Any]) -> None:
        self._program = program
        self._rows = program.rows([block.row for block in blocks])
        self._steps: Indices = program.columns([step for block in blocks for step in list(block.step.values())[:-1]])
        ends = np.cumsum([len(block.step) for block in blocks], dtype=int)
        self._least = np.concatenate([[0], ends])[:-1]
        self._widths = np.delete(np.arange(ends[-1]), ends - 1)

    def move_to(self, values: Floats) -> None:
        """All the values of the first row in rising order, then those of the next. They may repeat."""
        self._program.set_row_bounds(self._rows, values[self._least], values[self._least])
        self._program.set_bounds(self._steps, 0.0, np.diff(values)[self._widths])
