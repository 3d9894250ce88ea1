"""What a set of paths means for the debt, whatever is sold: GDP, the stock's flows, and the terms of new debt.

Position t of an axis of years is year t + 1, whose end is time t + 1. An axis of times starts with today.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from schemas.common import Floats
from schemas.debt_portfolio.debt import LONGEST_STOCK_YEARS, DebtTerms
from schemas.debt_portfolio.problem import DebtPortfolio
from workers.models.debt_portfolio.paths import Paths
from workers.models.debt_portfolio.schedules import EXPOSURES, Schedules


@dataclass(frozen=True)
class StockFlows:
    """Today's debt as it runs off, in home money."""

    debt: Floats
    """Shape (times, paths)."""
    interest: Floats
    """Shape (years, paths)."""
    redemptions: Floats
    """Shape (years, paths)."""
    exposure: Floats
    """Shape (times, EXPOSURES), expected."""
    final_profile: Floats
    """Shape (LONGEST_STOCK_YEARS,): what is expected to be owed at the horizon, by the year in which it falls due."""


@dataclass(frozen=True)
class Outlook:
    """A set of paths, ready for any strategy to be followed along them."""

    probability: Floats
    """Shape (paths,)."""
    gdp: Floats
    """Shape (years, paths)."""
    primary_deficit: Floats
    """Shape (years, paths), in money."""
    stock: StockFlows
    index: Floats
    """Shape (instruments, times, paths): the price level or exchange rate that a balance grows with; 1 today."""
    coupon: Floats
    """Shape (instruments, years, paths): the fixed rate of what is sold in that year, without spread; 0 if floating."""
    floating_rate: Floats
    """Shape (instruments, years, paths): the rate set at the end of that year, without spread; 0 if fixed."""
    premium: Floats
    """Shape (instruments, years, paths): market less face value at the horizon, per unit of face sold that year."""

    @classmethod
    def of(cls, spec: DebtPortfolio, paths: Paths, stock: Schedules, new: Schedules) -> Self:
        """Work out the outlook along `paths`, given the schedules of the stock and of the instruments."""
        series = paths.series
        gdp = spec.gdp * np.cumprod((1 + series["real_growth"]) * (1 + series["inflation"]), axis=0)
        index = np.stack([_index(paths, _indexed_to(instrument)) for instrument in spec.instruments])
        coupon, floating_rate, premium = np.zeros((3, len(spec.instruments), *gdp.shape))
        fixed: dict[str, list[int]] = defaultdict(list)
        for i, instrument in enumerate(spec.instruments):
            if instrument.floating_margin is None:
                fixed[instrument.curve_name].append(i)
            else:
                floating_rate[i] = series[f"curves.{instrument.curve_name}"][:, 0] + instrument.floating_margin
        for curve, members in fixed.items():
            longest = max(spec.instruments[i].maturity_years for i in members)
            discount = discount_factors(series[f"curves.{curve}"], spec.curve_maturities, longest)
            for i in members:
                coupon[i] = (1 - new.due[i, :longest] @ discount) / (new.outstanding[i, :longest] @ discount)
                per_unit = _premium(new.due[i], new.outstanding[i], coupon[i], discount[-1])
                premium[i] = per_unit * index[i, -1]
        deficit, flows = series["primary_deficit"] * gdp, _stock_flows(spec, paths, stock)
        return cls(paths.probability, gdp, deficit, flows, index, coupon, floating_rate, premium)


def discount_factors(par_yields: Floats, maturities: Sequence[int], longest: int) -> Floats:
    """Bootstrap par yields, shape (years, maturities, paths), into discount factors, shape (years, longest, paths)."""
    terms = np.arange(1, longest + 1)
    interpolation = np.column_stack([np.interp(terms, maturities, knot) for knot in np.eye(len(maturities))])
    factors: Floats = interpolation @ par_yields
    annuity = np.zeros_like(factors[:, 0])
    for term in range(longest):  # Each yield gives way to its factor.
        factors[:, term] = (1 - factors[:, term] * annuity) / (1 + factors[:, term])
        annuity += factors[:, term]
    return factors


def _premium(due: Floats, outstanding: Floats, coupon: Floats, discount: Floats) -> Floats:
    """Return market less face value at the horizon of a unit sold in each year, shape (years, paths), before indexing.

    `discount`, shape (terms, paths), is the curve at the horizon.
    """
    age = np.arange(len(coupon))[::-1]
    principal, annuity = (sliding_window_view(flows, len(discount))[age] @ discount for flows in (due, outstanding))
    premium: Floats = principal + coupon * annuity - outstanding[age, None]
    premium[-1] = 0.0  # It has just been sold at par, and only rounding says otherwise.
    return premium


def _stock_flows(spec: DebtPortfolio, paths: Paths, schedules: Schedules) -> StockFlows:
    """Lines that follow the same index and floating rate are added up before they meet the paths."""
    years, count = spec.years, len(paths.probability)
    groups: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
    for position, line in enumerate(spec.stock):
        groups[_indexed_to(line), line.curve_name if line.floats else None].append(position)

    debt, (interest, redemptions) = np.zeros((years + 1, count)), np.zeros((2, years, count))
    exposure, final_profile = np.zeros((years + 1, len(EXPOSURES))), np.zeros(LONGEST_STOCK_YEARS)
    for (indexed_to, floats_on), members in groups.items():
        lines = [spec.stock[position] for position in members]
        amount, coupon = np.array([(line.amount, line.coupon) for line in lines]).T
        outstanding, due = schedules.outstanding[members, : years + 1], amount @ schedules.due[members]
        balance = amount @ outstanding
        paid = np.repeat(((amount * coupon) @ outstanding[:, :-1])[:, None], count, axis=1)
        if floats_on:
            margins = (amount * [line.floating_margin for line in lines]) @ outstanding[:, 1:-1]
            paid[1:] = margins[:, None] + balance[1:-1, None] * paths.series[f"curves.{floats_on}"][:-1, 0]

        index = _index(paths, indexed_to)
        expected_index = index @ paths.probability
        debt += balance[:, None] * index
        interest += paid * index[1:]
        redemptions += due[:years, None] * index[1:]
        exposure += np.tensordot(amount, schedules.exposure[members], 1) * expected_index[:, None]
        final_profile += due[years : years + LONGEST_STOCK_YEARS] * expected_index[-1]
    return StockFlows(debt, interest, redemptions, exposure, final_profile)


def _indexed_to(debt: DebtTerms) -> str | None:
    return f"depreciation.{debt.currency}" if debt.currency else "inflation" if debt.inflation_linked else None


def _index(paths: Paths, series: str | None) -> Floats:
    """Return the level of a series of growth rates, shape (times, paths). Without a series it stays at 1."""
    index = np.ones((len(paths.series["inflation"]) + 1, len(paths.probability)))
    if series:
        index[1:] = np.cumprod(1 + paths.series[series], axis=0)
    return index
