"""Price from yield and back, by one formula of which every market's rule is a special case."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from schemas.common import Floats

_MAX_NEWTON_STEPS = 100
_LOG_TOLERANCE = 1e-10
"""Newton's method doubles its digits with each step, so after a step this small only rounding is left."""


class YieldFormula(NamedTuple):
    """The dirty price of a bond as a function of its yield y.

        P(y) = (Σ amounts (1 + y / frequency)^-periods + y reinvested) / (1 + y simple_years)

    The street convention has compound interest only, and the money market simple interest only. The US Treasury's
    formulas have both.
    """

    amounts: Floats
    """The payments per 100 of face value, shape (payments,)."""
    periods: Floats
    """For how many periods each is discounted at compound interest, shape (payments,)."""
    frequency: int = 1
    simple_years: float = 0.0
    """For how long all are discounted at simple interest."""
    reinvested: float = 0.0
    """The sum of each payment times the years for which it earns simple interest. Only where `periods` are all 0."""

    def price(self, rate: float) -> float:
        """Return the dirty price at a yield."""
        compounded = float(self.amounts @ (1 + rate / self.frequency) ** -self.periods)
        return (compounded + rate * self.reinvested) / (1 + rate * self.simple_years)


class YieldTable:
    """The formulas of one or more bonds, solved together. Prices, yields and results have the shape (bonds,)."""

    def __init__(self, formulas: Sequence[YieldFormula]) -> None:
        amounts, periods, *terms = zip(*formulas, strict=True)
        self._counts = np.array([len(each) for each in amounts])
        self._starts = self._counts.cumsum() - self._counts
        self._amounts, self._periods = np.concatenate(amounts), np.concatenate(periods)
        self._frequency, self._simple_years, self._reinvested = np.array(terms, dtype=float)
        self._compounds = self._by_bond(np.abs(self._periods)) > 0

    @np.errstate(all="ignore")
    def yields(self, prices: ArrayLike) -> Floats:
        """Return the yield at each dirty price, or NaN where no finite yield gives it."""
        prices = np.asarray(prices, dtype=float)
        rates = (self._by_bond(self._amounts) - prices) / (prices * self._simple_years - self._reinvested)
        if self._compounds.any():
            rates = np.where(self._compounds, self._newton(prices), rates)
        is_defined = np.isfinite(rates) & (1 + rates * self._simple_years > 0) & (prices > 0)
        return np.where(is_defined & ~(self._compounds & (rates <= -self._frequency)), rates, np.nan)

    @np.errstate(all="ignore")
    def sensitivities(self, rates: ArrayLike) -> tuple[Floats, Floats]:
        """Return the modified duration -P'(y) / P and the convexity P''(y) / P at each yield."""
        rates = np.asarray(rates, dtype=float)
        compound_rates = np.where(self._compounds, rates, 0.0)
        values, scale = self._discounted(np.log1p(compound_rates / self._frequency)), self._frequency + compound_rates
        # The numerator of the formula, and its first two derivatives.
        value = self._by_bond(values) + rates * self._reinvested
        slope = self._reinvested - self._by_bond(values * self._periods) / scale
        curvature = self._by_bond(values * self._periods * (self._periods + 1)) / scale**2
        # The quotient rule adds the simple interest.
        simple = self._simple_years / (1 + rates * self._simple_years)
        duration = simple - slope / value
        return duration, curvature / value + 2 * simple * duration

    def _newton(self, prices: Floats) -> Floats:
        """Solve for x = ln(1 + y / frequency), in which the logarithm of the price is convex and nearly linear."""
        x, stub = np.where(self._compounds, 0.0, np.nan), self._simple_years * self._frequency
        for _ in range(_MAX_NEWTON_STEPS):
            values, simple = self._discounted(x), 1 + stub * np.expm1(x)
            value = self._by_bond(values)
            slope = self._by_bond(values * self._periods) / value + stub * np.exp(x) / simple
            steps = np.where(slope > 0, (np.log(value / simple) - np.log(prices)) / slope, np.nan)
            x += steps
            if not (np.abs(steps) >= _LOG_TOLERANCE).any():
                break
        return np.where(np.abs(steps) < _LOG_TOLERANCE, self._frequency * np.expm1(x), np.nan)

    def _discounted(self, log_growth: Floats) -> Floats:
        return self._amounts * np.exp(self._periods * np.repeat(-log_growth, self._counts))

    def _by_bond(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts)
