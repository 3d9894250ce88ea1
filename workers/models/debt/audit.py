"""What given amounts raise, cost and breach, in plain arithmetic. Every reported figure comes from here."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.common import Floats
from schemas.debt.results import DebtMeasures
from workers.models.debt.data import AVERAGES, DebtData, LimitKey
from workers.solver.measures import breaches, is_binding, max_breach
from workers.solver.tolerances import SMALLEST_SIZE


class LimitReading(NamedTuple):
    """Where a plan stands against one limit."""

    value: float | None
    """Under the base forecast. None for an average of nothing."""
    breach: float
    """Under the worst forecast, as a share of the limit's own row; 0 if the limit holds."""
    is_met_exactly: bool


@dataclass(frozen=True)
class IssuancePlan:
    """The face amount of every issue, and all that follows from those amounts."""

    amounts: Floats
    """Shape (issues,)."""
    cash: Floats
    """Proceeds, negative for a buyback: shape (forecasts, issues)."""
    cost: Floats
    """Shape (forecasts, issues)."""
    net_proceeds: Floats
    """Shape (forecasts, years)."""
    penalties: Floats
    """Expected, for shortage and surplus: shape (forecasts, years)."""
    servicing: Floats
    """Shape (forecasts, years of servicing)."""
    measures: list[DebtMeasures]
    """By year."""
    readings: dict[LimitKey, LimitReading]

    @functools.cached_property
    def total_costs(self) -> Floats:
        """The cost of all bonds and penalties, shape (forecasts,)."""
        return self.cost.sum(axis=1) + self.penalties.sum(axis=1)

    @property
    def max_breach(self) -> float:
        """The largest relative breach of any limit, or 0."""
        return float(np.max([0.0, *(reading.breach for reading in self.readings.values())]))


def audit(data: DebtData, amounts: Floats) -> IssuancePlan:
    """Replay face amounts, shape (issues,), on the exact curves, and hold them against every limit."""
    points = [issue.curve.at(amount) for issue, amount in zip(data.issues, amounts.tolist(), strict=True)]
    cash, cost = np.transpose(points, (1, 2, 0))
    net = np.column_stack([cash[:, traded].sum(axis=1) for traded in data.traded])
    penalties, servicing = np.zeros(net.shape), np.zeros((len(net), 0))
    if service := data.service:
        for year, funding in enumerate(data.years):
            net[:, year] -= service.to_finance(year) @ amounts
            rates = funding.shortage_penalty, funding.surplus_penalty
            penalties[:, year] = [funding.need.expected_penalty(raised, *rates) for raised in net[:, year]]
        servicing = service.existing + service.coupons @ amounts + (amounts - cash) @ service.repaid.T
        servicing[:, : len(data.years)] += penalties
    measures = [_measures(data, year, amounts) for year in range(len(data.years))]
    plan = IssuancePlan(amounts, cash, cost, net, penalties, servicing, measures, {})
    plan.readings.update(_readings(data, plan))
    return plan


def max_violation(data: DebtData, plan: IssuancePlan) -> float:
    """Return a plan's largest relative breach: of a limit, of whole units, or of what a book or a curve can give."""
    possible = [issue.curve.nearest(amount) for issue, amount in zip(data.issues, plan.amounts.tolist(), strict=True)]
    return max(plan.max_breach, max_breach(plan.amounts, possible, possible, unit=min(data.year_scales)))


def denominator(data: DebtData, key: LimitKey, amounts: Floats) -> float:
    """Return the face value that an average, or the risk, is taken over."""
    issues = data.averaged(*key)[0] if key.name in AVERAGES else data.sold[key.year]
    return float(amounts[issues].sum())


def _measures(data: DebtData, year: int, amounts: Floats) -> DebtMeasures:
    def average(name: str) -> float | None:
        issues, values = data.averaged(name, year)
        return float(values @ amounts[issues] / amounts[issues].sum()) if amounts[issues].any() else None

    sold = amounts[data.sold[year]]
    measures = DebtMeasures(
        total_amount=float(sold.sum()),
        average_maturity=average("average_maturity"),
        average_duration=average("average_duration"),
        floating_share=average("floating_share"),
    )
    if data.covariance is not None:
        shares = sold / (sold.sum() or 1.0)
        measures["risk"] = max(float(shares @ data.covariance @ shares), 0.0) if sold.any() else None
    return measures


class _Row(NamedTuple):
    """One limit's row under a plan. `size` and `unit` are as in `workers.solver.measures`."""

    value: float
    lowest: float
    highest: float
    size: float
    unit: float
    weight: float = 1.0
    """Below 1 for an average of amounts that are no more than rounding."""


def _readings(data: DebtData, plan: IssuancePlan) -> dict[LimitKey, LimitReading]:
    readings = dict.fromkeys(data.limits, LimitReading(None, 0.0, is_met_exactly=False))
    if rows := {key: row for key in data.limits if (row := _row(data, plan, key))}:
        values, lowest, highest, sizes, units, weights = np.transpose(list(rows.values()))
        lower, upper = np.transpose([data.limits[key] for key in rows])
        missed = weights * breaches([lowest, highest], lower, upper, size=sizes, unit=units).max(axis=0)
        exact = np.logical_or(*is_binding([lowest, highest], lower, upper, size=sizes, unit=units))
        readings.update(zip(rows, map(LimitReading, values.tolist(), missed.tolist(), exact.tolist()), strict=True))
    return readings


def _row(data: DebtData, plan: IssuancePlan, key: LimitKey) -> _Row | None:
    """Return a limit's row, with its range over the forecasts; or None for an average of nothing."""
    name, year = key
    unit, size = data.year_scales[min(year, len(data.years) - 1)], 0.0
    if key in data.position:
        values = [float(plan.amounts[data.position[key]])]
    elif name == "total_amount":
        values = [plan.measures[year]["total_amount"]]
    elif name == "funding_need":
        values, size = plan.net_proceeds[:, year].tolist(), float(np.abs(plan.cash[0, data.traded[year]]).sum())
    elif name == "servicing_cost":
        assert data.service
        coupons, discounts = np.abs(data.service.coupons[0, year]), np.abs(plan.amounts - plan.cash[0])
        size = abs(data.service.existing[year]) + coupons @ plan.amounts + data.service.repaid[year] @ discounts
        values = plan.servicing[:, year].tolist()
    elif isinstance(measure := plan.measures[year].get(name), float):
        weight = min(denominator(data, key, plan.amounts) / (SMALLEST_SIZE * unit), 1.0)
        return _Row(measure, measure, measure, 0.0, (measure or 1.0) if name == "risk" else 1.0, weight)
    else:
        return None
    return _Row(values[0], min(values), max(values), size, unit)
