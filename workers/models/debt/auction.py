"""The kinds `debt_auction` and `debt_buyback`: from the spec to the result."""

import itertools
import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from schemas.common import Floats, Range
from schemas.debt.auction import AuctionBond, DebtAuction, DebtBuyback, TradedBond
from schemas.debt.results import (
    AuctionLevel,
    AuctionSale,
    AuctionTrade,
    BuybackPurchase,
    DebtAmounts,
    DebtAuctionResult,
    DebtBuybackResult,
    TradeResult,
)
from schemas.debt.terms import RANGES
from workers.market.flows import Terms, years_to_maturity
from workers.models.common.recourse import DiscreteDistribution
from workers.models.debt.audit import Plan, audit
from workers.models.debt.bid_book import BidBook
from workers.models.debt.cost_curves.ladder import Ladder, Pricing
from workers.models.debt.data import UNLIMITED, Ends, Issue, LimitKey, Problem, Year, covariance_of
from workers.models.debt.decision import comparison, decide
from workers.models.debt.valuation import duration_of, horizon_values
from workers.solver.run import Run


def debt_auction(spec: DebtAuction, run: Run) -> DebtAuctionResult:
    auction = _Auction(spec, run)
    shared, plan = auction.solve()
    result = cast(DebtAuctionResult, shared)
    if plan:
        result["decision"] = {"sell": auction.sales(plan)}
    return result


def debt_buyback(spec: DebtBuyback, run: Run) -> DebtBuybackResult:
    auction = _Auction(spec, run)
    shared, plan = auction.solve()
    result = cast(DebtBuybackResult, shared)
    if plan:
        result["decision"] = {"sell": auction.sales(plan), "buy": auction.purchases(plan)}
        idle = float(audit(auction.problem, np.zeros(len(plan.amounts))).totals[0])
        result["do_nothing"] = {"cost": idle, "savings": idle - float(plan.totals[0])}
    return result


@dataclass(frozen=True)
class _Lot:
    """A bond on sale, or on offer."""

    bond: TradedBond
    path: str
    terms: Terms
    book: BidBook
    is_old: bool

    @property
    def is_uniform(self) -> bool:
        return isinstance(self.bond, AuctionBond) and self.bond.pricing == "uniform"


