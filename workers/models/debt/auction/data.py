"""The spec of an auction or a buyback as a `DebtData`, beside the bid books that its curves are made of."""

import math
from dataclasses import dataclass

import numpy as np

from schemas.common import Range
from schemas.debt.auction import WHOLE_TOLERANCE, AuctionBond, BuybackBond, DebtAuction, DebtBuyback, TradedBond
from workers.market.bonds import SettledBond
from workers.models.common.recourse import DiscreteDistribution
from workers.models.debt.auction.bid_book import BidBook, clean_prices
from workers.models.debt.cost_curves.ladder import BookRules, Ladder
from workers.models.debt.data import AVERAGES, UNLIMITED, Bounds, DebtData, FundingYear, Issue, LimitKey, covariance_of
from workers.models.debt.terms import DatedTerms, PeriodicTerms, Terms, years_to_maturity
from workers.models.debt.valuation import duration_of, horizon_values
from workers.solver.run import Run
from workers.solver.tolerances import RESIDUE


@dataclass(frozen=True)
class Tender:
    """One bond that is for sale or offered back, with its book. `path` is the bond's place in the request."""

    bond: TradedBond
    path: str
    terms: Terms
    book: BidBook

    @property
    def is_old(self) -> bool:
        """Whether it is bought back."""
        return isinstance(self.bond, BuybackBond)

    @property
    def is_uniform(self) -> bool:
        """Whether all pay the cut-off price (a uniform-price auction), and not each its own (pay-as-bid)."""
        return isinstance(self.bond, AuctionBond) and self.bond.pricing == "uniform"


def tenders_of(spec: DebtAuction) -> list[Tender]:
    """Return the new bonds and then the old, in the order of the request and of the issues in `auction_data`."""
    tenders = [_tender(spec, bond, f"spec.bonds.{i}") for i, bond in enumerate(spec.bonds)]
    if isinstance(spec, DebtBuyback):
        tenders += [_tender(spec, bond, f"spec.old_bonds.{i}") for i, bond in enumerate(spec.old_bonds)]
    return tenders


def auction_data(spec: DebtAuction, tenders: list[Tender], run: Run) -> DebtData:
    """Return an auction or a buyback as a problem of one year, with an issue for each tender."""
    horizon = spec.horizon_years or max(1.0, *(tender.terms.maturity_years for tender in tenders))
    issues = [_issue(spec, tender, horizon, run) for tender in tenders]
    residue = min(RESIDUE, WHOLE_TOLERANCE * spec.unit)  # What rounding left on a limit must not cost a whole unit.
    limits = {LimitKey("funding_need", 0): _bounds(Range(min=spec.funding_need), residue)}
    limits |= {issue.key: _bounds(tender.bond.amount, residue) for issue, tender in zip(issues, tenders, strict=True)}
    limits[LimitKey("total_amount", 0)] = _bounds(spec.limits.total_amount, residue)
    limits |= {LimitKey(name, 0): _bounds(getattr(spec.limits, name)) for name in AVERAGES}
    if spec.limits.risk:
        limits[LimitKey("risk", 0)] = (-math.inf, spec.limits.risk.max)
    return DebtData(
        forecasts=[forecast.name for forecast in spec.forecasts],
        issues=issues,
        years=[FundingYear(DiscreteDistribution.of(0.0))],  # Nothing is penalised: the need is a limit.
        limits={key: bounds for key, bounds in limits.items() if bounds != UNLIMITED},
        covariance=covariance_of(spec.limits.risk),
        unit=spec.unit,
    )


def _tender(spec: DebtAuction, bond: TradedBond, path: str) -> Tender:
    terms = _terms(spec, bond)
    prices = clean_prices(bond, terms, f"{path}.{bond.book_field}")
    return Tender(bond, path, terms, BidBook(spec, bond, prices, is_old=isinstance(bond, BuybackBond)))


def _terms(spec: DebtAuction, bond: TradedBond) -> Terms:
    today, years, frequency = spec.settlement_date, bond.maturity_years, bond.coupons_per_year or 1
    if years is None:
        assert today
        assert bond.maturity
        if convention := bond.convention_in(spec):
            return DatedTerms(SettledBond(bond.as_market_bond(), today, convention))
        years = years_to_maturity(today, bond.maturity, frequency)
    return PeriodicTerms(years, bond.coupon, frequency, bond.floating_margin)


def _issue(spec: DebtAuction, tender: Tender, horizon: float, run: Run) -> Issue:
    bond, terms, book = tender.bond, tender.terms, tender.book
    dirty_prices = np.tile((np.array(book.prices) + terms.accrued_interest) / 100, (len(spec.forecasts), 1))
    values = horizon_values(spec, bond, terms, horizon, dirty_prices, tender.path)
    rules = BookRules(spec.unit, spec.min_pro_rata_share, tender.is_uniform, tender.is_old)
    ladder = Ladder(np.array(book.sizes, dtype=float), dirty_prices, values, horizon, rules)
    duration = duration_of(spec, bond, terms, run, is_old=tender.is_old)
    return Issue(bond.name, 0, ladder, terms.maturity_years, duration, tender.is_old)


def _bounds(given: Range | None, room: float = 0.0) -> Bounds:
    """Return the ends of a range, each moved outwards by `room`."""
    if given is None:
        return UNLIMITED
    return -math.inf if given.min is None else given.min - room, math.inf if given.max is None else given.max + room
