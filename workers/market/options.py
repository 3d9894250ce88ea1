"""A bond's payments together with its puts and calls, and the one rule by which those are exercised."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from schemas.bonds.portfolio import BondOption
from schemas.common import Floats, Indices
from workers.market.bonds import SettledBond
from workers.market.calendars import business_day_from


class Events(NamedTuple):
    """The days on which a bond pays or may be repaid, earliest first. Each array has the shape (events,)."""

    days: Indices
    """From today, on the bond's clock."""
    amounts: Floats
    """What is paid whether or not an option is used, per 100 of face value."""
    puts: Floats
    """The dirty price at which the holder may sell back, or -inf."""
    calls: Floats
    """The dirty price at which the issuer may repay, or inf."""

    @classmethod
    def of(cls, bond: SettledBond, puts: Sequence[BondOption] = (), calls: Sequence[BondOption] = ()) -> Self:
        """Return a bond's payments, with those of its options that are still to come."""
        strikes = [_strikes(bond, options) for options in (puts, calls)]
        days = np.union1d(bond.days, np.array([day for day, _ in strikes[0] + strikes[1]], dtype=np.intp))
        amounts = np.bincount(days.searchsorted(bond.days), bond.amounts, len(days))
        events = cls(days, amounts, np.full(len(days), -np.inf), np.full(len(days), np.inf))
        for best, column, given in zip((max, min), (events.puts, events.calls), strikes, strict=True):
            for day, strike in given:
                event = days.searchsorted(day)
                column[event] = best(column[event], strike)
        return events

    def later(self, days: int) -> "Events":
        """Return the events after so many days, counted from then. There may be none."""
        first = self.days.searchsorted(days, side="right")
        return Events(self.days[first:] - days, self.amounts[first:], self.puts[first:], self.calls[first:])


def exercised(later: Floats, put: Floats | float, call: Floats | float) -> Floats:
    """Return the value of a bond's later payments, or the strike where that makes the holder or the issuer act."""
    return np.where(later < put, put, np.minimum(later, call))


def _strikes(bond: SettledBond, options: Sequence[BondOption]) -> list[tuple[int, float]]:
    """Return the day on which each option's cash would arrive, and its dirty strike.

    A holiday can put an option's cash on the same day as that of a payment dated just after it. That payment is then
    made either way, so it is taken off the strike.
    """
    strikes = []
    for option in options:
        if bond.clock.days_to(option.date) > 0:
            day = bond.clock.days_to(business_day_from(option.date, bond.rules.calendar))
            due = np.array([bond.clock.days_to(each) for each in bond.due_dates])
            overtaken = bond.amounts[(bond.days == day) & (due > bond.clock.days_to(option.date))].sum()
            strikes.append((day, option.price + bond.accrued_on(option.date) - float(overtaken)))
    return strikes
