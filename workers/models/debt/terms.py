"""A bond's flows as the debt kinds need them: dated on a market convention, or periodic and perhaps floating."""

import itertools
import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from schemas.common import Floats, PerPeriod
from schemas.dates import add_months
from workers.market.bonds import SettledBond
from workers.market.forecast import rates_at
from workers.market.yields import YieldFormula, YieldTable

_PERIOD_ROUNDING = 1e-9
"""A coupon that is due within this many periods of the sale is due on that day, and so is gone."""


@dataclass(frozen=True)
class DatedTerms:
    """A fixed-rate bond with a market convention, sold today. Amounts are per 100 of face value."""

    bond: SettledBond
    start = 0.0

    @property
    def maturity_years(self) -> float:
        """The years until the principal arrives."""
        return float(self.times[-1])

    @property
    def times(self) -> Floats:
        """The years until each payment arrives, shape (payments,)."""
        return self.bond.years

    @property
    def accrued_interest(self) -> float:
        """What a buyer pays on top of the clean price. It is negative while the bond is ex-dividend."""
        return self.bond.accrued_interest

    def flows(self, rates: PerPeriod) -> Floats:
        """Return the payments, shape (payments,), which are the same under every forecast."""
        return self.bond.amounts

    def yield_at(self, clean_price: float) -> float | None:
        """Return the yield that an auction in this market would publish, or None if no finite yield gives the price."""
        return self.bond.yield_at(clean_price + self.accrued_interest, auction=True)


@dataclass(frozen=True)
class PeriodicTerms:
    """A floater, or a bond without a convention: it pays at maturity, and at equal steps of time before.

    It is sold `start` years from time 0. Amounts are per 100 of face value.
    """

    maturity_years: float
    coupon: float | None = None
    """Of a floater, the rate already fixed for its next coupon, if there is one."""
    coupons_per_year: int = 1
    floating_margin: float | None = None
    start: float = 0.0

    @property
    def times(self) -> Floats:
        """The years from the sale to each payment, shape (payments,)."""
        count = max(1, math.ceil(self.maturity_years * self.coupons_per_year - _PERIOD_ROUNDING))
        return self.maturity_years - np.arange(count)[::-1] / self.coupons_per_year

    @property
    def accrued_interest(self) -> float:
        """What a buyer pays on top of the clean price."""
        elapsed = max(len(self.times) - self.maturity_years * self.coupons_per_year, 0.0)
        return 100 * (self.coupon or 0.0) / self.coupons_per_year * elapsed

    def coupons(self, rates: PerPeriod) -> Floats:
        """Return the coupons under a forecast, shape (payments,). A floater resets at the start of each period."""
        yearly = np.full(len(self.times), self.coupon or 0.0)
        if self.floating_margin is not None:
            floating = rates_at(rates, self.start + self.times - 1 / self.coupons_per_year) + self.floating_margin
            fixed = int(self.coupon is not None)
            yearly[fixed:] = floating[fixed:]
        return 100 * yearly / self.coupons_per_year

    def flows(self, rates: PerPeriod) -> Floats:
        """Return the coupons and the principal under a forecast, shape (payments,)."""
        flows = self.coupons(rates)
        flows[-1] += 100
        return flows

    def yield_at(self, clean_price: float) -> float | None:
        """Return the yield, compounded as often as the bond pays; None for a floater, or if none gives the price."""
        if self.floating_margin is not None:
            return None
        formula = YieldFormula(self.flows(0.0), self.times * self.coupons_per_year, self.coupons_per_year)
        rate = float(YieldTable([formula]).yields([clean_price + self.accrued_interest])[0])
        return None if math.isnan(rate) else rate


Terms = DatedTerms | PeriodicTerms


def years_to_maturity(settlement: date, maturity: date, coupons_per_year: int) -> float:
    """Return the years on actual/actual (ICMA): whole coupon periods, and what is left of the current one."""
    dates = (
        add_months(maturity, -months, keep_month_end=True) for months in itertools.count(0, 12 // coupons_per_year)
    )
    periods = enumerate(itertools.pairwise(dates))
    whole, (end, start) = next((whole, period) for whole, period in periods if period[1] <= settlement)
    return (whole + (end - settlement).days / (end - start).days) / coupons_per_year
