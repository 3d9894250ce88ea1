"""A linear program with random targets, as in appendix 3.4 of Kusy (1978).

minimise    cost + the expected penalty of each random row
subject to  the constraints, and the hard bounds of the random rows

Or, as chance constraints with no penalties: each random row must reach a quantile of its target.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from schemas.generic.simple_recourse import SimpleRecourse
from workers.models.common.expressions import dot
from workers.models.common.recourse import DiscreteDistribution, add_recourse
from workers.models.generic.simple_recourse.data import RecourseData, Rows


@dataclass(frozen=True)
class Treatment:
    """What a method makes of the random rows: either targets with penalties, or hard levels."""

    targets: list[DiscreteDistribution] | None = None
    levels: Rows | None = None

    @classmethod
    def of(cls, method: str, spec: SimpleRecourse, data: RecourseData) -> Self:
        """Return the treatment under `recourse`, `mean_value`, `fat` or `chance`."""
        if method == "recourse":
            return cls(targets=data.targets)
        if method == "mean_value":
            return cls(targets=[DiscreteDistribution.of(target.mean) for target in data.targets])
        lower, upper = np.full(len(data.targets), -np.inf), np.full(len(data.targets), np.inf)
        for index, (row, target) in enumerate(zip(spec.random_rows, data.targets, strict=True)):
            confidence = 1.0 if method == "fat" else row.confidence
            if row.relation != "at_most":
                lower[index] = target.quantile(confidence)
            if row.relation != "at_least":
                upper[index] = -target.negated().quantile(confidence)
        return cls(levels=replace(data.random_rows, lower=lower, upper=upper))


def build(data: RecourseData, treatment: Treatment) -> pyo.ConcreteModel:
    """Return the linear program of one treatment."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(data.cost)), bounds=lambda _, j: (float(data.lower[j]), float(data.upper[j])))
    x = list(model.x.values())

    def value(rows: Rows, row: int) -> Any:
        span = slice(*rows.matrix.indptr[row : row + 2])
        return dot(rows.matrix.data[span], (x[column] for column in rows.matrix.indices[span]))

    @model.Constraint(range(len(data.constraints.lower)))
    def constraints(model: Any, row: int) -> Any:
        return float(data.constraints.lower[row]), value(data.constraints, row), float(data.constraints.upper[row])

    rows, penalties = data.random_rows, []
    model.random_rows = pyo.Block(range(len(data.targets)))
    for row, block in model.random_rows.items():
        planned = value(rows, row)
        if np.isfinite([rows.lower[row], rows.upper[row]]).any():
            block.bounds = pyo.Constraint(expr=(float(rows.lower[row]), planned, float(rows.upper[row])))
        if treatment.targets:
            prices = float(data.shortage_penalty[row]), float(data.surplus_penalty[row])
            penalties.append(add_recourse(block, planned, treatment.targets[row], *prices))
        if treatment.levels and np.isfinite(lower := float(treatment.levels.lower[row])):
            block.at_least = pyo.Constraint(expr=planned >= lower)
        if treatment.levels and np.isfinite(upper := float(treatment.levels.upper[row])):
            block.at_most = pyo.Constraint(expr=planned <= upper)

    model.cost = pyo.Objective(expr=dot(data.cost, x) + pyo.quicksum(penalties))
    return model


def rows_of(block: Any, *names: str) -> list[Any]:
    """Return those of the named constraints that a random row has."""
    return [row for name in names if (row := block.component(name)) is not None]
