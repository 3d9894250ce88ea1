"""The views of `debt_auction` and `debt_buyback`."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from schemas.debt.auction import AuctionBid, DebtAuction, DebtBuyback
from schemas.debt.results import AuctionSale, AuctionTrade, DebtAuctionResult, DebtBuybackResult, TradeResult
from service.reports.charts import Axis, Chart, Colour, Layer, Line, Marker
from service.reports.prose import bounded, counted, instruction, trade
from service.reports.tables import Column, Table, label
from service.reports.units import MONEY, NUMBER, PRICE, RATE, SHARE, Cell, stated, written
from service.reports.view import Exhibit, Figure, Wording
from service.reports.views.debt import DebtView, measures_table

_Spec = TypeVar("_Spec", bound=DebtAuction)
_Result = TypeVar("_Result", bound=TradeResult)

_MAX_LADDERS = 12


class _Deal(NamedTuple):
    """One bond's book, and what is taken from it."""

    bond: str
    side: str
    book: Sequence[AuctionBid]
    taken: AuctionTrade
    cash: float


class _TradeView(DebtView[_Spec, _Result]):
    def _deals(self) -> list[_Deal]:
        raise NotImplementedError

    def scope(self) -> Iterator[str]:
        if self.spec.settlement_date:
            yield f"Settles on {self.spec.settlement_date}"
        bids = sum(len(bond.bids) for bond in self.spec.bonds)
        yield f"{counted(bids, 'bid')} for {counted(len(self.spec.bonds), 'bond')}"
        yield counted(len(self.spec.forecasts), "rate forecast")

    def decision(self) -> Table:
        columns = [label("Bond"), label("Trade"), Column("Face value"), Column("Cut-off price", PRICE)]
        columns += [Column("Pro rata share", SHARE), Column("Average price", PRICE), Column("Cut-off yield", RATE)]
        columns += [Column("Average yield", RATE), Column("Cash")]
        rows: list[list[Cell]] = [
            [
                *(bond, side, taken["amount"], taken["cut_off_price"], taken["pro_rata_share"]),
                *(taken["average_price"], taken["cut_off_yield"], taken["average_yield"], cash),
            ]
            for bond, side, _, taken, cash in self._deals()
        ]
        caption = (
            "Prices are clean, per 100 of face value. Cash includes accrued interest. The cut-off is filled pro rata."
        )
        return Table("decision", "What to accept", columns, rows, caption=caption, rank_by=(2,))

    def exhibits(self) -> Iterator[Exhibit]:
        deals = self._deals()
        largest = sorted(deals, key=lambda deal: -deal.taken["amount"])[:_MAX_LADDERS]
        which = f"Only the {_MAX_LADDERS} largest trades are drawn." * (len(deals) > _MAX_LADDERS)
        yield from (_ladder_chart(deal, which) for deal in deals if deal in largest)
        yield from self._forecast_exhibits()
        yield measures_table([], [([], self.result["measures"])])
        columns = [label("Bond"), label("Trade"), label("Bidder"), Column("Price", PRICE), Column("Amount")]
        rows = [
            (deal.bond, deal.side, bid.bidder, bid.price, bid.amount, allotted)
            for deal in deals
            for bid, allotted in zip(deal.book, deal.taken["allotments"], strict=True)
        ]
        yield Table("allotments", "Allotments", [*columns, Column("Allotted")], rows, reach="csv")

    def _wordings(self) -> dict[str, Wording]:
        need = Wording("Funding need", f"net proceeds must be {bounded(self.spec.funding_need, None)}", MONEY)
        return super()._wordings() | {"funding_need": need}

    def _sales(self, sold: Mapping[str, AuctionSale]) -> list[_Deal]:
        return [_Deal(b.name, "sell", b.bids, sold[b.name], sold[b.name]["proceeds"]) for b in self.spec.bonds]

    def _clause(self, verb: str, side: str, noun: str) -> str:
        return trade(verb, {deal.bond: deal.taken["amount"] for deal in self._deals() if deal.side == side}, noun)


class DebtAuctionView(_TradeView[DebtAuction, DebtAuctionResult]):
    title = "Bond auction"

    def headline(self) -> str:
        sales = self._clause("sell", "sell", "bond") or "sell nothing"
        return instruction(f"{sales}, to raise {written(self.result['net_proceeds'])}")

    def figures(self) -> Iterator[Figure]:
        yield Figure(
            "Net proceeds", self.result["net_proceeds"], note=f"for a need of {stated(self.spec.funding_need)}"
        )
        yield from self._cost_figures("Cost a year", "of the bonds sold")
        if sold := self.result["measures"]["total_amount"]:
            bid = sum(bid.amount for bond in self.spec.bonds for bid in bond.bids)
            yield Figure("Bid to cover", bid / sold, NUMBER, "face value bid, over that sold")

    def _deals(self) -> list[_Deal]:
        return self._sales(self.result["decision"]["sell"])


class DebtBuybackView(_TradeView[DebtBuyback, DebtBuybackResult]):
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
        purchases = [
            _Deal(b.name, "buy", b.offers, bought[b.name], -bought[b.name]["payment"]) for b in self.spec.old_bonds
        ]
        return purchases + self._sales(self.result["decision"]["sell"])


def _ladder_chart(deal: _Deal, remark: str) -> Chart:
    """The book from its best price on, as steps that part at the amount taken."""
    ladder, taken, cut_off = deal.taken["ladder"], deal.taken["amount"], deal.taken["cut_off_price"]
    noun = "Bids" if deal.side == "sell" else "Offers"
    ends = list(itertools.accumulate(level["amount"] for level in ladder))
    prices = [level["price"] for level in ladder]
    layers: list[Layer] = [Line("Not accepted", [0, *ends], [prices[0], *prices], Colour.GREY, "steps")]
    caption = "None is accepted."
    if cut_off is not None:
        levels = sum(level["accepted"] > 0 for level in ladder)
        layers.insert(0, Marker(f"Cut-off {written(cut_off, PRICE)}", Colour.GOLD, y=cut_off))
        layers.append(Line("Accepted", [0, *ends[: levels - 1], taken], [prices[0], *prices[:levels]], style="steps"))
        layers.append(Line("", [taken], [cut_off], Colour.GOLD, "point"))
        caption = f"{written(taken)} of {written(ends[-1])} is accepted."
    x = Axis("Cumulative face value")
    return Chart(f"{noun} for {deal.bond}", x, Axis("Clean price", PRICE), layers, f"{caption} {remark}".strip())
