"""The plan of least expected cost as a linear program, with a variable for the sales of each year and supply step.

minimise    cost
subject to  the reference's expected surplus <= E[rest] <= 0     in each year in which a need is expected
            sales are in the reference's shares                  in each year after plan_years
            lower x whole <= part <= upper x whole               for each of the user's ranges
            E[outcome] <= risk

Cuts for the tail raise `risk` to the CVaR of the outcomes, and the limit on risk is its upper bound.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from schemas.debt_portfolio.limits import GDP_RATIOS, STRUCTURE
from workers.models.common.expressions import dot
from workers.models.debt_portfolio.data import DebtPortfolioData, YearLimit
from workers.models.debt_portfolio.elimination import AffineFigures
from workers.models.debt_portfolio.policies import Reference


def build(data: DebtPortfolioData, reference: Reference, figures: AffineFigures) -> pyo.ConcreteModel:
    """Return the model, in the reference's units. `limit[position, side]` is an end of that entry of `data.limits`."""
    units, supply, spec = reference.units, data.supply, data.spec
    years, steps = range(spec.years), range(len(supply.instrument))
    widths = np.where(reference.sells[:, None], supply.width / units.money[:, None], 0.0).tolist()
    money_per_column = np.repeat(units.money, len(steps))

    model = pyo.ConcreteModel()
    model.sell = pyo.Var(years, steps, bounds=lambda _, year, step: (0, widths[year][step]))
    model.risk = pyo.Var()
    columns = list(model.sell.values())

    def affine(figure: Floats, unit: float) -> Any:
        return dot(figure[:-1] * money_per_column / unit, columns) + float(figure[-1] / unit)

    def sales(year: int, weights: Floats) -> Floats:
        """The figure of a year's sales, weighted by instrument."""
        figure = np.zeros_like(figures.cost)
        figure[year * len(steps) : (year + 1) * len(steps)] = weights[supply.instrument]
        return figure

    @model.Constraint([year for year in years if reference.sells[year]])
    def need_is_met(model: Any, year: int) -> Any:
        unit = units.money[year]
        return float(reference.min_rest[year] / unit), affine(figures.rest[year], unit), 0.0

    only = np.eye(len(data.instruments))

    @model.Constraint(years[spec.free_years :], range(len(only)))
    def reference_shares(model: Any, year: int, instrument: int) -> Any:
        if instrument == reference.shares[year].argmax():  # The other instruments' rows imply this one.
            return pyo.Constraint.Skip
        return affine(sales(year, only[instrument] - reference.shares[year, instrument]), units.money[year]) == 0

    def excess(limit: YearLimit, level: float) -> Any:
        """How far the limited figure is above a level. A ratio is multiplied out."""
        year, (kind, _, instrument) = limit.year - 1, limit.name.partition(":")
        unit = units.money[year]
        if kind in GDP_RATIOS:
            return affine(figures.ratios[kind][year], units.ratio) - level / units.ratio
        if kind in STRUCTURE:
            part, whole = figures.exposure[kind][year], figures.exposure["debt"][year]
        else:
            part, whole = sales(year, only[data.instruments.index(instrument)]), sales(year, only.sum(axis=0))
        if kind == "amount":
            return affine(part, unit) - level / unit
        return affine(part - level * whole, unit * row_divisor(limit, level))

    @model.Constraint(range(len(data.limits)), ["lower", "upper"])
    def limit(model: Any, position: int, side: str) -> Any:
        given = data.limits[position]
        if math.isinf(level := getattr(given, side)):
            return pyo.Constraint.Skip
        return excess(given, level) >= 0 if side == "lower" else excess(given, level) <= 0

    mean_outcome = figures.outcomes @ data.main.probability
    model.risk_is_above_the_mean = pyo.Constraint(expr=affine(mean_outcome, units.cost) - model.risk <= 0)
    model.cost = pyo.Objective(expr=affine(figures.cost, units.cost))
    return model


def row_divisor(limit: YearLimit, level: float) -> float:
    """Return what a limit's row is divided by, so that a vast level that is multiplied out is no vast coefficient."""
    return max(abs(level), 1.0) if limit.name in STRUCTURE else 1.0
