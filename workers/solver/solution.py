"""What a solve returns."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from schemas.common import Floats
from workers.solver.matrices import Compiled
from workers.solver.tolerances import NEGLIGIBLE

SolveStatus = Literal["OPTIMAL", "FEASIBLE", "INFEASIBLE", "UNBOUNDED"]


@dataclass(frozen=True, eq=False)
class Solution:
    """A proved verdict with its plan, in the model's own units and sense. Without a plan, read only the status.

    FEASIBLE is a MILP that was stopped early, or an LP whose duals do not prove its plan the best.
    A dual is the change of the objective per unit of the bound. A program with integer variables has none.
    """

    status: SolveStatus
    objective: float
    bound: float
    """No plan is better. An LP's is computed from the duals; a MILP's is that of HiGHS's branch and bound."""
    x: Floats
    row_duals: Floats
    reduced_costs: Floats
    is_vertex: bool
    """False for an interior point, which holds a trace of everything. See `max_crossover_steps` of `Program`."""
    compiled: Compiled

    @property
    def has_plan(self) -> bool:
        """Whether the status is OPTIMAL or FEASIBLE."""
        return self.status in ("OPTIMAL", "FEASIBLE")

    def values(self, variables: Any) -> Floats:
        """Return a Var's values in the order of its index, with what is negligible set to 0."""
        return cleaned(self.x[self.compiled.columns(variables)])

    def duals(self, constraints: Any) -> Floats:
        """Return a Constraint's duals in the order of its index. For a price to report, see `ShadowPrices`."""
        return self.row_duals[self.compiled.rows(constraints)]


def cleaned(amounts: Floats, negligible: float = NEGLIGIBLE) -> Floats:
    """Return the amounts with those that are only rounding set to 0."""
    return np.where(np.abs(amounts) < negligible, 0.0, amounts)
