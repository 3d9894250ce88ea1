"""How cash and cost depend on the amount of one bond, and the straight pieces that stand in for that in a program."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from schemas.common import Floats


class Hull(NamedTuple):
    """Points whose convex hull holds a stretch of the cash curve, and lies under that of the cost curve."""

    amounts: Floats
    """Rising, shape (points,)."""
    cash: Floats
    """Shape (forecasts, points)."""
    cost: Floats
    """Shape (forecasts, points)."""


@dataclass(frozen=True)
class Piece:
    """Straight lines that bound a curve over the amounts from `lower` to `upper`.

    The true cost is never below its line, and the true cash lies between the lines of `min_cash` and `max_cash`. Each
    line is given by its value at `lower` and its slope, of shape (forecasts,).
    """

    lower: float
    upper: float
    min_cash: Floats
    max_cash: Floats
    cash_slope: Floats
    cost: Floats
    cost_slope: Floats
    looseness: float = 0.0
    """How far the lines had to be moved from the chords, in money."""
    is_coarse: bool = False
    """Whether it spans more than one straight stretch of cash, and so perhaps amounts that are not allowed."""

    @classmethod
    def around(cls, hull: Hull) -> Self:
        """Return the chords of a hull, moved just far enough to bound all its points."""
        along = hull.amounts - hull.amounts[0]
        cash_slope, cost_slope = ((values[:, -1] - values[:, 0]) / (along[-1] or 1.0) for values in hull[1:])
        cash, cost = hull.cash - np.outer(cash_slope, along), hull.cost - np.outer(cost_slope, along)
        min_cash, max_cash, min_cost = cash.min(axis=1), cash.max(axis=1), cost.min(axis=1)
        if not (is_coarse := len(along) > 2):
            min_cash, max_cash, min_cost = cash[:, 0], cash[:, 0], cost[:, 0]
        looseness = float((max_cash - min_cash + cost[:, 0] - min_cost).max())
        lower, upper = float(hull.amounts[0]), float(hull.amounts[-1])
        return cls(lower, upper, min_cash, max_cash, cash_slope, min_cost, cost_slope, looseness, is_coarse)

    def over(self, lower: float, upper: float) -> "Piece":
        """Return the same lines over other amounts."""
        cash, cost = self.cash_slope * (lower - self.lower), self.cost_slope * (lower - self.lower)
        min_cash, max_cash = self.min_cash + cash, self.max_cash + cash
        return Piece(lower, upper, min_cash, max_cash, self.cash_slope, self.cost + cost, self.cost_slope)


class CostCurve(Protocol):
    """The cash and the cost of one bond as functions of its face amount, in the user's money."""

    @property
    def max_amount(self) -> float:
        """The largest amount that the curve can give."""

    def at(self, amount: float) -> tuple[Floats, Floats]:
        """Return the exact cash and cost, each of shape (forecasts,)."""

    def nearest(self, amount: float) -> float:
        """Return the closest amount that is allowed."""

    def nearest_breakpoint(self, amount: float) -> float:
        """Return the closest amount at which a price level, or the curve, starts or ends."""

    def hull(self, lower: float, upper: float) -> Hull:
        """Return points that bound the curve over this range, which must hold an allowed amount."""

    def cover(self, lower: float, upper: float) -> list[Piece]:
        """Return a few pieces that hold every allowed amount in this range."""

    def split(self, piece: Piece, amount: float) -> list[Piece]:
        """Return pieces that hold the same allowed amounts as this one, and are tighter near `amount`."""

    def nearby(self, amount: float) -> list[Piece]:
        """Return pieces with exact cash, for the amounts around this one."""

    def tangent(self, amount: float) -> Piece:
        """Return the tangent at this amount, over the range in which it may stand in for the curve. It is no bound."""

    def tangent_after_kink(self, amount: float) -> Piece | None:
        """Return the tangent to the right, if the curve has a kink at this amount and goes on without a jump."""
