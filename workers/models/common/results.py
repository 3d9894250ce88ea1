"""The parts of a result that every kind shares: limits, amounts by name, and summaries of a distribution."""

import math
from collections.abc import Iterable

import numpy as np

from schemas.common import Floats
from schemas.results import Limit
from schemas.stochastic import OutcomeBin, Spread
from workers.solver.measures import is_binding
from workers.solver.tolerances import NEGLIGIBLE

_BINS = 40
_TRIMMED_QUANTILES = (0.0005, 0.995)
"""A trimmed histogram keeps more of the lower tail, where the risk is, than of the upper."""


def limit(
    value: float, lower: float, upper: float, unit: float, shadow_price: float | None, size: float = 0.0
) -> Limit:
    """Return the report of a limit, whose shadow price is 0 unless it binds. `unit` and `size` are `is_binding`'s."""
    binds = bool(is_binding(value, lower, upper, size=size, unit=unit))
    return Limit(value=value, binding=binds, shadow_price=shadow_price if binds else 0.0)


def spread(values: Floats, probabilities: Floats) -> Spread:
    """Return the mean, standard deviation and range of a discrete distribution."""
    low, high = float(values.min()), float(values.max())
    mean = min(max(float(probabilities @ values), low), high)
    return Spread(mean=mean, std=math.sqrt(probabilities @ (values - mean) ** 2), min=low, max=high)


def histogram(
    values: Floats, probabilities: Floats, *, trimmed: bool = False, resolution: float = 0.0
) -> list[OutcomeBin]:
    """Return even bins from the lowest value to the highest, or one bin if they differ by rounding or `resolution`.

    If `trimmed`, the even bins cover all but the rarest outcomes, and the two outer bins stretch to take those in.
    """
    low, high = values.min(), values.max()
    if trimmed:
        low, high = np.quantile(values, _TRIMMED_QUANTILES, weights=probabilities, method="inverted_cdf")
    is_spread = high - low > max(resolution, NEGLIGIBLE * max(abs(low), abs(high)))
    edges = np.linspace(low, high, _BINS + 1 if is_spread else 2)
    edges[0], edges[-1] = values.min(), values.max()
    masses = np.bincount(np.searchsorted(edges[1:-1], values, side="right"), probabilities, len(edges) - 1)
    rows = np.column_stack([edges[:-1], edges[1:], masses]).tolist()
    return [OutcomeBin(low=start, high=end, probability=mass) for start, end, mass in rows]


def named(names: Iterable[str], amounts: Floats, unit: float = 1.0) -> dict[str, float]:
    """Return amounts by name, times `unit` to bring scaled money back to the user's."""
    return dict(zip(names, (amounts * unit + 0.0).tolist(), strict=True))  # Adding 0 turns -0.0 into 0.0.
