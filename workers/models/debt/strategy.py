"""The kind `debt_strategy`: from the spec to the result."""

import math
from collections import defaultdict
from typing import cast

import numpy as np

from schemas.common import Floats, Outcome, by_period
from schemas.debt.results import DebtAmounts, DebtStrategyResult, StrategyOutcome, StrategySale, StrategyYear
from schemas.debt.strategy import DebtStrategy, StrategyBond, in_year
from schemas.debt.terms import RANGES
from workers.market.flows import Terms
from workers.market.forecast import rates_at
from workers.models.common.recourse import DiscreteDistribution
from workers.models.debt.audit import Plan, audit
from workers.models.debt.cost_curves.curve import Curve
from workers.models.debt.cost_curves.ladder import Ladder, Pricing
from workers.models.debt.cost_curves.polynomial import Polynomial
from workers.models.debt.data import UNLIMITED, Ends, Issue, LimitKey, Problem, Servicing, Year, covariance_of
from workers.models.debt.decision import comparison, decide
from workers.models.debt.valuation import duration_of, horizon_values
from workers.solver.run import Run


def debt_strategy(spec: DebtStrategy, run: Run) -> DebtStrategyResult:
    with run.phase("scenarios"):
        problem = _problem(spec, run)

    def shaped(amounts: Floats) -> DebtAmounts:
        by_bond = amounts.reshape(len(problem.years), -1).T.tolist()
        return {"sell": {bond.name: yearly for bond, yearly in zip(spec.bonds, by_bond, strict=True)}}

    decision = decide(problem, run, shaped)
    result = cast(DebtStrategyResult, decision.result)
    if not (plan := decision.plan):
        return result
    result["plan"] = years = [_year(spec, problem, plan, year) for year in range(len(problem.years))]
    result["decision"] = {"sell": years[0]["sell"]}
    result["servicing_costs"] = plan.servicing[0].tolist()
    result["constraints"] = {}
    for key, limit in decision.limits.items():
        result["constraints"].setdefault(key.name, {})[str(spec.first_year + key.year)] = limit
    if spec.compare_with:
        own = [in_year(spec.compare_with.sell.get(issue.name, 0.0), issue.year) for issue in problem.issues]
        result["comparison"] = comparison(problem, plan, audit(problem, np.array(own)))
    _warn(problem, years, run)
    return result


def _problem(spec: DebtStrategy, run: Run) -> Problem:
    horizon = spec.horizon_years or max(bond.maturity_years for bond in spec.bonds)
    years = [
        Year(
            DiscreteDistribution.of(need),
            in_year(spec.shortage_penalty or 0.0, year),
            in_year(spec.surplus_penalty, year),
        )
        for year, need in enumerate(spec.funding_needs)
    ]
    issues, all_terms, domains = [], [], set()
    for year in range(len(years)):
        run.check_time()
        for position, bond in enumerate(spec.bonds):
            coupon = None if bond.coupon is None else in_year(bond.coupon, year)
            terms = Terms(bond.maturity_years, coupon, floating_margin=bond.floating_margin, start=year)
            curve = _curve(spec, bond, year, terms, horizon, f"spec.bonds.{position}")
            issues.append(Issue(bond.name, year, curve, bond.maturity_years, duration_of(spec, bond, terms, run)))
            all_terms.append(terms)
            if isinstance(curve, Polynomial):
                domains.add(issues[-1].key)
    return Problem(
        forecasts=[forecast.name for forecast in spec.forecasts],
        issues=issues,
        years=years,
        limits=_limits(spec, years, issues),
        covariance=covariance_of(spec.limits.risk),
        servicing=_servicing(spec, all_terms),
        first_year=spec.first_year,
        domains=frozenset(domains),
    )


