"""Risk measures: conditional value at risk (CVaR) and expected utility, each valued as a certainty equivalent."""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.common import Floats
from schemas.stochastic import Utility
from workers.solver.l_shaped.criterion import Criterion, SureGain, Tangents
from workers.solver.tolerances import PROBABILITY_ROUNDING, ROUNDING

_MIN_WEALTH = 1e-6
"""In scaled money, what counts as above 0."""
_RISK_NEUTRAL = 1e100
"""A higher risk tolerance changes no digit of the result, and might overflow."""


class Tail(NamedTuple):
    """Conditional value at risk (CVaR, or expected shortfall) and value at risk (VaR), in the outcomes' own sign."""

    cvar: float
    var: float


def lower_tail(values: Floats, probabilities: Floats, share: float) -> Tail:
    """Return the CVaR and VaR of gains: the mean of the lowest `share` of outcomes, and the value where they end."""
    order = np.argsort(values)
    reached = np.cumsum(probabilities[order])
    var = float(values[order[min(int(np.searchsorted(reached, share - ROUNDING)), len(order) - 1)]])
    return Tail(var - float(probabilities @ np.maximum(var - values, 0)) / share, var)


def upper_tail(losses: Floats, probabilities: Floats, confidence: float) -> Tail:
    """Return the CVaR and VaR of losses: the mean beyond the `confidence` quantile, and that quantile."""
    cvar = -lower_tail(-losses, probabilities, 1 - confidence).cvar
    quantile = lower_tail(losses, probabilities, max(confidence - PROBABILITY_ROUNDING, sys.float_info.min)).var
    return Tail(cvar, quantile)


@dataclass(frozen=True)
class TailLoss(Criterion):
    """A blend of the mean loss and its CVaR: (1 - weight) mean + weight CVaR.

    CVaR is the minimum over `level` of level + E max(loss - level, 0) / (1 - confidence).
    """

    confidence: float
    weight: float

    def cvar(self, losses: Floats, probabilities: Floats) -> float:
        """Return the mean of the losses beyond the `confidence` quantile."""
        return -lower_tail(-losses, probabilities, 1 - self.confidence).cvar

    def var(self, losses: Floats, probabilities: Floats) -> float:
        """Return the value at risk: the `confidence` quantile of the losses."""
        return upper_tail(losses, probabilities, self.confidence).var

    def value(self, losses: Floats, probabilities: Floats) -> float:
        return (1 - self.weight) * float(probabilities @ losses) + self.weight * self.cvar(losses, probabilities)

    def tangents(self, losses: Floats, probabilities: Floats, caution: float) -> Tangents:
        return self._tangents(self._tail(losses, probabilities))

    def outline(self) -> list[Tangents]:
        return [self._tangents(0.0), self._tangents(1.0)]

    def _tail(self, losses: Floats, probabilities: Floats) -> Floats:
        """Return how much of each scenario lies in the tail. Those at its edge share what room is left."""
        share = 1 - self.confidence
        edge = -lower_tail(-losses, probabilities, share).var
        beyond, at_edge = losses > edge, losses == edge
        return beyond + at_edge * min((share - probabilities @ beyond) / (probabilities @ at_edge), 1.0)

    def _tangents(self, in_tail: Floats | float) -> Tangents:
        on_loss = 1 - self.weight + self.weight * in_tail / (1 - self.confidence)
        return Tangents(on_loss, 1 - on_loss)


class ExpectedUtility(Criterion):
    """A criterion whose value is the certainty equivalent: the sure loss with the same expected utility."""

    def recession_criterion(self) -> Criterion:
        return SureGain()

    def slope(self, at: float, towards: float) -> float:
        """Return the gap between the utilities of two sure losses, over the marginal utility at the first."""
        raise NotImplementedError


