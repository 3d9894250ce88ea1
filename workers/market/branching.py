"""How the world branches at each node of the lattice, under real-world probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.cash.market import Equity, Market
from schemas.common import Floats, Indices
from schemas.dates import Timeline
from schemas.errors import RefusalError
from schemas.market import Bond
from workers.market.bonds import settle_all
from workers.market.equity import standard_returns
from workers.market.lattice import calibrate
from workers.market.quotes import market_curves, premium_curve

MIN_PROBABILITY = 0.05


@dataclass(frozen=True)
class Branching:
    """A generated tree in its recombining form. The lists run over levels, and their arrays first over nodes."""

    moves: Indices
    """For each child, 1 if the rate moves up and 0 if down."""
    rates: list[Floats]
    prices: list[Floats]
    """Node by bond, per 100."""
    probabilities: list[Floats]
    """Node by child. The last level has none."""
    equity_returns: list[Floats] | None
    """Node by child."""
    clipped: int
    """At how many nodes the probability of a rise had to be held within its range."""


def branching(market: Market, bonds: Sequence[Bond], periods: int, period_months: int) -> Branching:
    timeline, dt = Timeline(market.valuation_date, False, period_months), period_months / 12
    settled = settle_all(bonds, timeline.today, None)
    last_level = max([periods, *(timeline.step_of(bond.days[-1]) for bond in settled)])
    curves = market_curves(market, timeline.today, settled)
    lattice = calibrate(curves.spot, curves.volatilities, curves.displacement, timeline, last_level + 1)
    rates, prices = lattice.rates[: periods + 1], lattice.bond_prices(settled, lattice.spreads(settled), periods)

    premium = premium_curve(market)
    unclipped = [_up_probabilities(premium.at(rates[k]) * dt, np.diff(rates[k + 1])) for k in range(periods)]
    ups = [up.clip(MIN_PROBABILITY, 1 - MIN_PROBABILITY) for up in unclipped]
    clipped = int((np.concatenate(ups) != np.concatenate(unclipped)).sum())

    if market.equity is None:
        return Branching(np.array([0, 1]), rates, prices, [np.column_stack([1 - up, up]) for up in ups], None, clipped)
    returns, probabilities = zip(*(_equity(market.equity, rates[k], ups[k], dt) for k in range(periods)), strict=True)
    return Branching(np.array([0, 0, 1, 1]), rates, prices, list(probabilities), list(returns), clipped)


def _up_probabilities(extra_drift: Floats, gap: Floats) -> Floats:
    """The change of measure: prices stay risk-neutral, and the premium tilts the odds."""
    return 0.5 + np.divide(extra_drift, gap, out=np.zeros_like(gap), where=gap > 0)


def _equity(equity: Equity, rates: Floats, ups: Floats, dt: float) -> tuple[Floats, Floats]:
    shocks, probabilities = np.array([standard_returns(equity, up) for up in ups]).transpose(1, 0, 2)
    returns = (1 + rates[:, None]) ** dt - 1 + equity.excess_return * dt + equity.volatility * np.sqrt(dt) * shocks
    if returns.min() <= -1:
        raise RefusalError(
            "spec.market.equity",
            f"These moments imply a return of {returns.min():.3g} in one period, a loss of everything or more. "
            "Lower the volatility or the kurtosis, or shorten the periods.",
        )
    return returns, probabilities
