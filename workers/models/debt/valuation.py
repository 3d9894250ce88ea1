"""A bond's terms under the forecasts: its value at the horizon and its duration."""

import numpy as np

from schemas.common import Floats
from schemas.debt.terms import DebtBond, DebtSpec
from schemas.errors import RefusalError
from schemas.wording import shown
from workers.market.flows import Terms
from workers.solver.run import Run

_MAX_RETURN = 1e3


def horizon_values(spec: DebtSpec, bond: DebtBond, terms: Terms, horizon: float, prices: Floats, path: str) -> Floats:
    """Per 1 of face value, by forecast. `prices` are those that the values will be set against, likewise."""
    with np.errstate(all="ignore"):
        values = np.array(
            [terms.value(forecast.rates, horizon, bond.reinvestment_spread) for forecast in spec.forecasts]
        )
    for forecast, value, row in zip(spec.forecasts, (values / 100).tolist(), prices, strict=True):
        under = f"Under the forecast {shown(forecast.name)}"
        if not (row.min() > 0 and row.max() < 1e6):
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
    return values / 100


def duration_of(spec: DebtSpec, bond: DebtBond, terms: Terms, run: Run, *, is_old: bool = False) -> float | None:
    """None for a bond that the average duration leaves out."""
    if is_old or bond.floating_margin is not None:
        if bond.duration_years is not None:
            run.warn(
                "DURATION_UNUSED",
                f"duration_years of {bond.name} has no effect: the average is over new fixed-rate bonds only.",
            )
        return None
    return terms.duration(spec.forecasts[0].rates) if bond.duration_years is None else bond.duration_years
