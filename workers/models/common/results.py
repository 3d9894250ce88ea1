"""The parts of a result that every kind shares: limits, amounts by name, and summaries of a distribution."""

import math
from collections.abc import Iterable

import numpy as np

from schemas.common import Floats
from schemas.results import Limit
from schemas.stochastic import OutcomeBin, Spread

_BINS = 40
_BINDING = 1e-6


def limit(value: float, low: float, high: float, unit: float, shadow_price: float | None) -> Limit:
    """`unit` is how much of the value the solver counts as 1."""
    is_binding = min(value - low, high - value) <= _BINDING * max(unit, abs(value))
    return Limit(value=value, binding=is_binding, shadow_price=shadow_price if is_binding else 0.0)


def spread(values: Floats, probabilities: Floats) -> Spread:
    low, high = float(values.min()), float(values.max())
    mean = min(max(float(probabilities @ values), low), high)
    return Spread(mean=mean, std=math.sqrt(probabilities @ (values - mean) ** 2), min=low, max=high)


def histogram(values: Floats, probabilities: Floats) -> list[OutcomeBin]:
    """Even bins from the least value to the greatest."""
    low, high = values.min(), values.max()
    edges = np.linspace(low, high, _BINS + 1 if high - low > 1e-9 * max(abs(low), abs(high)) else 2)
    masses = np.bincount(np.searchsorted(edges[1:-1], values, side="right"), probabilities, len(edges) - 1)
    rows = np.column_stack([edges[:-1], edges[1:], masses]).tolist()
    return [OutcomeBin(low=start, high=end, probability=mass) for start, end, mass in rows]


def named(names: Iterable[str], amounts: Floats) -> dict[str, float]:
    return dict(zip(names, (amounts + 0.0).tolist(), strict=True))  # Adding 0 turns -0.0 into 0.0.
