"""The short rate's risk premium, by Stanton's (1997) first-order kernel estimator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.cash.market import RateHistory
from schemas.common import Floats

_SHORT_YEARS, _LONG_YEARS = 0.25, 0.5
"""The maturities of the two bills."""
_DEFAULT_POINTS = 21
_BANDWIDTH_EXPONENT = -1 / 7
"""The default bandwidth shrinks more slowly than the N^(-1/5) of a density, as a drift needs more smoothing."""


@dataclass(frozen=True)
class Estimates:
    """The short rate's estimated dynamics at each of `rates`. Each array has that shape, and is in rate a year."""

    bandwidth: float
    rates: Floats
    drift: Floats
    diffusion: Floats
    premium: Floats


def estimate(history: RateHistory, bandwidth: float | None, at_rates: Sequence[float] | None) -> Estimates:
    """Estimate the short rate's drift, diffusion and risk premium by kernel regression on the rate's level."""
    short, long = np.array(history.three_month_rates), np.array(history.six_month_rates)
    step = 1 / history.observations_per_year
    bandwidth = bandwidth or float(short.std(ddof=1) * len(short) ** _BANDWIDTH_EXPONENT)
    rates = np.array(at_rates) if at_rates else np.linspace(short.min(), short.max(), _DEFAULT_POINTS)

    # The Gaussian weight of each observation at each rate, shape (rates, observations - 1). Each row adds up to 1.
    exponents = -(((rates[:, None] - short[:-1]) / bandwidth) ** 2) / 2
    kernel = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    kernel /= kernel.sum(axis=1, keepdims=True)

    def bill_returns(yields: Floats, maturity: float) -> Floats:
        """Return the log returns of a bill that is held for one step, in which it rolls down the curve."""
        rolled_down = yields[1:] - step * (long[1:] - short[1:]) / (_LONG_YEARS - _SHORT_YEARS)
        return np.log((1 + yields[:-1] * maturity) / (1 + rolled_down * (maturity - step)))

    extra_returns = bill_returns(long, _LONG_YEARS) - bill_returns(short, _SHORT_YEARS)
    duration_gap = _LONG_YEARS / (1 + _LONG_YEARS * rates) - _SHORT_YEARS / (1 + _SHORT_YEARS * rates)
    return Estimates(
        bandwidth=bandwidth,
        rates=rates,
        drift=kernel @ np.diff(short) / step,
        diffusion=np.sqrt(kernel @ np.diff(short) ** 2 / step),
        premium=-(kernel @ extra_returns) / (step * duration_gap),
    )
