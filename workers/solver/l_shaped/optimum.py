"""What a search for the best first-stage decision returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.common import Floats
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.problem import Evaluation
from workers.solver.solution import SolveStatus

GAP = 1e-9
"""A search ends when its plan and its bound agree to this share. A flat optimum needs that to settle its decision."""

Report = Callable[[float, float], None]
"""Hears the incumbent's value and the bound after each round."""


@dataclass(frozen=True)
class Incumbent:
    """A feasible first-stage decision `x`, what it leads to in each scenario, and its value under the criterion."""

    x: Floats
    evaluation: Evaluation
    value: float
    size: float
    """The amount of which a gap is a share. The value itself may be near 0."""

    @classmethod
    def of(cls, x: Floats, found: Evaluation, criterion: Criterion, probabilities: Floats) -> Self | None:
        """Value a decision. Return None if it fails in some scenario."""
        value = criterion.value(found.losses, probabilities) if found.status == "OPTIMAL" else math.inf
        size = max(abs(value), float(probabilities @ np.abs(found.losses)), 1.0)
        return cls(x, found, value, size) if math.isfinite(value) else None

    def is_within(self, bound: float, gap: float = GAP) -> bool:
        """Tell whether a bound on the optimal value proves this plan optimal."""
        return self.value - bound <= gap * self.size


@dataclass(frozen=True)
class Optimum:
    """A verdict on a two-stage problem. There is a plan if the status is OPTIMAL or FEASIBLE."""

    status: SolveStatus
    plan: Incumbent | None = None
    bound: float = -math.inf
    """No plan has a lower value."""
    travel: float = 0.0
    """How far the plan lies from the start that the search was given. A larger sample will move it about as far."""
    prices: Floats | None = None
    """If an LP is OPTIMAL, the rise of the value per unit of each priced limit. NaN stands for none."""
