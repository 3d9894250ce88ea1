"""The dates on which a bond pays."""

import itertools
from collections.abc import Iterator
from datetime import date

from schemas.dates import add_months


def coupon_dates(maturity: date, coupons_per_year: int, *, keep_month_end: bool = False) -> Iterator[date]:
    """Yield the maturity, then the coupon dates before it without end."""
    for months in itertools.count(0, 12 // coupons_per_year):
        yield add_months(maturity, -months, keep_month_end=keep_month_end)
