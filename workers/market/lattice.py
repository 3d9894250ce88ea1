"""The short-rate lattice of Black, Derman and Toy (1990), with a displacement for rates near or below zero."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats, Indices
from schemas.dates import Timeline
from schemas.errors import RefusalError
from workers.market.bonds import SettledBond
from workers.market.curves import Curve, SpotCurve
from workers.market.options import Events, exercised

MIN_SPREAD, MAX_SPREAD = -0.5, 1.0
"""A quote that needs a spread outside this range is taken for a mistake."""

_MIN_DISPLACED_FORWARD = 1e-12
"""A forward rate plus the displacement that is no larger counts as 0, which no lognormal rate can average."""
_PRICE_TOLERANCE = 1e-13
"""The relative miss of a price at which a search ends: a little above the rounding of a long lattice."""
_MAX_MEDIAN_STEPS, _MAX_SPREAD_STEPS = 1000, 50
"""These only end a search that cannot converge."""
_MAX_LOG_RATE = 600.0
"""Keeps the highest nodes, which have no weight, clear of overflow."""


@dataclass(frozen=True)
class Lattice:
    """A recombining binomial lattice of short rates, in which each move has the risk-neutral probability 1/2.

    `rates[k][i]` is the annually compounded rate for step k after i moves up.
    """

    timeline: Timeline
    rates: list[Floats]

    def bond_prices(
        self, bonds: Sequence[SettledBond | Events], spreads: Floats | None = None, last_level: int = 0
    ) -> list[Floats]:
        """Price bonds by backward induction, each discounted at the short rate plus its spread.

        Return an array of shape (nodes, bonds) for each level up to `last_level`. Prices are dirty, per 100 of face
        value, and without any payment due at that level. The lattice must reach every bond's last payment.
        """
        events = [bond if isinstance(bond, Events) else Events.of(bond) for bond in bonds]
        return _Induction(self, events).prices(np.zeros(len(bonds)) if spreads is None else spreads, last_level)

    def spreads(self, bonds: Sequence[SettledBond]) -> Floats:
        """Return the option-adjusted spread at which each of a spec's bonds is worth its mid; 0 if it is unquoted."""
        spreads, quoted = np.zeros(len(bonds)), [j for j, bond in enumerate(bonds) if bond.mid is not None]
        if not quoted:
            return spreads
        induction, mids = _Induction(self, [Events.of(bonds[j]) for j in quoted]), [bonds[j].mid for j in quoted]

        def misses(trial: Floats) -> Floats:
            return np.log(induction.prices(trial, 0)[0][0] / mids)

        # The secant method on the logarithm of the price, which is convex and nearly linear in the spread. The first
        # slope is that of a zero-coupon bond.
        found, slopes = np.zeros(len(quoted)), -np.array([bonds[j].years[-1] for j in quoted])
        miss = misses(found)
        for _ in range(_MAX_SPREAD_STEPS):
            steps = (found - miss / slopes).clip(MIN_SPREAD, MAX_SPREAD) - found
            steps[np.abs(miss) <= _PRICE_TOLERANCE] = 0
            if not steps.any():
                break
            found, before, miss = found + steps, miss, misses(found + steps)
            np.divide(miss - before, steps, out=slopes, where=(miss - before) * steps < 0)
        for position, spread, is_missed in zip(quoted, found, np.abs(miss) > _PRICE_TOLERANCE, strict=True):
            if is_missed and not MIN_SPREAD < spread < MAX_SPREAD:
                raise _mispriced(bonds[position], position, too_high=bool(spread < 0))
        spreads[quoted] = found
        return spreads

    @functools.cached_property
    def level_days(self) -> Indices:
        """The days from today to each level, the one after the last step too, shape (steps + 1,)."""
        return self.timeline.level_days(len(self.rates))


