"""The curve and the volatility that a history of par yields gives on any day, from the rows up to that day alone."""

import bisect
import itertools
import math
from datetime import date

import numpy as np

from schemas.curves import MAX_CURVE_AGE_DAYS, YieldHistory
from schemas.errors import RefusalError
from workers.market.curves import Curve, SpotCurve, bootstrap

FIELD = "spec.market.history"
MIN_CHANGES, MAX_CHANGES = 12, 120
"""The volatility is estimated from at least a year of monthly changes, and at most the last ten."""


class History:
    """A history of par yields, prepared once so that it answers quickly for any day."""

    def __init__(self, given: YieldHistory, payments_per_year: int) -> None:
        self._given, self._payments_per_year = given, payments_per_year
        self.dates = [day for day, _ in given.rows]
        self._months = [12 * day.year + day.month for day in self.dates]
        self._month_ends = [row for row, (this, then) in enumerate(itertools.pairwise(self._months)) if this != then]
        self._one_year_yields: dict[int, float] = {}

    @property
    def first_day(self) -> date:
        """The date of the earliest row."""
        return self.dates[0]

    def row_on(self, today: date | None) -> int:
        """Return the position of the last row by `today`, or with None of the very last. Refuse a stale one."""
        if today is None:
            return len(self.dates) - 1
        row = bisect.bisect_right(self.dates, today) - 1
        if row < 0 or (today - self.dates[row]).days > MAX_CURVE_AGE_DAYS:
            raise RefusalError(FIELD, self._given.why_unusable(today) or "")
        return row

    def par_yields_on(self, today: date | None) -> Curve:
        """Return the quotes of the last row by `today`, without its gaps."""
        return self._quotes(self.row_on(today))

    def curve_on(self, today: date | None) -> SpotCurve:
        """Return the spot curve that is bootstrapped from the last row by `today`."""
        return bootstrap(self.par_yields_on(today), self._payments_per_year, FIELD)

    def volatility_on(self, today: date | None, displacement: float) -> float | None:
        """Estimate the volatility a year of ln(one-year yield + displacement) from its changes between month ends.

        Return None if there are too few changes, or if one of their yields is not above -displacement.
        """
        last = self.row_on(today)
        rows = [*self._month_ends[: bisect.bisect_left(self._month_ends, last)], last]
        pairs = [(a, b) for a, b in itertools.pairwise(rows) if self._months[b] == self._months[a] + 1][-MAX_CHANGES:]
        displaced = np.array([(self._one_year_yield(a), self._one_year_yield(b)) for a, b in pairs]) + displacement
        if len(pairs) < MIN_CHANGES or displaced.min() <= 0:
            return None
        return math.sqrt(12) * float(np.diff(np.log(displaced)).std(ddof=1))

    def _quotes(self, row: int) -> Curve:
        yields = np.array(self._given.rows[row][1], dtype=float)
        is_given = ~np.isnan(yields)
        return Curve(np.array(self._given.maturity_years)[is_given], yields[is_given])

    def _one_year_yield(self, row: int) -> float:
        if row not in self._one_year_yields:
            self._one_year_yields[row] = float(self._quotes(row).at(1))
        return self._one_year_yields[row]
