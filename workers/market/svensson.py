"""A spot curve fitted to quoted bonds, in the form of Nelson and Siegel (1987) with Svensson's (1994) second hump.

    spot(t) = b0 + b1 slope(t / τ1) + b2 hump(t / τ1) + b3 hump(t / τ2)

The decay times τ are tried on a grid, because the least-squares problem has many local minima in them. Given those,
yields are nearly linear in the coefficients b.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from schemas.common import Floats
from schemas.curves import MIN_BONDS_TO_FIT
from schemas.risk import CurveFit
from workers.market.bonds import SettledBond
from workers.market.curves import MAX_SPOT_RATE, MIN_SPOT_RATE, SpotCurve
from workers.market.risk import FlowTable, spreads_over

_DECAY_SHARES = np.geomspace(0.01, 1, 17)
"""The decay times to try, as shares of the longest maturity."""
_BONDS_FOR_SECOND_HUMP = 10
"""Svensson's six parameters would chase the noise of fewer bonds."""
_HUMP_PENALTY = 0.005
"""A hump of 1 % costs as much as a yield error of half a basis point, so two bonds of one maturity make no spike."""
_GAUSS_NEWTON_STEPS = 4
"""Each gains about two digits, as the problem is nearly linear."""
_KNOTS = 241
"""The curve is returned as straight lines between so many points, which lie closest at the short end."""
_LOWEST_RATE = math.nextafter(MIN_SPOT_RATE, 0)


def fit_curve(bonds: Sequence[SettledBond]) -> tuple[SpotCurve, CurveFit] | None:
    """Fit a curve to the quoted bonds by least squares on their yields, or return None if too few have a yield.

    The curve is flat before the first maturity and after the last, where the bonds say little or nothing.
    """
    quotes = [(bond, rate) for bond in bonds if bond.mid is not None and (rate := bond.mid_yield) is not None]
    if len(quotes) < MIN_BONDS_TO_FIT:
        return None
    bonds, yields = [bond for bond, _ in quotes], np.array([rate for _, rate in quotes])
    problem = _LeastSquares(bonds, yields)
    curve = problem.solve()
    on_curve = problem.flows.by_bond(problem.flows.amounts * curve.discount(problem.flows.years)).tolist()
    fitted = np.array([bond.yield_at(price) for bond, price in zip(bonds, on_curve, strict=True)], dtype=float)
    errors = np.nan_to_num(fitted - yields)
    rms = math.hypot(*errors) / math.sqrt(len(errors))
    return curve, CurveFit(rms_yield_error=rms, worst_bond=bonds[int(np.abs(errors).argmax())].name)


class _LeastSquares:
    """The bonds' errors in yield, taken as their errors in the logarithm of price over their durations."""

    def __init__(self, bonds: Sequence[SettledBond], yields: Floats) -> None:
        self.flows = flows = FlowTable.of(bonds)
        self._prices = np.array([bond.mid for bond in bonds])
        self._times, self._column = np.unique(flows.years, return_inverse=True)
        self._first = min(bond.days[-1] / bond.clock.year_days for bond in bonds)
        durations = [bond.formula.sensitivities(rate)[0] for bond, rate in zip(bonds, yields.tolist(), strict=True)]
        # No error counts for more than that of a bond with one day to run.
        self._durations = np.fmax(durations, 1 / 365)

    def solve(self) -> SpotCurve:
        # Choose the decay times on the problem that is linearised around each bond's own flat rate.
        own_rates = _possible(np.nan_to_num(spreads_over(self.flows, np.zeros(len(self._column)), self._prices)))
        matrix, target = self._linearised(own_rates[self.flows.bond])
        decays, count = (self._times[-1] * _DECAY_SHARES).tolist(), len(self._prices)
        columns = {decay: matrix @ _basis(self._clamped(self._times), [decay]) for decay in decays}
        if count == MIN_BONDS_TO_FIT:
            candidates: list[tuple[float, ...]] = [(decays[len(decays) * 2 // 3],)]
        else:
            candidates = list(itertools.permutations(decays, 2 if count >= _BONDS_FOR_SECOND_HUMP else 1))

        def design(choice: tuple[float, ...]) -> Floats:
            return np.hstack([columns[choice[0]], *(columns[decay][:, 2:] for decay in choice[1:])])

        best = min(candidates, key=lambda choice: _ridge(design(choice), target)[1])

        # Refine the coefficients by the Gauss-Newton method.
        basis, coefficients = _basis(self._clamped(self._times), best), _ridge(design(best), target)[0]
        for _ in range(_GAUSS_NEWTON_STEPS):
            matrix, target = self._linearised(_possible(basis @ coefficients)[self._column])
            coefficients = _ridge(matrix @ basis, target)[0]
        knots = np.unique(np.linspace(math.sqrt(self._first), math.sqrt(self._times[-1]), _KNOTS) ** 2)
        return SpotCurve(knots, _possible(_basis(knots, best) @ coefficients), "spec.bonds")

    def _clamped(self, years: Floats) -> Floats:
        return np.maximum(years, self._first)

    def _linearised(self, rates: Floats) -> tuple[sparse.csr_array, Floats]:
        """Return A, shape (bonds, times), and b, such that the errors are A spot - b near each payment's given rate."""
        flows = self.flows
        values = flows.amounts * (1 + rates) ** -flows.years
        totals = flows.by_bond(values)
        slopes = values * flows.years / (1 + rates) / (totals * self._durations)[flows.bond]
        errors = np.log(self._prices / totals) / self._durations
        return sparse.csr_array((slopes, (flows.bond, self._column))), flows.by_bond(slopes * rates) - errors


def _basis(years: Floats, decays: Sequence[float]) -> Floats:
    """Return the level, the first decay's slope and each decay's hump, shape (years, 2 + decays)."""
    scaled = years[:, None] / np.array(decays)
    slopes = -np.expm1(-scaled) / scaled
    return np.column_stack([np.ones(len(years)), slopes[:, 0], slopes - np.exp(-scaled)])


def _ridge(design: Floats, target: Floats) -> tuple[Floats, float]:
    """Return the coefficients of least squared error, with a penalty on all but the level, and that error."""
    penalty = np.diag(np.append(0, np.full(design.shape[1] - 1, _HUMP_PENALTY**2)))
    moments = design.T @ target
    coefficients = np.linalg.lstsq(design.T @ design + penalty, moments)[0]
    return coefficients, float(target @ target - coefficients @ moments)


def _possible(rates: Floats) -> Floats:
    return rates.clip(_LOWEST_RATE, MAX_SPOT_RATE)
