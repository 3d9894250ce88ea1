"""Units that suit the solver, so that a problem in coins and the same in billions get the same plan."""

import numpy as np
from numpy.typing import ArrayLike

from schemas.common import Floats
from workers.solver.tolerances import RESIDUE, SMALLEST_SIZE

TYPICAL_SIZE = 100.0
"""The solver's tolerances of 1e-7 are then 1e-9 of the largest amount: far below the check, far above rounding."""

_MAX_SIZE = 1e6
"""Above this, the rounding of the largest amount would come near the solver's tolerances."""

_LAST_DIGIT = 1e-15
"""A limit below this share of the largest amount is lost in that amount's last digit, in any unit."""


def money_unit(*amounts: ArrayLike, limits: ArrayLike = (), size: float = TYPICAL_SIZE) -> float:
    """Return the unit of money in which the largest amount that a plan must move comes to `size`.

    `amounts` are those that no plan can avoid: cash, holdings, payments, needs, floors. `limits` are those that may be
    slack: caps, credit lines, the steps of a demand curve. A vast limit never sets the unit. A small one lowers it, as
    far as is safe, to stay clear of the solver's tolerances. Without amounts, the smallest limit stands in for them.
    Zeros, infinities and rounding residues are ignored.
    """
    moved, ends = _magnitudes(*amounts), _magnitudes(limits)
    largest = float(moved.max(initial=0))
    ends = ends[ends > max(RESIDUE, _LAST_DIGIT * largest)]
    if not len(ends):
        return largest / size or 1.0
    if largest <= RESIDUE:
        return float(ends.min()) / size
    return min(largest / size, max(float(ends.min()) / SMALLEST_SIZE, largest / _MAX_SIZE))


def cost_unit(*costs: ArrayLike) -> float:
    """Return the power of 2 nearest to the median cost, which neither a lone vast penalty nor a residue can set."""
    sizes = _magnitudes(*costs)
    if (sizes > RESIDUE).any():
        sizes = sizes[sizes > RESIDUE]
    if not len(sizes):
        return 1.0
    middle = (len(sizes) - 1) // 2
    return float(2.0 ** np.round(np.log2(np.partition(sizes, middle)[middle])))


def forced_amounts(lower: ArrayLike, upper: ArrayLike) -> Floats:
    """Return the magnitude that each range forces on its value, which is 0 if the range holds 0."""
    return np.asarray(np.maximum(np.maximum(lower, np.negative(upper)), 0.0))


def _magnitudes(*groups: ArrayLike) -> Floats:
    """Return the magnitudes of the finite numbers other than 0, in one flat array."""
    sizes = np.abs(np.concatenate([np.zeros(0), *(np.ravel(group) for group in groups)]))
    return sizes[np.isfinite(sizes) & (sizes > 0)]
