"""What a plan means for each book: cut-off prices, yields and allotments."""

import itertools
import math

from schemas.common import Floats
from schemas.debt.auction import DebtAuction
from schemas.debt.results import AuctionLevel, AuctionSale, AuctionTrade, BuybackPurchase, DebtAmounts
from workers.models.debt.auction.data import Tender
from workers.models.debt.audit import IssuancePlan
from workers.models.debt.terms import DatedTerms


def sales(spec: DebtAuction, tenders: list[Tender], plan: IssuancePlan) -> dict[str, AuctionSale]:
    """Return what a plan sells, by bond."""
    rows = zip(tenders, plan.amounts.tolist(), plan.cash[0].tolist(), plan.cost[0].tolist(), strict=True)
    return {
        tender.bond.name: AuctionSale(
            **_trade(tender, spec.units(amount), cost), proceeds=cash, compound_return=cost / cash if cash else None
        )
        for tender, amount, cash, cost in rows
        if not tender.is_old
    }


def purchases(spec: DebtAuction, tenders: list[Tender], plan: IssuancePlan) -> dict[str, BuybackPurchase]:
    """Return what a plan buys back, by old bond."""
    rows = zip(tenders, plan.amounts.tolist(), plan.cash[0].tolist(), plan.cost[0].tolist(), strict=True)
    return {
        tender.bond.name: BuybackPurchase(**_trade(tender, spec.units(amount), cost), payment=abs(cash))
        for tender, amount, cash, cost in rows
        if tender.is_old
    }


def shaped(spec: DebtAuction, tenders: list[Tender], amounts: Floats) -> DebtAmounts:
    """Return amounts, shape (issues,), as `compare_with` takes them."""
    faces = [(tender, tender.book.face(spec.units(amount))) for tender, amount in zip(tenders, amounts, strict=True)]
    by_side = DebtAmounts(sell={tender.bond.name: face for tender, face in faces if not tender.is_old})
    if bought := {tender.bond.name: face for tender, face in faces if tender.is_old}:
        by_side["buy"] = bought
    return by_side


def _trade(tender: Tender, units: int, cost: float) -> AuctionTrade:
    book, terms, fills = tender.book, tender.terms, tender.book.fills(units)
    cut_off = average = share = None
    if fills:
        cut_off, share = book.prices[len(fills) - 1], fills[-1] / book.sizes[len(fills) - 1]
        premium = math.fsum((price - cut_off) * fill for price, fill in zip(book.prices, fills, strict=False))
        average = cut_off if tender.is_uniform else cut_off + premium / units
    trade = AuctionTrade(
        amount=book.face(units),
        cut_off_price=cut_off,
        average_price=average,
        pro_rata_share=share,
        cut_off_yield=cut_off and terms.yield_at(cut_off),
        average_yield=average and terms.yield_at(average),
        accrued_interest=terms.accrued_interest,
        cost=cost + 0.0,  # Adding 0 turns -0.0 into 0.0.
        allotments=[book.face(allotted) for allotted in book.allotments(units)],
        ladder=[
            AuctionLevel(price=price, amount=book.face(size), accepted=book.face(fill))
            for price, size, fill in itertools.zip_longest(book.prices, book.sizes, fills, fillvalue=0)
        ],
    )
    if isinstance(terms, DatedTerms):
        is_bill = terms.bond.is_bill
        trade["cut_off_discount_rate"] = terms.bond.discount_rate_at(cut_off) if cut_off and is_bill else None
    if any(bid.price is None for bid in tender.bond.book):
        trade["bid_prices"] = book.bid_prices
    return trade
