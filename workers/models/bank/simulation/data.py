"""The rates and flows of a simulation: those that plans assume, and those that are drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from schemas.bank.simulation import PolicySimulation, Spread
from schemas.common import Floats
from workers.models.common.recourse import DiscreteDistribution


@dataclass(frozen=True)
class Draws:
    """Run by period. `yields` has a last axis for the assets."""

    deposit_change: Floats
    yields: Floats
    deposit_rate: Floats


def draws_of(spec: PolicySimulation) -> Draws:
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
    """Yields, level by asset, and deposit rates: with the base rate at its median, and every spread at the level."""
    base = DiscreteDistribution.of(spec.base_rate).quantile(0.5)
    yields = np.column_stack([base + _spread(asset.spread, levels) for asset in spec.assets])
    return yields, spec.deposits.rate_factor * (base + _spread(spec.deposits.spread, levels))


def midpoints(slices: int) -> Floats:
    """Of equal slices of the range from 0 to 1."""
    return (np.arange(slices) + 0.5) / slices


def _spread(spread: Spread, levels: Floats) -> Any:
    if isinstance(spread, tuple):
        return np.interp(levels, [point.cumulative for point in spread], [point.value for point in spread])
    return np.full(levels.shape, spread)
