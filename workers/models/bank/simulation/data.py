"""The rates and flows of a simulation: those that plans assume, and those that are drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from schemas.bank.simulation import PolicySimulation, Spread
from schemas.common import Floats, by_period
from workers.models.common.recourse import DiscreteDistribution
from workers.solver.scaling import money_unit


@dataclass(frozen=True)
class Draws:
    """What happens in each period of each run: shape (runs, periods), and (runs, periods, assets) for `yields`."""

    deposit_change: Floats
    yields: Floats
    deposit_rate: Floats


def unit_of(spec: PolicySimulation) -> float:
    """Return the unit of money that suits the simulated bank."""
    deposits, held = spec.deposits, sum(asset.holding for asset in spec.assets)
    caps = [cap for asset in spec.assets for cap in by_period(asset.max_holding or 0.0, 1)]
    return money_unit(deposits.opening_balance, held, deposits.change.min, deposits.change.max, limits=caps)


def draws_of(spec: PolicySimulation) -> Draws:
    """Return the spec's own draws, or those that its seed gives."""
    if spec.draws:
        return Draws(
            np.array([[draw.deposit_change for draw in run] for run in spec.draws]),
            np.array([[[draw.yields[asset.name] for asset in spec.assets] for draw in run] for run in spec.draws]),
            np.array([[draw.deposit_rate for draw in run] for run in spec.draws]),
        )
    levels = np.random.default_rng(spec.seed or 0).random((*spec.shape, 3 + len(spec.assets)))
    for_change, for_base, for_deposits, *for_assets = np.moveaxis(levels, -1, 0)
    base, change = DiscreteDistribution.of(spec.base_rate).quantile(for_base), spec.deposits.change
    yields = [base + _spread(asset.spread, level) for asset, level in zip(spec.assets, for_assets, strict=True)]
    return Draws(
        change.min + (change.max - change.min) * for_change,
        np.stack(yields, axis=-1),
        spec.deposits.rate_factor * (base + _spread(spec.deposits.spread, for_deposits)),
    )


def assumed_rates(spec: PolicySimulation, levels: Floats) -> tuple[Floats, Floats]:
    """Return the yields, shape (levels, assets), and the deposit rates, shape (levels,), that plans assume.

    The base rate is at its median, and every spread at the quantile of that level.
    """
    base = DiscreteDistribution.of(spec.base_rate).quantile(0.5)
    yields = np.column_stack([base + _spread(asset.spread, levels) for asset in spec.assets])
    return yields, spec.deposits.rate_factor * (base + _spread(spec.deposits.spread, levels))


def midpoints(slices: int) -> Floats:
    """Return the midpoints of equal slices of the range from 0 to 1."""
    return (np.arange(slices) + 0.5) / slices


def _spread(spread: Spread, levels: Floats) -> Any:
    if isinstance(spread, tuple):
        return np.interp(levels, [point.cumulative for point in spread], [point.value for point in spread])
    return np.full(levels.shape, spread)
