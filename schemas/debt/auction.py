"""The specs of `debt_auction` and `debt_buyback`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import date
from typing import ClassVar

from schemas.common import Range, one_of, refers_to
from schemas.debt.terms import LONGEST_MATURITY_YEARS, MAX_BONDS, DebtBond, DebtRisk, DebtSpec, money, price, years
from schemas.fields import ByName, Choice, Date, Items, Number, Rate, Text
from schemas.market import Bond, BondConventions, convention_field, is_in_last_year
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown

MAX_BIDS = 5000
MAX_UNITS = 1e14
"""In one bond's book. Beyond it a floating-point amount no longer tells one unit from the next."""
WHOLE_TOLERANCE = 1e-6
"""Of a unit. An amount this near a multiple of the unit is that multiple."""
_FLOAT_ROUNDING = 1e-15
"""Relative. It takes over from that tolerance beyond a billion units."""
_QUOTES = ("price", "yield_", "discount_rate")
_MARKET_TERMS = ("day_count", "calendar", "ex_dividend_days", "issue_date", "first_coupon_date")


class AuctionAmountRange(Range):
    """A range of face value. Either end may be left out."""

    min: float | None = field(money(), "The lower end.", default=None)
    max: float | None = field(money(), "The upper end.", default=None)


class AuctionYearsRange(Range):
    """A range of years. Either end may be left out."""

    min: float | None = field(years(), "The lower end.", default=None)
    max: float | None = field(years(), "The upper end.", default=None)


class AuctionShareRange(Range):
    """A range of shares of the face value sold. Either end may be left out."""

    min: float | None = field(Rate(min=0), "The lower end.", default=None)
    max: float | None = field(Rate(min=0), "The upper end.", default=None)


class AuctionRisk(DebtRisk):
    """A cap on the variance of the rate that the mix of bonds pays."""

    max: float = field(Number(above=0), "The largest variance.")


class AuctionLimits(Record):
    """Limits on the bonds sold, weighted by face value."""

    total_amount: Range | None = field(
        Nested(AuctionAmountRange), "The range of the face value of all bonds sold.", default=None
    )
    average_maturity: Range | None = field(
        Nested(AuctionYearsRange), "The range of the average years to maturity.", default=None
    )
    average_duration: Range | None = field(
        Nested(AuctionYearsRange), "The range of the average Macaulay duration of the fixed-rate bonds.", default=None
    )
    floating_share: Range | None = field(Nested(AuctionShareRange), "The range of the floaters' share.", default=None)
    risk: AuctionRisk | None = field(
        Nested(AuctionRisk), "A cap on the variance of the rate that the mix of bonds pays.", default=None
    )


class AuctionBid(Record):
    """A bid for a new bond, or an offer of an old one. It gives one of price, yield and discount_rate."""

    price: float | None = field(price(), "The clean price per 100 of face value.", default=None)
    yield_: float | None = field(
        Rate(above=-0.5), "In place of price: the yield, on the bond's convention.", default=None
    )
    discount_rate: float | None = field(
        Rate(above=-0.5), "In place of a bill's price: 100 (1 - rate * days / 360).", default=None
    )
    amount: float = field(Number(above=0), "The face value, a whole number of units.")
    bidder: str | None = field(
        Text(longest=200), "Who bids. max_per_bidder counts bids with the same label together.", default=None
    )

    @property
    def quote_field(self) -> str:
        """The name of the field that holds its quote."""
        return "price" if self.price is not None else "yield" if self.yield_ is not None else "discount_rate"

    @check
    def _has_one_quote(self) -> Faults:
        for name, description in one_of(self, *_QUOTES):
            yield name.removesuffix("_"), description.replace("yield_", "yield")


class TradedBond(BondConventions, DebtBond):
    """The terms of a bond that is sold or bought back."""

    book_field: ClassVar[str]
    """The name of the field that holds its bids or offers."""

    maturity_years: float | None = field(
        Number(above=0, max=LONGEST_MATURITY_YEARS),
        "The years to maturity, for a bond without a convention.",
        default=None,
    )
    maturity: date | None = field(
        Date(), "The date of maturity, in place of maturity_years. It needs settlement_date.", default=None
    )
    coupon: float | None = field(
        Rate(above=-0.5),
        "The coupon a year; by default 0. Of a floater, the whole rate fixed for its next coupon.",
        default=None,
    )
    amount: Range | None = field(
        Nested(AuctionAmountRange),
        "The range of the face value sold or bought back. Equal ends announce an amount.",
        default=None,
    )
    max_per_bidder: float | None = field(
        Number(above=0), "The face value at which each bidder's bids are cut, best price first.", default=None
    )

    @property
    def book(self) -> Sequence[AuctionBid]:
        """Its bids or offers."""
        book: Sequence[AuctionBid] = getattr(self, self.book_field)
        return book

    def convention_in(self, spec: "DebtAuction") -> str | None:
        """Return the market convention that it follows in a spec. A floater follows none."""
        return None if self.floating_margin is not None else self.convention or spec.convention

    def as_market_bond(self) -> Bond:
        """Return a fixed-rate bond with a maturity date as the record that every kind with dated bonds reads."""
        assert self.maturity
        conventions = {each.name: getattr(self, each.name) for each in fields(BondConventions)}
        return Bond(name=self.name, maturity=self.maturity, coupon=self.coupon or 0.0, **conventions)

    @check
    def _has_one_maturity(self) -> Faults:
        yield from one_of(self, "maturity_years", "maturity")

    @check
    def _coupon_suits_the_bond(self) -> Faults:
        if self.floating_margin is not None and self.coupon is None:
            yield "coupon", "A floater needs it: give the whole rate already fixed for its next coupon."
        elif self.floating_margin is None and self.coupon is not None and self.coupon < 0:
            yield "coupon", f"{shown(self.coupon)} is below 0, which only a floater's coupon can be."


