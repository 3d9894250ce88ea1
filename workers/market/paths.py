"""Paths of the short rate: given, or by their moves through the lattice."""

import bisect
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from schemas.bonds.scenarios import RatePath, RateScenarios
from schemas.common import Floats
from schemas.dates import Timeline
from workers.market.lattice import Lattice
from workers.market.options import Events, exercised

_BATCH = 4096
"""So many paths are worked on at once, which keeps a step's arrays in the processor's cache."""
_RANDOM_BYTES = 96
"""A random path draws 8 moves a byte for the longest lattice, so that its moves do not depend on this one's length."""


class Paths:
    """Annually compounded short rates, shape (steps, paths), and what money grows to along them."""

    def __init__(self, rates: Floats, timeline: Timeline) -> None:
        self.rates, self.count = rates, rates.shape[1]
        self.level_days: list[int] = timeline.level_days(len(rates)).tolist()
        self.step_years = np.diff(self.level_days) / timeline.year_days
        self._logs = np.zeros((len(rates) + 1, self.count))
        for step, rate in enumerate(rates):  # Several times faster than numpy's cumsum down a column.
            self._logs[step + 1] = self._logs[step] + np.log1p(rate) * self.step_years[step]

    def growth(self, start: int, end: int, path: int | slice = slice(None)) -> Floats:
        """Return what 1 grows to between two days on each path. Backwards, that is the discount factor."""
        return np.exp(self._log_growth(end, path) - self._log_growth(start, path))

    def bond_values(self, events: Events, periods: int) -> tuple[Floats, Floats]:
        """Return a bond's prices, and the payments of the step before carried to each level, per 100 of face value.

        Both have the shape (periods + 1, paths). Each path is priced as if it were known from the start, and the bond
        ends when an option is first used.
        """
        prices, flows = np.zeros((2, periods + 1, self.count))
        ends = np.zeros(prices.shape, dtype=bool)
        pending = list(zip(*(part.tolist() for part in events), strict=True))
        value, now = np.zeros(self.count), self.level_days[-1]
        # Backwards through the events. `value` is that of all later payments, as of the day `now`.
        for level in range(periods, -1, -1):
            while pending and pending[-1][0] > self.level_days[level]:
                day, amount, put, call = pending.pop()
                later = value * self.growth(now, day)
                worth = exercised(later, put, call) if put > -math.inf or call < math.inf else later
                if level < periods:
                    is_used, carry = worth != later, self.growth(day, self.level_days[level + 1])
                    ends[level + 1] |= is_used
                    flows[level + 1] = np.where(is_used, worth * carry, flows[level + 1]) + amount * carry
                value, now = worth + amount, day
            value, now = value * self.growth(now, self.level_days[level]), self.level_days[level]
            prices[level] = value
        has_ended = np.logical_or.accumulate(ends)
        prices[has_ended] = 0
        flows[1:][has_ended[:-1]] = 0
        return prices, flows

    def _log_growth(self, day: int, path: int | slice) -> Floats:
        step = bisect.bisect_right(self.level_days, day) - 1
        start, first = self._logs[step, path], self.level_days[step]
        if day == first:
            return start
        return start + (self._logs[step + 1, path] - start) * ((day - first) / (self.level_days[step + 1] - first))


def names_of(scenarios: RateScenarios) -> list[str]:
    """Return the name of each path: the user's own, its first moves in a systematic sample, or else s1, s2, ..."""
    if scenarios.paths:
        return [path.name for path in scenarios.paths]
    if steps := scenarios.branching_steps:
        return [f"{number:0{steps}b}".replace("0", "d").replace("1", "u") for number in range(scenarios.size)]
    return [f"s{number}" for number in range(1, scenarios.size + 1)]


def short_rates(scenarios: RateScenarios, lattice: Lattice | None, steps: int) -> Iterator[Floats]:
    """Yield the rates with the shift added, shape (steps, paths), for a few thousand paths at a time."""
    nodes = np.concatenate(lattice.rates) if lattice else np.zeros(0)
    first_nodes = np.arange(steps).cumsum(dtype=np.int32)

    def through_lattice(moves: NDArray[np.bool_]) -> Floats:
        """Return the rates along moves of the shape (paths, steps), which are true where they go up."""
        ups = np.zeros((len(moves), steps), dtype=np.int32)
        np.cumsum(moves[:, : steps - 1], axis=1, dtype=np.int32, out=ups[:, 1:])
        return nodes.take((ups + first_nodes).T)

    def given(path: RatePath) -> Floats:
        if path.short_rates:
            return np.array(path.short_rates).take(np.arange(steps), mode="clip")
        return through_lattice(_alternating(_flags(path.moves or "")[None], steps))[:, 0]

    coins = np.random.default_rng(scenarios.seed or 0)
    for start in range(0, scenarios.size, _BATCH):
        numbers = np.arange(start, min(start + _BATCH, scenarios.size))
        if scenarios.paths:
            rates = np.column_stack([given(path) for path in scenarios.paths[start : start + _BATCH]])
        elif scenarios.branching_steps:
            beginnings = (numbers[:, None] >> np.arange(scenarios.branching_steps)[::-1]) % 2 == 1
            then = np.tile(_flags(scenarios.then or "")[:steps], (len(numbers), 1))
            rates = through_lattice(_alternating(np.hstack([beginnings, then]), steps))
        else:
            drawn = np.frombuffer(coins.bytes(len(numbers) * _RANDOM_BYTES), np.uint8).reshape(len(numbers), -1)
            rates = through_lattice(np.unpackbits(drawn, axis=1, count=steps).astype(bool))
        yield rates + scenarios.shift


def _flags(moves: str) -> NDArray[np.bool_]:
    return np.frombuffer(moves.encode(), np.uint8) == ord("u")


def _alternating(moves: NDArray[np.bool_], steps: int) -> NDArray[np.bool_]:
    """Extend each row to `steps` moves, alternating from the opposite of its last."""
    return np.hstack([moves, moves[:, -1:] ^ (np.arange(steps - moves.shape[1]) % 2 == 0)])
