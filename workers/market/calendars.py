"""Coupon schedules, day counts and business days. This is the only module that calls QuantLib.

A call into QuantLib costs about a microsecond, and a list of bonds meets the same dates often, so answers are cached.
"""

import bisect
import functools
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import QuantLib as ql  # noqa: N813

from schemas.common import Indices
from schemas.dates import Clock, add_months, days_between, is_month_end
from schemas.market import LAST_CALENDAR_DAY, Rules

_CALENDARS = {
    # UnitedStates.Settlement would be open on Good Friday.
    "us_government": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "uk": ql.UnitedKingdom(ql.UnitedKingdom.Settlement),
    "target": ql.TARGET(),
    "weekends": ql.WeekendsOnly(),
    "none": ql.NullCalendar(),
}
_DAY_COUNTS = {
    # Thirty360.BondBasis lacks the rule for the end of February.
    "30/360": ql.Thirty360(ql.Thirty360.USA),
    "act/360": ql.Actual360(),
    "act/365": ql.Actual365Fixed(),
}
_DAY_ZERO = date(1899, 12, 30).toordinal()
"""The day from which QuantLib's serial numbers count."""
_CACHED_DAYS = 2**16
"""Enough for every day of the longest bond's life."""
_CACHED_SERIES = 512
"""Enough for a maturity on every day of the year."""
_SERIES_YEARS = 32
"""A series runs for a multiple of this, so that one serves all bonds of up to 30 years."""
_MONTHS_BEFORE = 13
"""A schedule is made from this far back, so that it holds the whole of the period in which it begins."""


class Schedule(NamedTuple):
    """The dates on which a bond's periods end, earliest first."""

    dates: list[date]
    """Unadjusted. They count for interest and yields."""
    cash_dates: list[date]
    """The business day on which each one's cash arrives."""
    cash_days: Indices
    """The same in days from today. Bonds share the array, so it is read-only."""


def coupon_schedule(maturity: date, since: date, rules: Rules, clock: Clock) -> Schedule:
    """Return a bond's schedule, counted back from maturity, from the last date on or before `since`.

    Under a convention, a bond that matures at a month's end pays at months' ends. Without one, the day of the month is
    kept, and the dates may lie outside the years that QuantLib knows.
    """
    if rules.convention is None:
        months = range(0, 12 * (maturity.year - since.year + 1) + _MONTHS_BEFORE, 12 // rules.coupons_per_year)
        return _schedule([add_months(maturity, -back) for back in reversed(months)], since, rules, clock)
    # All bonds that pay on the same days of the year have the start of one long series of dates.
    year = min(maturity.year + (since.year - maturity.year - 1) % _SERIES_YEARS, LAST_CALENDAR_DAY.year)
    month = 12 - (12 - maturity.month) % (12 // rules.coupons_per_year)
    day = 31 if is_month_end(maturity) else maturity.day
    series = _series(year, month, day, since, rules, clock.today)
    count = bisect.bisect_right(series.dates, maturity)
    return Schedule(series.dates[:count], series.cash_dates[:count], series.cash_days[:count])


def years_between(start: date, end: date, schedule: Sequence[date], rules: Rules) -> float:
    """Return the years from `start` to `end` on a bond's day count. The schedule's dates must cover both."""
    if rules.day_count == "30e/360":
        return days_between(start, end) / 360
    if rules.day_count != "act/act":
        return float(_DAY_COUNTS[rules.day_count].yearFraction(_to_quantlib(start), _to_quantlib(end)))
    # Period by period, because QuantLib's own act/act misplaces the schedule in a long first period at a month's end.
    periods, following = 0.0, bisect.bisect_right(schedule, start)
    while start < end:
        first, last = schedule[following - 1], schedule[following]
        periods += (min(end, last) - start) / (last - first)
        start, following = last, following + 1
    return periods / rules.coupons_per_year


@functools.lru_cache(_CACHED_DAYS)
def business_day_from(day: date, calendar: str) -> date:
    """Return `day` if it is a business day, and otherwise the next one."""
    if calendar == "none":
        return day
    return _from_serial(_CALENDARS[calendar].adjust(_to_quantlib(day), ql.Following).serialNumber())


@functools.lru_cache(_CACHED_DAYS)
def business_days_before(day: date, count: int, calendar: str) -> date:
    """Return the date that lies `count` business days before `day`."""
    return _from_serial(_CALENDARS[calendar].advance(_to_quantlib(day), -count, ql.Days).serialNumber())


@functools.lru_cache(_CACHED_SERIES)
def _series(year: int, month: int, day: int, since: date, rules: Rules, today: date) -> Schedule:
    """Return the schedule of a bond that matures on this date, where the day 31 stands for any month's end."""
    is_at_end, tenor = day == 31, ql.Period(12 // rules.coupons_per_year, ql.Months)
    last = ql.Date.endOfMonth(ql.Date(1, month, year)) if is_at_end else ql.Date(day, month, year)
    start, unadjusted = _to_quantlib(add_months(since, -_MONTHS_BEFORE)), (ql.Unadjusted, ql.Unadjusted)
    schedule = ql.Schedule(start, last, tenor, _CALENDARS["none"], *unadjusted, ql.DateGeneration.Backward, is_at_end)
    dates = [_from_serial(each.serialNumber()) for each in schedule.dates()]
    return _schedule(dates, since, rules, Clock(today, actual_days=True))


def _schedule(dates: list[date], since: date, rules: Rules, clock: Clock) -> Schedule:
    dates = dates[bisect.bisect_right(dates, since) - 1 :]
    cash_dates = [business_day_from(day, rules.calendar) for day in dates]
    cash_days = np.array([clock.days_to(day) for day in cash_dates])
    cash_days.flags.writeable = False
    return Schedule(dates, cash_dates, cash_days)


def _to_quantlib(day: date) -> ql.Date:
    return ql.Date(day.toordinal() - _DAY_ZERO)


def _from_serial(number: int) -> date:
    return date.fromordinal(number + _DAY_ZERO)