def _curve(spec: DebtStrategy, bond: StrategyBond, year: int, terms: Terms, horizon: float, path: str) -> Curve:
    demand = bond.demand_in(year)
    if not demand.steps:
        least, most = bond.amount.ends(year)
        rates = np.array([rates_at(forecast.rates, year) for forecast in spec.forecasts])
        return Polynomial(demand, max(least, 0.0), most, rates)
    by_spread = demand.steps[0].price is None
    sizes: dict[float, float] = defaultdict(float)
    for step in demand.steps:
        sizes[step.price or step.spread or 0.0] += step.amount
    quotes = sorted(sizes, reverse=not by_spread)
    if by_spread:
        with np.errstate(all="ignore"):
            prices = np.array([terms.prices(forecast.rates, quotes) for forecast in spec.forecasts]) / 100
    else:
        prices = np.tile(quotes, (len(spec.forecasts), 1)) / 100
    values = horizon_values(spec, bond, terms, horizon, prices, path)
    return Ladder(np.array([sizes[quote] for quote in quotes]), prices, values, horizon, Pricing())


def _limits(spec: DebtStrategy, years: list[Year], issues: list[Issue]) -> dict[LimitKey, Ends]:
    limits: dict[LimitKey, Ends] = {}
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
    return {key: ends for key, ends in limits.items() if ends != UNLIMITED}


def _servicing(spec: DebtStrategy, all_terms: list[Terms]) -> Servicing:
    count = spec.servicing_years
    coupons, repaid = np.zeros((len(spec.forecasts), count, len(all_terms))), np.zeros((count, len(all_terms)))
    for i, terms in enumerate(all_terms):
        first, last = int(terms.start), int(terms.start + terms.maturity_years) - 1
        coupons[:, first : last + 1, i] = [terms.coupons(each.rates)[: count - first] / 100 for each in spec.forecasts]
        repaid[last : last + 1, i] = 1
    return Servicing(coupons, repaid, by_period(spec.existing_servicing_cost, count), spec.finance_coupons)


def _year(spec: DebtStrategy, problem: Problem, plan: Plan, year: int) -> StrategyYear:
    assert problem.servicing
    sell = {}
    for i in problem.sold[year]:
        amount, cash, cost = float(plan.amounts[i]), float(plan.cash[0, i]), float(plan.cost[0, i]) + 0.0
        price = 100 * cash / amount if amount else None
        sell[problem.issues[i].name] = StrategySale(amount=amount, proceeds=cash, average_price=price, cost=cost)
    redemptions, coupons = problem.servicing.falling_due(year)
    net, need = float(plan.net_proceeds[0, year]), spec.funding_needs[year]
    return StrategyYear(
        year=spec.first_year + year,
        sell=sell,
        redemptions=float(redemptions @ plan.amounts),
        financed_coupons=float(coupons[0] @ plan.amounts),
        net_proceeds=net,
        expected_penalty=float(plan.penalties[0, year]),
        measures=plan.measures[year],
        outcomes=[
            StrategyOutcome(
                need=outcome.value,
                probability=outcome.probability,
                shortage=_beyond_noise(outcome.value - net, problem),
                surplus=_beyond_noise(net - outcome.value, problem),
            )
            for outcome in (need if isinstance(need, tuple) else [Outcome(value=need, probability=1.0)])
        ],
    )


def _beyond_noise(difference: float, problem: Problem) -> float:
    return difference if difference > 1e-12 * problem.size else 0.0


def _warn(problem: Problem, years: list[StrategyYear], run: Run) -> None:
    noise = 1e-6 * problem.size
    if short := [str(year["year"]) for year in years if all(each["shortage"] > noise for each in year["outcomes"])]:
        run.warn(
            "PLANNED_SHORTAGE",
            f"The plan raises less than even the smallest need in year {', '.join(short)}: "
            "the shortage penalty is cheaper than more bonds, or the limits allow no more.",
        )
    if (highest := max(max(year.shortage_penalty, year.surplus_penalty) for year in problem.years)) > 1:
        run.warn(
            "HIGH_PENALTY", f"A penalty of {highest:g} is {100 * highest:g} % of the cash. Penalties are fractions."
        )
