"""What the bonds, the liabilities and the bank account come to on each path of the short rate.

With `match_prices`, the values are scaled so that their means are today's prices. That is the empirical martingale
correction of Duan and Simonato (1998), with one factor for each bond and for each liability after the horizon.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from schemas.bonds.portfolio import BondPortfolio
from schemas.bonds.scenarios import LOWEST_RATE, DatedLiability, RateScenarios
from schemas.common import Floats, Indices
from schemas.dates import Clock
from schemas.errors import RefusalError
from schemas.stochastic import equally_likely, probabilities_of
from workers.market.curves import SpotCurve
from workers.market.lattice import Lattice
from workers.market.options import Events
from workers.market.paths import Paths, short_rates
from workers.solver.run import Run

_MAX_GROWTH = 1e6
"""A path on which money grows more by the horizon would drown the others in the solver's rounding."""


class PathValues(NamedTuple):
    """The coefficients of the second stage. Prices and payments are per unit of face value."""

    price: Floats
    """The dirty mid price at each level, shape (periods + 1, bonds, paths)."""
    income: Floats
    """The payments of the step before, carried to each level, in the same shape."""
    due: Floats
    """The liabilities of the step before, likewise, and at the horizon all later ones; shape (periods + 1, paths)."""
    lending_growth: Floats
    """What cash grows to over each step, shape (periods, paths)."""
    borrowing_growth: Floats
    """What debt grows to, in the same shape."""

    def only(self, ids: Indices) -> "PathValues":
        """Return a copy that holds only these paths."""
        return PathValues(*(part.take(ids, axis=-1) for part in self))


def path_probabilities(scenarios: RateScenarios) -> Floats:
    """Return the probability of each path, shape (paths,)."""
    return probabilities_of(scenarios.paths) if scenarios.paths else equally_likely(scenarios.size)


def due_by_day(liabilities: Sequence[DatedLiability], clock: Clock) -> dict[int, float]:
    """Return the liabilities that are still to come, added up by their days from today."""
    by_day: dict[int, float] = defaultdict(float)
    for liability in liabilities:
        if (day := clock.days_to(liability.date)) > 0:
            by_day[day] += liability.amount
    return by_day


class PathValuer:
    """Values a spec's bonds and liabilities along its paths, which are `steps` long."""

    def __init__(self, spec: BondPortfolio, lattice: Lattice | None, steps: int, run: Run) -> None:
        self._spec, self._timeline, self._lattice, self._steps, self._run = spec, spec.timeline, lattice, steps, run

    def values(self, bonds: Sequence[Events], liability_factors: Mapping[int, float]) -> PathValues:
        """Return the values on the request's paths, and then on those of any stress. Bonds are not yet matched."""
        pieces = list(self._batches(bonds, liability_factors))
        return PathValues(*(np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)))

    def liability_factors(self, curve: SpotCurve) -> dict[int, float]:
        """Return, by day, what makes the mean present value of a liability after the horizon that of the curve."""
        timeline, probabilities = self._timeline, path_probabilities(self._spec.scenarios)
        horizon, dates = timeline.day_of(self._spec.periods), {each.date for _, each in self._spec.every_liability()}
        days = [day for day in set(map(timeline.days_to, dates)) if day > horizon]
        means, done = np.zeros(len(days)), 0
        for paths in self._paths("scenarios") if days else ():
            self._run.check_time()
            means += [paths.growth(day, 0) @ probabilities[done : done + paths.count] for day in days]
            done += paths.count
        if (means <= 0).any():
            raise RefusalError("spec.scenarios", "Their rates are so high that a late liability is worth nothing.")
        return dict(zip(days, (curve.discount(np.array(days) / timeline.year_days) / means).tolist(), strict=True))

    def _batches(self, bonds: Sequence[Events], factors: Mapping[int, float]) -> Iterator[PathValues]:
        spec, periods = self._spec, self._spec.periods
        common = due_by_day(spec.liabilities, self._timeline)
        for place, scenarios in spec.scenario_sets.items():
            own_paths = iter(scenarios.paths or ())
            for paths in self._paths(place):
                price, income = np.zeros((2, periods + 1, len(bonds), paths.count))
                for bond, events in enumerate(bonds):
                    self._run.check_time()
                    price[:, bond], income[:, bond] = paths.bond_values(events, periods)
                due = np.zeros((periods + 1, paths.count))
                _add_liabilities(due, common, factors, paths, slice(None))
                for position, path in zip(range(paths.count), own_paths, strict=False):
                    _add_liabilities(due, due_by_day(path.liabilities, self._timeline), factors, paths, position)
                growth, years = 1 + paths.rates[:periods], paths.step_years[:periods, None]
                lending, borrowing = (growth - spec.lending_spread) ** years, (growth + spec.borrowing_spread) ** years
                yield PathValues(price / 100, income / 100, due, lending, borrowing)

    def _paths(self, place: str) -> Iterator[Paths]:
        """Yield one set of paths in batches, and refuse rates that the model cannot take."""
        periods = self._spec.periods
        for rates in short_rates(self._spec.scenario_sets[place], self._lattice, self._steps):
            if rates.min() <= LOWEST_RATE:
                description = f"It takes a rate to {rates.min():.6g}, which is not above {LOWEST_RATE}."
                raise RefusalError(f"spec.{place}.shift", description)
            paths = Paths(rates, self._timeline)
            if (paths.step_years[:periods] @ np.log1p(rates[:periods])).max() > math.log(_MAX_GROWTH):
                raise RefusalError(
                    f"spec.{place}",
                    f"On one path the rate reaches {rates[:periods].max():.3g} a year, and money grows more than "
                    f"{_MAX_GROWTH:,.0f} times by the horizon. "
                    "Lower the volatilities or the rates, or take fewer periods.",
                )
            yield paths


def _add_liabilities(
    due: Floats, by_day: Mapping[int, float], factors: Mapping[int, float], paths: Paths, which: int | slice
) -> None:
    """Add each liability to `due` on the given paths: carried to the end of its step, or discounted to the horizon."""
    for day, amount in by_day.items():
        level = min(bisect.bisect_left(paths.level_days, day), len(due) - 1)
        due[level, which] += amount * factors.get(day, 1.0) * paths.growth(day, paths.level_days[level], which)
