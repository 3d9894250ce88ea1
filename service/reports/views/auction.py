"""The views of `debt_auction` and `debt_buyback`."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from schemas.debt.auction import DebtAuction, DebtBuyback, TradedBond
from schemas.debt.results import AuctionSale, AuctionTrade, DebtAuctionResult, DebtBuybackResult, TradeResult
from service.reports.charts import Axis, Chart, Colour, Layer, Line, Marker
from service.reports.prose import bounded, counted, instruction, trade
from service.reports.tables import Column, Table, label
from service.reports.units import FACTOR, MONEY, NUMBER, PRICE, RATE, SHARE, Cell, Unit, stated, written
from service.reports.view import Exhibit, Figure, Wording
from service.reports.views.debt import DebtView, measures_table

_Spec = TypeVar("_Spec", bound=DebtAuction)
_Result = TypeVar("_Result", bound=TradeResult)

_MAX_LADDERS = 12
_RATE_QUOTES = {"yield": "Yield", "discount_rate": "Discount rate"}


class _Deal(NamedTuple):
    """One bond's book, and what is taken from it."""

    bond: TradedBond
    side: str
    taken: AuctionTrade
    cash: float

    @property
    def bid_prices(self) -> Sequence[float | None]:
        """The clean price of each bid, as given or as converted from its rate."""
        return self.taken.get("bid_prices") or [bid.price for bid in self.bond.book]


class _TradeView(DebtView[_Spec, _Result]):
    """What the reports of an auction and a buyback share."""

    def _deals(self) -> list[_Deal]:
        raise NotImplementedError

    def scope(self) -> Iterator[str]:
        if self.spec.settlement_date:
            yield f"Settles on {self.spec.settlement_date}"
        bids = sum(len(bond.bids) for bond in self.spec.bonds)
        yield f"{counted(bids, 'bid')} for {counted(len(self.spec.bonds), 'bond')}"
        yield counted(len(self.spec.forecasts), "rate forecast")

    def decision(self) -> Table:
        deals = self._deals()
        price = _price_unit(deals)
        columns = [label("Bond"), label("Trade"), Column("Face value"), Column("Cut-off price", price)]
        columns += [Column("Pro rata share", SHARE), Column("Average price", price), Column("Cut-off yield", RATE)]
        columns += [Column("Average yield", RATE), Column("Cash")]
        rows: list[list[Cell]] = [
            [
                *(bond.name, side, taken["amount"], taken["cut_off_price"], taken["pro_rata_share"]),
                *(taken["average_price"], taken["cut_off_yield"], taken["average_yield"], cash),
            ]
            for bond, side, taken, cash in deals
        ]
        discount_rates = [deal.taken.get("cut_off_discount_rate") for deal in deals]
        if any(rate is not None for rate in discount_rates):
            columns.append(Column("Cut-off discount rate", RATE))
            rows = [[*row, rate] for row, rate in zip(rows, discount_rates, strict=True)]
        caption = (
            "Prices are clean, per 100 of face value. Cash includes accrued interest. The cut-off is filled pro rata."
        )
        return Table("decision", "What to accept", columns, rows, caption=caption, rank_by=(2,))

    def exhibits(self) -> Iterator[Exhibit]:
        deals = self._deals()
        largest = sorted(deals, key=lambda deal: -deal.taken["amount"])[:_MAX_LADDERS]
        which = f"Only the {_MAX_LADDERS} largest trades are drawn." * (len(deals) > _MAX_LADDERS)
        yield from (_ladder_chart(deal, which) for deal in deals if deal in largest)
        if any(deal.bond.max_per_bidder for deal in deals):
            yield _bidders_table(deals)
        yield from self._forecast_exhibits()
        yield measures_table([], [([], self.result["measures"])])
        yield _allotments_table(deals)

    def _wordings(self) -> dict[str, Wording]:
        need = Wording("Funding need", f"net proceeds must be {bounded(self.spec.funding_need, None)}", MONEY)
        return super()._wordings() | {"funding_need": need}

    def _sales(self, sold: Mapping[str, AuctionSale]) -> list[_Deal]:
        return [_Deal(b, "sell", sold[b.name], sold[b.name]["proceeds"]) for b in self.spec.bonds]

    def _clause(self, verb: str, side: str, noun: str) -> str:
        return trade(verb, {deal.bond.name: deal.taken["amount"] for deal in self._deals() if deal.side == side}, noun)


class DebtAuctionView(_TradeView[DebtAuction, DebtAuctionResult]):
    """The report of an auction: cut-offs, the books, and the allotments."""

    title = "Bond auction"

    def headline(self) -> str:
        sales = self._clause("sell", "sell", "bond") or "sell nothing"
        return instruction(f"{sales}, to raise {written(self.result['net_proceeds'])}")

    def figures(self) -> Iterator[Figure]:
        need = self.spec.funding_need
        note = "with accrued interest" if need is None else f"for a need of {stated(need)}"
        yield Figure("Net proceeds", self.result["net_proceeds"], note=note)
        yield from self._cost_figures("Cost a year", "of the bonds sold")
        if sold := self.result["measures"]["total_amount"]:
            bid = sum(level["amount"] for deal in self._deals() for level in deal.taken["ladder"])
            yield Figure("Bid to cover", bid / sold, NUMBER, "face value bid, over that sold")

    def _deals(self) -> list[_Deal]:
        return self._sales(self.result["decision"]["sell"])


