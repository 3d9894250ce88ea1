"""A bond as it stands on its settlement date: its cash flows, accrued interest, prices and yield."""

import bisect
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from schemas.common import Floats, Indices
from schemas.dates import Clock, add_months, days_between
from schemas.errors import RefusalError
from schemas.market import Bond, is_in_last_year
from schemas.wording import shown
from workers.market.calendars import business_day_from, business_days_before, coupon_schedule, years_between
from workers.market.yields import YieldFormula, YieldTable

_MONEY_MARKET_YEARS = {"act/360": 360, "act/365": 365}
_HALF_YEAR_DAYS = 183
"""The longest bill whose investment rate is simple interest, under 31 CFR 356, appendix B."""
_MAX_NAMED_BONDS = 3
"""A warning names so many bonds for each date, and counts the rest."""
_clock = functools.lru_cache(Clock)
"""All bonds of a spec share one."""


class Payment(NamedTuple):
    """What a bond pays per 100 of face value, and the date on which the cash arrives."""

    date: date
    amount: float


class SettledBond:
    """What someone who buys a bond for settlement today pays and receives, per 100 of face value."""

    dates: list[date]
    """The days on which cash arrives, earliest first."""
    days: Indices
    """The same in days from today on `clock`, shape (payments,)."""
    amounts: Floats
    """What arrives on each, the last with the principal, shape (payments,)."""
    withheld: Payment | None
    """If the bond is ex-dividend, the coupon that goes to its earlier holder and is left out of `amounts`."""
    accrued_interest: float
    """The dirty price less the clean price. It is negative while the bond is ex-dividend."""
    mid: float | None
    """The dirty mid price from whichever quote it has, or None if it has none."""
    formula: YieldFormula
    """The rule by which this bond's market turns a yield into a price."""

    def __init__(self, bond: Bond, today: date, convention: str | None) -> None:
        self.record, self.name, self.can_buy, self.can_sell = bond, bond.name, bond.can_buy, bond.can_sell
        self.rules = rules = bond.rules(convention)
        self.clock = _clock(today, rules.convention is not None)
        long_first = bond.first_coupon_date if bond.first_coupon_date and bond.first_coupon_date > today else None
        since = bond.issue_date if long_first and bond.issue_date else today
        schedule = coupon_schedule(bond.maturity, since, rules, self.clock)
        self._schedule = dates = schedule.dates

        # `_next` is the position in the schedule of the next date, and `_first_paid` that of a buyer's first payment.
        self._next = bisect.bisect_right(dates, today)
        if rules.convention is None and days_between(today, dates[self._next]) == 0:
            self._next += 1  # On 30E/360 the 31st is no later than the 30th.
        first = dates.index(long_first) if long_first else self._next
        self._first_paid, self._first_coupon = first if bond.coupon else len(dates) - 1, dates[first]
        self._interest_from = since if long_first else max(dates[first - 1], bond.issue_date or date.min)

        self.amounts = self._coupons()
        self.withheld = self._withhold()
        self.amounts[-1] += bond.redemption
        self.dates, self.days = schedule.cash_dates[self._first_paid :], schedule.cash_days[self._first_paid :]
        self.accrued_interest = self.accrued_on(today)
        self.formula = self._market_formula()
        self.mid = self._quoted_mid()

    @property
    def due_dates(self) -> list[date]:
        """The date of each payment on the schedule, before it is moved to a business day."""
        return self._schedule[self._first_paid :]

    @property
    def years(self) -> Floats:
        """The time of each payment on a curve, shape (payments,)."""
        return self.days / self.clock.year_days

    @property
    def is_bill(self) -> bool:
        """Whether it has no coupon and matures within 12 months."""
        return not self.record.coupon and is_in_last_year(self.record.maturity, self.clock.today)

    @property
    def half_spread(self) -> float:
        """Half the distance from bid to ask, which a trade costs over the mid; 0 unless it has both."""
        bid, ask = self.record.bid, self.record.ask
        return 0.0 if bid is None or ask is None else (ask - bid) / 2

    def accrued_on(self, day: date) -> float:
        """Return the accrued interest on a day from today to maturity, less a withheld coupon still to come."""
        if not self.record.coupon:
            return 0.0
        passed = bisect.bisect_right(self._schedule, day)
        if not self.clock.actual_days and days_between(day, self._schedule[min(passed, len(self._schedule) - 1)]) == 0:
            return 0.0  # On 30E/360, a coupon of the 31st is paid by the 30th.
        if day >= self._first_coupon:
            return self._interest(self._schedule[passed - 1], day)
        return self._interest(self._interest_from, day) - (self.withheld.amount if self.withheld else 0.0)

    def price_at(self, rate: float, *, auction: bool = False) -> float:
        """Return the dirty price at a yield. With `auction`, a US Treasury note takes the Treasury's own formula."""
        return (self._auction_formula if auction else self.formula).price(rate)

    def yield_at(self, price: float, *, auction: bool = False) -> float | None:
        """Return the yield at a dirty price, or None if none gives it. `auction` is as in `price_at`."""
        (rate,) = YieldTable([self._auction_formula if auction else self.formula]).yields([price]).tolist()
        return None if math.isnan(rate) else rate

    def price_at_discount_rate(self, rate: float) -> float:
        """Return a bill's price at a bank discount rate."""
        return self.record.redemption * (1 - rate * self._days_to_maturity / 360)

    def discount_rate_at(self, price: float) -> float:
        """Return a bill's bank discount rate at a price."""
        return (1 - price / self.record.redemption) * 360 / self._days_to_maturity

    def _quoted_mid(self) -> float | None:
        bond = self.record
        if bond.yield_ is not None:
            return self.price_at(bond.yield_)
        if bond.discount_rate is not None:
            return self.price_at_discount_rate(bond.discount_rate)
        clean = (bond.bid + bond.ask) / 2 if bond.bid and bond.ask else bond.clean_price or bond.bid or bond.ask
        return clean + self.accrued_interest if clean else bond.price

    def _market_formula(self) -> YieldFormula:
        """Return the first rule that fits, in the order of the table in docs/instruments.md."""
        bond, rules, is_bill = self.record, self.rules, self.is_bill
        if is_bill and bond.day_count in _MONEY_MARKET_YEARS:
            return self._simple(self._days_to_maturity / _MONEY_MARKET_YEARS[bond.day_count])
        if rules.convention == "uk_gilt" and is_in_last_year(bond.maturity, self.clock.today):
            return self._simple(float(self.years[-1]), reinvested=float(self.amounts @ (self.years[-1] - self.years)))
        if is_bill and rules.convention == "us_treasury":
            return self._investment_rate()
        if is_bill:
            return self._simple(self._days_to_maturity / 360)
        if self._next == len(self._schedule) - 1:
            return self._simple(self._years_to_next)
        return YieldFormula(self.amounts, self._periods, rules.coupons_per_year)

    @functools.cached_property
    def _auction_formula(self) -> YieldFormula:
        """The US Treasury discounts the part period up to the next date of the schedule at simple interest."""
        if self.rules.convention != "us_treasury" or self.is_bill:
            return self.formula
        frequency, stub = self.rules.coupons_per_year, self._years_to_next
        periods = self._periods - frequency * stub if self._next < len(self._schedule) - 1 else np.zeros(1)
        return YieldFormula(self.amounts, periods, frequency, simple_years=stub)

    @property
    def _days_to_maturity(self) -> int:
        return (self.record.maturity - self.clock.today).days

    @property
    def _years_to_next(self) -> float:
        """The years from today to the next date of the schedule. The 30-day counts take what is left of 1 / f."""
        today, schedule, rules = self.clock.today, self._schedule, self.rules
        if rules.day_count in ("30/360", "30e/360"):
            return 1 / rules.coupons_per_year - years_between(schedule[self._next - 1], today, schedule, rules)
        return years_between(today, schedule[self._next], schedule, rules)

    @property
    def _periods(self) -> Floats:
        """The coupon periods from today to each payment on the unadjusted schedule, shape (payments,)."""
        frequency = self.rules.coupons_per_year
        if year := _MONEY_MARKET_YEARS.get(self.rules.day_count):
            return np.array([(day - self.clock.today).days for day in self.due_dates]) * (frequency / year)
        whole_periods = np.arange(self._first_paid - self._next, len(self._schedule) - self._next, dtype=float)
        return whole_periods + frequency * self._years_to_next

    def _simple(self, years: float, reinvested: float = 0.0) -> YieldFormula:
        return YieldFormula(self.amounts, np.zeros(len(self.amounts)), simple_years=years, reinvested=reinvested)

    def _investment_rate(self) -> YieldFormula:
        """A US bill's yield is simple for half a year, and compounds once if the bill is longer."""
        today = self.clock.today
        year_days = (add_months(today, 12) - today).days
        years = self._days_to_maturity / year_days
        if self._days_to_maturity <= _HALF_YEAR_DAYS:
            return self._simple(years)
        return YieldFormula(self.amounts, np.ones(1), frequency=2, simple_years=years - 0.5)

    def _interest(self, start: date, end: date) -> float:
        return 100 * self.record.coupon * years_between(start, end, self._schedule, self.rules)

    def _coupons(self) -> Floats:
        """A whole period pays coupon / f. An odd first period, and any on act/360 or act/365, pays by its length."""
        coupons = np.empty(len(self._schedule) - self._first_paid)
        coupons.fill(100 * self.record.coupon / self.rules.coupons_per_year)
        if self.record.coupon and self.rules.day_count in _MONEY_MARKET_YEARS:
            ends = [self._interest_from, *self.due_dates]
            coupons[:] = list(itertools.starmap(self._interest, itertools.pairwise(ends)))
        elif self.record.coupon and self._interest_from != self._schedule[self._first_paid - 1]:
            coupons[0] = self._interest(self._interest_from, self._first_coupon)
        return coupons

    def _withhold(self) -> Payment | None:
        """If the bond is ex-dividend, take the next coupon out of the payments and return it."""
        days, calendar = self.rules.ex_dividend_days, self.rules.calendar
        if not days or not self.record.coupon:
            return None
        if self.clock.today <= business_days_before(self._first_coupon, days, calendar):
            return None
        coupon = Payment(business_day_from(self._first_coupon, calendar), float(self.amounts[0]))
        if len(self.amounts) > 1:
            self._first_paid, self.amounts = self._first_paid + 1, self.amounts[1:]
        else:
            self.amounts[0] = 0.0
        return coupon


