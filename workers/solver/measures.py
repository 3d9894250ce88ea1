"""How a plan stands against a limit or a bound: one measure of a breach, one of a gap, and one test of "binding".

Each is relative to the numbers of its own row, so that a vast number elsewhere hides nothing. Arguments broadcast.
`unit` is how much of the row's quantity the solver counts as 1: the money unit for figures in the user's money, and 1
for scaled money and for ratios. It only sets the level below which a miss is the solver's rounding.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from schemas.common import Floats
from workers.solver.tolerances import BINDING, CANCELLATION, SMALLEST_SIZE


def breaches(
    value: ArrayLike,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
    *,
    size: ArrayLike = 0.0,
    unit: ArrayLike = 1.0,
) -> Floats:
    """Return how far each value lies outside its range, as a share of its row's size. NaN stays NaN.

    `size` is the sum of the magnitudes of the terms that make up the value. The value and the limit that it breaks
    count towards the row's size; the other, slack limit does not.
    """
    value = np.asarray(value, dtype=float)
    nearest = np.minimum(np.maximum(value, lower), upper)
    own = np.maximum(np.maximum(np.abs(value), np.abs(nearest)), size)
    missed = np.maximum(np.maximum(np.subtract(lower, value), np.subtract(value, upper)), 0.0)
    return np.asarray(missed / np.maximum(own, np.multiply(SMALLEST_SIZE, unit)))


def max_breach(
    value: ArrayLike,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
    *,
    size: ArrayLike = 0.0,
    unit: ArrayLike = 1.0,
) -> float:
    """Return the worst of `breaches`, or 0 if there are no rows: the figure for `check.max_violation`."""
    return float(breaches(value, lower, upper, size=size, unit=unit).max(initial=0.0))


def relative_gap(objective: float, bound: float, *, size: float = 0.0, unit: float = 1.0) -> float | None:
    """Return the distance from a plan's objective to a proved bound, for `check.gap`; None without a finite bound.

    It is a share of the objective or, if that is more, of `size`: the sum of the magnitudes of the objective's terms in
    this plan. So an objective that is near 0 because gains and costs cancel does not inflate it.
    """
    gap = abs(objective - bound) / max(abs(objective), size, SMALLEST_SIZE * abs(unit))
    return float(gap) if math.isfinite(gap) else None


def is_binding(
    value: ArrayLike,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
    *,
    size: ArrayLike = 0.0,
    unit: ArrayLike = 1.0,
) -> NDArray[np.bool_]:
    """Return whether each value is at, or beyond, an end of its range. `size` is as in `breaches`."""
    room = np.minimum(np.subtract(value, lower), np.subtract(upper, value))
    near = BINDING * np.maximum(np.abs(value), np.multiply(SMALLEST_SIZE, unit))
    return np.asarray(room <= np.maximum(near, np.multiply(CANCELLATION, size)))
