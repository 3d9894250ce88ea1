"""Coupon schedules, day counts and business days. This is the only module that calls QuantLib.

A call into QuantLib costs about a microsecond, and a list of bonds meets the same dates often, so answers are cached.
"""

import functools
import itertools
from collections.abc import Sequence
from datetime import date

import QuantLib as ql  # noqa: N813

from schemas.dates import add_months, days_between
from schemas.market import Rules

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
_CACHED = 2**16
"""Enough for every day of the longest bond's life."""


def coupon_schedule(maturity: date, since: date, rules: Rules) -> list[date]:
    """Return the unadjusted coupon dates, counted back from maturity, from the last one on or before `since`.

    Under a convention, a bond that matures at a month's end pays at months' ends. Without one, the day of the month is
    kept, and the dates may lie outside the years that QuantLib knows.
    """
    months = 12 // rules.coupons_per_year
    periods = (12 * (maturity.year - since.year) + maturity.month - since.month) // months + 1
    if rules.convention is None:
        dates = [add_months(maturity, -months * back) for back in range(periods, -1, -1)]
    else:
        start = add_months(maturity, -months * periods, keep_month_end=True)
        tenor, rule = ql.Period(months, ql.Months), ql.DateGeneration.Backward
        schedule = ql.Schedule(
            _to_quantlib(start), _to_quantlib(maturity), tenor, _CALENDARS["none"], ql.Unadjusted, ql.Unadjusted, rule,
            True,
        )  # fmt: skip
        dates = [_from_serial(day.serialNumber()) for day in schedule.dates()]
    return dates[1:] if dates[1] <= since else dates


def years_between(start: date, end: date, schedule: Sequence[date], rules: Rules) -> float:
    """Return the years from `start` to `end` on a bond's day count. The schedule must cover both."""
    if rules.day_count == "30e/360":
        return days_between(start, end) / 360
    if rules.day_count != "act/act":
        return float(_DAY_COUNTS[rules.day_count].yearFraction(_to_quantlib(start), _to_quantlib(end)))
    # Period by period, because QuantLib's own act/act misplaces the schedule in a long first period at a month's end.
    periods = 0.0
    for first, last in itertools.pairwise(schedule):
        if first >= end:
            break
        periods += max((min(end, last) - max(start, first)).days, 0) / (last - first).days
    return periods / rules.coupons_per_year


@functools.lru_cache(_CACHED)
def business_day_from(day: date, calendar: str) -> date:
    """Return `day` if it is a business day, and otherwise the next one."""
    if calendar == "none":
        return day
    return _from_serial(_CALENDARS[calendar].adjust(_to_quantlib(day), ql.Following).serialNumber())


@functools.lru_cache(_CACHED)
def business_days_before(day: date, count: int, calendar: str) -> date:
    """Return the date that lies `count` business days before `day`."""
    return _from_serial(_CALENDARS[calendar].advance(_to_quantlib(day), -count, ql.Days).serialNumber())


def _to_quantlib(day: date) -> ql.Date:
    return ql.Date(day.toordinal() - _DAY_ZERO)


def _from_serial(number: int) -> date:
    return date.fromordinal(number + _DAY_ZERO)
