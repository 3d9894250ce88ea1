"""The forms in which a `market` block gives its yield curve and its volatilities."""

import functools
from collections.abc import Sequence
from datetime import date
from typing import Any

from marshmallow import ValidationError

from schemas.common import increasing, one_of
from schemas.fields import Date, Integer, Items, Number, Rate
from schemas.market import Bond, RateQuote, VolatilityQuote
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown

LONGEST_QUOTE_YEARS = 60
MAX_HISTORY_ROWS, MAX_HISTORY_COLUMNS = 50_000, 60
MAX_CURVE_AGE_DAYS = 7
"""A history's last row may be this old, which bridges any weekend with holidays."""
MIN_BONDS_TO_FIT = 3
"""A fitted curve has at least a level, a slope and a hump."""
PERIOD_ROUNDING = 1e-9
"""A maturity that is within this many periods of a payment date falls on it."""
CURVE_FORMS = ("spot_rates", "swap_rates", "par_yields", "history")

_HISTORY_DISPLACEMENT = 0.1
"""So large a displacement makes the estimated volatility nearly a normal one, which holds up near zero rates."""


class Quotes(Items):
    """A curve: quotes with strictly increasing maturities."""

    def __init__(self, quote: type[Record]) -> None:
        super().__init__(Nested(quote), min=1, max=25_000)

    def read(self, value: Any) -> tuple[Any, ...]:
        quotes = super().read(value)
        if faults := dict(increasing("", [quote.maturity_years for quote in quotes], "maturity_years")):
            raise ValidationError(faults)
        return quotes


class _RateOrGap(Rate):
    """A rate in a history, or null where none was published."""

    def __init__(self) -> None:
        super().__init__(above=-0.1)
        self.allow_none = True
        self.describe(type=["number", "null"])

    def read(self, value: Any) -> Any:
        return None if value is None else super().read(value)


class YieldHistory(Record):
    """Par yields by date and maturity, as the US Treasury publishes them. Rows after today are never used."""

    maturity_years: tuple[float, ...] = field(
        Items(Number(above=0, max=LONGEST_QUOTE_YEARS), min=1, max=MAX_HISTORY_COLUMNS),
        "The maturity of each column, rising.",
    )
    dates: tuple[date, ...] = field(Items(Date(), min=1, max=MAX_HISTORY_ROWS), "The date of each row, in any order.")
    par_yields: tuple[tuple[float | None, ...], ...] = field(
        Items(Items(_RateOrGap(), max=MAX_HISTORY_COLUMNS), min=1, max=MAX_HISTORY_ROWS),
        "A row for each date, with a yield for each maturity, or null for a gap.",
    )

    @functools.cached_property
    def rows(self) -> list[tuple[date, tuple[float | None, ...]]]:
        """The dates that have a yield, each with its row, earliest first."""
        pairs = zip(self.dates, self.par_yields, strict=False)
        return sorted((pair for pair in pairs if pair[1].count(None) < len(pair[1])), key=lambda pair: pair[0])

    def why_unusable(self, today: date) -> str | None:
        """Return why the history gives no curve for a day, or None if it gives one."""
        last = next((day for day, _ in reversed(self.rows) if day <= today), None)
        if last is None:
            return f"Its first row is of {self.rows[0][0]}, after {today}. Rows after the valuation date are not used."
        if (age := (today - last).days) > MAX_CURVE_AGE_DAYS:
            return f"Its last row by {today} is of {last}, which is {age} days old. The most is {MAX_CURVE_AGE_DAYS}."
        return None

    @check
    def _maturities_increase(self) -> Faults:
        yield from increasing("maturity_years", self.maturity_years)

    @check
    def _dates_differ(self) -> Faults:
        first_seen: dict[date, int] = {}
        for position, day in enumerate(self.dates):
            if (first := first_seen.setdefault(day, position)) != position:
                yield f"dates.{position}", f"{day} is also the date of row {first}."

    @check
    def _rows_fill_the_table(self) -> Faults:
        rows, columns = len(self.dates), len(self.maturity_years)
        if len(self.par_yields) != rows:
            yield "par_yields", f"It has {len(self.par_yields):,} rows. Give one for each date, {rows:,} in all."
        elif not self.rows:
            yield "par_yields", "It holds only gaps."
        for position, row in enumerate(self.par_yields):
            if len(row) != columns:
                yield f"par_yields.{position}", f"It has {len(row)} entries. Give one a maturity, {columns} in all."