class DebtBuybackView(_TradeView[DebtBuyback, DebtBuybackResult]):
    """The report of a buyback: what is bought and sold, and what that saves."""

    title = "Bond buyback"

    def headline(self) -> str:
        clauses = self._clause("buy back", "buy", "old bond"), self._clause("sell", "sell", "new bond")
        return instruction(*clauses, otherwise="Do nothing: accept no bid and no offer.")

    def figures(self) -> Iterator[Figure]:
        yield Figure("Saved a year", self.result["do_nothing"]["savings"], note="against doing nothing")
        yield from self._cost_figures("Cost a year", "of new bonds and offers left")
        yield Figure("Net proceeds", self.result["net_proceeds"], note="sales less buybacks")

    def _deals(self) -> list[_Deal]:
        bought = self.result["decision"]["buy"]
        purchases = [_Deal(b, "buy", bought[b.name], -bought[b.name]["payment"]) for b in self.spec.old_bonds]
        return purchases + self._sales(self.result["decision"]["sell"])


def _price_unit(deals: Sequence[_Deal]) -> Unit:
    """Return the unit to write prices in. One that was converted from a rate is published with six decimals."""
    return FACTOR if any("bid_prices" in deal.taken for deal in deals) else PRICE


def _allotments_table(deals: Sequence[_Deal]) -> Table:
    """List every bid with its allotment, and with its rate if any bid gave one."""
    columns = [label("Bond"), label("Trade"), label("Bidder"), Column("Price", _price_unit(deals))]
    columns += [Column("Amount"), Column("Allotted")]
    if any("bid_prices" in deal.taken for deal in deals):
        columns += [Column(heading, RATE) for heading in _RATE_QUOTES.values()]
    rows = [
        (deal.bond.name, deal.side, bid.bidder, price, bid.amount, allotted, bid.yield_, bid.discount_rate)
        for deal in deals
        for bid, price, allotted in zip(deal.bond.book, deal.bid_prices, deal.taken["allotments"], strict=True)
    ]
    return Table("allotments", "Allotments", columns, [row[: len(columns)] for row in rows], reach="csv")


def _bidders_table(deals: Sequence[_Deal]) -> Table:
    """Add up each bidder's bids and allotments, for the bonds that have a cap on them."""
    rows: list[list[Cell]] = []
    for bond, _, taken, _ in deals:
        if cap := bond.max_per_bidder:
            bids: dict[str, float] = defaultdict(float)
            awards: dict[str, float] = defaultdict(float)
            for bid, allotted in zip(bond.book, taken["allotments"], strict=True):
                bids[bid.bidder or ""] += bid.amount
                awards[bid.bidder or ""] += allotted
            for bidder in sorted(awards, key=lambda bidder: -awards[bidder]):
                cut, share = max(bids[bidder] - cap, 0) if bidder else 0, awards[bidder] / (taken["amount"] or 1)
                rows.append([bond.name, bidder or "(no name)", bids[bidder], cut, awards[bidder], share])
    columns = [label("Bond"), label("Bidder"), Column("Bid"), Column("Cut by the cap"), Column("Allotted")]
    caption = "What a bidder bids beyond max_per_bidder is cut off its worst bids, before anything is allotted."
    return Table("bidders", "Awards by bidder", [*columns, Column("Share", SHARE)], rows, caption=caption, rank_by=(4,))


def _ladder_chart(deal: _Deal, remark: str) -> Chart:
    """Draw the book from its best bid on, as steps that part at the amount taken; in rates if all were bid so."""
    ladder, taken, book = deal.taken["ladder"], deal.taken["amount"], deal.bond.book
    ends = list(itertools.accumulate(level["amount"] for level in ladder))
    y, quotes = Axis("Clean price", PRICE), [level["price"] for level in ladder]
    if (heading := _RATE_QUOTES.get(book[0].quote_field)) and len({bid.quote_field for bid in book}) == 1:
        rates = dict(zip(deal.bid_prices, (bid.yield_ or bid.discount_rate or 0.0 for bid in book), strict=True))
        y, quotes = Axis(heading, RATE), [rates[price] for price in quotes]
    layers: list[Layer] = [Line("Not accepted", [0, *ends], [quotes[0], *quotes], Colour.GREY, "steps")]
    caption = "None is accepted."
    if levels := sum(level["accepted"] > 0 for level in ladder):
        cut_off = quotes[levels - 1]
        layers.insert(0, Marker(f"Cut-off {written(cut_off, y.unit)}", Colour.GOLD, y=cut_off))
        layers.append(Line("Accepted", [0, *ends[: levels - 1], taken], [quotes[0], *quotes[:levels]], style="steps"))
        layers.append(Line("", [taken], [cut_off], Colour.GOLD, "point"))
        caption = f"{written(taken)} of {written(ends[-1])} is accepted."
    title = f"{deal.bond.book_field.capitalize()} for {deal.bond.name}"
    return Chart(title, Axis("Cumulative face value"), y, layers, f"{caption} {remark}".strip())
