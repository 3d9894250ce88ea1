"""The issuer's model of Klukowski (2009, 2016), for one auction or for several years, in scaled money.

minimise    the worst, over the forecasts aimed at, of total cost - baseline
subject to  the limits, under every forecast

`pieces` ties each bond's cash and cost to its amount, and `risk` holds the cone of the risk limit.
"""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from workers.models.common.expressions import dot
from workers.models.common.recourse import DiscreteDistribution, add_recourse
from workers.models.debt.data import AVERAGES, LimitKey, Problem
from workers.models.debt.relaxation.pieces import Outline, add_curves
from workers.models.debt.relaxation.risk_cuts import add_cones

Aim = Mapping[int, float]
"""Baselines by forecast: 0 for one forecast gives its least cost, and the least costs of all give the least regret."""

_FARTHEST = 1e15


def build(problem: Problem, outline: Outline, aim: Aim) -> pyo.ConcreteModel:
    scale, debt, years = problem.scale, problem.servicing, range(len(problem.years))
    forecasts = range(len(problem.forecasts) if debt else 1)  # At an auction no cash depends on the forecast.

    model = pyo.ConcreteModel()
    model.amount = amount = pyo.Var(range(len(problem.issues)))
    model.cash = cash = pyo.Var(amount.index_set(), forecasts)
    model.worst = pyo.Var()
    cost = add_curves(model, outline, scale, forecasts, list(aim))
    add_cones(model, problem)
    sold = [sum(amount[i] for i in issues.tolist()) for issues in problem.sold]

    def net_proceeds(year: int, forecast: int) -> Any:
        raised = sum(cash[i, forecast] for i in problem.traded[year].tolist())
        return raised - dot(debt.to_finance(year)[forecast], amount.values()) if debt else raised

    @model.Block(years if debt else [], forecasts)
    def mismatch(block: Any, year: int, forecast: int) -> None:
        terms = problem.years[year]
        need = DiscreteDistribution(terms.need.values / scale, terms.need.probabilities)
        rates = terms.shortage_penalty, terms.surplus_penalty
        block.penalty = pyo.Expression(expr=add_recourse(block, net_proceeds(year, forecast), need, *rates))

    def penalty(year: int, forecast: int) -> Any:
        return model.mismatch[year, forecast].penalty if debt and year in years else 0

    @model.Constraint(problem.limited("funding_need"), forecasts)
    def funding_need(model: Any, year: int, forecast: int) -> Any:
        return _within(problem, LimitKey("funding_need", year), net_proceeds(year, forecast))

    @model.Constraint([issue.key for issue in problem.issues if issue.key in problem.limits])
    def amount_range(model: Any, name: str, year: int) -> Any:
        return _within(problem, key := LimitKey(name, year), amount[problem.position[key]])

    @model.Constraint(problem.limited("total_amount"))
    def total_amount(model: Any, year: int) -> Any:
        return _within(problem, LimitKey("total_amount", year), sold[year])

    @model.Constraint([key for key in problem.limits if key.name in AVERAGES], (0, 1))
    def average(model: Any, name: str, year: int, is_max: int) -> Any:
        """Of maturity, duration or floating, multiplied out by the face value that it is taken over."""
        end, (issues, values) = problem.limits[LimitKey(name, year)][is_max], problem.averaged(name, year)
        if math.isinf(end):
            return pyo.Constraint.Skip
        above = dot(values - end, (amount[i] for i in issues.tolist()))
        return (None, above, 0) if is_max else (0, above, None)

    @model.Constraint(problem.limited("risk"))
    def risk(model: Any, year: int) -> Any:
        return model.cone[year].radius - sold[year] <= 0

    @model.Constraint(problem.limited("servicing_cost"), forecasts)
    def servicing_cost(model: Any, year: int, forecast: int) -> Any:
        """Coupons, the discount on what is repaid, the penalty, and the cost of older debt."""
        assert debt
        paid = dot(debt.coupons[forecast, year] + debt.repaid[year], amount.values())
        raised = sum(cash[i, forecast] for i in debt.repaid[year].nonzero()[0].tolist())
        own = paid - raised + penalty(year, forecast)
        return _within(problem, LimitKey("servicing_cost", year), own, taken=debt.existing[year])

    @model.Constraint(list(aim))
    def regret(model: Any, forecast: int) -> Any:
        total = cost[forecast] + sum(penalty(year, forecast) for year in years)
        return model.worst - total >= -aim[forecast] / scale

    model.objective = pyo.Objective(expr=model.worst)
    return model


def rows_of(model: Any, key: LimitKey) -> list[Any]:
    """Those that hold one of the user's limits."""
    name, year = key
    if name in AVERAGES:
        return list(model.average[name, year, :])
    if name in ("funding_need", "servicing_cost"):
        return list(model.component(name)[year, :])
    return [model.component(name)[year] if name in ("total_amount", "risk") else model.amount_range[name, year]]


def _within(problem: Problem, key: LimitKey, money: Any, taken: float = 0.0) -> Any:
    ends = ((end - taken) / problem.scale for end in problem.limits[key])
    least, most = (min(max(end, -_FARTHEST), _FARTHEST) if math.isfinite(end) else None for end in ends)
    return least, money, most
