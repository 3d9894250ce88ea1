"""Proofs of a solver's verdicts, in plain arithmetic on the model's own numbers.

OPTIMAL holds by weak duality, INFEASIBLE by Farkas' lemma, and UNBOUNDED by a feasible point and an improving ray. In
floating point a sum that should be 0 seldom is, so one counts as 0 when it is a tiny share of its own terms. Each proof
is therefore exact for a program whose coefficients differ from the model's by at most that share. A
ray may also overlook a coefficient that is only a rounding residue.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from schemas.common import Floats
from workers.solver.matrices import Matrices, largest_in_rows
from workers.solver.measures import max_breach
from workers.solver.scaling import cost_unit
from workers.solver.tolerances import RESIDUE, ROUNDING, SMALLEST_SIZE

_ZERO_SHARE = 1e-9
"""A reduced cost, or a row along a ray, is 0 if it is below this share of its terms."""
_ZERO_COST = 1e-11
"""A reduced cost is also 0 below this share of the median cost, or of 1: all of its terms may be rounding."""
_INTERIOR_ROUGHNESS = 100.0
"""An interior point method stops with reduced costs this many times further from 0 than a vertex has."""
_NOISE_LEVELS = (1e-13, 1e-10, 1e-7)
"""Multipliers or a ray that fail are tried again without the entries below these shares of the largest."""
_FAR = 1e3
"""A bound this many times further off than the plan's largest amount is slack, whatever its dual says."""


class Prover:
    """Checks claims about `lp`. Its bounds and costs may change in place; for a new matrix, make a new prover."""

    def __init__(self, lp: Matrices) -> None:
        self.lp = lp

    def breach(self, x: Floats, unit: float = 1.0) -> float:
        """Return the worst breach of a row or bound by the plan `x`, shape (columns,), as `max_breach` measures it."""
        values, sizes = self.levels(x)
        return max_breach(values, *self.lp.ends(), size=sizes, unit=unit)

    def levels(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the value of each row and column, and the sum of its terms' magnitudes, as in `Matrices.ends`."""
        size = np.abs(x)
        return np.concatenate([self.lp.matrix @ x, x]), np.concatenate([self._magnitudes @ size, size])

    def bound(self, x: Floats, duals: Floats, *, is_vertex: bool = True) -> tuple[float, float]:
        """Return the bound on the objective that the row duals prove, and its relative distance from the plan's.

        Any duals give a valid bound. It is infinite if a column without a limit would still improve the objective.
        """
        lp = self.lp
        objective = float(lp.cost @ x) + lp.offset
        if not lp.cost.any():
            return objective, 0.0
        typical_cost = min(cost_unit(lp.cost), 1.0)
        size = max(float(np.abs(lp.cost) @ np.abs(x)), SMALLEST_SIZE * typical_cost)
        slack, roughness = math.inf, 1.0 if is_vertex else _INTERIOR_ROUGHNESS
        for tried in _denoised(lp.sense * duals):
            slack = min(
                slack, self._duality_gap(x, tried, roughness * _ZERO_SHARE, roughness * _ZERO_COST * typical_cost)
            )
            if slack <= _ZERO_SHARE * size:
                break
        return objective - lp.sense * slack, abs(slack) / size

    def proves_infeasible(self, multipliers: Floats) -> bool:
        """Return whether this sum of rows, shape (rows,), or its negative, misses its limit by more than rounding."""
        return any(self._is_farkas_ray(sign * tried) for tried in _denoised(multipliers) for sign in (1, -1))

    def improving_ray(self, direction: Floats) -> Floats | None:
        """Return the direction, shape (columns,), without its noise, if the objective gains along it without end."""
        lp = self.lp
        for tried in _denoised(direction):
            ray = np.where(np.isfinite(np.where(tried > 0, lp.upper, lp.lower)), 0.0, tried)
            drift = lp.matrix @ ray
            meets_a_limit = np.isfinite(np.where(drift > 0, lp.row_upper, lp.row_lower))
            is_blocked = meets_a_limit & (np.abs(drift) > self._leeway @ np.abs(ray))
            if not is_blocked.any() and -lp.sense * (lp.cost @ ray) > _ZERO_SHARE * (np.abs(lp.cost) @ np.abs(ray)):
                return ray
        return None

    def _duality_gap(self, x: Floats, duals: Floats, zero_share: float, zero_cost: float) -> float:
        """Return the plan's cost less the Lagrangian bound: each dual times the room to the bound that it prices."""
        lp = self.lp
        room = lp.matrix @ x - np.where(duals > 0, lp.row_lower, lp.row_upper)
        is_near = np.abs(room) <= _FAR * np.abs(x).max(initial=1.0)
        duals, room = np.where(is_near, duals, 0.0), np.where(is_near, room, 0.0)
        reduced = lp.sense * lp.cost - self._transpose @ duals
        terms = np.abs(lp.cost) + self._transposed_magnitudes @ np.abs(duals)
        priced = np.abs(reduced) > np.maximum(zero_share * terms, zero_cost)
        # A reduced cost that counts as 0 is still charged for the amount that the plan holds.
        column_room = np.where(priced, x - np.where(reduced > 0, lp.lower, lp.upper), np.copysign(x, reduced))
        gap = float(duals @ room + reduced @ column_room)
        return gap if np.isfinite(reduced).all() and not math.isnan(gap) else math.inf

    def _is_farkas_ray(self, multipliers: Floats) -> bool:
        """Return whether the rows ask more of their weighted sum than the columns' bounds can give."""
        lp = self.lp
        sides = np.where(multipliers > 0, lp.row_lower, lp.row_upper)
        multipliers, sides = (np.where(np.isfinite(sides), part, 0.0) for part in (multipliers, sides))
        weights = self._transpose @ multipliers
        used = np.abs(weights) > np.abs(multipliers) @ self._leeway
        weights, ends = weights[used], np.where(weights > 0, lp.upper, lp.lower)[used]
        terms = np.abs(multipliers) @ (np.abs(sides) + 1) + np.abs(weights) @ np.abs(ends)
        return bool(multipliers @ sides - weights @ ends > ROUNDING * terms)

    @functools.cached_property
    def _magnitudes(self) -> sparse.csr_array:
        matrix = self.lp.matrix  # abs() would sort its entries in place, and others may share its arrays.
        return sparse.csr_array((np.abs(matrix.data), matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)

    @functools.cached_property
    def _leeway(self) -> sparse.csr_array:
        """How far each coefficient may be off for a ray: by a tiny share, or wholly if it is a residue in its row."""
        leeway = self._magnitudes.copy()
        largest = np.repeat(largest_in_rows(leeway), np.diff(leeway.indptr))
        leeway.data *= np.where(leeway.data <= RESIDUE * largest, 2.0, _ZERO_SHARE)
        return leeway

    @functools.cached_property
    def _transpose(self) -> sparse.csc_array:
        return self.lp.matrix.T

    @functools.cached_property
    def _transposed_magnitudes(self) -> sparse.csc_array:
        return self._magnitudes.T


def _denoised(vector: Floats) -> Iterator[Floats]:
    """Yield the vector, and then copies with ever more of its smallest entries set to 0."""
    yield vector
    sizes = np.abs(vector)
    for level in _NOISE_LEVELS:
        is_noise = (sizes > 0) & (sizes < level * sizes.max(initial=0))
        if is_noise.any():
            sizes = np.where(is_noise, 0.0, sizes)
            yield np.where(sizes > 0, vector, 0.0)