class _Induction:
    """The events of many bonds, sorted so that each step of a backward induction takes a few array operations."""

    def __init__(self, lattice: Lattice, bonds: Sequence[Events]) -> None:
        self._rates, days, year = lattice.rates, lattice.level_days, lattice.timeline.year_days
        self._step_years = np.diff(days) / year
        steps = [days.searchsorted(bond.days) - 1 for bond in bonds]
        self._last_steps = np.array([each[-1] if len(each) else -1 for each in steps], dtype=np.intp)
        # With the longest bond first, those that are alive at a level are the first so many columns.
        self._order = np.argsort(-self._last_steps, kind="stable")
        # A step's events are taken in rounds: every bond's last in that step, then its last but one, and so on.
        rounds: dict[tuple[int, int], list[tuple[float, ...]]] = defaultdict(list)
        for column, j in enumerate(self._order.tolist()):
            bond, own_steps = bonds[j], steps[j]
            ranks = own_steps.searchsorted(own_steps, side="right") - np.arange(len(own_steps))
            rows = np.column_stack([(bond.days - days[own_steps]) / year, bond.amounts, bond.puts, bond.calls])
            for step, rank, row in zip(own_steps.tolist(), ranks.tolist(), rows.tolist(), strict=True):
                rounds[step, rank].append((column, *row))
        self._rounds: dict[int, list[Floats]] = defaultdict(list)
        for (step, _), members in sorted(rounds.items()):
            self._rounds[step].append(np.array(members).T)
        self._has_options = any(np.isfinite([bond.puts, bond.calls]).any() for bond in bonds)

    def prices(self, spreads: Floats, last_level: int) -> list[Floats]:
        """Return the prices at each level up to `last_level`, shape (nodes, bonds)."""
        prices = [np.zeros((level + 1, len(spreads))) for level in range(last_level + 1)]
        spreads, top = spreads[self._order], int(self._last_steps.max(initial=-1))
        alive_counts = (-self._last_steps[self._order]).searchsorted(-np.arange(top + 1), side="right")
        has_spreads, values = spreads.any(), np.zeros((top + 2, len(spreads)))
        for level in range(top, -1, -1):
            # Discount the mean of the two successors over the step. All values are then as of this level.
            alive, growth = alive_counts[level], 1 + self._rates[level][:, None]
            mean = (values[: level + 1, :alive] + values[1 : level + 2, :alive]) / 2
            values[: level + 1, :alive] = (
                mean * (growth + (spreads[:alive] if has_spreads else 0)) ** -self._step_years[level]
            )
            for owners, waits, amounts, puts, calls in self._rounds.get(level, ()):
                columns = owners.astype(np.intp)
                later, discounts = values[: level + 1, columns], (growth + spreads[columns]) ** -waits
                if self._has_options:
                    later = exercised(later, puts * discounts, calls * discounts)
                values[: level + 1, columns] = later + amounts * discounts
            if level <= last_level:
                prices[level][:, self._order] = values[: level + 1]
        return prices


def calibrate(curve: SpotCurve, volatilities: Curve, displacement: float, timeline: Timeline, steps: int) -> Lattice:
    """Return a lattice of so many steps that reprices the curve, by forward induction on its state prices."""
    times = timeline.times(steps)
    forwards, discounts, sigmas = curve.forward_rates(times), curve.discount(times), volatilities.at(times)
    if (too_low := forwards + displacement <= _MIN_DISPLACED_FORWARD).any():
        level = int(np.argmax(too_low))
        raise RefusalError(
            curve.source,
            f"The forward rate from {times[level]:g} to {times[level + 1]:g} years is {forwards[level]:.6g}, and the "
            f"lattice holds only rates above {0 - displacement:g}. Set or raise market.displacement, "
            f"to above {0 - forwards.min():.6g}, with volatilities quoted for it.",
        )
    rates, state_prices, scale = [], np.ones(1), 1.0
    for level, dt in enumerate(np.diff(times).tolist()):
        exponents = sigmas[level] * timeline.nominal_years**0.5 * np.arange(-level, level + 1, 2)
        centred = (forwards[level] + displacement) * np.exp(np.minimum(exponents, _MAX_LOG_RATE))
        scale = _median_scale(centred, displacement, dt, state_prices / discounts[level + 1], scale)
        rates.append(scale * centred - displacement)
        state_prices = np.convolve(state_prices * (1 + rates[-1]) ** -dt, [0.5, 0.5])
    return Lattice(timeline, rates)


def _median_scale(displaced: Floats, displacement: float, dt: float, weights: Floats, scale: float) -> float:
    """Return the factor on one level's displaced rates at which its weighted discount factors add up to 1.

    That sum is convex and falls with the factor, so Newton's method converges from any start, once it is kept above 0.
    """
    for _ in range(_MAX_MEDIAN_STEPS):
        growth = 1 - displacement + scale * displaced
        values = weights * growth**-dt
        excess = float(values.sum()) - 1
        scale = max(scale + excess / (dt * float(values @ (displaced / growth))), scale / 4)
        if abs(excess) <= _PRICE_TOLERANCE:
            return scale
    raise ArithmeticError("The lattice cannot be fitted to the curve.")


def _mispriced(bond: SettledBond, position: int, *, too_high: bool) -> RefusalError:
    side = f"below {MIN_SPREAD:g}" if too_high else f"above {MAX_SPREAD:g}"
    return RefusalError(
        f"spec.bonds.{position}.{bond.record.quote_field}",
        f"Its dirty price of {bond.mid:.6g} needs a spread over the curve {side} a year. "
        "Check the quote, which is per 100 of face value, and the valuation date.",
    )
