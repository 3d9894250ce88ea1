"""What the method needs to know of the way in which scenarios are weighed."""

import math
from typing import NamedTuple

import numpy as np

from schemas.common import Floats


class Tangents(NamedTuple):
    """For each scenario, or one for all: `on_loss * loss + on_level * level + constant`."""

    on_loss: Floats | float
    on_level: Floats | float = 0.0
    constant: Floats | float = 0.0


class Criterion:
    """The mean loss, and the base of all criteria.

    Each is the least, over one number called the level, of the mean of a convex function of loss and level that rises
    with the loss (Ben-Tal and Teboulle, 2007). It is in money, and never below the mean loss.
    """

    ceiling = math.inf
    """No scenario's loss may be higher."""

    def value(self, losses: Floats, probabilities: Floats) -> float:
        return float(probabilities @ losses)

    def tangents(self, losses: Floats, probabilities: Floats, caution: float) -> Tangents:
        """To that function, at these losses and their best level.

        Where it is very steep they may be taken short of the losses, by a margin that vanishes with `caution`.
        """
        return Tangents(1.0)

    def outline(self) -> list[Tangents]:
        """Tangents to start from. If the function is piecewise linear, all of them."""
        return [Tangents(1.0)]

    def recession_criterion(self) -> "Criterion":
        """The criterion for directions: below 0 if this one keeps improving along them."""
        return self


class SureGain(Criterion):
    """The mean loss, where no scenario may lose."""

    ceiling = 0.0

    def value(self, losses: Floats, probabilities: Floats) -> float:
        return super().value(losses, probabilities) if np.max(losses) <= 1e-7 else math.inf
