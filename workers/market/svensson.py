"""A spot curve fitted to quoted bonds, in the form of Nelson and Siegel (1987) with Svensson's (1994) second hump.

    spot(t) = b0 + b1 slope(t / τ1) + b2 hump(t / τ1) + b3 hump(t / τ2)

The decay times τ are tried on a grid, because the least-squares problem has many local minima in them. Given those,
yields are nearly linear in the coefficients b.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from schemas.common import Floats
from schemas.curves import MIN_BONDS_TO_FIT
from schemas.risk import CurveFit
from workers.market.bonds import SettledBond
from workers.market.curves import MAX_SPOT_RATE, MIN_SPOT_RATE, SpotCurve
from workers.market.risk import FlowTable
from workers.market.yields import YieldTable

_DECAY_SHARES = np.geomspace(0.01, 1, 17)
"""The decay times to try, as shares of the longest maturity."""
_FIXED_DECAY = 11
"""Three bonds cannot also choose a decay time, so they get this one of the grid: a quarter of the longest maturity."""
_BONDS_FOR_SECOND_HUMP = 10
"""Svensson's six parameters would chase the noise of fewer bonds."""
_HUMP_PENALTY = 0.005
"""A hump of 1 % costs as much as a yield error of half a basis point, so two bonds of one maturity make no spike."""
_GAUSS_NEWTON_STEPS = 2
"""The problem is so nearly linear that further steps change the curve by far less than a basis point."""
_KNOTS = 241
"""The curve is returned as straight lines between so many points, which lie closest at the short end."""
_LOWEST_RATE = math.nextafter(MIN_SPOT_RATE, 0)


def fit_curve(bonds: Sequence[SettledBond]) -> tuple[SpotCurve, CurveFit] | None:
    """Fit a curve to the quoted bonds by least squares on their yields, or return None if too few have a yield.

    The curve is flat before the first maturity and after the last, where the bonds say little or nothing.
    """
    if len(bonds) < MIN_BONDS_TO_FIT:
        return None
    mids = np.array([bond.mid for bond in bonds], dtype=float)
    table = YieldTable([bond.formula for bond in bonds])
    yields = table.yields(mids)
    if np.isnan(yields).any():
        return fit_curve([bonds[position] for position in np.flatnonzero(~np.isnan(yields)).tolist()])
    flows = FlowTable.of(bonds)
    curve = _LeastSquares(flows, mids, table.sensitivities(yields)[0]).solve(yields)
    errors = np.nan_to_num(table.yields(flows.by_bond(flows.amounts * curve.discount(flows.years))) - yields)
    rms = math.hypot(*errors.tolist()) / math.sqrt(len(errors))
    return curve, CurveFit(rms_yield_error=rms, worst_bond=bonds[int(np.abs(errors).argmax())].name)


class _LeastSquares:
    """The bonds' errors in yield, taken as their errors in the logarithm of price over their durations."""

    def __init__(self, flows: FlowTable, prices: Floats, durations: Floats) -> None:
        self._flows, self._prices, self._ends = flows, prices, np.append(flows.starts, len(flows.years))
        # The distinct times, and each payment's place among them. Counting whole days is quicker than sorting.
        days = np.rint(flows.years * 365).astype(np.intp)
        self._column = (np.bincount(days) > 0).cumsum()[days] - 1
        self._times = np.empty(self._column.max() + 1)
        self._times[self._column] = flows.years
        self._first_maturity = float(flows.years[self._ends[1:] - 1].min())
        # No error counts for more than that of a bond with one day to run.
        self._durations = np.fmax(durations, 1 / 365)

    def solve(self, yields: Floats) -> SpotCurve:
        """Return the best curve, starting from the problem that is linearised at each bond's own yield."""
        matrix, target = self._linearised(_possible(yields)[self._flows.bond])
        times, decays = np.maximum(self._times, self._first_maturity), self._times[-1] * _DECAY_SHARES
        candidates = _basis(times, decays)
        design = matrix @ candidates
        choices = np.array(_choices(len(yields)))
        moments = (design.T @ target)[choices]
        solutions = _ridge((design.T @ design)[choices[:, :, None], choices[:, None, :]], moments)
        best = (solutions * moments).sum(axis=1).argmax()
        columns, coefficients = choices[best], solutions[best]
        for _ in range(_GAUSS_NEWTON_STEPS):
            matrix, target = self._linearised(_possible(candidates[:, columns] @ coefficients)[self._column])
            design = matrix @ candidates[:, columns]
            coefficients = _ridge(design.T @ design, design.T @ target)
        knots = np.unique(np.linspace(math.sqrt(self._first_maturity), math.sqrt(self._times[-1]), _KNOTS) ** 2)
        return SpotCurve(knots, _possible(_basis(knots, decays)[:, columns] @ coefficients), "spec.bonds")

    def _linearised(self, rates: Floats) -> tuple[sparse.csr_array, Floats]:
        """Return A, shape (bonds, times), and b, such that the errors are A spot - b near each payment's given rate."""
        flows = self._flows
        values = flows.amounts * np.exp(-flows.years * np.log1p(rates))
        totals = flows.by_bond(values)
        slopes = values * flows.years / (1 + rates) / (totals * self._durations)[flows.bond]
        errors = np.log(self._prices / totals) / self._durations
        return sparse.csr_array((slopes, self._column, self._ends)), flows.by_bond(slopes * rates) - errors


def _basis(years: Floats, decays: Floats) -> Floats:
    """Return the level, each decay time's slope, and then each one's hump, shape (years, 1 + 2 decays)."""
    scaled = years[:, None] / decays
    slopes = -np.expm1(-scaled) / scaled
    return np.column_stack([np.ones(len(years)), slopes, slopes - np.exp(-scaled)])


def _choices(bonds: int) -> list[list[int]]:
    """Return the sets of columns of `_basis` to try. None has more parameters than there are bonds."""
    count = len(_DECAY_SHARES)
    firsts = range(count) if bonds > MIN_BONDS_TO_FIT else [_FIXED_DECAY]
    forms = [[0, 1 + first, 1 + count + first] for first in firsts]
    if bonds < _BONDS_FOR_SECOND_HUMP:
        return forms
    return [[*form, hump] for form in forms for hump in range(1 + count, 1 + 2 * count) if hump not in form]


def _ridge(gram: Floats, moments: Floats) -> Floats:
    """Solve one set of normal equations, or a stack of them, with a penalty on all coefficients but the level.

    The solution times `moments` is by how much it lowers the sum of squares.
    """
    penalty = _HUMP_PENALTY**2 * np.diag(np.arange(gram.shape[-1]) > 0)
    return (np.linalg.pinv(gram + penalty, hermitian=True) @ moments[..., None])[..., 0]


def _possible(rates: Floats) -> Floats:
    return rates.clip(_LOWEST_RATE, MAX_SPOT_RATE)
