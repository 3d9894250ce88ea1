"""A bond under the rate forecasts: its value at the horizon, its price at a spread, and its duration."""

from collections.abc import Sequence

import numpy as np

from schemas.common import Floats, PerPeriod
from schemas.debt.terms import DebtBond, DebtSpec
from schemas.errors import RefusalError
from schemas.wording import shown
from workers.market.forecast import growth, rates_at, year_parts
from workers.models.debt.terms import Terms
from workers.solver.run import Run

_MAX_RETURN = 1e3
"""A yearly cost of this many times the proceeds comes from a price in the wrong unit, and would swamp the solver."""
_MAX_PRICE = 1e6
"""Per 1 of face value. Only a spread near -100 % gives more."""


def horizon_values(spec: DebtSpec, bond: DebtBond, terms: Terms, horizon: float, prices: Floats, path: str) -> Floats:
    """Return what 1 of face value is worth at the horizon, shape (forecasts,), or refuse a bond whose cost is absurd.

    Earlier flows are reinvested, and later ones discounted. `prices`, shape (forecasts, levels), are the dirty prices
    per 1 that the values will be set against.
    """
    times, end, spread = terms.start + terms.times, terms.start + horizon, bond.reinvestment_spread
    with np.errstate(all="ignore"):
        values = [float(terms.flows(f.rates) @ growth(f.rates, times, end, spread)) / 100 for f in spec.forecasts]
    for forecast, value, row in zip(spec.forecasts, values, prices, strict=True):
        under = f"Under the forecast {shown(forecast.name)}"
        if not (row.min() > 0 and row.max() < _MAX_PRICE):
            price = row.min() if row.min() <= 0 else row.max()
            raise RefusalError(
                path, f"{under} it has a dirty price of {100 * price:.6g}. Check its coupon and spreads."
            )
        if not value > 0:
            raise RefusalError(
                path, f"{under} its flows are worth nothing at the horizon. Check its margin and spread."
            )
        if not value / row.min() < _MAX_RETURN**horizon:
            raise RefusalError(
                path,
                f"{under}, a price of {100 * row.min():.6g} makes it cost over {_MAX_RETURN:g} times its proceeds "
                "a year. Prices are per 100 of face value.",
            )
    return np.array(values)


def prices_at_spreads(terms: Terms, rates: PerPeriod, spreads: Sequence[float]) -> Floats:
    """Return dirty prices per 100, shape (spreads,), with the flows discounted at each spread over a forecast."""
    parts = year_parts(terms.start + terms.times, terms.start)  # Shape (payments, years), and negative: it discounts.
    yearly = np.add.outer(rates_at(rates, np.arange(parts.shape[-1])), spreads)
    with np.errstate(all="ignore"):
        return terms.flows(rates) @ np.exp(parts @ np.log1p(yearly))


def duration_of(spec: DebtSpec, bond: DebtBond, terms: Terms, run: Run, *, is_old: bool = False) -> float | None:
    """Return Macaulay's duration under the base forecast, or None for a bond that the average duration leaves out."""
    if is_old or bond.floating_margin is not None:
        if bond.duration_years is not None:
            run.warn(
                "DURATION_UNUSED",
                f"duration_years of {bond.name} has no effect: the average is over new fixed-rate bonds only.",
            )
        return None
    if bond.duration_years is not None:
        return bond.duration_years
    rates = spec.forecasts[0].rates
    present_values = terms.flows(rates) * growth(rates, terms.start + terms.times, terms.start)
    return float(terms.times @ present_values / present_values.sum())
