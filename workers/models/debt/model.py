"""The issuer's model of Klukowski (2009, 2016), for one auction or for several years, in scaled money.

minimise    the worst, over the forecasts that have a baseline, of total cost - baseline
subject to  the limits, under every forecast

`relaxation.pieces` ties each issue's cash and cost to its amount, and `relaxation.risk_cuts` holds the risk limit.
"""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from workers.models.common.expressions import dot
from workers.models.common.recourse import DiscreteDistribution, add_recourse
from workers.models.debt.data import AVERAGES, DebtData, LimitKey
from workers.models.debt.relaxation.fixed_averages import add_lattice, attainable_range
from workers.models.debt.relaxation.pieces import Approximation, add_curves
from workers.models.debt.relaxation.risk_cuts import add_cones

Baselines = Mapping[int, float]
"""What is subtracted from the cost, by forecast. 0 for one gives its least cost; all least costs, minimax regret."""


def build(data: DebtData, approximation: Approximation, baselines: Baselines) -> pyo.ConcreteModel:
    """State the model, with straight pieces in place of the cost curves."""
    scale, service, years = data.scale, data.service, range(len(data.years))
    forecasts = range(len(data.forecasts) if service else 1)  # At an auction no cash depends on the forecast.
    penalised = [k for k, funding in enumerate(data.years) if funding.shortage_penalty or funding.surplus_penalty]

    model = pyo.ConcreteModel()
    model.amount = amount = pyo.Var(range(len(data.issues)))
    model.cash = cash = pyo.Var(amount.index_set(), forecasts)
    model.worst = pyo.Var()
    cost = add_curves(model, approximation, scale, forecasts, list(baselines))
    add_cones(model, data)
    add_lattice(model, data, approximation.grids)
    sold = [sum(amount[i] for i in issues.tolist()) for issues in data.sold]

    def net_proceeds(year: int, forecast: int) -> Any:
        raised = sum(cash[i, forecast] for i in data.traded[year].tolist())
        return raised - dot(service.to_finance(year)[forecast], amount.values()) if service else raised

    @model.Block(penalised, forecasts)
    def mismatch(block: Any, year: int, forecast: int) -> None:
        funding, net = data.years[year], net_proceeds(year, forecast)
        need = DiscreteDistribution(funding.need.values / scale, funding.need.probabilities)
        if LimitKey("funding_need", year) in data.limits:  # Every need is covered, so all is surplus.
            block.penalty = pyo.Expression(expr=funding.surplus_penalty * (net - need.mean))
        else:
            rates = funding.shortage_penalty, funding.surplus_penalty
            block.penalty = pyo.Expression(expr=add_recourse(block, net, need, *rates))

    def penalty(year: int, forecast: int) -> Any:
        return model.mismatch[year, forecast].penalty if year in penalised else 0

    @model.Constraint(data.years_of("funding_need"), forecasts)
    def funding_need(model: Any, year: int, forecast: int) -> Any:
        return _within(data, LimitKey("funding_need", year), net_proceeds(year, forecast))

    @model.Constraint([issue.key for issue in data.issues if issue.key in data.limits])
    def amount_range(model: Any, name: str, year: int) -> Any:
        return _within(data, key := LimitKey(name, year), amount[data.position[key]])

    @model.Constraint(data.years_of("total_amount"))
    def total_amount(model: Any, year: int) -> Any:
        return _within(data, LimitKey("total_amount", year), sold[year])

    @model.Constraint([key for key in data.limits if key.name in AVERAGES], (0, 1))
    def average(model: Any, name: str, year: int, is_upper: int) -> Any:
        """Bound an average, multiplied out by the face value that it is taken over."""
        end, (issues, values) = attainable_range(data, LimitKey(name, year))[is_upper], data.averaged(name, year)
        if math.isinf(end):
            return pyo.Constraint.Skip
        above = dot(values - end, (amount[i] for i in issues.tolist()))
        return (None, above, 0) if is_upper else (0, above, None)

    @model.Constraint(data.years_of("risk"))
    def risk(model: Any, year: int) -> Any:
        return model.cone[year].radius - sold[year] <= 0

    @model.Constraint(data.years_of("servicing_cost"), forecasts)
    def servicing_cost(model: Any, year: int, forecast: int) -> Any:
        """Cap the coupons, the discount on what is repaid, the penalty, and the cost of older debt."""
        assert service
        paid = dot(service.coupons[forecast, year] + service.repaid[year], amount.values())
        raised = sum(cash[i, forecast] for i in service.repaid[year].nonzero()[0].tolist())
        own = paid - raised + penalty(year, forecast)
        return _within(data, LimitKey("servicing_cost", year), own, used=service.existing[year])

    @model.Constraint(list(baselines))
    def regret(model: Any, forecast: int) -> Any:
        total = cost[forecast] + sum(penalty(year, forecast) for year in years)
        return model.worst - total >= -baselines[forecast] / scale

    if approximation.rays:
        model.beyond_reach = pyo.Constraint(expr=sum(amount[i] for i in approximation.rays) >= data.reach / scale)

    model.objective = pyo.Objective(expr=model.worst)
    return model


def rows_of(model: Any, key: LimitKey) -> list[Any]:
    """Return the constraints that hold one of the user's limits."""
    name, year = key
    if name in AVERAGES:
        return list(model.average[name, year, :])
    if name in ("funding_need", "servicing_cost"):
        return list(model.component(name)[year, :])
    return [model.component(name)[year] if name in ("total_amount", "risk") else model.amount_range[name, year]]


def _within(data: DebtData, key: LimitKey, money: Any, used: float = 0.0) -> Any:
    """Return the row that keeps scaled money within a limit, of which `used` is already taken up."""
    lower, upper = ((end - used) / data.scale for end in data.limits[key])
    return lower, money, upper
