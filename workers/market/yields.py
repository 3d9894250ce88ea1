"""Price from yield and back, by one formula of which every market's rule is a special case."""

import math
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats

_MAX_NEWTON_STEPS = 100
_LOG_TOLERANCE = 1e-11
"""Newton's method doubles its digits with each step, so after a step this small only rounding is left."""
_MAX_LOG_GROWTH = 700.0
"""Beyond it the exponential overflows."""


@dataclass(frozen=True)
class YieldFormula:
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
    """The sum of each payment times the years for which it earns simple interest until maturity."""

    def price(self, rate: float) -> float:
        """Return the dirty price at a yield."""
        compounded = float(self.amounts @ (1 + rate / self.frequency) ** -self.periods)
        return (compounded + rate * self.reinvested) / (1 + rate * self.simple_years)

    def solve(self, price: float) -> float | None:
        """Return the yield at a dirty price, or None if no finite yield gives that price."""
        if price <= 0:
            return None
        if self.periods.any():
            return self._newton(price)
        slope = price * self.simple_years - self.reinvested
        rate = (float(self.amounts.sum()) - price) / slope if slope else math.inf
        return rate if math.isfinite(rate) and 1 + rate * self.simple_years > 0 else None

    def sensitivities(self, rate: float) -> tuple[float, float]:
        """Return the modified duration -P'(y) / P and the convexity P''(y) / P at a yield."""
        value, slope, curvature = float(self.amounts.sum()) + rate * self.reinvested, self.reinvested, 0.0
        if self.periods.any():
            values, scale = self.amounts * (1 + rate / self.frequency) ** -self.periods, 1 / (self.frequency + rate)
            value, slope = float(values.sum()), -float(values @ self.periods) * scale
            curvature = float(values @ (self.periods * (self.periods + 1))) * scale * scale
        # So far the numerator and its derivatives; the quotient rule adds the simple interest.
        simple = self.simple_years / (1 + rate * self.simple_years)
        duration = simple - slope / value
        return duration, curvature / value + 2 * simple * duration

    def _newton(self, price: float) -> float | None:
        """Solve for x = ln(1 + y / frequency), in which the logarithm of the price is convex and nearly linear."""
        log_growth, weighted, stub = 0.0, self.amounts * self.periods, self.simple_years * self.frequency
        with np.errstate(all="ignore"):
            for _ in range(_MAX_NEWTON_STEPS):
                discounts, growth = np.exp(self.periods * -log_growth), math.exp(log_growth)
                value, simple = float(self.amounts @ discounts), 1 + stub * (growth - 1)
                if not (0 < value < math.inf and simple > 0):
                    return None
                slope = float(weighted @ discounts) / value + stub * growth / simple
                if slope <= 0:
                    return None
                step = (math.log(value) - math.log(simple) - math.log(price)) / slope
                log_growth += step
                if not abs(log_growth) < _MAX_LOG_GROWTH:
                    return None
                if abs(step) < _LOG_TOLERANCE:
                    rate = self.frequency * math.expm1(log_growth)
                    return rate if rate > -self.frequency else None
        return None
