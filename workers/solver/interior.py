"""Clarabel's interior point method, which factorises its systems and so is far ahead on tree-shaped LPs."""

import contextlib
from dataclasses import dataclass
from typing import Literal

import clarabel
import highspy
import numpy as np
from scipy import sparse

from schemas.common import Floats
from workers.solver.highs import DEVEX
from workers.solver.matrices import Matrices
from workers.solver.run import Run

_CERTIFICATE_TOLERANCE = 1e-16
"""Clarabel applies it to a ray that has grown vast. At 1e-13 the ray of a cash tree is too rough for `proofs.py`,
and at 1e-22 the method stalls."""

_UNREFINED_GAP, _UNREFINED_RESIDUAL = 1e-12, 1e-10
"""Unrefined steps are cheap, and a few more of them leave the crossover far less to do."""

_CLEAR = 100
"""Of the distance to a bound and its dual, one is clearly the one that is 0 if the other is this many times larger."""


@dataclass(frozen=True)
class InteriorPoint:
    """A point near an optimum, but not a vertex. Duals are changes of the objective per unit of a bound."""

    x: Floats
    row_duals: Floats
    reduced_costs: Floats

    def cross_over(self, highs: highspy.Highs, lp: Matrices) -> None:
        """Give HiGHS, which holds `lp`, a basis near this point. From a complementary pair that takes few steps."""
        start = highspy.HighsSolution()
        start.col_value, start.col_dual = _complementary(self.x, self.reduced_costs, lp.lower, lp.upper)
        start.row_value, start.row_dual = _complementary(lp.matrix @ self.x, self.row_duals, lp.row_lower, lp.row_upper)
        start.value_valid = start.dual_valid = True
        highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        highs.ensureColwise()  # After add_rows it may be stored by row, which makes crossover crash.
        with contextlib.suppress(RuntimeError):  # It cannot factorise a program whose rows are all lifted.
            highs.crossover(start)

    def undecided(self, lp: Matrices) -> int:
        """Return how many rows and columns are neither clearly at a bound nor clearly off it: the crossover's work."""
        lower, upper = lp.ends()
        values = np.concatenate([lp.matrix @ self.x, self.x])
        room, duals = (
            np.minimum(values - lower, upper - values),
            np.abs(np.concatenate([self.row_duals, self.reduced_costs])),
        )
        return int(np.count_nonzero((lower < upper) & (room < _CLEAR * duals) & (duals < _CLEAR * room)))


@dataclass(frozen=True)
class Certificate:
    """A ray yet to be checked: multipliers of the rows if INFEASIBLE, a direction of the columns if UNBOUNDED."""

    status: Literal["INFEASIBLE", "UNBOUNDED"]
    ray: Floats


def _complementary(values: Floats, duals: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return values and duals in which, of the distance to a bound and its dual, the smaller is 0."""
    values = values.clip(lower, upper)
    nearest = np.where(values - lower < upper - values, lower, upper)
    at_bound = (np.abs(values - nearest) < np.abs(duals)) | (lower == upper)
    return np.where(at_bound, nearest, values), np.where(at_bound, duals, 0.0)


def solve_interior(lp: Matrices, run: Run, *, refine: bool = True) -> InteriorPoint | Certificate | None:
    """Return a point near the optimum, a certificate that there is none, or None if the method fails.

    A well-scaled LP takes about half the time if its linear systems are not refined.
    """
    rows, columns = lp.matrix.shape
    stacked = sparse.vstack([lp.matrix, sparse.eye_array(columns)], format="csr")
    lower, upper = lp.ends()
    equal = np.flatnonzero(lower == upper)
    capped = np.flatnonzero((lower != upper) & np.isfinite(upper))
    floored = np.flatnonzero((lower != upper) & np.isfinite(lower))

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = run.threads
    settings.time_limit = max(run.remaining, 0)
    settings.direct_solve_method = "qdldl"
    settings.iterative_refinement_enable = refine
    settings.tol_infeas_rel = _CERTIFICATE_TOLERANCE
    if not refine:
        settings.tol_gap_rel, settings.tol_feas = _UNREFINED_GAP, _UNREFINED_RESIDUAL
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((columns, columns)),
        lp.sense * lp.cost,
        sparse.csc_matrix(sparse.vstack([stacked[equal], stacked[capped], -stacked[floored]])),
        np.concatenate([upper[equal], upper[capped], -lower[floored]]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(capped) + len(floored))],
        settings,
    ).solve()
    run.log(f"Clarabel: {found.status} after {found.iterations} iterations and {found.solve_time:.3f} s\n")
    status = str(found.status).removeprefix("Almost")
    if status == "DualInfeasible":
        return Certificate("UNBOUNDED", np.array(found.x))
    signs = lp.sense * np.repeat([-1.0, 1.0], [len(equal) + len(capped), len(floored)])
    duals = np.bincount(np.concatenate([equal, capped, floored]), signs * found.z, rows + columns).astype(float)
    if status == "PrimalInfeasible":
        return Certificate("INFEASIBLE", duals[:rows])
    return InteriorPoint(np.array(found.x), duals[:rows], duals[rows:]) if status == "Solved" else None
