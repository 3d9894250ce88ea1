"""Where scenarios share their second-stage matrix, one optimal basis serves many of them (Wets, 1988)."""

from dataclasses import dataclass

import highspy
import numpy as np

from schemas.common import Floats, Indices
from workers.solver.l_shaped.problem import Pattern, ScenarioCoefficients

_TOLERANCE = 1e-9
_WORST_INVERSE = 1e6


@dataclass
class Basis:
    """Of `matrix @ y - activity = 0`. Its variables are the columns `y`, then the rows' activities."""

    basic: Indices
    others: Indices
    at_lower: Floats
    at_upper: Floats
    """Flags for `others`. One that is at neither end is free, and at 0."""
    inverse: Floats
    tableau: Floats
    """The change of the basic variables for a unit of each of the others."""
    served: int = 0


class Bunch:
    """Scenarios with one matrix. `values` and `duals` fill in as bases are tried, and `unsolved` shrinks."""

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
        """From the optimum of the first unsolved scenario. None if it is too near singular to trust."""
        height, size = self._matrix.shape
        # Highs.getBasicVariables would be quicker, but crashes on an LP that has no coefficients.
        is_basic = np.array(
            [status == highspy.HighsBasisStatus.kBasic for status in found.col_status + found.row_status]
        )
        basic, others = np.flatnonzero(is_basic), np.flatnonzero(~is_basic)
        try:
            inverse = np.linalg.inv(self._matrix[:, basic])
        except np.linalg.LinAlgError:
            return None
        if np.abs(inverse).max() > _WORST_INVERSE:
            return None
        values = np.concatenate([y, self._matrix[:, : size - height] @ y])[others]
        above, below = values - self._lower[others, 0], self._upper[others, 0] - values
        at_lower, at_upper = np.isfinite(above) & (above <= below), below < above
        return Basis(basic, others, at_lower[:, None], at_upper[:, None], inverse, -inverse @ self._matrix[:, others])

    def serve(self, basis: Basis) -> int:
        """Solve the scenarios for which this basis is optimal, and count them."""
        basic, others = basis.basic, basis.others
        lower, upper = self._lower[others], self._upper[others]
        resting = np.where(basis.at_lower, lower, np.where(basis.at_upper, upper, 0.0))
        is_finite = np.isfinite(resting)
        values = basis.tableau @ np.where(is_finite, resting, 0.0)
        fits = (values >= self._lower[basic] - _TOLERANCE) & (values <= self._upper[basic] + _TOLERANCE)
        found = np.flatnonzero(fits.all(axis=0) & is_finite.all(axis=0))
        if not len(found):
            return 0
        cost, resting, lower, upper = (part.take(found, axis=1) for part in (self._cost, resting, lower, upper))
        reduced = cost[others] + basis.tableau.T @ cost[basic]
        may_not_rise = (resting == upper) | ((reduced >= -_TOLERANCE) & (resting < upper))
        may_not_fall = (resting == lower) | ((reduced <= _TOLERANCE) & (resting > lower))
        is_optimal = (may_not_rise & may_not_fall).all(axis=0)
        found = found[is_optimal]
        scenarios = self.unsolved[found]
        self.values[basic[:, None], scenarios] = values[:, found]
        self.values[others[:, None], scenarios] = resting[:, is_optimal]
        self.duals[:, scenarios] = basis.inverse.T @ cost[basic][:, is_optimal]
        left = np.delete(np.arange(len(self.unsolved)), found)
        self.unsolved = self.unsolved[left]
        self._cost, self._lower, self._upper = (
            part.take(left, axis=1) for part in (self._cost, self._lower, self._upper)
        )
        return len(found)
