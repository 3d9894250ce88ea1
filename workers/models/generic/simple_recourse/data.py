"""A `simple_recourse` spec as arrays, scaled so that its quantities and its prices both suit the solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from schemas.common import Floats
from schemas.generic.simple_recourse import RecourseRow, SimpleRecourse
from schemas.linear import Constraint
from workers.models.common.recourse import DiscreteDistribution
from workers.solver.scaling import TYPICAL_SIZE


@dataclass(frozen=True)
class Rows:
    """`lower <= matrix @ x <= upper`."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, rows: Sequence[Constraint | RecourseRow], column: dict[str, int], unit: float) -> Self:
        weights = [weight for row in rows for weight in row.terms.values()]
        columns = [column[name] for row in rows for name in row.terms]
        starts = np.cumsum([0, *(len(row.terms) for row in rows)])
        lower, upper = np.array([row.ends for row in rows]).reshape(-1, 2).T / unit
        return cls(sparse.csr_array((weights, columns, starts), (len(rows), len(column)), dtype=float), lower, upper)

    def size(self, x: Floats) -> Floats:
        return abs(self.matrix) @ np.abs(x)

    def room(self, x: Floats) -> Floats:
        """To the nearer bound. Negative is beyond it."""
        values = self.matrix @ x
        return np.minimum(values - self.lower, self.upper - values)

    def breach(self, x: Floats) -> float:
        return float((-self.room(x) / np.maximum(self.size(x), 1)).max(initial=0))


@dataclass(frozen=True)
class RecourseData:
    """Always a minimisation. One unit of its cost is `worth` in the user's objective."""

    unit: float
    worth: float
    cost: Floats
    lower: Floats
    upper: Floats
    constraints: Rows
    random_rows: Rows
    targets: list[DiscreteDistribution]
    shortage_penalty: Floats
    surplus_penalty: Floats

    @classmethod
    def of(cls, spec: SimpleRecourse) -> Self:
        column = {variable.name: index for index, variable in enumerate(spec.variables)}
        bounds = np.array([(v.min, math.inf if v.max is None else v.max) for v in spec.variables])
        targets = [DiscreteDistribution.of(row.target) for row in spec.random_rows]
        ends = [end for constraint in spec.constraints for end in constraint.ends]
        unit = _unit([np.abs(target.values).max() for target in targets] + ends, TYPICAL_SIZE)
        unit = unit or _unit([*bounds.ravel(), *(end for row in spec.random_rows for end in row.ends)], 1) or 1.0
        cost = np.array([variable.objective for variable in spec.variables])
        shortage, surplus = np.array([(row.shortage_penalty, row.surplus_penalty) for row in spec.random_rows]).T
        price = _unit([*cost, *shortage, *surplus], 1) or 1.0
        sign = 1 if spec.sense == "minimize" else -1
        return cls(
            unit=unit,
            worth=sign * price * unit,
            cost=sign * cost / price,
            lower=bounds[:, 0] / unit,
            upper=bounds[:, 1] / unit,
            constraints=Rows.of(spec.constraints, column, unit),
            random_rows=Rows.of(spec.random_rows, column, unit),
            targets=[DiscreteDistribution(target.values / unit, target.probabilities) for target in targets],
            shortage_penalty=shortage / price,
            surplus_penalty=surplus / price,
        )

    def penalties(self, x: Floats, targets: Sequence[DiscreteDistribution]) -> Floats:
        """The expected penalty of each random row."""
        rows = zip(targets, self.random_rows.matrix @ x, self.shortage_penalty, self.surplus_penalty, strict=True)
        return np.array([target.expected_penalty(*terms) for target, *terms in rows])

    def breach(self, x: Floats) -> float:
        """The worst miss of a limit that holds under every method."""
        outside = np.maximum(self.lower - x, x - self.upper) / np.maximum(np.abs(x), 1)
        return max(float(outside.max()), self.constraints.breach(x), self.random_rows.breach(x))


def _unit(numbers: Sequence[float], size: float) -> float | None:
    """The unit in which the median magnitude comes to `size`.

    Not all rows need be money, so the unit is lowered where the smallest would sink into the solver's tolerances.
    """
    magnitudes = np.abs(numbers)
    magnitudes = np.sort(magnitudes[np.isfinite(magnitudes) & (magnitudes > 1e-100)])
    if not len(magnitudes):
        return None
    median = magnitudes[(len(magnitudes) - 1) // 2]
    return float(np.clip(magnitudes[0] * 100, median / size / 1e6, median / size))
