"""The spec of a strategy as a `DebtData`, with an issue for each bond in each year."""

import math
from collections import defaultdict

import numpy as np

from schemas.common import by_period
from schemas.debt.strategy import DebtStrategy, StrategyBond, in_year
from schemas.debt.terms import RANGES
from workers.market.forecast import rates_at
from workers.models.common.recourse import DiscreteDistribution
from workers.models.debt.cost_curves.ladder import BookRules, Ladder
from workers.models.debt.cost_curves.polynomial import Polynomial
from workers.models.debt.data import (
    UNLIMITED,
    Bounds,
    DebtData,
    DebtService,
    FundingYear,
    Issue,
    LimitKey,
    covariance_of,
)
from workers.models.debt.terms import PeriodicTerms
from workers.models.debt.valuation import duration_of, horizon_values, prices_at_spreads
from workers.solver.run import Run


def strategy_data(spec: DebtStrategy, run: Run) -> DebtData:
    """Return a strategy as a problem whose issues run through the bonds of the first year, then of the next."""
    horizon = spec.horizon_years or max(bond.maturity_years for bond in spec.bonds)
    years = [
        FundingYear(
            DiscreteDistribution.of(need),
            in_year(spec.shortage_penalty or 0.0, year),
            in_year(spec.surplus_penalty, year),
        )
        for year, need in enumerate(spec.funding_needs)
    ]
    issues, all_terms, largest_need = [], [], max(funding.size for funding in years)
    for year in range(len(years)):
        run.check_time()
        for position, bond in enumerate(spec.bonds):
            coupon = None if bond.coupon is None else in_year(bond.coupon, year)
            terms = PeriodicTerms(bond.maturity_years, coupon, floating_margin=bond.floating_margin, start=year)
            curve = (
                _ladder(spec, bond, terms, horizon, f"spec.bonds.{position}")
                if bond.demand_in(year).steps
                else _polynomial(spec, bond, year, largest_need)
            )
            issues.append(Issue(bond.name, year, curve, bond.maturity_years, duration_of(spec, bond, terms, run)))
            all_terms.append(terms)
    return DebtData(
        forecasts=[forecast.name for forecast in spec.forecasts],
        issues=issues,
        years=years,
        limits=_limits(spec, years, issues),
        covariance=covariance_of(spec.limits.risk),
        service=_debt_service(spec, all_terms),
        first_year=spec.first_year,
        domains=frozenset(issue.key for issue in issues if isinstance(issue.curve, Polynomial)),
    )


def _polynomial(spec: DebtStrategy, bond: StrategyBond, year: int, largest_need: float) -> Polynomial:
    lower, upper = bond.amount.ends(year)
    rates = np.array([rates_at(forecast.rates, year) for forecast in spec.forecasts])
    return Polynomial(bond.demand_in(year), max(lower, 0.0), upper, rates, largest_need)


def _ladder(spec: DebtStrategy, bond: StrategyBond, terms: PeriodicTerms, horizon: float, path: str) -> Ladder:
    steps = bond.demand_in(int(terms.start)).steps
    assert steps
    by_spread = steps[0].price is None
    sizes: dict[float, float] = defaultdict(float)
    for step in steps:
        sizes[step.price or step.spread or 0.0] += step.amount
    quotes = sorted(sizes, reverse=not by_spread)
    prices = (
        np.array([prices_at_spreads(terms, f.rates, quotes) if by_spread else quotes for f in spec.forecasts]) / 100
    )
    values = horizon_values(spec, bond, terms, horizon, prices, path)
    return Ladder(np.array([sizes[quote] for quote in quotes]), prices, values, horizon, BookRules())


def _limits(spec: DebtStrategy, years: list[FundingYear], issues: list[Issue]) -> dict[LimitKey, Bounds]:
    limits: dict[LimitKey, Bounds] = {}
    if spec.shortage_penalty is None:
        limits |= {LimitKey("funding_need", k): (float(year.need.values[-1]), math.inf) for k, year in enumerate(years)}
    ranges = {bond.name: bond.amount for bond in spec.bonds}
    limits |= {issue.key: ranges[issue.name].ends(issue.year) for issue in issues}
    for name in RANGES:
        if given := getattr(spec.limits, name):
            limits |= {LimitKey(name, year): given.ends(year) for year in range(len(years))}
    caps = (
        ("risk", spec.limits.risk, len(years)),
        ("servicing_cost", spec.limits.servicing_cost, spec.servicing_years),
    )
    for name, cap, count in caps:
        if cap:
            limits |= {LimitKey(name, year): (-math.inf, in_year(cap.max, year)) for year in range(count)}
    return {key: bounds for key, bounds in limits.items() if bounds != UNLIMITED}


def _debt_service(spec: DebtStrategy, all_terms: list[PeriodicTerms]) -> DebtService:
    count = spec.servicing_years
    coupons, repaid = np.zeros((len(spec.forecasts), count, len(all_terms))), np.zeros((count, len(all_terms)))
    for i, terms in enumerate(all_terms):
        first, last = int(terms.start), int(terms.start + terms.maturity_years) - 1
        coupons[:, first : last + 1, i] = [terms.coupons(each.rates)[: count - first] / 100 for each in spec.forecasts]
        repaid[last : last + 1, i] = 1
    return DebtService(coupons, repaid, by_period(spec.existing_servicing_cost, count), spec.finance_coupons)
