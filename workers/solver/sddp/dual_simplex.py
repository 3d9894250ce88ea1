"""One small LP, solved for thousands of right-hand sides at once.

    maximise  cost @ x   subject to  rows @ x <= limits @ state

A basis is a set of rows that hold with equality. Only the state differs, so a basis that was optimal once is dual
feasible for ever: each state starts from the known basis that gives it the lowest bound, and takes a few steps of the
dual simplex method. States that take the same step share it. A call to HiGHS for each state would cost far more.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from schemas.common import Floats, Indices
from workers.solver.program import SolverError
from workers.solver.solution import cleaned

_FEASIBLE = 1e-10
_INFEASIBLE = 1e-8
"""Both are relative to the size of x. Between them lies what rounding leaves of a limit that is met exactly."""
_DUAL_FEASIBLE = 1e-11
_MIN_PIVOT = 1e-8
_NOISE = 1e-14
_REMEMBERED_BASES = 200
_BATCH = 4096


@dataclass(frozen=True)
class Optima:
    """Arrays run over states."""

    x: Floats
    slope: Floats
    """No state at all has an optimum above `slope @ state`. At its own state, if feasible, that is the optimum."""
    is_feasible: NDArray[np.bool_]
    feasibility_cuts: Floats
    """Every feasible state has `walls @ state >= 0`. Each infeasible one breaks one of these."""


class ParametricProgram:
    """It must be bounded. `check_time` is called between batches."""

    def __init__(self, rows: Floats, limits: Floats, check_time: Callable[[], None]) -> None:
        self.width = rows.shape[1]
        self.cost = np.zeros(self.width)
        self.last_used = np.zeros(0, dtype=np.intp)
        """For each row, the value of `clock` when it was added or was last in an optimal basis."""
        self.clock = 0
        self.work = 0.0
        """The arithmetic so far, in units of roughly a second. Unlike a clock, it is the same in every run."""
        self._check_time = check_time
        self._table = np.zeros((0, self.width + limits.shape[1]))
        self._bases = np.zeros((0, self.width), dtype=np.intp)
        self._slopes = np.zeros((0, limits.shape[1]))
        self.add_rows(rows, limits)

    def set_cost(self, cost: Floats) -> None:
        self.cost = cost
        self._bases, self._slopes = self._bases[:0], self._slopes[:0]

    def add_rows(self, rows: Floats, limits: Floats) -> None:
        rows = cleaned(rows, _NOISE)
        length = np.linalg.norm(rows, axis=1, keepdims=True)
        self._table = np.vstack([self._table, np.hstack([rows, -limits]) / np.where(length > 1e-9, length, 1)])
        self.last_used = np.append(self.last_used, np.full(len(rows), self.clock))

    def keep_rows(self, is_kept: NDArray[np.bool_]) -> None:
        self._table, self.last_used = self._table[is_kept], self.last_used[is_kept]
        is_whole = is_kept[self._bases].all(axis=1)
        self._bases, self._slopes = (np.cumsum(is_kept) - 1)[self._bases[is_whole]], self._slopes[is_whole]

    def solve(self, states: Floats) -> Optima:
        if not len(self._bases):
            self._start_cold()
            self._solve_batch(states[:1])
        # Where steps are dear, small batches go first, so that the later ones find good bases to start from.
        batches, done = [], 0
        while done < len(states):
            size = min(max(100_000 // self.width**2, 1, 2 * done), _BATCH)
            batches.append(self._solve_batch(states[done : done + size]))
            done += size
        return Optima(*map(np.concatenate, zip(*batches, strict=True)))

    def _start_cold(self) -> None:
        """Rows that add up to the cost with positive weights are dual feasible, whichever others complete them."""
        rows = self._table[:, : self.width]
        weights, residual = optimize.nnls(rows.T, self.cost, maxiter=100 * len(rows))
        if residual > 1e-7:
            raise SolverError("an unbounded subproblem")
        priority = np.where(weights > 1e-13, 1e9, 1)
        self._bases = linalg.qr(rows.T * priority, mode="r", pivoting=True)[1][None, : self.width].astype(np.intp)
        self._slopes = (weights @ -self._table[:, self.width :])[None]

    def _solve_batch(self, states: Floats) -> tuple[Floats, Floats, NDArray[np.bool_], Floats]:
        """`points` are the states still `unsolved`, each behind its x. `basis_of` says which of `bases` each is at."""
        self._check_time()
        table, width, count = self._table, self.width, len(states)
        starts, basis_of = np.unique((states @ self._slopes.T).argmin(axis=1), return_inverse=True)
        bases = self._bases[starts]
        inverses = np.linalg.inv(table[bases, :width])
        x = np.einsum("nij,nj->ni", (inverses @ -table[bases, width:])[basis_of], states)

        points, unsolved = np.hstack([x, states]), np.arange(count)
        is_feasible, feasibility_cuts = np.ones(count, dtype=bool), [states[:0]]
        final_of, finals, duals = np.zeros(count, dtype=np.intp), [bases[:0]], [x[:0]]
        # A state that runs out of steps still gets a true bound, but its x may break a row: callers check their plans.
        for steps_left in reversed(range(50 + 10 * width)):
            excess = points @ table.T
            entering = excess.argmax(axis=1)
            worst = excess[np.arange(len(points)), entering]
            size = 1 + np.abs(points[:, :width]).max(axis=1)
            is_open = (worst > _FEASIBLE * size) & (steps_left > 0)

            # One step for each distinct pair of a basis and the row that enters it.
            steps, step_of = np.unique((basis_of * len(table) + entering)[is_open], return_inverse=True)
            old, new_row = np.divmod(steps, len(table))
            inverse = inverses[old]
            pivots = (table[new_row, None, :width] @ inverse)[:, 0]
            leaving, is_blocked = _ratio_test(self.cost @ inverse, pivots)
            self.work += 4e-4 + 4e-7 * len(points) + 2e-9 * excess.size + 1e-8 * inverse.size

            if is_blocked.any():
                stuck = np.flatnonzero(is_open)[is_blocked[step_of]]
                is_feasible[unsolved[stuck]] = worst[stuck] <= _INFEASIBLE * size[stuck]
                failed = np.unique(step_of[~is_feasible[unsolved[is_open]]])
                feasibility_cuts.append(self._walls(bases[old[failed]], new_row[failed], pivots[failed]))
                is_open[stuck], step_of = False, step_of[~is_blocked[step_of]]
                pivots[is_blocked, leaving[is_blocked]] = 1  # No state takes this step, but it must not divide by 0.

            if not is_open.all():
                done = unsolved[~is_open]
                used, position = np.unique(basis_of[~is_open], return_inverse=True)
                x[done], final_of[done] = points[~is_open, :width], sum(map(len, finals)) + position
                finals.append(bases[used])
                duals.append(self.cost @ inverses[used])
                points, unsolved, worst = points[is_open], unsolved[is_open], worst[is_open]
            if not len(unsolved):
                break

            bases, inverses, basis_of = bases[old], inverse, step_of
            bases[np.arange(len(steps)), leaving] = new_row
            points[:, :width] -= _pivot(inverses, pivots, leaving)[step_of] * worst[:, None]

        slopes = self._remember(np.concatenate(finals), np.concatenate(duals))
        return x, slopes[final_of], is_feasible, np.concatenate(feasibility_cuts)

    def _walls(self, bases: Indices, entering: Indices, pivots: Floats) -> Floats:
        """A row that cannot enter adds up with those of the basis to one without x, which the state alone must meet."""
        limits = -self._table[:, self.width :]
        return limits[entering] + np.einsum("ni,nij->nj", np.maximum(-pivots, 0), limits[bases])

    def _remember(self, bases: Indices, duals: Floats) -> Floats:
        """Keep these bases as starts, ahead of the older ones, and return their slopes."""
        slopes = np.einsum("ni,nij->nj", duals, -self._table[bases, self.width :])
        self.last_used[bases] = self.clock
        known, known_slopes = np.vstack([bases, self._bases]), np.vstack([slopes, self._slopes])
        fingerprints = np.sqrt(known + np.pi).sum(axis=1).round(10)  # The same in any order of the rows.
        newest = np.sort(np.unique(fingerprints, return_index=True)[1])[:_REMEMBERED_BASES]
        self._bases, self._slopes = known[newest], known_slopes[newest]
        return slopes


def _pivot(inverses: Floats, pivots: Floats, leaving: Indices) -> Floats:
    """Update the inverses in place, and return how x moves per unit of each entering row."""
    each = np.arange(len(inverses))
    direction = inverses[each, :, leaving] / pivots[each, leaving, None]
    inverses -= np.einsum("ni,nj->nij", direction, pivots)
    inverses[each, :, leaving] = direction
    return direction


def _ratio_test(duals: Floats, pivots: Floats) -> tuple[Indices, NDArray[np.bool_]]:
    """Which row leaves each basis, and whether none can. Of those about as good, the largest pivot (Harris, 1973)."""
    can_leave = pivots > _MIN_PIVOT * np.abs(pivots).max(axis=1, keepdims=True, initial=1)
    divisor, duals = np.where(can_leave, pivots, 1), np.where(can_leave, np.maximum(duals, 0), np.inf)
    longest = ((duals + _DUAL_FEASIBLE) / divisor).min(axis=1, keepdims=True)
    return np.where(duals <= longest * divisor, pivots, -np.inf).argmax(axis=1), ~can_leave.any(axis=1)
