"""A linear Pyomo model, compiled to matrices.

Rows and columns keep the order in which they were declared, and none is dropped: a row without variables may be the
very limit that makes a problem infeasible, and an unused variable may get its cost later. Pyomo's
`LinearStandardFormCompiler` drops or rejects both, so this walks the model with `generate_standard_repn`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.repn import generate_standard_repn
from scipy import sparse

from schemas.common import Floats, Indices


@dataclass
class Matrices:
    """Optimise `cost @ x + offset`, with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    offset: float
    maximise: bool
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    is_integer: NDArray[np.bool_]

    @property
    def sense(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return -1.0 if self.maximise else 1.0

    def ends(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper bounds, each of shape (rows + columns,), with the rows first."""
        return np.concatenate([self.row_lower, self.lower]), np.concatenate([self.row_upper, self.upper])

    def with_ends(self, lower: Floats, upper: Floats) -> "Matrices":
        """Return the same program with other bounds, laid out as in `ends`."""
        rows = len(self.row_lower)
        return replace(self, row_lower=lower[:rows], row_upper=upper[:rows], lower=lower[rows:], upper=upper[rows:])

    def copy(self) -> "Matrices":
        """Return a copy with costs and bounds of its own. The matrix is shared, and is never changed in place."""
        lower, upper = (end.astype(float, copy=False) for end in self.ends())
        return replace(self.with_ends(lower, upper), cost=self.cost.astype(float), is_integer=self.is_integer.copy())


class Compiled:
    """The matrices of a model, and where each of its variables and constraints went."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self._model = model  # Positions are keyed by id, so the components must stay alive.
        variables = list(model.component_data_objects(pyo.Var))
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._column = {id(variable): position for position, variable in enumerate(variables)}
        self._row = {id(constraint): position for position, constraint in enumerate(constraints)}

        starts, columns, ranges, constants = [0], [], [], []
        coefficients: list[float] = []
        for constraint in constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            used, weights, constant = self._terms(body)
            columns += used
            coefficients += weights
            starts.append(len(columns))
            ranges.append((lower, upper))
            constants.append(constant)
        matrix = sparse.csr_array((coefficients, columns, starts), (len(constraints), len(variables)), dtype=float)
        row_lower, row_upper = _ends(ranges) - constants
        lower, upper = _ends([(v.value, v.value) if v.fixed else v.bounds for v in variables])

        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        cost, offset = self.linear(0 if objective is None else objective.expr)
        maximise = objective is not None and objective.sense == pyo.maximize
        is_integer = np.array([variable.is_integer() for variable in variables], dtype=bool)
        self.matrices = Matrices(cost, offset, maximise, matrix, row_lower, row_upper, lower, upper, is_integer)

    def columns(self, variables: Any) -> Indices:
        """Return the columns of a Var in the order of its index, of one of its members, or of a list of either."""
        return _positions(self._column, variables)

    def rows(self, constraints: Any) -> Indices:
        """Return the rows of a Constraint in the order of its index, of one of its members, or of a list of either."""
        return _positions(self._row, constraints)

    def linear(self, expression: Any) -> tuple[Floats, float]:
        """Return an expression's coefficient on every column, and its constant."""
        columns, weights, constant = self._terms(expression)
        coefficients = np.zeros(len(self._column))
        coefficients[columns] = weights
        return coefficients, constant

    def _terms(self, expression: Any) -> tuple[list[int], tuple[float, ...], float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if terms.nonlinear_expr is not None:
            raise ValueError(f"Not linear: {expression}")
        column = self._column
        return [column[id(variable)] for variable in terms.linear_vars], terms.linear_coefs, float(terms.constant)


def largest_in_rows(matrix: sparse.csr_array) -> Floats:
    """Return the largest magnitude in each row, or 0 for an empty one."""
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, np.repeat(np.arange(len(largest)), np.diff(matrix.indptr)), np.abs(matrix.data))
    return largest


def _ends(ranges: list[tuple[float | None, float | None]]) -> Floats:
    ends = np.array(ranges, dtype=float).reshape(-1, 2)
    return np.ascontiguousarray(np.where(np.isnan(ends), [-np.inf, np.inf], ends).T)


def _positions(position: dict[int, int], components: Any) -> Indices:
    parts = components if isinstance(components, list | tuple) else [components]
    members = (member for part in parts for member in (part.values() if part.is_indexed() else [part]))
    return np.fromiter((position[id(member)] for member in members), dtype=np.intp)
