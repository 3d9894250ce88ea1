"""Units for a problem whose numbers may be of any size, so that the solver's tolerances mean the same in all."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.common import Floats, Indices
from workers.solver.l_shaped.problem import Problem, ScenarioCoefficients
from workers.solver.scaling import TYPICAL_SIZE

_SAMPLE = 16
_PASSES = 8
_NOISE = 1e-13
_SMALLEST_SHARE = 1e-3


@dataclass(frozen=True)
class Units:
    """How much of the user's each of the solver's is. They are powers of 2, so scaling loses no digit."""

    columns: Floats
    rows: Floats
    loss: float

    @classmethod
    def of(cls, problem: Problem, typical_loss: float = 0.0) -> Self:
        """Coefficients (by geometric scaling) and costs come near 1, and bounds near the typical size.

        `typical_loss` sets the size where there are no bounds to go by. The work is done on binary logarithms.
        """
        pattern, count = problem.pattern, len(problem.ids)
        sample = problem.numbers(problem.ids[:: -(-count // _SAMPLE)])
        entries = _sizes(sample.entries)
        used = np.isfinite(entries)
        entries, rows, columns = entries[used], pattern.rows[used], pattern.columns[used]
        by_column = np.zeros(pattern.width)
        for _ in range(_PASSES):
            by_row = _means(rows, entries + by_column[columns], pattern.height)
            by_column = _means(columns, by_row[rows] - entries, pattern.width)
        cost = _low_side(_sizes(sample.cost) + by_column, otherwise=0)
        sides = _sizes(np.vstack([sample.row_lower, sample.row_upper])) - by_row
        bounds = _sizes(np.vstack([sample.lower, sample.upper])) - by_column
        by_loss = np.log2(abs(typical_loss) if abs(typical_loss) > _NOISE else TYPICAL_SIZE) - cost
        shift = _low_side(np.concatenate([sides, bounds]), otherwise=by_loss) - np.log2(TYPICAL_SIZE)
        return cls(2 ** np.round(by_column + shift), 2 ** np.round(by_row + shift), 2.0 ** round(cost + shift))

    def scaled(self, problem: Problem) -> Problem:
        columns, rows, pattern = self.columns, self.rows, problem.pattern
        entries = columns[pattern.columns] / rows[pattern.rows]
        factors = (columns / self.loss, 1 / columns, 1 / columns, 1 / rows, 1 / rows, entries)

        def change(numbers: ScenarioCoefficients) -> ScenarioCoefficients:
            for part, factor in zip(numbers, factors, strict=True):
                part *= factor
            return numbers

        return problem.changed(change)


def _low_side(sizes: Floats, otherwise: float) -> float:
    """A vast bound or penalty often stands for "never", and must not push the real ones into the tolerances."""
    sizes = sizes[np.isfinite(sizes)]
    if not len(sizes):
        return otherwise
    return float(min(np.quantile(sizes, 0.25, method="lower"), sizes.min() - np.log2(_SMALLEST_SHARE)))


def _sizes(values: Floats) -> Floats:
    """The binary logarithm of each column's largest finite magnitude: -inf if that is 0, or what rounding left of 0."""
    largest = np.abs(values).max(axis=0, where=np.isfinite(values), initial=0)
    return np.log2(largest, out=np.full(len(largest), -np.inf), where=largest > _NOISE)


def _means(groups: Indices, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count) / np.bincount(groups, minlength=count).clip(1)