class AuctionBond(TradedBond):
    """A bond or bill for sale, with its bids."""

    book_field = "bids"

    bids: tuple[AuctionBid, ...] = field(
        Items(Nested(AuctionBid), min=1, max=MAX_BIDS), "The competitive bids, in any order."
    )
    pricing: str = field(
        Choice("multiple", "uniform"),
        "With multiple (pay-as-bid) each bid pays its own price. With uniform all pay the cut-off price.",
        default="multiple",
    )


class BuybackBond(TradedBond):
    """An outstanding bond, with its holders' offers."""

    book_field = "offers"

    offers: tuple[AuctionBid, ...] = field(
        Items(Nested(AuctionBid), min=1, max=MAX_BIDS), "The holders' offers, in any order."
    )


class AuctionChoice(Record):
    """Your own decision, to compare with the best. A bond left out is 0."""

    sell: dict[str, float] = field(ByName(money(), max=MAX_BONDS), "The face value sold, by bond.", default={})


class BuybackChoice(AuctionChoice):
    """Your own decision, to compare with the best. A bond left out is 0."""

    buy: dict[str, float] = field(
        ByName(money(), max=MAX_BONDS), "The face value bought back, by old bond.", default={}
    )


class DebtAuction(DebtSpec):
    """The bids of one auction, and the cash that it must raise, after Klukowski (2016)."""

    funding_need: float | None = field(
        Number(above=0),
        "The least cash to raise, accrued interest included. It may be left out if every bond has an amount.min.",
        default=None,
    )
    unit: float = field(Number(min=1e-12), "The smallest face value that can be allotted.")
    settlement_date: date | None = field(
        Date(), "The day on which the bonds are paid for, from which all time is counted.", default=None
    )
    convention: str | None = field(
        convention_field(),
        "The market whose rules give the fixed-rate bonds' flows, accrued interest and yields.",
        default=None,
    )
    min_pro_rata_share: float = field(
        Rate(min=0), "A price that is accepted at all is filled to at least this share.", default=0.0
    )
    bonds: tuple[AuctionBond, ...] = field(
        Items(Nested(AuctionBond), min=1, max=MAX_BONDS, unique="name"), "The bonds and bills for sale."
    )
    limits: AuctionLimits = field(Nested(AuctionLimits), "Limits on the bonds sold.", default=AuctionLimits())
    compare_with: AuctionChoice | None = field(
        Nested(AuctionChoice), "Your own decision, to compare with the best.", default=None
    )

    def units(self, amount: float) -> int:
        """Return a face amount as a whole number of units."""
        return round(amount / self.unit)

    @check
    def _says_how_much_to_sell(self) -> Faults:
        if self.funding_need is None and any(not bond.amount or bond.amount.min is None for bond in self.bonds):
            yield "funding_need", "It is required, unless every bond has an amount.min."

    @check
    def _bids_are_whole(self) -> Faults:
        yield from self._odd_lots("bonds", self.bonds)

    @check
    def _bonds_are_alive(self) -> Faults:
        yield from self._bad_dates("bonds", self.bonds)

    @check
    def _bonds_fit_their_conventions(self) -> Faults:
        yield from self._convention_faults("bonds", self.bonds)

    @check
    def _risk_covers_the_bonds(self) -> Faults:
        if self.limits.risk:
            yield from self.limits.risk.misfits(len(self.bonds))

    @check
    def _own_sales_are_possible(self) -> Faults:
        if self.compare_with:
            yield from self._impossible("sell", self.compare_with.sell, self.bonds)

    def _not_whole(self, path: str, amount: float) -> Faults:
        units = amount / self.unit
        if abs(units - round(units)) > max(WHOLE_TOLERANCE, _FLOAT_ROUNDING * units):
            yield path, f"{shown(amount)} is not a multiple of the unit, {shown(self.unit)}."

    def _odd_lot(self, path: str, amount: float) -> Faults:
        if amount < self.unit / 2:
            yield path, f"{shown(amount)} is below the unit, {shown(self.unit)}."
        else:
            yield from self._not_whole(path, amount)

    def _odd_lots(self, group: str, bonds: Sequence[TradedBond]) -> Faults:
        for position, bond in enumerate(bonds):
            path = f"{group}.{position}.{bond.book_field}"
            for place, bid in enumerate(bond.book):
                yield from self._odd_lot(f"{path}.{place}.amount", bid.amount)
            if bond.max_per_bidder:
                yield from self._odd_lot(f"{group}.{position}.max_per_bidder", bond.max_per_bidder)
            if (units := sum(bid.amount for bid in bond.book) / self.unit) > MAX_UNITS:
                yield path, f"They come to {units:.3g} units; the most is {MAX_UNITS:g}. Choose a larger unit."

    def _bad_dates(self, group: str, bonds: Sequence[TradedBond]) -> Faults:
        today = self.settlement_date
        for position, bond in enumerate(bonds):
            if (end := bond.maturity) is None:
                continue
            path = f"{group}.{position}.maturity"
            if today is None:
                yield "settlement_date", f"It is required, because {path} is a date."
                yield path, f"{end} needs settlement_date to count from. Give that, or maturity_years."
                return
            if end <= today:
                yield path, f"{end} is not after the settlement date, {today}."
            elif (end.year - LONGEST_MATURITY_YEARS, end.month, end.day) > (today.year, today.month, today.day):
                yield path, f"{end} is more than {LONGEST_MATURITY_YEARS} years after the settlement date, {today}."

    def _convention_faults(self, group: str, bonds: Sequence[TradedBond]) -> Faults:
        today = self.settlement_date
        for position, bond in enumerate(bonds):
            path, convention = f"{group}.{position}", bond.convention_in(self)
            if not convention:
                bond.fill_in("coupons_per_year", 1)
                reason = (
                    "It needs a convention, such as us_treasury or uk_gilt."
                    if bond.floating_margin is None
                    else "A floater follows no convention, so it cannot have this."
                )
                yield from ((f"{path}.{name}", reason) for name in _MARKET_TERMS if getattr(bond, name) is not None)
                yield from _first_quoted(path, bond, ("yield", "discount_rate"), f"{reason} Otherwise give prices.")
            elif bond.maturity_years is not None:
                yield f"{path}.maturity", f"A bond on the convention {convention} needs it, in place of maturity_years."
            elif today and bond.maturity:
                yield from bond.convention_faults(path, bond.maturity, today, convention)
                if bond.coupon or not is_in_last_year(bond.maturity, today):
                    reason = "It is only for a bill, which has no coupon and matures within 12 months."
                    yield from _first_quoted(path, bond, ("discount_rate",), reason)

    def _units_on_offer(self, bond: TradedBond) -> int:
        """Return the units of a bond's whole book, after any cap on each bidder."""
        by_bidder: Counter[str | None] = Counter()
        for bid in bond.book:
            by_bidder[bid.bidder] += self.units(bid.amount)
        cap = bond.max_per_bidder
        return sum(min(units, self.units(cap)) if cap and bidder else units for bidder, units in by_bidder.items())

    def _impossible(self, side: str, amounts: Mapping[str, float], bonds: Sequence[TradedBond]) -> Faults:
        books = {bond.name: self._units_on_offer(bond) for bond in bonds}
        for name, amount in amounts.items():
            path = f"compare_with.{side}.{name}"
            yield from refers_to(path, name, books, "bond" if side == "sell" else "old bond")
            yield from self._not_whole(path, amount)
            if name in books and self.units(amount) > books[name]:
                yield path, f"{shown(amount)} is more than the whole book, {books[name] * self.unit:.15g}."


