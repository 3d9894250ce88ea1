"""Arithmetic on dates that needs no holiday calendar: whole months, 30E/360, and the steps of a plan."""

import calendar
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np

from schemas.common import Floats, Indices


def add_months(day: date, months: int, *, keep_month_end: bool = False) -> date:
    """Return the same day of a later or earlier month, or that month's last day if it is shorter.

    With `keep_month_end`, the last day of a month always gives the last day of the other.
    """
    return _in_month(day, months, 31 if keep_month_end and is_month_end(day) else day.day)


def is_month_end(day: date) -> bool:
    """Return whether this is the last day of its month."""
    return day.day >= 28 and (day + timedelta(1)).day == 1


def _in_month(start: date, months_later: int, day_of_month: int) -> date:
    year, month = divmod(12 * start.year + start.month - 1 + months_later, 12)
    return date(year, month + 1, min(day_of_month, calendar.monthrange(year, month + 1)[1]))


def days_between(start: date, end: date) -> int:
    """Return the days from `start` to `end` on the 30E/360 day count."""
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + min(end.day, 30) - min(start.day, 30)


@dataclass(frozen=True)
class Clock:
    """Time from today, in whole days so that times compare exactly.

    A spec with a market convention counts actual days, 365 to the year. One without counts on 30E/360.
    """

    today: date
    actual_days: bool

    @property
    def year_days(self) -> int:
        """The days that make a year."""
        return 365 if self.actual_days else 360

    def days_to(self, day: date) -> int:
        """Return the days from today to `day`, negative if it is past."""
        return (day - self.today).days if self.actual_days else days_between(self.today, day)


@dataclass(frozen=True)
class Timeline(Clock):
    """A clock cut into steps of whole months or whole days. Level 0 is today, and step k runs from level k to k + 1."""

    period_months: int | None = None
    period_days: int | None = None
    day_of_month: int | None = None
    """On which monthly levels fall, if not on today's, which a short month may have clipped."""

    def from_level(self, level: int) -> Self:
        """Return the same levels as seen from a later one, which becomes level 0."""
        return replace(self, today=self.date_of(level), day_of_month=self.day_of_month or self.today.day)

    @property
    def nominal_years(self) -> float:
        """The length of a step in years, as if all months were equally long."""
        return self.period_months / 12 if self.period_months else (self.period_days or 0) / self.year_days

    def date_of(self, level: int) -> date:
        """Return a level's date, which may be a holiday."""
        if self.period_months:
            return _in_month(self.today, level * self.period_months, self.day_of_month or self.today.day)
        return self.today + timedelta(level * (self.period_days or 0))

    def day_of(self, level: int) -> int:
        """Return the days from today to a level."""
        if self.period_months and not self.actual_days:
            return 30 * self.period_months * level
        return (self.date_of(level) - self.today).days

    def level_days(self, steps: int) -> Indices:
        """Return the days from today to each level, shape (steps + 1,)."""
        return np.array([self.day_of(level) for level in range(steps + 1)])

    def times(self, steps: int) -> Floats:
        """Return the years from today to each level, shape (steps + 1,)."""
        return self.level_days(steps) / self.year_days

    def step_of(self, days: int) -> int:
        """Return the step k in which a day falls: day_of(k) < days <= day_of(k + 1)."""
        step = int(days / self.year_days / self.nominal_years)
        while self.day_of(step) >= days:
            step -= 1
        while self.day_of(step + 1) < days:
            step += 1
        return step
