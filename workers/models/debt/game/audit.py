"""A game's solution held against the table of losses, in plain arithmetic."""

from typing import NamedTuple

import numpy as np

from schemas.common import Floats, rescaled
from schemas.results import Check
from workers.solver.measures import max_breach, relative_gap


class Equilibrium(NamedTuple):
    """What the solver claims: that `mix`, shape (strategies,), loses at most `value` under every forecast."""

    value: float
    mix: Floats
    worst_case: Floats
    """Nature's mix, shape (forecasts,)."""


def probabilities(weights: Floats) -> Floats:
    """Return a solver's weights without its rounding: none below 0, and adding up to 1."""
    positive = np.maximum(weights, 0)
    return rescaled(positive) if positive.any() else positive


def audit(losses: Floats, claimed: Equilibrium, unit: float) -> tuple[float, Check]:
    """Return the worst expected loss of the mix, and the check. `unit` is a typical difference between losses.

    The violation is that of the solver's own mix and value, before they are cleaned. Nature's mix proves a lower bound
    whatever the solver did, and the gap is the distance to that.
    """
    violation = max(
        max_breach(claimed.mix, lower=0.0, size=1.0),
        max_breach(claimed.mix.sum(), 1.0, 1.0),
        max_breach(claimed.mix @ losses, upper=claimed.value, size=np.abs(claimed.mix) @ np.abs(losses), unit=unit),
    )
    mix, worst_case = probabilities(claimed.mix), probabilities(claimed.worst_case)
    value = float((mix @ losses).max())
    bound = float((losses @ worst_case).min()) if worst_case.any() else -np.inf
    gap = relative_gap(value, bound, size=float(mix @ np.abs(losses) @ worst_case), unit=unit)
    return value, Check(max_violation=violation, gap=gap)