def settle_all(bonds: Sequence[Bond], today: date, convention: str | None) -> list[SettledBond]:
    """Settle a spec's `bonds` today, and refuse a quote that comes to a dirty price of 0 or less."""
    settled = [SettledBond(bond, today, convention) for bond in bonds]
    for position, bond in enumerate(settled):
        if bond.mid is not None and bond.mid <= 0:
            raise RefusalError(
                f"spec.bonds.{position}.{bond.record.quote_field}",
                f"It comes to a dirty price of {bond.mid:.6g}, which is not above 0.",
            )
    return settled


def ex_dividend_warning(bonds: Sequence[SettledBond]) -> str | None:
    """Return the message of the warning EX_DIVIDEND_HOLDING, or None if no held bond is ex-dividend."""
    by_date: dict[date, dict[str, float]] = defaultdict(dict)
    for bond in bonds:
        if bond.withheld and bond.record.holding:
            by_date[bond.withheld.date][shown(bond.name)] = bond.withheld.amount * bond.record.holding / 100
    inflows = []
    for day, coupons in sorted(by_date.items()):
        names, others = ", ".join(list(coupons)[:_MAX_NAMED_BONDS]), len(coupons) - _MAX_NAMED_BONDS
        inflows.append(f"{sum(coupons.values()):,.12g} on {day} from {names}{f' and {others:,} more' * (others > 0)}")
    if not inflows:
        return None
    return (
        "The next coupon of a bond that is ex-dividend is left out. If you held the bond before it went ex-dividend, "
        f"that coupon is still yours, so enter it as an inflow: {'; '.join(inflows)}."
    )
