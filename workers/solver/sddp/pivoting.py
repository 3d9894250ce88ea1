"""The iterations of the batched dual simplex method. The LP and its shapes are described in `dual_simplex`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.common import Floats, Indices
from workers.solver.program import SolverError

MAX_RESIDUAL = 1e-7
"""Duals or a certificate prove nothing unless they add the rows up this closely, relative to their own size."""
_FEASIBLE = 1e-10
"""A row that is broken by less, relative to the size of x, holds."""
_INFEASIBLE = 1e-8
"""A row that no pivot can mend counts only if it is broken by more. Less is rounding of a limit that is just met."""
_DUAL_FEASIBLE = 1e-11
"""The ratio test lets a dual fall this far below 0, to gain a larger pivot."""
_MIN_PIVOT = 1e-8
"""A smaller pivot, relative to the largest in its row, would leave the basis all but singular."""

_SECONDS_PER_ITERATION, _SECONDS_PER_STATE, _SECONDS_PER_PRICED_ROW, _SECONDS_PER_INVERSE_ENTRY = 4e-4, 4e-7, 2e-9, 1e-8
"""A fit to the time that an iteration takes on one core, by which `work` is counted."""


class _Pivots(NamedTuple):
    """One pivot for each distinct pair of a basis and the row that enters it."""

    basis: Indices
    """Which of the current bases it starts from, shape (pivots,)."""
    inverse: Floats
    """A copy of that basis's inverse, shape (pivots, width, width)."""
    entering: Indices
    """The row of the table, shape (pivots,)."""
    weights: Floats
    """The entering row as a combination of the basis's rows, shape (pivots, width)."""
    leaving: Indices
    """The place in the basis, shape (pivots,)."""
    is_blocked: NDArray[np.bool_]
    """Whether no row can leave, so that the entering row cannot be mended, shape (pivots,)."""


