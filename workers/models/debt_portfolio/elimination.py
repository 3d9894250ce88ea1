"""Every figure of a plan as an affine function of its sales: variable elimination by forward substitution.

Written out, the program has a variable and an equation for the rest of each year and scenario. Each of those follows
from the sales, so they are substituted year by year. Only expected rows, and each scenario's risk outcome, remain.

A figure is a row of coefficients on the sales of each year and supply step, in that order, followed by a constant.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.common import Floats
from schemas.debt_portfolio.limits import GDP_RATIOS
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.schedules import EXPOSURES
from workers.solver.run import Run


@dataclass(frozen=True)
class AffineFigures:
    """The figures of a plan in the user's money, each with an axis of years x steps + 1 terms."""

    cost: Floats
    outcomes: Floats
    """Shape (terms, paths): the risk measure in each scenario."""
    rest: Floats
    """Shape (years, terms), expected."""
    ratios: dict[str, Floats]
    """By GDP_RATIOS, shape (years, terms)."""
    exposure: dict[str, Floats]
    """By EXPOSURES, shape (years, terms)."""


class _Flows(NamedTuple):
    """What some of the terms add to one year's accounts, shape (those terms, paths), apart from the rest's part."""

    terms: slice
    interest: Floats
    redemptions: Floats
    uplift: Floats
    """From inflation and depreciation."""
    exposure: Floats
    """Shape (those terms, EXPOSURES), expected at the year's end."""
    deficit: Floats | float = 0.0


def eliminate(data: DebtPortfolioData, scale: Floats, run: Run) -> AffineFigures:
    """Return the figures of plans that sell their amounts times `scale`, shape (years, paths)."""
    outlook, new, owner, stock = data.main, data.new, data.supply.instrument, data.main.stock
    (years, paths), steps, probability = scale.shape, len(owner), outlook.probability
    terms, measure = years * steps + 1, data.spec.risk_measure
    cost_weight = probability / outlook.gdp.sum(axis=0)

    # Each of these has the shape (terms, paths), and is carried from year to year.
    rest, debt, outcomes = np.zeros((3, terms, paths))
    debt[-1] = stock.debt[0]
    cost, expected_rest = np.zeros(terms), np.zeros((years, terms))
    ratios, exposure = np.zeros((len(GDP_RATIOS), years, terms)), np.zeros((years, terms, len(EXPOSURES)))

    for t in range(years):
        run.check_time()
        gdp, bill_rate = outlook.gdp[t], outlook.coupon[data.bill, t - 1] if t else 0.0
        for flows in _flows_in(t, data, scale):
            block = flows.terms
            interest = flows.interest + bill_rate * rest[block]
            charges = interest + flows.uplift
            # Last year's rest falls due, so for all terms but this year's sales the new rest is the whole need.
            rest[block] += flows.deficit + interest + flows.redemptions
            debt[block] += flows.deficit + charges
            cost[block] += charges @ cost_weight
            ratios[:, t, block] = [amount @ (probability / gdp) for amount in (interest, debt[block], rest[block])]
            exposure[t, block] = flows.exposure
            if measure != "debt":
                outcomes[block] += (charges if measure == "charges" else rest[block]) / (years * gdp)

        # This year's sales take the place of as much rest.
        block = slice(t * steps, (t + 1) * steps)
        rest[block] = -scale[t]
        cost[block] += ((scale[t] / outlook.index[:, t + 1] * outlook.premium[:, t]) @ cost_weight)[owner]
        expected_rest[t] = rest @ probability
        exposure[t, block] = (scale[t] @ probability) * new.exposure[owner, 0]
        exposure[t] += np.outer(expected_rest[t], new.exposure[data.bill, 0])

    if measure == "debt":
        outcomes = debt / outlook.gdp[-1]
    return AffineFigures(
        cost=cost,
        outcomes=outcomes.copy(),
        rest=expected_rest,
        ratios=dict(zip(GDP_RATIOS, ratios, strict=True)),
        exposure=dict(zip(EXPOSURES, exposure.transpose(2, 0, 1), strict=True)),
    )


def _flows_in(t: int, data: DebtPortfolioData, scale: Floats) -> Iterator[_Flows]:
    """Yield year t's flows of the stock, and then of each earlier year's sales. Each fits the processor's cache."""
    outlook, new, owner, stock = data.main, data.new, data.supply.instrument, data.main.stock
    yield _Flows(
        terms=slice(-1, None),
        interest=stock.interest[t],
        redemptions=stock.redemptions[t],
        uplift=stock.debt[t + 1] + stock.redemptions[t] - stock.debt[t],
        exposure=stock.exposure[t + 1],
        deficit=outlook.primary_deficit[t],
    )
    for sold in range(t):
        age = t - 1 - sold
        face = scale[sold] / outlook.index[:, sold + 1]
        grown, owed = face * outlook.index[:, t + 1], new.outstanding[:, age, None]
        rate = (outlook.coupon[:, sold] + outlook.floating_rate[:, t - 1])[owner] + data.supply.spread[:, None]
        yield _Flows(
            terms=slice(sold * len(owner), (sold + 1) * len(owner)),
            interest=(owed * grown)[owner] * rate,
            redemptions=(new.due[:, age, None] * grown)[owner],
            uplift=(owed * (grown - face * outlook.index[:, t]))[owner],
            exposure=((grown @ outlook.probability)[:, None] * new.exposure[:, age + 1])[owner],
        )
