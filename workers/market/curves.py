"""Spot and volatility curves, and the bootstrap from par swap rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from schemas.common import Floats
from schemas.errors import RefusalError
from schemas.market import RateQuote, VolatilityQuote


@dataclass(frozen=True)
class Curve:
    """Linear between its maturities and flat outside them."""

    maturities: Floats
    values: Floats

    @classmethod
    def of_volatilities(cls, quotes: Sequence[VolatilityQuote]) -> Self:
        return cls(np.array([q.maturity_years for q in quotes]), np.array([q.volatility for q in quotes]))

    def at(self, years: ArrayLike) -> Floats:
        return np.interp(np.asarray(years, dtype=float), self.maturities, self.values)


@dataclass(frozen=True)
class SpotCurve(Curve):
    """Annually compounded zero-coupon rates."""

    source: str = "spec.market.spot_rates"
    """The field that the user gave, on which any fault found later is refused."""

    @classmethod
    def of_rates(cls, quotes: Sequence[RateQuote]) -> Self:
        return cls(np.array([q.maturity_years for q in quotes]), np.array([q.rate for q in quotes]))

    def discount(self, years: ArrayLike) -> Floats:
        return (1 + self.at(years)) ** -np.asarray(years, dtype=float)

    def forward_rates(self, times: Floats) -> Floats:
        """Annually compounded, from each time to the next."""
        log_growth = times * np.log1p(self.at(times))
        return np.expm1(np.diff(log_growth) / np.diff(times))


def bootstrap(swaps: Sequence[RateQuote], payments_per_year: int) -> SpotCurve:
    """The spot rate at every payment date, such that each par swap is worth nothing."""
    source = "spec.market.swap_rates"
    times = np.arange(1, round(swaps[-1].maturity_years * payments_per_year) + 1) / payments_per_year
    coupons = SpotCurve.of_rates(swaps).at(times) / payments_per_year
    rates, annuity = [], 0.0
    for years, coupon in zip(times.tolist(), coupons.tolist(), strict=True):
        discount = (1 - coupon * annuity) / (1 + coupon)
        rate = discount ** (-1 / years) - 1 if discount > 0 else np.inf
        if not -0.1 < rate <= 1:
            quote = next(swap for swap in swaps if swap.maturity_years >= years - 1e-9)
            raise RefusalError(
                source,
                f"No curve fits the swap of {quote.maturity_years:g} years: it implies a discount factor of "
                f"{discount:.6g} at {years:g} years, which no spot rate between -0.1 and 1 gives.",
            )
        rates.append(rate)
        annuity += discount
    return SpotCurve(times, np.array(rates), source)
