"""Bunching (Wets, 1988): where scenarios share their second-stage matrix, one optimal basis solves many of them."""

from dataclasses import dataclass

import highspy
import numpy as np

from schemas.common import Floats, Indices
from workers.solver.l_shaped.problem import Pattern, ScenarioCoefficients
from workers.solver.tolerances import NEGLIGIBLE

_WORST_INVERSE = 1e6
"""A basis whose inverse has a larger entry would lose the digits that `NEGLIGIBLE` tests."""


@dataclass
class Basis:
    """A simplex basis of `matrix @ y - activity = 0`, whose variables are the columns `y` and then the rows."""

    basic: Indices
    nonbasic: Indices
    at_lower: Floats
    at_upper: Floats
    """Flags of shape (nonbasic, 1). A variable that is at neither end is free, and at 0."""
    inverse: Floats
    """Shape (rows, rows)."""
    tableau: Floats
    """The change of the basic variables for a unit of each nonbasic one, shape (rows, nonbasic)."""
    served: int = 0
    """How many scenarios it solved when it was last tried."""


class Bunch:
    """Second-stage LPs with one matrix, which are solved by trying bases on all of them at once.

    `values`, shape (columns + rows, scenarios), and `duals`, shape (rows, scenarios), fill in as `unsolved` shrinks.
    """

    def __init__(self, pattern: Pattern, numbers: ScenarioCoefficients) -> None:
        count = len(numbers.cost)
        self._matrix = np.hstack([np.zeros((pattern.height, pattern.width)), -np.eye(pattern.height)])
        self._matrix[pattern.rows, pattern.columns] = numbers.entries[0]
        # With a column for each scenario, numpy's loops run over the scenarios, which are many.
        self._cost = np.vstack([numbers.cost.T, np.zeros((pattern.height, count))])
        self._lower = np.vstack([numbers.lower.T, numbers.row_lower.T])
        self._upper = np.vstack([numbers.upper.T, numbers.row_upper.T])
        self.values, self.duals = np.zeros(self._cost.shape), np.zeros((pattern.height, count))
        self.unsolved = np.arange(count)

    def basis_of(self, found: highspy.HighsBasis, y: Floats) -> Basis | None:
        """Return the optimal basis of the first unsolved scenario, or None if it is too near singular to trust."""
        height, size = self._matrix.shape
        # Highs.getBasicVariables would be quicker, but crashes on an LP that has no coefficients.
        is_basic = np.array(
            [status == highspy.HighsBasisStatus.kBasic for status in found.col_status + found.row_status]
        )
        basic, nonbasic = np.flatnonzero(is_basic), np.flatnonzero(~is_basic)
        try:
            inverse = np.linalg.inv(self._matrix[:, basic])
        except np.linalg.LinAlgError:
            return None
        if np.abs(inverse).max() > _WORST_INVERSE:
            return None
        values = np.concatenate([y, self._matrix[:, : size - height] @ y])[nonbasic]
        above, below = values - self._lower[nonbasic, 0], self._upper[nonbasic, 0] - values
        at_lower, at_upper = np.isfinite(above) & (above <= below), below < above
        return Basis(
            basic, nonbasic, at_lower[:, None], at_upper[:, None], inverse, -inverse @ self._matrix[:, nonbasic]
        )

    def serve(self, basis: Basis) -> int:
        """Solve the scenarios for which this basis is optimal, and count them."""
        basic, nonbasic = basis.basic, basis.nonbasic
        # Primal feasibility: with the nonbasic variables at their bounds, the basic ones must be within theirs.
        lower, upper = self._lower[nonbasic], self._upper[nonbasic]
        resting = np.where(basis.at_lower, lower, np.where(basis.at_upper, upper, 0.0))
        is_finite = np.isfinite(resting)
        values = basis.tableau @ np.where(is_finite, resting, 0.0)
        fits = (values >= self._lower[basic] - NEGLIGIBLE) & (values <= self._upper[basic] + NEGLIGIBLE)
        found = np.flatnonzero(fits.all(axis=0) & is_finite.all(axis=0))
        if not len(found):
            return 0
        # Dual feasibility: no reduced cost may favour a move that the bounds allow.
        cost, resting, lower, upper = (part.take(found, axis=1) for part in (self._cost, resting, lower, upper))
        reduced = cost[nonbasic] + basis.tableau.T @ cost[basic]
        may_not_rise = (resting == upper) | ((reduced >= -NEGLIGIBLE) & (resting < upper))
        may_not_fall = (resting == lower) | ((reduced <= NEGLIGIBLE) & (resting > lower))
        is_optimal = (may_not_rise & may_not_fall).all(axis=0)
        found = found[is_optimal]
        # Record the solved scenarios, and drop their numbers.
        scenarios = self.unsolved[found]
        self.values[basic[:, None], scenarios] = values[:, found]
        self.values[nonbasic[:, None], scenarios] = resting[:, is_optimal]
        self.duals[:, scenarios] = basis.inverse.T @ cost[basic][:, is_optimal]
        left = np.delete(np.arange(len(self.unsolved)), found)
        self.unsolved = self.unsolved[left]
        self._cost, self._lower, self._upper = (
            part.take(left, axis=1) for part in (self._cost, self._lower, self._upper)
        )
        return len(found)
