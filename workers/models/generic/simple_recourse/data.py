"""A `simple_recourse` spec as arrays, scaled so that its quantities and its prices both suit the solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from schemas.common import Floats
from schemas.generic.simple_recourse import RecourseRow, SimpleRecourse
from schemas.linear import Constraint
from workers.models.common.recourse import DiscreteDistribution
from workers.solver.scaling import cost_unit, forced_amounts, money_unit
from workers.solver.tolerances import RESIDUE


@dataclass(frozen=True)
class Rows:
    """The rows `lower <= matrix @ x <= upper`. One unit of a row is `units`, shape (rows,), of the user's."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    units: Floats

    @classmethod
    def of(cls, rows: Sequence[Constraint | RecourseRow], column: dict[str, int]) -> Self:
        """Return a spec's rows, each in the unit of its variables: one whose terms are all far from 1 is rescaled."""
        units = np.array([_row_unit(row) for row in rows])
        weights = [
            weight / unit for row, unit in zip(rows, units.tolist(), strict=True) for weight in row.terms.values()
        ]
        columns = [column[name] for row in rows for name in row.terms]
        starts = np.cumsum([0, *(len(row.terms) for row in rows)])
        matrix = sparse.csr_array((weights, columns, starts), (len(rows), len(column)), dtype=float)
        lower, upper = np.array([row.ends for row in rows]).reshape(-1, 2).T / units
        return cls(matrix, lower, upper, units)

    def with_variables_in(self, unit: float) -> "Rows":
        """Return the same rows for variables that are counted in `unit`."""
        return replace(self, lower=self.lower / unit, upper=self.upper / unit, units=self.units * unit)

    def size(self, x: Floats) -> Floats:
        """Return the sum of the magnitudes of each row's terms."""
        return abs(self.matrix.copy()) @ np.abs(x)


@dataclass(frozen=True)
class RecourseData:
    """The program as a minimisation. One unit of a variable is `unit` to the user, and one of the cost is `worth`."""

    unit: float
    worth: float
    """Negative if the user maximises."""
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
        """Return a spec as arrays, in units that suit it."""
        column = {variable.name: index for index, variable in enumerate(spec.variables)}
        lower, upper = np.array([(v.min, math.inf if v.max is None else v.max) for v in spec.variables]).T
        constraints, random_rows = Rows.of(spec.constraints, column), Rows.of(spec.random_rows, column)
        targets = [
            DiscreteDistribution.of(row.target, own)
            for row, own in zip(spec.random_rows, random_rows.units, strict=True)
        ]
        ranges = [(lower, upper), (constraints.lower, constraints.upper), (random_rows.lower, random_rows.upper)]
        unit = money_unit(
            [target.quantile(0.5) for target in targets],
            *(forced_amounts(*ends) for ends in ranges),
            limits=np.concatenate(
                [*(end for ends in ranges for end in ends), [np.abs(t.values).max() for t in targets]]
            ),
        )
        cost = np.array([variable.objective for variable in spec.variables])
        penalties = (
            np.array([(row.shortage_penalty, row.surplus_penalty) for row in spec.random_rows]).T * random_rows.units
        )
        # Penalties may all stand for "never", so the price comes from them only where they are the lower.
        price = min(
            (cost_unit(part) for part in (cost, penalties) if (np.abs(part) > RESIDUE).any()),
            default=cost_unit(cost, penalties),
        )
        sign = 1 if spec.sense == "minimize" else -1
        return cls(
            unit=unit,
            worth=sign * price * unit,
            cost=sign * cost / price,
            lower=lower / unit,
            upper=upper / unit,
            constraints=constraints.with_variables_in(unit),
            random_rows=random_rows.with_variables_in(unit),
            targets=[DiscreteDistribution(target.values / unit, target.probabilities) for target in targets],
            shortage_penalty=penalties[0] / price,
            surplus_penalty=penalties[1] / price,
        )


def _row_unit(row: Constraint | RecourseRow) -> float:
    """Return the power of 2 that is nearest to 1 within the range of a row's coefficients."""
    sizes = [size for weight in row.terms.values() if (size := abs(weight)) > RESIDUE] or [1.0]
    return float(2.0 ** round(math.log2(min(max(min(sizes), 1.0), max(sizes)))))
