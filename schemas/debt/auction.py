"""The specs of `debt_auction` and `debt_buyback`."""

from collections.abc import Mapping, Sequence
from datetime import date

from schemas.common import Range, one_of, refers_to
from schemas.debt.terms import LONGEST_MATURITY_YEARS, MAX_BONDS, DebtBond, DebtRisk, DebtSpec, money, price, years
from schemas.fields import ByName, Choice, Date, Integer, Items, Number, Rate, Text
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown

MAX_BIDS = 5000
MAX_UNITS = 1e14
"""In one bond's book. Beyond it a floating-point amount no longer tells one unit from the next."""


class AuctionAmountRange(Range):
    """Of face value. Either end may be left out."""

    min: float | None = field(money(), default=None)
    max: float | None = field(money(), default=None)


class AuctionYearsRange(Range):
    """In years. Either end may be left out."""

    min: float | None = field(years(), default=None)
    max: float | None = field(years(), default=None)


class AuctionShareRange(Range):
    """Of the face value sold. Either end may be left out."""

    min: float | None = field(Rate(min=0), default=None)
    max: float | None = field(Rate(min=0), default=None)


class AuctionRisk(DebtRisk):
    """A cap on the variance of the rate that the mix of bonds pays."""

    max: float = field(Number(above=0))


class AuctionLimits(Record):
    """On the bonds sold, weighted by face value."""

    total_amount: Range | None = field(Nested(AuctionAmountRange), default=None)
    average_maturity: Range | None = field(Nested(AuctionYearsRange), default=None)
    average_duration: Range | None = field(Nested(AuctionYearsRange), "Of the fixed-rate bonds.", default=None)
    floating_share: Range | None = field(Nested(AuctionShareRange), default=None)
    risk: AuctionRisk | None = field(Nested(AuctionRisk), default=None)


class AuctionBid(Record):
    """A bid for a new bond, or an offer of an old one."""

    price: float = field(price(), "Clean, per 100 of face value.")
    amount: float = field(Number(above=0), "Face value: a whole number of units.")
    bidder: str | None = field(Text(longest=200), "Your own label.", default=None)


class TradedBond(DebtBond):
    maturity_years: float | None = field(Number(above=0, max=LONGEST_MATURITY_YEARS), default=None)
    maturity: date | None = field(Date(), "In place of maturity_years. Needs settlement_date.", default=None)
    coupon: float | None = field(
        Rate(above=-0.5), "A year; 0 if left out. Of a floater, the rate fixed for its next coupon.", default=None
    )
    coupons_per_year: int = field(Integer(among=(1, 2, 4, 12)), default=1)
    amount: Range | None = field(Nested(AuctionAmountRange), "Of what is sold, or bought back.", default=None)

    @property
    def book(self) -> Sequence[AuctionBid]:
        raise NotImplementedError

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

    bids: tuple[AuctionBid, ...] = field(Items(Nested(AuctionBid), min=1, max=MAX_BIDS), "In any order.")
    pricing: str = field(
        Choice("multiple", "uniform"), "Each bid pays its own price, or all pay the cut-off price.", default="multiple"
    )

    @property
    def book(self) -> Sequence[AuctionBid]:
        return self.bids


class BuybackBond(TradedBond):
    """An outstanding bond, with its holders' offers."""

    offers: tuple[AuctionBid, ...] = field(Items(Nested(AuctionBid), min=1, max=MAX_BIDS), "In any order.")

    @property
    def book(self) -> Sequence[AuctionBid]:
        return self.offers


class AuctionChoice(Record):
    """Face values by bond. A bond left out is 0."""

    sell: dict[str, float] = field(ByName(money(), max=MAX_BONDS), default={})


class BuybackChoice(AuctionChoice):
    """Face values by bond. A bond left out is 0."""

    buy: dict[str, float] = field(ByName(money(), max=MAX_BONDS), default={})


class DebtAuction(DebtSpec):
    """The bids of one auction, and the cash that it must raise, after Klukowski (2016)."""

    funding_need: float = field(Number(above=0), "The least cash to raise, accrued interest included.")
    unit: float = field(Number(min=1e-12), "The smallest face value that can be allotted.")
    settlement_date: date | None = field(Date(), "Time 0.", default=None)
    min_pro_rata_share: float = field(
        Rate(min=0), "A price that is accepted at all is filled to at least this share.", default=0.0
    )
    bonds: tuple[AuctionBond, ...] = field(Items(Nested(AuctionBond), min=1, max=MAX_BONDS, unique="name"))
    limits: AuctionLimits = field(Nested(AuctionLimits), default=AuctionLimits())
    compare_with: AuctionChoice | None = field(Nested(AuctionChoice), "Your own decision.", default=None)

    def units(self, amount: float) -> int:
        return round(amount / self.unit)

    @check
    def _bids_are_whole(self) -> Faults:
        yield from self._odd_lots("bonds", "bids", self.bonds)

    @check
    def _bonds_are_alive(self) -> Faults:
        yield from self._bad_dates("bonds", self.bonds)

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
        if abs(units - round(units)) > max(1e-6, 1e-15 * units):
            yield path, f"{shown(amount)} is not a multiple of the unit, {shown(self.unit)}."

    def _odd_lots(self, group: str, book: str, bonds: Sequence[TradedBond]) -> Faults:
        for position, bond in enumerate(bonds):
            path = f"{group}.{position}.{book}"
            for place, bid in enumerate(bond.book):
                if bid.amount < self.unit / 2:
                    yield f"{path}.{place}.amount", f"{shown(bid.amount)} is below the unit, {shown(self.unit)}."
                else:
                    yield from self._not_whole(f"{path}.{place}.amount", bid.amount)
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

    def _impossible(self, side: str, amounts: Mapping[str, float], bonds: Sequence[TradedBond]) -> Faults:
        books = {bond.name: bond.book for bond in bonds}
        for name, amount in amounts.items():
            path = f"compare_with.{side}.{name}"
            yield from refers_to(path, name, books, "bond" if side == "sell" else "old bond")
            yield from self._not_whole(path, amount)
            if name in books and self.units(amount) > (most := sum(self.units(bid.amount) for bid in books[name])):
                yield path, f"{shown(amount)} is more than the whole book, {most * self.unit:.15g}."


class DebtBuyback(DebtAuction):
    """Bids for new bonds and offers of old ones, after Klukowski (2016)."""

    funding_need: float = field(
        Number(), "The least that proceeds minus payments come to. Negative is spare cash.", default=0.0
    )
    old_bonds: tuple[BuybackBond, ...] = field(Items(Nested(BuybackBond), min=1, max=MAX_BONDS, unique="name"))
    compare_with: BuybackChoice | None = field(Nested(BuybackChoice), "Your own decision.", default=None)

    @check
    def _offers_are_whole(self) -> Faults:
        yield from self._odd_lots("old_bonds", "offers", self.old_bonds)

    @check
    def _old_bonds_are_alive(self) -> Faults:
        yield from self._bad_dates("old_bonds", self.old_bonds)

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
