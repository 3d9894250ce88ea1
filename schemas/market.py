"""What every kind with dated bonds shares: the bond, its market conventions and quotes, and a dated payment."""

import operator
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from schemas.common import one_of
from schemas.dates import Clock, add_months, days_between
from schemas.fields import Choice, Date, Integer, Name, Number, Rate
from schemas.records import Faults, Record, check, field
from schemas.wording import shown

FIRST_CALENDAR_DAY, LAST_CALENDAR_DAY = date(1904, 1, 1), date(2198, 12, 31)
"""QuantLib knows the years 1901 to 2199, and a schedule reaches a little beyond a bond's own dates."""
_MAX_MONTHLY_EX_DIVIDEND_DAYS = 15
"""With more, two monthly coupons could be withheld at once."""


class Rules(NamedTuple):
    """The market rules of one bond: those of its `convention`, with the bond's own overrides."""

    convention: str | None
    coupons_per_year: int
    day_count: str
    calendar: str
    ex_dividend_days: int


CONVENTIONS = {
    rules.convention: rules
    for rules in (
        Rules("us_treasury", 2, "act/act", "us_government", 0),
        Rules("uk_gilt", 2, "act/act", "uk", 7),
        Rules("euro_government", 1, "act/act", "target", 0),
        Rules("us_corporate", 2, "30/360", "us_government", 0),
        Rules("money_market", 1, "act/360", "weekends", 0),
        Rules(None, 1, "30e/360", "none", 0),
    )
}


def convention_field() -> Choice:
    """Return the reader of a `convention`, for a spec or a bond."""
    return Choice(*filter(None, CONVENTIONS))


def quoted_price() -> Number:
    """Return the reader of a price per 100 of face value."""
    return Number(above=0, max=100_000)


class RateQuote(Record):
    """A rate a year, for one maturity."""

    maturity_years: float = field(Number(above=0, max=200), "The time to maturity, in years.")
    rate: float = field(Rate(above=-0.1), "The rate a year, as a fraction: 0.0376 is 3.76 %.")


class VolatilityQuote(Record):
    """A lognormal volatility a year, for one maturity."""

    maturity_years: float = field(Number(above=0, max=200), "The time to maturity, in years.")
    volatility: float = field(Rate(min=0), "The volatility a year, as a fraction of the rate plus any displacement.")


class DatedPayment(Record):
    """An amount that is due on a date."""

    date: date = field(Date(), "The day on which it is due. It is never moved to a business day.")
    amount: float = field(Number(), "What must be paid. A negative amount comes in.")


class BondConventions(Record):
    """The fields that say how a bond's coupons are scheduled, accrued and paid."""

    convention: str | None = field(
        convention_field(), "The market's rules for this bond, in place of the spec's.", default=None
    )
    coupons_per_year: int | None = field(
        Integer(among=(1, 2, 4, 12)), "By default the convention's number, and 1 without a convention.", default=None
    )
    day_count: str | None = field(
        Choice("act/act", "30/360", "30e/360", "act/360", "act/365"),
        "How interest accrues, in place of the convention's rule. act/act is ICMA's, and 30/360 the US rule.",
        default=None,
    )
    calendar: str | None = field(
        Choice("us_government", "uk", "target", "weekends", "none"),
        "The business days on which cash can arrive, in place of the convention's.",
        default=None,
    )
    ex_dividend_days: int | None = field(
        Integer(min=0, max=30),
        "A buyer who settles fewer than this many business days before a coupon does not get it.",
        default=None,
    )
    issue_date: date | None = field(
        Date(), "The day from which interest runs. It matters only until the first coupon is paid.", default=None
    )
    first_coupon_date: date | None = field(
        Date(), "With issue_date, makes the first period long. It must be a date of the schedule.", default=None
    )

    def rules(self, convention: str | None) -> Rules:
        """Return the rules of this bond in a spec with the given `convention`."""
        usual = CONVENTIONS[self.convention or convention]
        if not (self.coupons_per_year or self.day_count or self.calendar) and self.ex_dividend_days is None:
            return usual
        return Rules(
            usual.convention,
            self.coupons_per_year or usual.coupons_per_year,
            self.day_count or usual.day_count,
            self.calendar or usual.calendar,
            usual.ex_dividend_days if self.ex_dividend_days is None else self.ex_dividend_days,
        )

    def convention_faults(self, path: str, maturity: date, today: date, convention: str | None) -> Faults:
        """Yield where these fields disagree with each other or with the dates. `path` is the bond's, as `bonds.3`."""
        rules = self.rules(convention)
        if rules.convention is None:
            self.fill_in("coupons_per_year", rules.coupons_per_year)
            names = ("day_count", "calendar", "ex_dividend_days", "issue_date", "first_coupon_date")
            yield from _need_a_convention(path, self, *names)
            return
        if today < FIRST_CALENDAR_DAY or maturity > LAST_CALENDAR_DAY:
            yield f"{path}.maturity", f"The calendars cover only {FIRST_CALENDAR_DAY} to {LAST_CALENDAR_DAY}."
        if rules.coupons_per_year == 12 and rules.ex_dividend_days > _MAX_MONTHLY_EX_DIVIDEND_DAYS:
            yield f"{path}.ex_dividend_days", f"With monthly coupons the most is {_MAX_MONTHLY_EX_DIVIDEND_DAYS}."
        if self.issue_date and self.issue_date > today:
            yield f"{path}.issue_date", f"{self.issue_date} is after {today}, the day on which trades settle."
        if self.first_coupon_date:
            yield from self._first_coupon_faults(path, self.first_coupon_date, maturity, rules.coupons_per_year)

    def _first_coupon_faults(self, path: str, first: date, maturity: date, coupons_per_year: int) -> Faults:
        period, at = 12 // coupons_per_year, f"{path}.first_coupon_date"
        periods = max(round((12 * (maturity.year - first.year) + maturity.month - first.month) / period), 0)
        nearest = add_months(maturity, -periods * period, keep_month_end=True)
        if self.issue_date is None:
            yield at, "It needs issue_date, the day from which interest runs."
        elif first <= self.issue_date:
            yield at, f"{first} is not after the issue date, {self.issue_date}."
        elif first != nearest:
            yield at, f"{first} is not on the schedule, which counts back from {maturity}. Did you mean {nearest}?"
        elif self.issue_date < FIRST_CALENDAR_DAY:
            yield f"{path}.issue_date", f"The calendars begin on {FIRST_CALENDAR_DAY}."