def _first_quoted(path: str, bond: TradedBond, quote_fields: Sequence[str], reason: str) -> Faults:
    """Yield the first bid that is quoted in one of these ways. A book has thousands, and one fault speaks for all."""
    for place, bid in enumerate(bond.book):
        if bid.quote_field in quote_fields:
            yield f"{path}.{bond.book_field}.{place}.{bid.quote_field}", reason
            return


class DebtBuyback(DebtAuction):
    """Bids for new bonds and offers of old ones, after Klukowski (2016)."""

    funding_need: float = field(
        Number(), "The least that proceeds minus payments come to. Negative is spare cash.", default=0.0
    )
    old_bonds: tuple[BuybackBond, ...] = field(
        Items(Nested(BuybackBond), min=1, max=MAX_BONDS, unique="name"), "The outstanding bonds that are offered back."
    )
    compare_with: BuybackChoice | None = field(
        Nested(BuybackChoice), "Your own decision, to compare with the best.", default=None
    )

    @check
    def _offers_are_whole(self) -> Faults:
        yield from self._odd_lots("old_bonds", self.old_bonds)

    @check
    def _old_bonds_are_alive(self) -> Faults:
        yield from self._bad_dates("old_bonds", self.old_bonds)

    @check
    def _old_bonds_fit_their_conventions(self) -> Faults:
        yield from self._convention_faults("old_bonds", self.old_bonds)

    @check
    def _names_differ(self) -> Faults:
        new = {bond.name for bond in self.bonds}
        for position, bond in enumerate(self.old_bonds):
            if bond.name in new:
                yield f"old_bonds.{position}.name", f"{shown(bond.name)} is also the name of a bond for sale."

    @check
    def _own_purchases_are_possible(self) -> Faults:
        if self.compare_with:
            yield from self._impossible("buy", self.compare_with.buy, self.old_bonds)
