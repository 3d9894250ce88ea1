"""How the world branches at each node of the lattice, under real-world probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.cash.market import Equity, Market
from schemas.common import Floats, Indices
from schemas.dates import Timeline
from schemas.errors import RefusalError
from workers.market.bonds import SettledBond
from workers.market.equity import standard_returns
from workers.market.lattice import Lattice, calibrate
from workers.market.options import Events
from workers.market.quotes import MarketCurves, MarketData, premium_curve

MIN_PROBABILITY = 0.05
"""Neither move of the rate gets less, however large the risk premium is beside the volatility."""


@dataclass(frozen=True)
class Branching:
    """A generated tree in its recombining form. The lists run over levels, and their arrays first over nodes."""

    timeline: Timeline
    flows: list[Events]
    spreads: Floats
    moves: Indices
    """For each child, 1 if the rate moves up and 0 if down."""
    rates: list[Floats]
    prices: list[Floats]
    """Dirty mid prices per 100, shape (nodes, bonds)."""
    riskless_prices: list[Floats]
    """The same without the spreads."""
    probabilities: list[Floats]
    """Shape (nodes, children). The last level has none."""
    equity_returns: list[Floats] | None
    """Shape (nodes, children)."""
    clipped: int
    """At how many nodes the probability of a rise had to be held within its range."""


class MarketModel:
    """The lattice that today's market implies for these bonds, with the spreads at which it returns their quotes."""

    def __init__(self, market: Market, bonds: Sequence[SettledBond], timeline: Timeline, periods: int) -> None:
        self.data = MarketData(market)
        self.curves = self.data.curves_on(timeline.today, bonds)
        self._timeline, self._periods, self._equity = timeline, periods, market.equity
        self._steps = 1 + max([periods, *(timeline.step_of(bond.days[-1]) for bond in bonds)])
        self._flows, self._premium = [Events.of(bond) for bond in bonds], premium_curve(market)
        lattice = self._calibrated(self.curves, 0)
        self._spreads = lattice.spreads(bonds)
        self.today = self._branching(lattice, 0)

    def seen_from(self, level: int, curves: MarketCurves) -> Branching:
        """Return the periods that are left at a level, if the market then has these curves. The spreads stay."""
        return self._branching(self._calibrated(curves, level), level)

    def _calibrated(self, curves: MarketCurves, level: int) -> Lattice:
        timeline = self._timeline.from_level(level)
        return calibrate(curves.spot, curves.volatilities, curves.displacement, timeline, self._steps - level)

    def _branching(self, lattice: Lattice, level: int) -> Branching:
        periods, spreads = self._periods - level, self._spreads
        flows = [bond.later(self._timeline.day_of(level)) for bond in self._flows]
        rates, years = lattice.rates[: periods + 1], np.diff(lattice.timeline.times(periods)).tolist()
        prices = lattice.bond_prices(flows, spreads, periods)
        riskless = lattice.bond_prices(flows, None, periods) if spreads.any() else prices

        tilted = [
            _up_probabilities(self._premium.at(rates[k]) * dt, np.diff(rates[k + 1])) for k, dt in enumerate(years)
        ]
        ups = [up.clip(MIN_PROBABILITY, 1 - MIN_PROBABILITY) for up in tilted]
        clipped = sum(int((up != wanted).sum()) for up, wanted in zip(ups, tilted, strict=True))
        moves, probabilities, returns = np.array([0, 1]), [np.column_stack([1 - up, up]) for up in ups], None
        if self._equity:
            levels = [_equity(self._equity, rates[k], ups[k], dt) for k, dt in enumerate(years)]
            moves, returns, probabilities = moves.repeat(2), [each[0] for each in levels], [each[1] for each in levels]
        return Branching(
            lattice.timeline, flows, spreads, moves, rates, prices, riskless, probabilities, returns, clipped
        )


def _up_probabilities(extra_drift: Floats, gap: Floats) -> Floats:
    """Return the real-world probabilities of a rise. Prices stay risk-neutral, and the premium tilts the odds."""
    return 0.5 + np.divide(extra_drift, gap, out=np.zeros_like(gap), where=gap > 0)


def _equity(equity: Equity, rates: Floats, ups: Floats, dt: float) -> tuple[Floats, Floats]:
    """Return one level's equity returns and their probabilities, each of shape (nodes, 4)."""
    shocks, probabilities = np.array([standard_returns(equity, up) for up in ups]).transpose(1, 0, 2)
    returns = (1 + rates[:, None]) ** dt - 1 + equity.excess_return * dt + equity.volatility * np.sqrt(dt) * shocks
    if returns.min() <= -1:
        raise RefusalError(
            "spec.market.equity",
            f"These moments imply a return of {returns.min():.3g} in one period, a loss of everything or more. "
            "Lower the volatility or the kurtosis, or shorten the periods.",
        )
    return returns, probabilities
