"""The short-rate lattice of Black, Derman and Toy (1990), with a displacement for rates near or below zero."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.optimize import brentq

from schemas.common import Floats
from schemas.errors import RefusalError
from schemas.market import Bond
from workers.market.curves import Curve, SpotCurve
from workers.market.schedule import payments_by_step


@dataclass(frozen=True)
class Lattice:
    """`rates[k][i]` holds for step k after i moves up, annually compounded. Each move has probability 1/2."""

    step_months: int
    rates: list[Floats]

    @property
    def step_years(self) -> float:
        return self.step_months / 12

    def bond_prices(self, bond: Bond, today: date) -> list[Floats]:
        """At every node: per 100, dirty, and ex any payment due at that level."""
        due = payments_by_step(bond, today, self.step_months)
        prices = [np.zeros(level + 1) for level in range(len(self.rates) + 1)]
        for level in range(max(due), -1, -1):
            growth, later = 1 + self.rates[level], prices[level + 1]
            prices[level] = growth**-self.step_years * (later[:-1] + later[1:]) / 2
            for days, amount in due.get(level, ()):
                prices[level] += amount * growth ** (level * self.step_years - days / 360)
        return prices


def calibrate(curve: SpotCurve, volatilities: Curve, displacement: float, step_months: int, levels: int) -> Lattice:
    """Fit each level's median rate so that the lattice reprices the curve."""
    dt = step_months / 12
    times = np.arange(levels + 1) * dt
    forwards, discounts, sigmas = curve.forward_rates(times), curve.discount(times), volatilities.at(times)
    if (too_low := forwards + displacement <= 1e-12).any():
        level = int(np.argmax(too_low))
        raise RefusalError(
            curve.source,
            f"The forward rate from {times[level]:g} to {times[level + 1]:g} years is {forwards[level]:.6g}, and the "
            f"lattice holds only rates above {0 - displacement:g}. Set or raise market.displacement, "
            f"to above {0 - forwards.min():.6g}, with volatilities quoted for it.",
        )
    rates, state_prices = [], np.ones(1)
    for level in range(levels):
        spread = sigmas[level] * np.sqrt(dt) * np.arange(-level, level + 1, 2)
        centred = np.log(forwards[level] + displacement) + spread
        rates.append(_fitted(centred, displacement, dt, state_prices / discounts[level + 1]))
        state_prices = np.convolve(state_prices * (1 + rates[-1]) ** -dt, [0.5, 0.5])
    return Lattice(step_months, rates)


def _fitted(log_rates: Floats, displacement: float, dt: float, weights: Floats) -> Floats:
    """Shift the logarithms of one level's displaced rates until its weighted discount factors add up to 1."""

    def rates(shift: float) -> Floats:
        return np.exp(np.minimum(log_rates + shift, 700)) - displacement

    def excess(shift: float) -> float:
        return float(weights @ (1 + rates(shift)) ** -dt) - 1

    width = 0.1
    while excess(-width) < 0 or excess(width) > 0:
        width *= 4
        if width > 1e4:
            raise ArithmeticError("The lattice cannot be fitted to the curve.")
    return rates(brentq(excess, -width, width, xtol=1e-15))
