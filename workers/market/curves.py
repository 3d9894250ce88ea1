"""Spot and volatility curves, and the bootstrap from par rates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from schemas.common import Floats
from schemas.curves import PERIOD_ROUNDING
from schemas.errors import RefusalError
from schemas.market import RateQuote, VolatilityQuote

MIN_SPOT_RATE, MAX_SPOT_RATE = -0.1, 1.0
"""A derived curve keeps to the range of `spot_rates`, so that it can be pasted there."""


@dataclass(frozen=True)
class Curve:
    """A function that is linear between its maturities and flat outside them."""

    maturities: Floats
    values: Floats

    @classmethod
    def of_volatilities(cls, quotes: Sequence[VolatilityQuote]) -> Self:
        """Return the curve through quoted volatilities."""
        return cls(np.array([q.maturity_years for q in quotes]), np.array([q.volatility for q in quotes]))

    @classmethod
    def of_rates(cls, quotes: Sequence[RateQuote]) -> Self:
        """Return the curve through quoted rates."""
        return cls(np.array([q.maturity_years for q in quotes]), np.array([q.rate for q in quotes]))

    def at(self, years: ArrayLike) -> Floats:
        """Return the curve's value at each time."""
        return np.interp(np.asarray(years, dtype=float), self.maturities, self.values)


@dataclass(frozen=True)
class SpotCurve(Curve):
    """Annually compounded zero-coupon rates."""

    source: str = "spec.market.spot_rates"
    """The field that the user gave, on which any fault found later is refused."""

    def discount(self, years: ArrayLike) -> Floats:
        """Return what 1 at each time is worth today."""
        return (1 + self.at(years)) ** -np.asarray(years, dtype=float)

    def forward_rates(self, times: Floats) -> Floats:
        """Return the annually compounded rate from each time to the next, shape (times - 1,)."""
        log_growth = times * np.log1p(self.at(times))
        return np.expm1(np.diff(log_growth) / np.diff(times))


def bootstrap(par_rates: Curve, payments_per_year: int, source: str) -> SpotCurve:
    """Return the spot curve on which a bond that pays the par rate is worth par, at every knot.

    The knots are every payment date up to the last quote, and every quote between those dates. A bond that ends at
    such a quote has a short first period, so a quote below one period is one payment at simple interest.
    """
    period, periods = 1 / payments_per_year, par_rates.maturities * payments_per_year
    regular = np.arange(1, math.floor(periods[-1] + PERIOD_ROUNDING) + 1) / payments_per_year
    odd = par_rates.maturities[np.abs(periods - np.maximum(periods.round(), 1)) > PERIOD_ROUNDING]
    knots, odd_knots = np.sort(np.append(regular, odd)), set(odd.tolist())
    rates, regular_annuity = np.zeros(len(knots)), 0.0
    for knot, (years, coupon) in enumerate(zip(knots.tolist(), par_rates.at(knots).tolist(), strict=True)):
        # The annuity is the value of the earlier payments of a bond that pays 1 a year.
        annuity = regular_annuity
        if years in odd_knots and years > period:
            earlier = years - np.arange(1, math.ceil(years * payments_per_year)) * period
            annuity = float(np.minimum(earlier, period) @ SpotCurve(knots[:knot], rates[:knot]).discount(earlier))
        last_interest = coupon * min(years, period)
        discount = (1 - coupon * annuity) / (1 + last_interest)
        log_growth = math.log1p(last_interest) - math.log1p(-coupon * annuity) if discount > 0 else math.inf
        if not math.log1p(MIN_SPOT_RATE) < log_growth / years <= math.log1p(MAX_SPOT_RATE):
            quote = next(maturity for maturity in par_rates.maturities if maturity >= years - PERIOD_ROUNDING)
            raise RefusalError(
                source,
                f"No curve fits the {'swap' if source.endswith('swap_rates') else 'par yield'} of {quote:g} years: it "
                f"implies a discount factor of {discount:.6g} at {years:g} years, which no spot rate between "
                f"{MIN_SPOT_RATE:g} and {MAX_SPOT_RATE:g} gives.",
            )
        rates[knot] = math.expm1(log_growth / years)
        if years not in odd_knots:
            regular_annuity += period * discount
    return SpotCurve(knots, rates, source)
