"""HiGHS's side of a solve: hand it matrices, run it on the clock, and read what it claims."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus

from schemas.common import Floats
from schemas.errors import FiscusError
from workers.solver.matrices import Matrices
from workers.solver.solution import SolveStatus

VAST = 1e9
"""In scaled money, a cap above this most likely stands for "none". A solver that steps onto it loses seven digits."""

DEVEX = 1
"""Exact steepest-edge weights for a basis that came from outside cost more than all the pivots that follow."""

_DEFAULTS = {
    "log_to_console": False,
    "output_flag": False,
    "small_matrix_value": 1e-12,  # HiGHS drops smaller coefficients, and allows no lower setting.
    "infinite_bound": math.inf,
    "infinite_cost": math.inf,
}
_STATUSES: dict[HighsModelStatus, SolveStatus] = {
    HighsModelStatus.kOptimal: "OPTIMAL",
    HighsModelStatus.kInfeasible: "INFEASIBLE",
    HighsModelStatus.kUnbounded: "UNBOUNDED",
    HighsModelStatus.kUnboundedOrInfeasible: "UNBOUNDED",
}


class SolverError(FiscusError):
    """No method reached a verdict that holds. `advice` names the numbers to look at."""

    def __init__(self, ending: str, advice: str = "Look for numbers of very different sizes in the spec.") -> None:
        super().__init__("INTERNAL", "SOLVER_FAILED", f"The solver ended with '{ending}'. {advice}")


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class Claim:
    """What a solver says, before it is proved. Without a verdict, the status is None. What it lacks is empty."""

    status: SolveStatus | None
    x: Floats = field(default_factory=_nothing)
    row_duals: Floats = field(default_factory=_nothing)
    reduced_costs: Floats = field(default_factory=_nothing)
    ray: Floats = field(default_factory=_nothing)
    """Multipliers of the rows if INFEASIBLE, and a direction of the columns if UNBOUNDED."""
    mip_bound: float = math.nan
    is_vertex: bool = True


def new_highs(**options: Any) -> highspy.Highs:
    """Return a silent HiGHS without a model, for which only infinity is infinite."""
    highs = highspy.Highs()
    set_options(highs, _DEFAULTS | options)
    return highs


def set_options(highs: highspy.Highs, options: dict[str, Any]) -> None:
    """Set HiGHS's options by name."""
    for name, value in options.items():
        accepted(highs.setOptionValue(name, value), f"the option {name}")


def hand_over(highs: highspy.Highs, lp: Matrices) -> None:
    """Replace HiGHS's model, in one call."""
    rows, columns = lp.matrix.shape
    sense = highspy.ObjSense.kMaximize if lp.maximise else highspy.ObjSense.kMinimize
    status = highs.passModel(
        *(columns, rows, lp.matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(sense), lp.offset),
        *(lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper),
        *(lp.matrix.indptr, lp.matrix.indices, lp.matrix.data, lp.is_integer.astype(np.int32)),
    )
    accepted(status, "the model")


def lifted(lower: Floats, upper: Floats, vast: float = VAST) -> tuple[Floats, Floats]:
    """Return the bounds with those beyond `vast` made infinite, unless the other end forces a value as large."""
    return (
        np.where((lower < -vast) & (upper > -vast), -math.inf, lower),
        np.where((upper > vast) & (lower < vast), math.inf, upper),
    )


def without_vast_bounds(lp: Matrices, vast: float = VAST) -> Matrices:
    """Return a relaxation of `lp`, whose optimum is that of `lp` whenever it keeps the lifted bounds."""
    (lower, upper), (row_lower, row_upper) = lifted(lp.lower, lp.upper, vast), lifted(lp.row_lower, lp.row_upper, vast)
    return replace(lp, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def set_clock(highs: highspy.Highs, seconds: float, *, has_integers: bool) -> None:
    """Allow the next run so many seconds. HiGHS counts an LP's time over all its runs, and a MILP's over one."""
    highs.setOptionValue("time_limit", (0.0 if has_integers else highs.getRunTime()) + max(seconds, 0.0))


def read_claim(highs: highspy.Highs, *, has_integers: bool) -> Claim:
    """Return what HiGHS says of its last run. A MILP that was stopped with a plan in hand is FEASIBLE."""
    status, found = _STATUSES.get(highs.getModelStatus()), highs.getSolution()
    x = np.array(found.col_value if found.value_valid else ())
    if has_integers:
        info = highs.getInfo()
        if status is None and info.primal_solution_status == highspy.kSolutionStatusFeasible:
            status = "FEASIBLE"
        return Claim(status, x, mip_bound=info.mip_dual_bound)
    if status == "INFEASIBLE":
        return Claim(status, ray=highs.getDualRay()[2] if highs.getDualRayExist()[1] else _nothing())
    if status == "UNBOUNDED":
        return Claim(status, x, ray=highs.getPrimalRay()[2] if highs.getPrimalRayExist()[1] else _nothing())
    if not found.dual_valid:
        return Claim(status, x)
    return Claim(status, x, np.array(found.row_dual), np.array(found.col_dual))


def accepted(status: highspy.HighsStatus, what: str) -> None:
    """Raise if HiGHS refused a call."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"cannot take {what}")
