"""Bonds with puts and calls: one rule of exercise, at the lattice's nodes and along single paths."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from schemas.bonds.portfolio import PortfolioBond
from schemas.common import Floats
from schemas.market import Bond, days_between
from workers.market.lattice import Lattice
from workers.market.paths import Paths
from workers.market.schedule import coupon_dates, payments, step_of


@dataclass
class Event:
    """What may happen on one day, per 100 of face value. The strikes are dirty."""

    payment: float = 0.0
    put: float = -math.inf
    call: float = math.inf

    @property
    def has_option(self) -> bool:
        return self.put > -math.inf or self.call < math.inf

    def exercised(self, later: Floats) -> Floats:
        """The value of the later payments, or the strike where an option is used."""
        return np.where(later < self.put, self.put, np.minimum(later, self.call)) if self.has_option else later


Events = Sequence[tuple[int, Event]]
"""By days from today, the latest first."""


def accrued(bond: Bond, today: date, days: Iterable[int]) -> dict[int, float]:
    """Per 100 of face value, on each of these days from today."""
    coupon_days = (days_between(today, when) for when in coupon_dates(bond.maturity, (bond.coupons_per_year or 1)))
    interest, last_coupon = {}, next(coupon_days)
    for day in sorted(days, reverse=True):
        while last_coupon > day:
            last_coupon = next(coupon_days)
        interest[day] = 100 * bond.coupon * (day - last_coupon) / 360
    return interest


def events_of(bond: PortfolioBond, today: date) -> Events:
    events: dict[int, Event] = defaultdict(Event)
    for days, amount in payments(bond, today):
        events[days].payment += amount
    puts, calls = (
        [(days, option.price) for option in options if (days := days_between(today, option.date)) > 0]
        for options in (bond.puts, bond.calls)
    )
    interest = accrued(bond, today, (days for days, _ in puts + calls))
    for days, price in puts:
        events[days].put = max(events[days].put, price + interest[days])
    for days, price in calls:
        events[days].call = min(events[days].call, price + interest[days])
    return sorted(events.items(), reverse=True)


def lattice_price(events: Events, lattice: Lattice) -> float:
    """Today's, per 100 of face value."""
    step_days, levels = 30 * lattice.step_months, step_of(events[0][0], lattice.step_months) + 1
    value = np.zeros(levels + 1)
    for level, due in _by_step(events, lattice.step_months, levels):
        growth, value, now = 1 + lattice.rates[level], (value[:-1] + value[1:]) / 2, (level + 1) * step_days
        for days, event in due:
            value, now = event.exercised(value * growth ** ((days - now) / 360)) + event.payment, days
        value = value * growth ** ((level * step_days - now) / 360)
    return float(value[0])


def along_paths(events: Events, paths: Paths, periods: int) -> tuple[Floats, Floats]:
    """Prices, and the payments of the step before carried to each level: level by path, per 100 of face value.

    Each path is priced as if it were known from the start. A bond ends when an option is first used.
    """
    step_days = 30 * paths.step_months
    prices, flows = np.zeros((2, periods + 1, paths.count))
    ends = np.zeros(prices.shape, dtype=bool)
    value, now = np.zeros(paths.count), max(events[0][0], periods * step_days)
    for days, event in events:
        if days > periods * step_days:
            value, now = event.exercised(value * paths.growth(now, days)) + event.payment, days
    for level, due in _by_step(events, paths.step_months, periods):
        end = (level + 1) * step_days
        value, now = value * paths.growth(now, end), end
        prices[level + 1] = value
        for days, event in due:
            later, carry = value * paths.growth(now, days), paths.growth(days, end)
            worth = event.exercised(later)
            is_used = worth != later
            ends[level + 1] |= is_used
            flows[level + 1] = np.where(is_used, worth * carry, flows[level + 1]) + event.payment * carry
            value, now = worth + event.payment, days
    prices[0] = value * paths.growth(now, 0)
    has_ended = np.logical_or.accumulate(ends)
    prices[has_ended] = 0
    flows[1:][has_ended[:-1]] = 0
    return prices, flows


def _by_step(events: Events, step_months: int, steps: int) -> Iterator[tuple[int, Events]]:
    """Each of the first steps with its events, going backwards."""
    due = defaultdict(list)
    for days, event in events:
        due[step_of(days, step_months)].append((days, event))
    return ((step, due[step]) for step in reversed(range(steps)))
