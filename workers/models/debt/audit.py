"""What given amounts raise, cost and break, in plain arithmetic. Every reported figure comes from here."""

import functools
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from schemas.debt.results import DebtMeasures
from workers.models.debt.data import AVERAGES, LimitKey, Problem

_DUST = 1e-6
"""Of the problem's size. An average over less than this counts for only its share of it."""


@dataclass(frozen=True)
class Reading:
    """Where a plan stands against one limit."""

    value: float | None
    """Under the base forecast."""
    slack: float
    """Relative, to the nearer end and under the worst forecast. Negative is a breach."""


@dataclass(frozen=True)
class Plan:
    """Arrays have a row for each forecast, and a column for each issue or each year."""

    amounts: Floats
    cash: Floats
    cost: Floats
    net_proceeds: Floats
    penalties: Floats
    servicing: Floats
    measures: list[DebtMeasures]
    readings: dict[LimitKey, Reading]

    @functools.cached_property
    def totals(self) -> Floats:
        return self.cost.sum(axis=1) + self.penalties.sum(axis=1)

    @property
    def max_violation(self) -> float:
        return max([0.0, *(-reading.slack for reading in self.readings.values())])


def audit(problem: Problem, amounts: Floats) -> Plan:
    points = [issue.curve.at(amount) for issue, amount in zip(problem.issues, amounts.tolist(), strict=True)]
    cash, cost = np.transpose(points, (1, 2, 0))
    net = np.column_stack([cash[:, traded].sum(axis=1) for traded in problem.traded])
    penalties, servicing = np.zeros(net.shape), np.zeros((len(net), 0))
    if debt := problem.servicing:
        for year, terms in enumerate(problem.years):
            net[:, year] -= debt.to_finance(year) @ amounts
            rates = terms.shortage_penalty, terms.surplus_penalty
            penalties[:, year] = [terms.need.expected_penalty(raised, *rates) for raised in net[:, year]]
        servicing = debt.existing + debt.coupons @ amounts + (amounts - cash) @ debt.repaid.T
        servicing[:, : len(problem.years)] += penalties
    measures = [_measures(problem, year, amounts) for year in range(len(problem.years))]
    plan = Plan(amounts, cash, cost, net, penalties, servicing, measures, {})
    plan.readings.update({key: _reading(problem, plan, key) for key in problem.limits})
    return plan


def denominator(problem: Problem, key: LimitKey, amounts: Floats) -> float:
    """The face value that an average, or the risk, is taken over."""
    issues = problem.averaged(*key)[0] if key.name in AVERAGES else problem.sold[key.year]
    return float(amounts[issues].sum())


def _measures(problem: Problem, year: int, amounts: Floats) -> DebtMeasures:
    def average(name: str) -> float | None:
        issues, values = problem.averaged(name, year)
        return float(values @ amounts[issues] / amounts[issues].sum()) if amounts[issues].any() else None

    sold = amounts[problem.sold[year]]
    measures = DebtMeasures(
        total_amount=float(sold.sum()),
        average_maturity=average("average_maturity"),
        average_duration=average("average_duration"),
        floating_share=average("floating_share"),
    )
    if problem.covariance is not None:
        shares = sold / (sold.sum() or 1.0)
        measures["risk"] = max(float(shares @ problem.covariance @ shares), 0.0) if sold.any() else None
    return measures


def _reading(problem: Problem, plan: Plan, key: LimitKey) -> Reading:
    """A distance is relative to the limit itself, or to `least_scale` where that is more."""
    name, year = key
    weight, least_scale = 1.0, _DUST * problem.size
    if key in problem.position:
        values = [float(plan.amounts[problem.position[key]])]
    elif name == "funding_need":
        values = plan.net_proceeds[:, year].tolist()
        least_scale = max(least_scale, float(np.abs(plan.cash[0, problem.traded[year]]).sum()) / 2)
    elif name == "servicing_cost":
        values, least_scale = plan.servicing[:, year].tolist(), 1e-3 * problem.size
    elif name == "total_amount":
        values = [plan.measures[year]["total_amount"]]
    elif isinstance(measure := plan.measures[year].get(name), float):
        values, least_scale = [measure], 0.0 if name == "risk" else 1e-3
        weight = 1.0 if problem.unit else min(denominator(problem, key, plan.amounts) / (_DUST * problem.size), 1.0)
    else:
        return Reading(None, np.inf)
    least, most = problem.limits[key]
    distances = ((min(values) - least, least), (most - max(values), most))
    slack = min(distance / max(abs(end), least_scale) for distance, end in distances if np.isfinite(end))
    return Reading(values[0], slack * weight if slack < 0 else slack)
