"""Moment matching in closed form: equity returns with four given moments and a correlation with the rate's move.

Five conditions on six unknowns leave a family of solutions; docs/kinds/scenario_tree.md states the one taken here.
"""

import numpy as np

from schemas.cash.market import Equity
from schemas.common import Floats
from schemas.errors import RefusalError


def standard_returns(equity: Equity, up_probability: float) -> tuple[Floats, Floats]:
    """Return four standardised returns and their probabilities: (down, low), (down, high), (up, low), (up, high)."""
    # The mean and the variance of the return, given each move of the rate, shape (2,).
    rho = equity.rate_correlation
    p = np.array([1 - up_probability, up_probability])
    move = np.array([-np.sqrt(p[1] / p[0]), np.sqrt(p[0] / p[1])])
    mean = rho * move
    variance = (1 - rho**2) / (np.sqrt(p) * np.sqrt(p).sum())

    # The third moments given each move are `third + tilt * move`. The kurtosis is then quadratic in the tilt.
    third = equity.skewness - p @ (mean**3 + 3 * mean * variance)
    a = p @ (move**2 / variance)
    b = 4 * rho + 2 * third * (p @ (move / variance))
    c = p @ (mean**4 + 6 * mean**2 * variance + variance**2 + third**2 / variance) - equity.kurtosis
    if b**2 < 4 * a * c:
        raise RefusalError(
            "spec.market.equity",
            f"No four outcomes have these moments where rates rise with probability {up_probability:.3g}. With this "
            f"skewness and correlation, the kurtosis must be at least {equity.kurtosis + c - b**2 / (4 * a):.4g}.",
        )
    # The smaller root puts the crash where rates rise, so bonds get no credit for hedging it.
    tilt = (-b - np.sqrt(b**2 - 4 * a * c)) / (2 * a)
    skewness = (third + tilt * move) / variance**1.5

    # Given each move, the two-point distribution with that skewness.
    low, high = (skewness - np.sqrt(skewness**2 + 4)) / 2, (skewness + np.sqrt(skewness**2 + 4)) / 2
    values = mean + np.sqrt(variance) * np.array([low, high])
    probabilities = p * np.array([high, -low]) / (high - low)
    return values.T.ravel(), probabilities.T.ravel()
