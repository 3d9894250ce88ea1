"""How cash and cost depend on the amount of one bond, and the straight pieces that stand in for that in a program."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from schemas.common import Floats


@dataclass(frozen=True)
class Piece:
    """Lines over the amounts from `low` to `high`, given at `low`, with one entry for each forecast.

    The true cost is never below its line, and the true cash lies between the lines of `least_cash` and `most_cash`.
    """

    low: float
    high: float
    least_cash: Floats
    most_cash: Floats
    cash_slope: Floats
    cost: Floats
    cost_slope: Floats
    looseness: float = 0.0
    """How far the lines were moved from the chords to make that so, in money."""
    is_coarse: bool = False
    """Whether it spans more than one straight stretch of cash, and so perhaps amounts that are not allowed."""

    @classmethod
    def around(cls, amounts: Floats, cash: Floats, cost: Floats) -> Self:
        """From points, a row of them for each forecast, whose convex hull holds the cash and lies under the cost."""
        along = amounts - amounts[0]
        cash_slope, cost_slope = ((values[:, -1] - values[:, 0]) / (along[-1] or 1.0) for values in (cash, cost))
        cash, cost = cash - np.outer(cash_slope, along), cost - np.outer(cost_slope, along)
        least_cash, most_cash, least_cost = cash.min(axis=1), cash.max(axis=1), cost.min(axis=1)
        if not (is_coarse := len(amounts) > 2):
            least_cash, most_cash, least_cost = cash[:, 0], cash[:, 0], cost[:, 0]
        looseness = float((most_cash - least_cash + cost[:, 0] - least_cost).max())
        low, high = float(amounts[0]), float(amounts[-1])
        return cls(low, high, least_cash, most_cash, cash_slope, least_cost, cost_slope, looseness, is_coarse)

    def over(self, low: float, high: float) -> "Piece":
        """The same lines over other amounts."""
        cash, cost = self.cash_slope * (low - self.low), self.cost_slope * (low - self.low)
        least_cash, most_cash = self.least_cash + cash, self.most_cash + cash
        return Piece(low, high, least_cash, most_cash, self.cash_slope, self.cost + cost, self.cost_slope)


class Curve(Protocol):
    """Amounts are face values, and everything is in the user's money."""

    @property
    def most(self) -> float:
        """The largest amount that there is."""

    def at(self, amount: float) -> tuple[Floats, Floats]:
        """The exact cash and cost, by forecast."""

    def nearest(self, amount: float) -> float:
        """The closest amount that is allowed."""

    def nearest_end(self, amount: float) -> float:
        """The closest amount at which a price level, or the curve, starts or ends."""

    def cover(self, low: float, high: float) -> list[Piece]:
        """A few pieces that hold every allowed amount in this range."""

    def split(self, piece: Piece, amount: float) -> list[Piece]:
        """Pieces that hold the same allowed amounts, and are closer to the truth near this one."""

    def nearby(self, amount: float) -> list[Piece]:
        """Pieces with exact cash, for the amounts around this one."""

    def tangent(self, amount: float) -> Piece:
        """Exact at this amount, over the range in which it may stand in for the curve. It bounds nothing."""
