"""What a solve returns."""

import functools
from typing import Any, Literal

import numpy as np

from schemas.common import Floats
from workers.solver.matrices import Compiled
from workers.solver.tolerances import NEGLIGIBLE

SolveStatus = Literal["OPTIMAL", "FEASIBLE", "INFEASIBLE", "UNBOUNDED"]


class Solution:
    """A vertex with its duals, in the model's own units and sense. Only the status means anything without a plan.

    A dual is the change of the objective per unit of the bound. A program with integer variables has none.
    """

    def __init__(self, status: SolveStatus, objective: float, bound: float, found: Any, compiled: Compiled) -> None:
        self.status = status
        self.objective = objective
        self.bound = bound
        """The best proved bound: of an LP at its optimum, the objective itself."""
        self._found = found
        self._compiled = compiled

    @property
    def has_plan(self) -> bool:
        return self.status in ("OPTIMAL", "FEASIBLE")

    @functools.cached_property
    def x(self) -> Floats:
        return np.array(self._found.col_value)

    @functools.cached_property
    def reduced_costs(self) -> Floats:
        return np.array(self._found.col_dual)

    @functools.cached_property
    def row_duals(self) -> Floats:
        return np.array(self._found.row_dual)

    def values(self, variables: Any) -> Floats:
        """Of a Var in the order of its index, with what is negligible set to 0."""
        return cleaned(self.x[self._compiled.columns(variables)])

    def duals(self, constraints: Any) -> Floats:
        return self.row_duals[self._compiled.rows(constraints)]


def cleaned(amounts: Floats, negligible: float = NEGLIGIBLE) -> Floats:
    return np.where(np.abs(amounts) < negligible, 0.0, amounts)