class Bond(BondConventions):
    """A fixed-rate bond, or with no coupon a bill or a deposit. Give at most one mid quote, or a bid and an ask."""

    name: str = field(Name(), "Your own name for it, under which it appears in the result.")
    coupon: float = field(Rate(min=0), "The coupon a year, as a fraction of the face value.", default=0.0)
    maturity: date = field(Date(), "The date of the last coupon and of the principal.")
    holding: float = field(Number(min=0), "The face value held today.", default=0.0)
    redemption: float = field(Number(above=0, max=10_000), "What is repaid, per 100 of face value.", default=100.0)
    price: float | None = field(
        quoted_price(), "Today's dirty mid price per 100 of face value, with accrued interest.", default=None
    )
    clean_price: float | None = field(quoted_price(), "The mid price without accrued interest.", default=None)
    yield_: float | None = field(Rate(above=-0.5), "The mid quote as a yield, on the bond's convention.", default=None)
    discount_rate: float | None = field(
        Rate(above=-0.5), "A bill's mid quote, for a price of 100 (1 - rate * days / 360).", default=None
    )
    bid: float | None = field(
        quoted_price(), "The clean price at which you can sell. Without an ask, it cannot be bought.", default=None
    )
    ask: float | None = field(
        quoted_price(), "The clean price at which you can buy. Without a bid, it cannot be sold.", default=None
    )

    @property
    def quote_field(self) -> str | None:
        """The name of the field that holds its quote, or None if it is unquoted."""
        return next((name.removesuffix("_") for name in _QUOTES if getattr(self, name) is not None), None)

    @property
    def is_quoted(self) -> bool:
        """Whether it has a price in any form."""
        return _quotes_of(self).count(None) < len(_QUOTES)

    @property
    def can_buy(self) -> bool:
        """False if it has a bid and no ask."""
        return self.ask is not None or self.bid is None

    @property
    def can_sell(self) -> bool:
        """False if it has an ask and no bid."""
        return self.bid is not None or self.ask is None

    @check
    def _has_at_most_one_quote(self) -> Faults:
        if _quotes_of(self).count(None) >= len(_QUOTES) - 1:
            return
        side = "ask" if self.bid is None else "bid"
        for name, description in one_of(self, *_MID_QUOTES, side, required=False):
            yield name.removesuffix("_"), description.replace("yield_", "yield")

    @check
    def _bid_is_not_above_ask(self) -> Faults:
        if self.bid is not None and self.ask is not None and self.bid > self.ask:
            yield "bid", f"{shown(self.bid)} is above the ask, {shown(self.ask)}. The bid is the price to sell at."


_MID_QUOTES = ("price", "clean_price", "yield_", "discount_rate")
_QUOTES = (*_MID_QUOTES, "bid", "ask")
_quotes_of = operator.attrgetter(*_QUOTES)


def is_in_last_year(maturity: date, today: date) -> bool:
    """Whether a bond matures within 12 calendar months. If it also has no coupon, it is a bill."""
    return maturity <= add_months(today, 12)


def bond_faults(
    bonds: Sequence[Bond], today: date, convention: str | None, longest_years: int, *, one_clock: bool = True
) -> Faults:
    """Yield where a spec's `bonds` disagree with its valuation date and its `convention`.

    With `one_clock`, the spec's convention sets how all time is counted, so a bond's own is refused without it.
    """
    soon, late = today + timedelta(1), add_months(today, 12 * longest_years)
    for position, bond in enumerate(bonds):
        path, has_convention = f"bonds.{position}", bool(bond.convention or convention)
        if one_clock and bond.convention and not convention:
            yield f"{path}.convention", "It needs the spec's own convention too, which sets how time is counted."
        if not soon < bond.maturity < late:
            yield from _maturity_faults(f"{path}.maturity", bond.maturity, Clock(today, has_convention), longest_years)
        yield from bond.convention_faults(path, bond.maturity, today, convention)
        if not has_convention:
            yield from _need_a_convention(path, bond, "yield_", "discount_rate")
        elif bond.discount_rate is not None and (bond.coupon or not is_in_last_year(bond.maturity, today)):
            yield f"{path}.discount_rate", "It is only for a bill, which has no coupon and matures within 12 months."


def _maturity_faults(path: str, maturity: date, clock: Clock, longest_years: int) -> Faults:
    if clock.days_to(maturity) <= 0:
        count = "" if clock.actual_days else ", on 30E/360"
        yield path, f"{maturity} is not after the valuation date, {clock.today}{count}."
    elif days_between(clock.today, maturity) > 360 * longest_years:
        yield path, f"{maturity} is more than {longest_years} years after {clock.today}."


def _need_a_convention(path: str, bond: Record, *names: str) -> Faults:
    for name in names:
        if getattr(bond, name) is not None:
            yield f"{path}.{name.removesuffix('_')}", "It needs a convention, such as us_treasury or uk_gilt."
