"""The spec and the result of `bond_analytics`."""

from datetime import date
from typing import Annotated, NotRequired, TypedDict

import msgspec

from schemas.cash.market_results import SpotRate
from schemas.curves import CurveQuotes
from schemas.fields import Date, Items
from schemas.market import Bond, DatedPayment, bond_faults, convention_field
from schemas.records import Faults, Nested, Record, check, field
from schemas.results import Result
from schemas.risk import KEY_RATES_DOC, CurveFit, KeyRates, RateRisk

LONGEST_YEARS = 100


class BondAnalytics(Record):
    """Bonds to price as their market does, and payments to measure them against."""

    valuation_date: date = field(Date(), "Today: the day on which a trade at these quotes settles.")
    convention: str | None = field(
        convention_field(), "The market's rules for all bonds. It is required unless each has its own.", default=None
    )
    bonds: tuple[Bond, ...] = field(
        Items(Nested(Bond), min=1, max=10_000, unique="name"), "The bonds. An unquoted one is priced on the curve."
    )
    market: CurveQuotes | None = field(
        Nested(CurveQuotes), "Today's curve. Without it, one is fitted if 3 or more bonds are quoted.", default=None
    )
    payments: tuple[DatedPayment, ...] = field(
        Items(Nested(DatedPayment), max=25_000), "What the holdings must pay, today or later.", default=()
    )
    key_rates: tuple[float, ...] | None = field(KeyRates(), KEY_RATES_DOC, default=None)

    @check
    def _bonds_are_sound(self) -> Faults:
        if self.convention is None and not all(bond.convention for bond in self.bonds):
            yield "convention", "It is required, unless every bond has its own. Name one such as us_treasury."
        else:
            yield from bond_faults(self.bonds, self.valuation_date, self.convention, LONGEST_YEARS, one_clock=False)

    @check
    def _unquoted_bonds_have_a_curve(self) -> Faults:
        unquoted = [position for position, bond in enumerate(self.bonds) if not bond.is_quoted]
        if unquoted and (missing := list((self.market or CurveQuotes()).missing_curve(self.bonds))):
            for position in unquoted:
                yield f"bonds.{position}.price", "The bond has no quote, and there is no curve to price it on."
            yield from missing

    @check
    def _history_is_recent(self) -> Faults:
        if self.market:
            yield from self.market.stale_history(self.valuation_date)

    @check
    def _payments_are_to_come(self) -> Faults:
        for position, payment in enumerate(self.payments):
            if payment.date < self.valuation_date:
                yield f"payments.{position}.date", f"{payment.date} is before today, {self.valuation_date}."


class NextBondPayment(TypedDict):
    """The first cash that a buyer gets."""

    date: str
    """The business day on which it arrives."""
    amount: float
    """Per 100 of face value, with any principal."""


_YIELD_DOC = "The yield on the bond's market convention. Null if no yield gives the price."
_WithYield = TypedDict("_WithYield", {"yield": Annotated[float | None, msgspec.Meta(description=_YIELD_DOC)]})
"""`yield` is a keyword, so this field cannot be declared in a class."""


class BondFigures(_WithYield):
    """One bond at its mid, per 100 of face value."""

    clean_price: float
    """The price without accrued interest."""
    price: float
    """The dirty price, which is what changes hands."""
    accrued_interest: float
    """The interest earned since the last coupon. It is negative while the bond is ex-dividend."""
    discount_rate: NotRequired[float]
    """For a bill, the bank discount rate on actual/360."""
    modified_duration: float | None
    """The relative fall in the dirty price per unit of yield, in years."""
    convexity: float | None
    """The second derivative of the dirty price by the yield, over that price."""
    spread: NotRequired[float | None]
    """With a curve, what must be added to every spot rate to give the price: the zero-volatility spread."""
    next_payment: NextBondPayment
    """The first cash that a buyer gets."""


class BondAnalyticsResult(Result):
    """Each bond's prices, yield and duration, and with a curve the risk of the holdings against the payments."""

    bond_count: int
    """How many bonds were read."""
    bonds: dict[str, BondFigures]
    """The figures of each bond, by name."""
    risk: NotRequired[RateRisk]
    """With a curve, the value, duration and key-rate DV01s of the holdings and of the payments."""
    curve_fit: NotRequired[CurveFit]
    """If the curve was fitted to the bonds, how well it fits."""
    spot_rates: NotRequired[list[SpotRate]]
    """The fitted curve, in the form that `market.spot_rates` takes."""
