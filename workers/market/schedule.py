"""When a bond pays, and how much."""

import itertools
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from schemas.market import Bond, days_between


class Payment(NamedTuple):
    days: int
    """From the valuation date, on 30E/360."""
    amount: float
    """Per 100 of face value."""


def coupon_dates(maturity: date, coupons_per_year: int, *, keep_month_end: bool = False) -> Iterator[date]:
    """The maturity, then back from it without end. The day is clipped to each month, with no business-day shift."""
    at_month_end = keep_month_end and maturity == maturity + relativedelta(day=31)
    for months in itertools.count(0, 12 // coupons_per_year):
        yield maturity + relativedelta(months=-months, day=31 if at_month_end else maturity.day)


def payments(bond: Bond, today: date) -> list[Payment]:
    """Those still to come, earliest first."""
    coupon = 100 * bond.coupon / (bond.coupons_per_year or 1)
    days = (days_between(today, when) for when in coupon_dates(bond.maturity, (bond.coupons_per_year or 1)))
    last, *earlier = itertools.takewhile(lambda day: day > 0, days)
    return [*(Payment(day, coupon) for day in reversed(earlier) if coupon), Payment(last, coupon + bond.redemption)]


def step_of(days: int, step_months: int) -> int:
    """The step k with t_k < t <= t_(k+1)."""
    return (days - 1) // (30 * step_months)


def payments_by_step(bond: Bond, today: date, step_months: int) -> dict[int, list[Payment]]:
    steps = itertools.groupby(payments(bond, today), key=lambda payment: step_of(payment.days, step_months))
    return {step: list(due) for step, due in steps}
