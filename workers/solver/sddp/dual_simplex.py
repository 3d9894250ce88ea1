"""A batched dual simplex method: one small LP, solved for thousands of right-hand sides at once.

    maximise  cost @ x   subject to  rows @ x <= limits @ state

A basis is a set of rows that hold with equality. Only the state differs, so a basis that was optimal once stays dual
feasible: each state starts from the known basis that gives it the lowest bound, and takes a few pivots from there.
States that take the same pivot share its arithmetic. A call to HiGHS for each state would cost far more.

In the shapes below, `width` is the length of x, and `parts` that of a state.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from schemas.common import Floats, Indices
from workers.solver.program import SolverError
from workers.solver.sddp.pivoting import MAX_RESIDUAL, Batch
from workers.solver.solution import cleaned

_NOISE = 1e-14
"""A smaller coefficient is what rounding left of 0."""
_MIN_ROW_NORM = 1e-9
"""A shorter row limits the state alone, and is not scaled to length 1."""
_MIN_DUAL = 1e-13
"""A row with a smaller weight in the first dual solution need not be in the first basis."""
_REMEMBERED_BASES = 200
"""Every state is compared with each, so more would cost more than the pivots that they save."""
_MAX_BATCH = 4096
"""So many states keep the arrays of a pivot within a few megabytes."""
_FIRST_BATCH_ENTRIES = 100_000
"""The basis inverses of the first batch have about this many entries in all."""


@dataclass(frozen=True)
class Optima:
    """The solutions of one LP at several states."""

    x: Floats
    """Shape (states, width)."""
    slope: Floats
    """Shape (states, parts). No state has an optimum above `slope @ state`, and its own, if feasible, attains it."""
    is_feasible: NDArray[np.bool_]
    feasibility_cuts: Floats
    """Shape (cuts, parts). Every feasible state has `cut @ state >= 0`, and each infeasible one breaks a cut."""


class ParametricProgram:
    """A bounded LP, solved for many right-hand sides by a batched dual simplex method.

    `rows` has the shape (rows, width), and `limits` (rows, parts). `check_time` is called between batches.
    """

    def __init__(self, rows: Floats, limits: Floats, check_time: Callable[[], None]) -> None:
        self.width = rows.shape[1]
        self.cost = np.zeros(self.width)
        self.last_used = np.zeros(0, dtype=np.intp)
        """For each row, the value of `clock` when it was added or was last in an optimal basis."""
        self.clock = 0
        self.work = 0.0
        """The arithmetic so far, in units of roughly a second. Unlike a clock, it is the same in every run."""
        self._check_time = check_time
        self._table = np.zeros((0, self.width + limits.shape[1]))  # Each row asks that row @ (x, state) <= 0.
        self._bases = np.zeros((0, self.width), dtype=np.intp)
        self._slopes = np.zeros((0, limits.shape[1]))
        self.add_rows(rows, limits)

    def set_cost(self, cost: Floats) -> None:
        """Replace the objective, and forget the bases, which need not be dual feasible for it."""
        self.cost = cost
        self._bases, self._slopes = self._bases[:0], self._slopes[:0]

    def add_rows(self, rows: Floats, limits: Floats) -> None:
        """Add the constraints `rows @ x <= limits @ state`."""
        rows = cleaned(rows, _NOISE)
        norm = np.linalg.norm(rows, axis=1, keepdims=True)
        self._table = np.vstack([self._table, np.hstack([rows, -limits]) / np.where(norm > _MIN_ROW_NORM, norm, 1)])
        self.last_used = np.append(self.last_used, np.full(len(rows), self.clock))

    def keep_rows(self, is_kept: NDArray[np.bool_]) -> None:
        """Delete all other rows, and the bases that hold one of them."""
        self._table, self.last_used = self._table[is_kept], self.last_used[is_kept]
        is_whole = is_kept[self._bases].all(axis=1)
        self._bases, self._slopes = (np.cumsum(is_kept) - 1)[self._bases[is_whole]], self._slopes[is_whole]

    def solve(self, states: Floats) -> Optima:
        """Solve the LP at each of these states, shape (states, parts)."""
        if not len(self._bases):
            self._start_cold()
            self._solve_batch(states[:1])
        # Where pivots are dear, small batches go first, so that the later ones find good bases to start from.
        batches, done = [], 0
        while done < len(states):
            size = min(max(_FIRST_BATCH_ENTRIES // self.width**2, 1, 2 * done), _MAX_BATCH)
            batches.append(self._solve_batch(states[done : done + size]))
            done += size
        return Optima(*map(np.concatenate, zip(*batches, strict=True)))

    def _start_cold(self) -> None:
        """Find a dual feasible basis: rows that add up to the cost with positive weights, completed by any others."""
        rows = self._table[:, : self.width]
        weights, residual = optimize.nnls(rows.T, self.cost, maxiter=100 * len(rows))
        if residual > MAX_RESIDUAL:
            raise SolverError("an unbounded subproblem")
        priority = np.where(weights > _MIN_DUAL, 1e9, 1)  # Pivoted QR takes the longest rows first.
        self._bases = linalg.qr(rows.T * priority, mode="r", pivoting=True)[1][None, : self.width].astype(np.intp)
        self._slopes = (weights @ -self._table[:, self.width :])[None]

    def _solve_batch(self, states: Floats) -> tuple[Floats, Floats, NDArray[np.bool_], Floats]:
        """Return the fields of `Optima`, starting each state from the known basis with the lowest bound."""
        self._check_time()
        starts, basis_of = np.unique((states @ self._slopes.T).argmin(axis=1), return_inverse=True)
        batch = Batch(self._table, self.cost, states, self._bases[starts], basis_of)
        batch.solve()
        self.work += batch.work
        bases = np.concatenate(batch.final_bases)
        slopes, is_proved = self._slopes_of(self._table[bases], np.concatenate(batch.final_duals))
        self._remember(bases[is_proved], slopes[is_proved])
        for basis in np.flatnonzero(~is_proved):
            slopes[basis] = self._slope_by_highs(states[np.argmax(batch.final_basis_of == basis)])
        return batch.x, slopes[batch.final_basis_of], batch.is_feasible, np.concatenate(batch.feasibility_cuts)

    def _slopes_of(self, rows: Floats, duals: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the slopes of the bounds that duals give by weak duality, and whether each set of duals is feasible.

        `rows` has the shape (sets, rows, width + parts), and `duals` (sets, rows).
        """
        duals = np.maximum(duals, 0)
        sums = np.einsum("ni,nij->nj", duals, rows)
        residual = np.abs(sums[:, : self.width] - self.cost).max(axis=1)
        return -sums[:, self.width :], residual <= MAX_RESIDUAL * (1 + duals.sum(axis=1))

    def _slope_by_highs(self, state: Floats) -> Floats:
        """Return a proved slope for a state whose basis has lost dual feasibility, which is rare."""
        rows, limits = self._table[:, : self.width], -self._table[:, self.width :]
        if (found := optimize.linprog(-self.cost, rows, limits @ state, bounds=(None, None))).success:
            slopes, is_proved = self._slopes_of(self._table[None], -found.ineqlin.marginals[None])
            if is_proved[0]:
                return slopes[0]
        return self._slopes[np.argmin(self._slopes @ state)]

    def _remember(self, bases: Indices, slopes: Floats) -> None:
        """Keep these bases as starts, ahead of the older ones."""
        self.last_used[bases] = self.clock
        known, known_slopes = np.vstack([bases, self._bases]), np.vstack([slopes, self._slopes])
        fingerprints = np.sqrt(known + np.pi).sum(axis=1).round(10)  # The same in any order of the rows.
        newest = np.sort(np.unique(fingerprints, return_index=True)[1])[:_REMEMBERED_BASES]
        self._bases, self._slopes = known[newest], known_slopes[newest]