class Batch:
    """Many states on their way from dual feasible bases to their optima.

    `table` has the shape (rows, width + parts), `states` (states, parts) and `bases` (bases, width). `basis_of` says
    from which of those each state starts.
    """

    def __init__(self, table: Floats, cost: Floats, states: Floats, bases: Indices, basis_of: Indices) -> None:
        self._table, self._cost, self._width = table, cost, len(cost)
        self._bases, self._basis_of = bases, basis_of
        self._inverses = np.linalg.inv(table[bases, : self._width])  # (bases, width, width)
        self.x = np.einsum("nij,nj->ni", (self._inverses @ -table[bases, self._width :])[basis_of], states)
        self._unsolved = np.arange(len(states))
        self._points = np.hstack([self.x, states])  # (unsolved states, width + parts)

        self.is_feasible = np.ones(len(states), dtype=bool)
        self.feasibility_cuts = [states[:0]]
        self.final_bases, self.final_duals = [bases[:0]], [self.x[:0]]
        self.final_basis_of = np.zeros(len(states), dtype=np.intp)
        """For each state, its place in `final_bases` once they are concatenated."""
        self.work = 0.0

    def solve(self) -> None:
        """Pivot until each state is optimal or infeasible.

        A state that runs out of iterations still gets a true bound, but its x may break a row: callers check plans.
        """
        for iterations_left in reversed(range(50 + 10 * self._width)):
            entering, breach, size = self._price()
            is_open = (breach > _FEASIBLE * size) & (iterations_left > 0)
            pivots, pivot_of = self._choose_pivots(entering, is_open)
            if pivots.is_blocked.any():
                is_stuck = pivots.is_blocked[pivot_of]
                stuck = np.flatnonzero(is_open)[is_stuck]
                is_infeasible = breach[stuck] > _INFEASIBLE * size[stuck]
                self._cut_off(stuck[is_infeasible], pivots, np.unique(pivot_of[is_stuck][is_infeasible]))
                is_open[stuck], pivot_of = False, pivot_of[~is_stuck]
            if not is_open.all():
                self._retire(~is_open)
            if not len(self._unsolved):
                return
            self._pivot(pivots, pivot_of, breach[is_open])

    def _price(self) -> tuple[Indices, Floats, Floats]:
        """Return for each unsolved state its most broken row, by how much that is broken, and the size of its x."""
        breaches = self._points @ self._table.T  # (unsolved states, rows)
        entering = breaches.argmax(axis=1)
        self.work += _SECONDS_PER_STATE * len(breaches) + _SECONDS_PER_PRICED_ROW * breaches.size
        size = 1 + np.abs(self._points[:, : self._width]).max(axis=1)
        return entering, breaches[np.arange(len(breaches)), entering], size

    def _choose_pivots(self, entering: Indices, is_open: NDArray[np.bool_]) -> tuple[_Pivots, Indices]:
        """Return the distinct pivots that the open states need, and which of them each takes."""
        pairs, pivot_of = np.unique((self._basis_of * len(self._table) + entering)[is_open], return_inverse=True)
        basis, row = np.divmod(pairs, len(self._table))
        inverse = self._inverses[basis]
        weights = (self._table[row, None, : self._width] @ inverse)[:, 0]
        self.work += _SECONDS_PER_ITERATION + _SECONDS_PER_INVERSE_ENTRY * inverse.size
        return _Pivots(basis, inverse, row, weights, *_ratio_test(self._cost @ inverse, weights)), pivot_of

    def _cut_off(self, infeasible: Indices, pivots: _Pivots, blocked: Indices) -> None:
        """Mark these unsolved states as infeasible, and make a feasibility cut from each of these blocked pivots.

        A row that cannot enter adds up with those of the basis to one without x, which the state alone must meet. That
        sum is Farkas's certificate. It is checked on the rows themselves, so no error in an inverse can forge it.
        """
        multiples, rows = np.maximum(-pivots.weights[blocked], 0), self._table[self._bases[pivots.basis[blocked]]]
        sums = self._table[pivots.entering[blocked]] + np.einsum("ni,nij->nj", multiples, rows)
        residual = np.abs(sums[:, : self._width]).max(axis=1, initial=0) / (1 + multiples.sum(axis=1))
        if (residual > MAX_RESIDUAL).any():
            raise SolverError("a false certificate of infeasibility")
        cuts, states = -sums[:, self._width :], self._points[infeasible, self._width :]
        # Rounding in x can make a limit that is just met look broken. Such a state breaks no cut, and stays feasible.
        self.is_feasible[self._unsolved[infeasible[(states @ cuts.T < 0).any(axis=1)]]] = False
        self.feasibility_cuts.append(cuts)

    def _retire(self, is_done: NDArray[np.bool_]) -> None:
        """Record the x, basis and duals of the states that take no further pivot, and drop them from the batch."""
        done = self._unsolved[is_done]
        used, place = np.unique(self._basis_of[is_done], return_inverse=True)
        self.x[done] = self._points[is_done, : self._width]
        self.final_basis_of[done] = sum(map(len, self.final_bases)) + place
        self.final_bases.append(self._bases[used])
        self.final_duals.append(self._cost @ self._inverses[used])
        self._points, self._unsolved = self._points[~is_done], self._unsolved[~is_done]

    def _pivot(self, pivots: _Pivots, pivot_of: Indices, breach: Floats) -> None:
        """Swap the rows, update each inverse by a matrix of rank one, and move each x until its entering row holds."""
        each, inverses, leaving = np.arange(len(pivots.basis)), pivots.inverse, pivots.leaving
        element = np.where(pivots.is_blocked, 1, pivots.weights[each, leaving])  # No state takes a blocked pivot.
        direction = inverses[each, :, leaving] / element[:, None]  # (pivots, width)
        inverses -= np.einsum("ni,nj->nij", direction, pivots.weights)
        inverses[each, :, leaving] = direction
        self._bases, self._inverses, self._basis_of = self._bases[pivots.basis], inverses, pivot_of
        self._bases[each, leaving] = pivots.entering
        self._points[:, : self._width] -= direction[pivot_of] * breach[:, None]


def _ratio_test(duals: Floats, weights: Floats) -> tuple[Indices, NDArray[np.bool_]]:
    """Return which row leaves each basis, and whether none can. Both arguments have the shape (pivots, width).

    Of the rows that are about as good, the one with the largest pivot leaves (Harris, 1973).
    """
    can_leave = weights > _MIN_PIVOT * np.abs(weights).max(axis=1, keepdims=True, initial=1)
    divisor, duals = np.where(can_leave, weights, 1), np.where(can_leave, np.maximum(duals, 0), np.inf)
    longest = ((duals + _DUAL_FEASIBLE) / divisor).min(axis=1, keepdims=True)
    return np.where(duals <= longest * divisor, weights, -np.inf).argmax(axis=1), ~can_leave.any(axis=1)
