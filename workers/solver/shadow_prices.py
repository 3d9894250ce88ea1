"""Shadow prices as one-sided derivatives: the gain from raising a limit, also where the duals are not unique.

At a degenerate vertex, a dual may lie anywhere between the slopes for raising and for lowering its limit. The slope for
raising is the optimum of a second LP over the changes to the plan, which keeps only the bounds that the plan touches
(Gal, 1986). That LP is solved only if the vertex is degenerate and the basis does not survive the move.
"""

import contextlib
import functools
import math
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray

from schemas.common import Floats, Indices
from workers.solver.highs import DEVEX
from workers.solver.program import Program, SolverError
from workers.solver.proofs import Prover
from workers.solver.run import TimeLimitError
from workers.solver.solution import Solution
from workers.solver.tolerances import CANCELLATION, NEGLIGIBLE

_SCREENED_FROM_ROWS = 4
"""Fewer rows are tested one by one, which may need no solve at all."""


class ShadowPrices:
    """The right derivatives of an LP's optimal value, in the program's own units and sense.

    Make it while the program has the bounds and costs that gave `best`; the program may change afterwards. A price is
    None if no plan is left once the limit is raised at all, or if time runs out. An interior point gives its duals.
    """

    def __init__(self, program: Program, best: Solution) -> None:
        lp, self._run, self._basis = program.matrices(), program.run, program.basis()
        self._lp, self._row_count = lp, len(lp.row_lower)
        # Rows and columns are treated alike, in arrays of shape (rows + columns,).
        lower, upper = lp.ends()
        values, sizes = Prover(lp).levels(best.x)
        near = NEGLIGIBLE + CANCELLATION * sizes
        self._duals = np.concatenate([best.row_duals, best.reduced_costs])
        is_priced, is_nearer_lower = np.abs(self._duals) > NEGLIGIBLE, values - lower < upper - values
        at_lower = (values - lower <= near) | (is_priced & is_nearer_lower & np.isfinite(lower))
        at_upper = (upper - values <= near) | (is_priced & ~is_nearer_lower & np.isfinite(upper))
        self._lower, self._upper = np.where(at_lower, 0.0, -math.inf), np.where(at_upper, 0.0, math.inf)
        may_be_nonbasic = at_lower | at_upper | (np.isinf(lower) & np.isinf(upper) & (values == 0))
        self._is_unique = not best.is_vertex or np.count_nonzero(~may_be_nonbasic) == self._row_count
        self._basic: Indices | None = None

    def along(
        self, rows: ArrayLike = (), caps: ArrayLike = (), floors: ArrayLike = (), steps: ArrayLike = 1.0
    ) -> float | None:
        """Return the change of the objective per unit of a move of several bounds at once.

        Both ends of `rows` move, the upper bounds of the columns `caps`, and the lower bounds of the columns `floors`.
        `steps` says how far each moves per unit, in that order, and may be negative.
        """
        rows, caps, floors = (np.asarray(part, dtype=np.intp).ravel() for part in (rows, caps, floors))
        places = np.concatenate([rows, caps + self._row_count, floors + self._row_count])
        part = np.repeat([0, 1, 2], [len(rows), len(caps), len(floors)])
        moves = np.broadcast_to(np.asarray(steps, dtype=float), places.shape)
        scale = float(np.abs(moves).max(initial=0)) or 1.0
        moved, position = np.unique(places, return_inverse=True)
        lower = self._lower[moved] + np.bincount(position, moves * (part != 1), len(moved)) / scale
        upper = self._upper[moved] + np.bincount(position, moves * (part != 2), len(moved)) / scale
        try:
            slope = self._slope(moved, lower, upper)
        except TimeLimitError:
            self._run.out_of_time()
            return None
        except SolverError:
            return None
        return None if slope is None else slope * scale + 0.0

    def of_rows(self, rows: ArrayLike, steps: ArrayLike = 1.0) -> list[float | None]:
        """Return the price of each row by itself, when both of its ends move by its step."""
        rows = np.asarray(rows, dtype=np.intp).ravel()
        moves = np.broadcast_to(np.asarray(steps, dtype=float), rows.shape)
        in_doubt = np.flatnonzero((self._lower[rows] == 0) | (self._upper[rows] == 0))
        if self._is_unique:
            in_doubt = in_doubt[:0]
        elif len(in_doubt) >= _SCREENED_FROM_ROWS:
            with contextlib.suppress(TimeLimitError, SolverError):  # `along` deals with these.
                in_doubt = in_doubt[self._may_change_basis(rows[in_doubt], np.sign(moves[in_doubt]))]
        prices: list[float | None] = (self._duals[rows] * moves + 0.0).tolist()
        for index in in_doubt:
            prices[index] = self.along(rows[index], steps=moves[index])
        return prices

    def shares(self, rows: Indices, steps: Floats) -> list[float | None]:
        """Return each limit's share of the price of raising all of them together. The shares add up to that price.

        `rows` and `steps` have shape (limits, rows of each).
        """
        if self.along(rows, steps=steps.ravel()) is None:
            return [None] * len(rows)
        return list(((self._duals[rows] * steps).sum(axis=1) + 0.0).tolist())

    def _slope(self, moved: Indices, lower: Floats, upper: Floats) -> float | None:
        """Return the best change of the objective when these rows and columns must change by `lower` to `upper`."""
        if (lower > upper).any():
            return None
        change = self._priced_change(moved, lower, upper)
        if self._is_unique or not change.any():  # Without a change, the plan stays feasible and its duals optimal.
            return float(self._duals[moved] @ change)
        if self._basic is None:
            self._solve(moved[:0], lower[:0], upper[:0])
        change = self._priced_change(moved, lower, upper)
        if self._basis_survives(moved, change, lower, upper):
            return float(self._duals[moved] @ change)
        return self._solve(moved, lower, upper)

    def _priced_change(self, moved: Indices, lower: Floats, upper: Floats) -> Floats:
        """Return the changes in which whatever has a dual follows its bound, and the rest moves as little as it can."""
        duals = self._lp.sense * self._duals[moved]
        followed = np.where(duals > 0, lower, upper)
        return np.where((duals != 0) & np.isfinite(followed), followed, np.clip(0.0, lower, upper))

    def _basis_survives(self, moved: Indices, change: Floats, lower: Floats, upper: Floats) -> bool:
        """Return whether the basic variables can absorb the change within their bounds, by one solve with the basis."""
        if self._basic is None:
            return False
        rows, changes = self._row_count, np.zeros(len(self._duals))
        changes[moved] = change
        changes[self._basic] = 0.0
        # HiGHS's basis is one of [A I] (x, -activity) = 0.
        pushed = changes[:rows] - self._lp.matrix @ changes[rows:] if changes[rows:].any() else changes[:rows]
        absorbed = self._changes.highs.getBasisSolve(pushed)[1]
        changes[self._basic] = np.where(self._basic < rows, -absorbed, absorbed)
        is_outside = (changes < self._lower - NEGLIGIBLE) | (changes > self._upper + NEGLIGIBLE)
        is_outside[moved] = (changes[moved] < lower - NEGLIGIBLE) | (changes[moved] > upper + NEGLIGIBLE)
        return not is_outside.any()

    def _may_change_basis(self, rows: Indices, signs: Floats) -> NDArray[np.bool_]:
        """Return whether moving each row by itself may push a basic variable over its bound.

        It takes one row of the basis inverse for each basic variable at a bound, so it pays only if those are few.
        """
        if self._basic is None:
            self._solve(rows[:0], signs[:0], signs[:0])
        if (basic := self._basic) is None:
            return np.ones(len(rows), dtype=bool)
        degenerate = np.flatnonzero((self._lower[basic] == 0) | (self._upper[basic] == 0))
        pushes = np.isin(rows, basic) | (len(degenerate) > len(rows))
        for position in degenerate if not pushes.all() else ():
            variable = basic[position]
            inverse = self._changes.highs.getBasisInverseRow(int(position))[1]
            change = inverse[rows] * (-signs if variable < self._row_count else signs)
            pushes |= (change < self._lower[variable] - NEGLIGIBLE) | (change > self._upper[variable] + NEGLIGIBLE)
        return pushes

    def _solve(self, moved: Indices, lower: Floats, upper: Floats) -> float | None:
        """Solve the LP of changes. Its duals are optimal for the plan too, so they and its basis serve from here on."""
        program, self._basic = self._changes, None
        self._set_ends(moved, lower, upper)
        try:
            found = program.solve()
            if found.status != "OPTIMAL":
                return None
            self._duals = np.concatenate([found.row_duals, found.reduced_costs])
            if program.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal and self._lp.matrix.nnz:
                basic = program.highs.getBasicVariables()[1]  # Row r is -1 - r.
                self._basic = np.where(basic < 0, -1 - basic, basic + self._row_count).astype(np.intp)
            return found.objective
        finally:
            self._set_ends(moved, self._lower[moved], self._upper[moved])

    def _set_ends(self, moved: Indices, lower: Floats, upper: Floats) -> None:
        is_row = moved < self._row_count
        self._changes.set_row_bounds(moved[is_row], lower[is_row], upper[is_row])
        self._changes.set_bounds(moved[~is_row] - self._row_count, lower[~is_row], upper[~is_row])

    @functools.cached_property
    def _changes(self) -> Program:
        """The LP over the changes to the plan, started from the plan's basis."""
        program = Program(pyo.ConcreteModel(), self._run.aside(), interior=False, presolve="off")
        program.configure(simplex_dual_edge_weight_strategy=DEVEX)
        lp = replace(self._lp, offset=0.0).with_ends(self._lower, self._upper)
        program.load(lp, self._basis if self._basis.valid else None)
        return program