class CurveQuotes(Record):
    """A yield curve in one of four forms. With none, a curve is fitted to the request's quoted bonds."""

    spot_rates: tuple[RateQuote, ...] | None = field(
        Quotes(RateQuote), "Zero-coupon rates, annually compounded.", default=None
    )
    swap_rates: tuple[RateQuote, ...] | None = field(Quotes(RateQuote), "Par rates of swaps.", default=None)
    par_yields: tuple[RateQuote, ...] | None = field(
        Quotes(RateQuote), "The yields of bonds priced at par, as the US Treasury publishes them.", default=None
    )
    history: YieldHistory | None = field(
        Nested(YieldHistory),
        "Past par yields. The last row is the curve, and the rest give a volatility.",
        default=None,
    )
    swap_payments_per_year: int | None = field(
        Integer(among=(1, 2, 4)),
        "How often a par quote pays. By default 1 for swap_rates, and 2 for par_yields and a history.",
        default=None,
    )

    @property
    def curve_form(self) -> str | None:
        """The name of the field that gives the curve, or None if it is to be fitted."""
        return next((name for name in CURVE_FORMS if getattr(self, name) is not None), None)

    @property
    def par_frequency(self) -> int:
        """The payments a year of a par quote, with the default applied."""
        return self.swap_payments_per_year or (1 if self.swap_rates else 2)

    def missing_curve(self, bonds: Sequence[Bond]) -> Faults:
        """Yield a spec's fault if it has no curve and too few quoted bonds to fit one."""
        if self.curve_form is None and (quoted := sum(bond.is_quoted for bond in bonds)) < MIN_BONDS_TO_FIT:
            yield (
                "market.spot_rates",
                f"Give spot_rates, swap_rates, par_yields or history. A curve can also be fitted to "
                f"{MIN_BONDS_TO_FIT} or more quoted bonds, but there {'is' if quoted == 1 else 'are'} {quoted}.",
            )

    def stale_history(self, today: date | None, path: str = "market.history") -> Faults:
        """Yield a spec's fault if its history has no recent row on the valuation date."""
        if self.history and today and (reason := self.history.why_unusable(today)):
            yield path, reason

    @check
    def _has_at_most_one_curve(self) -> Faults:
        yield from one_of(self, *CURVE_FORMS, required=False)

    @check
    def _par_quotes_are_in_range(self) -> Faults:
        for name in ("swap_rates", "par_yields"):
            yield from _too_long(name, getattr(self, name) or ())


class LatticeQuotes(CurveQuotes):
    """A yield curve and the volatilities of the short rate, from which a lattice is built."""

    valuation_date: date | None = field(Date(), "Today. By default the date of a history's last row.", default=None)
    volatilities: tuple[VolatilityQuote, ...] | None = field(
        Quotes(VolatilityQuote), "Of the short rate that is fixed at each maturity.", default=None
    )
    cap_volatilities: tuple[VolatilityQuote, ...] | None = field(
        Quotes(VolatilityQuote), "Flat Black volatilities of at-the-money caps.", default=None
    )
    caplets_per_year: int | None = field(Integer(among=(1, 2, 4)), "In each cap. By default 2.", default=None)
    displacement: float | None = field(
        Rate(min=0, max=0.1),
        "The short rate plus this is lognormal. By default 0, or 0.1 if the volatility is estimated from a history.",
        default=None,
    )

    @property
    def estimates_volatility(self) -> bool:
        """Whether the volatility is to come from the history, as none is given."""
        return self.history is not None and self.volatilities is None and self.cap_volatilities is None

    @property
    def has_volatility(self) -> bool:
        """Whether it gives volatilities, or a history to estimate one from."""
        return bool(self.volatilities or self.cap_volatilities or self.history)

    @property
    def rate_displacement(self) -> float:
        """The displacement, with the default applied."""
        if self.displacement is not None:
            return self.displacement
        return _HISTORY_DISPLACEMENT if self.estimates_volatility else 0.0

    @property
    def caplet_frequency(self) -> int:
        """The caplets a year, with the default applied."""
        return self.caplets_per_year or 2

    @check
    def _has_volatilities(self) -> Faults:
        yield from one_of(self, "volatilities", "cap_volatilities", required=False)

    @check
    def _shows_its_displacement(self) -> Faults:
        self.fill_in("displacement", self.rate_displacement)
        yield from ()

    @check
    def _history_is_recent(self) -> Faults:
        yield from self.stale_history(self.valuation_date, "history")

    @check
    def _caps_end_on_a_caplet(self) -> Faults:
        quotes, per_year, before = self.cap_volatilities or (), self.caplet_frequency, 1
        yield from _too_long("cap_volatilities", quotes)
        for position, quote in enumerate(quotes):
            periods, at = quote.maturity_years * per_year, f"cap_volatilities.{position}"
            if abs(periods - round(periods)) > PERIOD_ROUNDING or round(periods) <= before:
                description = f"{shown(quote.maturity_years)} is not 2 or more whole periods, at {per_year} a year."
                yield f"{at}.maturity_years", description
            if quote.volatility == 0:
                yield f"{at}.volatility", "0 is not above 0."
            before = max(round(periods), 1)


def _too_long(path: str, quotes: Sequence[RateQuote | VolatilityQuote]) -> Faults:
    for position, quote in enumerate(quotes):
        if quote.maturity_years > LONGEST_QUOTE_YEARS:
            yield f"{path}.{position}.maturity_years", f"{shown(quote.maturity_years)} is above {LONGEST_QUOTE_YEARS}."