@dataclass(frozen=True)
class Exponential(ExpectedUtility):
    """Exponential utility, whose absolute risk aversion is 1 / tolerance.

    The function whose tangents make the cuts is level + tolerance (exp((loss - level) / tolerance) - 1).
    """

    tolerance: float

    def value(self, losses: Floats, probabilities: Floats) -> float:
        return self.tolerance * _log_mean_exp(losses / self.tolerance, probabilities)

    def tangents(self, losses: Floats, probabilities: Floats, caution: float) -> Tangents:
        excess = (losses - losses.max()) / self.tolerance
        excess -= _log_mean_exp(excess, probabilities)
        rise = np.expm1(excess)
        return Tangents(1 + rise, -rise, self.tolerance * (rise - (1 + rise) * excess))

    def slope(self, at: float, towards: float) -> float:
        with np.errstate(over="ignore"):
            return self.tolerance * float(np.expm1((towards - at) / self.tolerance))


class Isoelastic(ExpectedUtility):
    """Power utility of `wealth - loss`, or with the exponent 0 its logarithm.

    With W for that, w = wealth - level and v(z) = (z^exponent - 1) / exponent, the function is level - w v(W / w).
    """

    def __init__(self, exponent: float, wealth: float) -> None:
        self.exponent, self.wealth = exponent, wealth
        self.ceiling = wealth - _MIN_WEALTH

    def value(self, losses: Floats, probabilities: Floats) -> float:
        if losses.max() >= self.wealth - _MIN_WEALTH / 2:
            return math.inf
        lowest = float(losses.min())
        return lowest - (self.wealth - lowest) * math.expm1(self._log_mean(self._log_shares(losses), probabilities))

    def tangents(self, losses: Floats, probabilities: Floats, caution: float) -> Tangents:
        floor = max(caution * float(probabilities @ np.abs(self.wealth - losses)), _MIN_WEALTH / 2)
        logs = self._log_shares(np.minimum(losses, self.wealth - floor))
        logs -= self._log_mean(logs, probabilities)
        rise, on_level = np.expm1((self.exponent - 1) * logs), (1 - self.exponent) * self._utility(logs)
        return Tangents(1 + rise, on_level, -self.wealth * (rise + on_level))

    def slope(self, at: float, towards: float) -> float:
        with np.errstate(over="ignore"):
            return -(self.wealth - at) * float(self._utility(np.log1p((at - towards) / (self.wealth - at))))

    def _log_shares(self, losses: Floats) -> Floats:
        """Return the logarithm of each wealth over the highest, exact also where wealth dwarfs the losses."""
        highest = self.wealth - losses.min()
        fall = (losses - losses.min()) / highest
        return np.where(fall < 0.5, np.log1p(-fall.clip(max=0.5)), np.log((self.wealth - losses) / highest))

    def _log_mean(self, logs: Floats, probabilities: Floats) -> float:
        """Return the logarithm of the certainty equivalent."""
        if self.exponent == 0:
            return float(probabilities @ logs)
        return _log_mean_exp(self.exponent * logs, probabilities) / self.exponent

    def _utility(self, logs: Floats) -> Floats:
        return np.expm1(self.exponent * logs) / self.exponent if self.exponent else logs


def of_utility(utility: Utility, wealth: float, unit: float) -> Criterion:
    """Return the criterion for a utility of `wealth` less the loss, with losses counted in `unit`."""
    if utility.risk_tolerance is not None:
        return Exponential(min(utility.risk_tolerance / unit, _RISK_NEUTRAL))
    return Criterion() if utility.type == "linear" else Isoelastic(utility.exponent or 0.0, wealth / unit)


def _log_mean_exp(values: Floats, probabilities: Floats) -> float:
    """Return log E exp(value), without overflow and without losing the digits of values that are all near 0."""
    top = float(values.max())
    mean = float(probabilities @ np.exp(values - top))
    return top + (math.log(mean) if mean < 0.5 else math.log1p(probabilities @ np.expm1(values - top)))
