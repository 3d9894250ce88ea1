"""The inputs of the short-rate lattice and the bonds priced on it, for every kind that uses them."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from marshmallow import ValidationError

from schemas.common import increasing
from schemas.fields import Date, Integer, Items, Name, Number, Rate
from schemas.records import Faults, Nested, Record, field


class RateQuote(Record):
    """A rate a year, for one maturity."""

    maturity_years: float = field(Number(above=0, max=200))
    rate: float = field(Rate(above=-0.1))


class VolatilityQuote(Record):
    """A lognormal volatility a year, for one maturity."""

    maturity_years: float = field(Number(above=0, max=200))
    volatility: float = field(Rate(min=0))


class Quotes(Items):
    """A curve: quotes with strictly increasing maturities."""

    def __init__(self, quote: type[Record]) -> None:
        super().__init__(Nested(quote), min=1, max=25_000)

    def read(self, value: Any) -> tuple[Any, ...]:
        quotes = super().read(value)
        if faults := dict(increasing("", [quote.maturity_years for quote in quotes], "maturity_years")):
            raise ValidationError(faults)
        return quotes


class Bond(Record):
    """A fixed-rate bond, or with no coupon a bill."""

    name: str = field(Name())
    coupon: float = field(Rate(min=0), "A rate a year.", default=0.0)
    coupons_per_year: int = field(Integer(among=(1, 2, 4, 12)), default=1)
    maturity: date = field(Date())
    holding: float = field(Number(min=0), "The face value held today.", default=0.0)
    redemption: float = field(Number(above=0, max=10_000), "Per 100 of face value.", default=100.0)


def days_between(start: date, end: date) -> int:
    """The 30E/360 distance. Times are compared in these whole days, never as floats."""
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + min(end.day, 30) - min(start.day, 30)


def still_to_mature(bonds: Sequence[Bond], today: date, most_years: int) -> Faults:
    for position, bond in enumerate(bonds):
        days = days_between(today, bond.maturity)
        if days <= 0:
            yield f"bonds.{position}.maturity", f"{bond.maturity} is not after the valuation date, {today}, on 30E/360."
        elif days > 360 * most_years:
            yield f"bonds.{position}.maturity", f"{bond.maturity} is more than {most_years} years after {today}."
