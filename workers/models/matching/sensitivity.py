"""Shadow prices and discount factors, from the LP without the rules on trades."""

from typing import NamedTuple

import numpy as np

from workers.models.matching.relaxation import Relaxation, Trades
from workers.solver.shadow_prices import ShadowPrices


class Sensitivity(NamedTuple):
    """How the optimum moves, in the user's money. A figure is None where the move leaves no plan."""

    shadow_prices: dict[str, float | None]
    """The change of the objective per unit by which each limit is raised, by the limit's name."""
    discount_factors: list[float | None]
    """The cash today that makes up for one more unit due, for each payment date."""


def sensitivity_of(lp: Relaxation, best: Trades) -> Sensitivity:
    """Return the sensitivity at `best`, the last solve of `lp`. The program is left with its own objective."""
    data, model, rows, solution = lp.data, lp.model, lp.program.rows, lp.solution
    prices, hold = ShadowPrices(lp.program, solution), data.holding + best.face
    slopes = {"min_cash": prices.along(caps=lp.min_cash, floors=lp.min_cash)}
    if data.has_credit:
        slopes["borrowing_limit"] = prices.along(caps=lp.peak_debt)
    slopes |= zip(map(data.position_name, data.positions), prices.of_rows(rows(model.position)), strict=True)
    for number, limit in enumerate(data.limits):
        own = rows([model.limit[number, side] for side in range(len(limit.rows))])
        slopes[limit.name] = prices.along(own, steps=limit.base_at(hold) * data.unit)

    if data.cash is not None:
        # The same plan is also the cheapest way to its final cash, and those duals are in today's money.
        lp.aim_for(None, final=-best.loss)
        if lp.solve():
            prices = ShadowPrices(lp.program, lp.solution)
        lp.aim_for(data.cash)
        lp.solution = solution
    dates = np.searchsorted(data.model_account.days, data.account.days[data.payment_dates])
    sign = 1 if data.cash is None else -1
    return Sensitivity(
        {name: slope and sign * slope for name, slope in slopes.items()},
        prices.of_rows(rows(model.receipts)[dates], steps=-1.0),
    )
