"""What the L-shaped method needs to know of a criterion, which turns the scenarios' losses into one value."""

import math
from typing import NamedTuple

import numpy as np

from schemas.common import Floats

NO_GAIN = 1e-7
"""Along a direction of length 1, a change of the loss up to this is within the solver's tolerance."""


class Tangents(NamedTuple):
    """The linear functions `on_loss * loss + on_level * level + constant`: one for each scenario, or one for all."""

    on_loss: Floats | float
    on_level: Floats | float = 0.0
    constant: Floats | float = 0.0


class Criterion:
    """The mean loss, and the base of all criteria.

    Each is an optimised certainty equivalent (Ben-Tal and Teboulle, 2007): the minimum, over one number called the
    level, of the mean of a convex function of loss and level that rises with the loss. For CVaR the level is the value
    at risk. A criterion is in money, and never below the mean loss.
    """

    ceiling = math.inf
    """No scenario's loss may be higher."""

    def value(self, losses: Floats, probabilities: Floats) -> float:
        """Return the sure loss that is as good as these."""
        return float(probabilities @ losses)

    def tangents(self, losses: Floats, probabilities: Floats, caution: float) -> Tangents:
        """Return the tangents to the convex function, at these losses and their best level.

        Where it is very steep they may be taken short of the losses, by a margin that vanishes with `caution`.
        """
        return Tangents(1.0)

    def outline(self) -> list[Tangents]:
        """Return tangents to start from: all of them, if the function is piecewise linear."""
        return [Tangents(1.0)]

    def recession_criterion(self) -> "Criterion":
        """Return the criterion for directions, which is below 0 if this one keeps improving along them."""
        return self


class SureGain(Criterion):
    """The mean loss, where no scenario may lose: the recession criterion of a risk-averse utility."""

    ceiling = 0.0

    def value(self, losses: Floats, probabilities: Floats) -> float:
        return super().value(losses, probabilities) if np.max(losses) <= NO_GAIN else math.inf