class _Auction:
    def __init__(self, spec: DebtAuction, run: Run) -> None:
        self.spec, self.run = spec, run
        with run.phase("scenarios"):
            self.lots = [self._lot(bond, f"spec.bonds.{i}", is_old=False) for i, bond in enumerate(spec.bonds)]
            if isinstance(spec, DebtBuyback):
                self.lots += [
                    self._lot(old, f"spec.old_bonds.{i}", is_old=True) for i, old in enumerate(spec.old_bonds)
                ]
            self.problem = self._problem()

    def solve(self) -> tuple[TradeResult, Plan | None]:
        decision = decide(self.problem, self.run, self._shaped)
        result = cast(TradeResult, decision.result)
        if plan := decision.plan:
            result["net_proceeds"], result["measures"] = float(plan.net_proceeds[0, 0]), plan.measures[0]
            result["constraints"] = {key.name: limit for key, limit in decision.limits.items()}
            if self.spec.compare_with:
                theirs = audit(self.problem, self._own_amounts())
                result["comparison"] = comparison(self.problem, plan, theirs)
                result["comparison"]["net_proceeds"] = float(theirs.net_proceeds[0, 0])
        return result, plan

    def sales(self, plan: Plan) -> dict[str, AuctionSale]:
        return {
            lot.bond.name: AuctionSale(
                **self._trade(plan, i), proceeds=cash, compound_return=cost / cash if cash else None
            )
            for i, (lot, cash, cost) in enumerate(
                zip(self.lots, plan.cash[0].tolist(), plan.cost[0].tolist(), strict=True)
            )
            if not lot.is_old
        }

    def purchases(self, plan: Plan) -> dict[str, BuybackPurchase]:
        return {
            lot.bond.name: BuybackPurchase(**self._trade(plan, i), payment=abs(float(plan.cash[0, i])))
            for i, lot in enumerate(self.lots)
            if lot.is_old
        }

    def _lot(self, bond: TradedBond, path: str, *, is_old: bool) -> _Lot:
        years = bond.maturity_years
        if years is None:
            assert self.spec.settlement_date
            assert bond.maturity
            years = years_to_maturity(self.spec.settlement_date, bond.maturity, bond.coupons_per_year)
        terms = Terms(years, bond.coupon, bond.coupons_per_year, bond.floating_margin)
        return _Lot(bond, path, terms, BidBook(self.spec, bond, is_old=is_old), is_old)

    def _problem(self) -> Problem:
        spec = self.spec
        horizon = spec.horizon_years or max(1.0, *(lot.terms.maturity_years for lot in self.lots))
        issues = [self._issue(lot, horizon) for lot in self.lots]
        limits = {LimitKey("funding_need", 0): (spec.funding_need, math.inf)}
        limits |= {issue.key: _ends(lot.bond.amount) for issue, lot in zip(issues, self.lots, strict=True)}
        limits |= {LimitKey(name, 0): _ends(getattr(spec.limits, name)) for name in RANGES}
        if spec.limits.risk:
            limits[LimitKey("risk", 0)] = (-math.inf, spec.limits.risk.max)
        return Problem(
            forecasts=[forecast.name for forecast in spec.forecasts],
            issues=issues,
            years=[Year(DiscreteDistribution.of(spec.funding_need))],
            limits={key: ends for key, ends in limits.items() if ends != UNLIMITED},
            covariance=covariance_of(spec.limits.risk),
            unit=spec.unit,
        )

    def _issue(self, lot: _Lot, horizon: float) -> Issue:
        spec = self.spec
        prices = np.tile((np.array(lot.book.prices) + lot.terms.accrued_interest) / 100, (len(spec.forecasts), 1))
        values = horizon_values(spec, lot.bond, lot.terms, horizon, prices, lot.path)
        rules = Pricing(spec.unit, spec.min_pro_rata_share, lot.is_uniform, lot.is_old)
        ladder = Ladder(np.array(lot.book.sizes, dtype=float), prices, values, horizon, rules)
        duration = duration_of(spec, lot.bond, lot.terms, self.run, is_old=lot.is_old)
        return Issue(lot.bond.name, 0, ladder, lot.terms.maturity_years, duration, lot.is_old)

    def _shaped(self, amounts: Floats) -> DebtAmounts:
        faces = [(lot, lot.book.face(self.spec.units(amount))) for lot, amount in zip(self.lots, amounts, strict=True)]
        shaped = DebtAmounts(sell={lot.bond.name: face for lot, face in faces if not lot.is_old})
        if bought := {lot.bond.name: face for lot, face in faces if lot.is_old}:
            shaped["buy"] = bought
        return shaped

    def _own_amounts(self) -> Floats:
        spec = self.spec
        assert spec.compare_with
        given = spec.compare_with.sell | getattr(spec.compare_with, "buy", {})
        amounts = [spec.units(given.get(issue.name, 0.0)) * spec.unit for issue in self.problem.issues]
        for issue, amount in zip(self.problem.issues, amounts, strict=True):
            if issue.curve.nearest(amount) != amount:
                self.run.warn(
                    "COMPARISON_BELOW_MIN_SHARE",
                    f"compare_with fills the cut-off price of {issue.name} to less than min_pro_rata_share.",
                )
        return np.array(amounts)

    def _trade(self, plan: Plan, i: int) -> AuctionTrade:
        lot, units = self.lots[i], self.spec.units(plan.amounts[i])
        book, fills = lot.book, lot.book.fills(units)
        cut_off = average = share = None
        if fills:
            cut_off, share = book.prices[len(fills) - 1], fills[-1] / book.sizes[len(fills) - 1]
            premium = math.fsum((price - cut_off) * fill for price, fill in zip(book.prices, fills, strict=False))
            average = cut_off if lot.is_uniform else cut_off + premium / units
        return AuctionTrade(
            amount=book.face(units),
            cut_off_price=cut_off,
            average_price=average,
            pro_rata_share=share,
            cut_off_yield=cut_off and lot.terms.yield_at(cut_off),
            average_yield=average and lot.terms.yield_at(average),
            accrued_interest=lot.terms.accrued_interest,
            cost=float(plan.cost[0, i]) + 0.0,
            allotments=[book.face(allotted) for allotted in book.allotments(units)],
            ladder=[
                AuctionLevel(price=price, amount=book.face(size), accepted=book.face(fill))
                for price, size, fill in itertools.zip_longest(book.prices, book.sizes, fills, fillvalue=0)
            ],
        )


def _ends(given: Range | None) -> Ends:
    if given is None:
        return UNLIMITED
    return -math.inf if given.min is None else given.min, math.inf if given.max is None else given.max
