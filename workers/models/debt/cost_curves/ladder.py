"""A book of price levels that is filled best first, and the compound cost of what it sells or leaves."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats, Indices
from workers.models.debt.cost_curves.curve import Hull, Piece

_PARTS = 8
"""The pieces into which a range of levels is cut. Four rounds then single out one level of 5,000."""
_NEARBY_LEVELS = 2
"""On each side of an amount, the levels in which a repair may look for a plan."""
_ROUNDING = 1e-14
"""Relative. An amount that floating point leaves this near a whole number of units is that number."""
_SUM_ROUNDING = 1e-12
"""Relative. A minimum amount this far above a sum of steps is meant to be that sum."""


@dataclass(frozen=True)
class BookRules:
    """How a book is filled. By default amounts are continuous, and sold pay-as-bid."""

    unit: float = 0.0
    min_share: float = 0.0
    """A level that is accepted at all is filled to at least this share."""
    is_uniform: bool = False
    """Whether all pay the cut-off price, and not each its own."""
    is_buyback: bool = False


class Ladder:
    """The `CostCurve` of a book of price levels, best first.

    Along one level the cash is linear and the cost concave, so the ends of the levels bound both. `sizes`, shape
    (levels,), are in units if there are any. The dirty `prices`, shape (forecasts, levels), and the `values` of the
    bond's flows at the horizon, shape (forecasts,), are per 1 of face value.
    """

    def __init__(self, sizes: Floats, prices: Floats, values: Floats, horizon: float, rules: BookRules) -> None:
        min_fills = np.zeros(len(sizes))
        if rules.min_share:
            min_fills = np.maximum(np.ceil(rules.min_share * sizes * (1 - _ROUNDING)), 1)
            # An empty first level stands for accepting nothing.
            sizes, min_fills, prices = np.append(0, sizes), np.append(0, min_fills), np.hstack([prices[:, :1], prices])
        elif rules.is_uniform:
            min_fills[1:] = 1
        ends, scale = np.cumsum(sizes), rules.unit or 1.0
        starts = np.append(0, ends[:-1])
        # A level runs from its start to its end, and allows the amounts from its entry on.
        self.starts, self.entries, self.ends = starts * scale, (starts + min_fills) * scale, ends * scale
        self.max_amount = float(self.ends[-1])
        self.prices, self.values, self.horizon, self.rules = prices, values[:, None], horizon, rules
        # The cash of all levels before each level, and of all after it: shape (forecasts, levels).
        worth, nothing = prices * sizes * scale, np.zeros((len(prices), 1))
        self._before = prices * self.starts if rules.is_uniform else np.hstack([nothing, worth[:, :-1]]).cumsum(axis=1)
        self._after = np.hstack([nothing, worth[:, :0:-1]]).cumsum(axis=1)[:, ::-1]

    def at(self, amount: float) -> tuple[Floats, Floats]:
        cash, cost, _ = self._evaluate(np.array([amount]), [self._level(amount)])
        return cash[:, 0], cost[:, 0]

    def nearest(self, amount: float) -> float:
        amount = min(max(self._whole(amount, round), 0.0), self.max_amount)
        return self.nearest_breakpoint(amount) if amount < self.entries[self._level(amount)] else amount

    def nearest_breakpoint(self, amount: float) -> float:
        level = self._level(amount)
        ends = [self.starts[level], self.ends[level], *([self.entries[level]] if self.rules.min_share else [])]
        return float(min(ends, key=lambda end: abs(end - amount)))

    def hull(self, lower: float, upper: float) -> Hull:
        first, last = self._levels(lower, upper)
        return self._hull(np.arange(first, last + 1), lower, upper)

    def cover(self, lower: float, upper: float) -> list[Piece]:
        lower, upper = max(lower, 0.0), min(upper, self.max_amount)
        if self.rules.unit:
            lower = self._whole(lower * (1 - _ROUNDING), math.ceil)
            upper = min(self._whole(upper * (1 + _ROUNDING), math.floor), self.max_amount)
        if lower > upper:
            return [] if self.rules.unit or lower > upper * (1 + _SUM_ROUNDING) else self.cover(upper, upper)
        first, last = self._levels(lower, upper)
        count = last + 1 - first
        edges = np.linspace(first, last + 1, (count if count <= 1.5 * _PARTS else _PARTS) + 1).round().astype(int)
        return [Piece.around(self._hull(np.arange(*span), lower, upper)) for span in itertools.pairwise(edges)]

    def split(self, piece: Piece, amount: float) -> list[Piece]:
        first, last = self._levels(piece.lower, piece.upper)
        if first < last:
            return self.cover(piece.lower, piece.upper)
        near = (piece.upper - piece.lower) / _PARTS
        cuts = {self._whole(cut, round) for cut in (amount - near, amount, amount + near)}
        edges = [piece.lower, *sorted(cut for cut in cuts if piece.lower < cut < piece.upper), piece.upper]
        return [Piece.around(self._hull(np.array([first]), *ends)) for ends in itertools.pairwise(edges)]

    def nearby(self, amount: float) -> list[Piece]:
        level = self._level(amount)
        levels = range(max(level - _NEARBY_LEVELS, 0), min(level + _NEARBY_LEVELS + 1, len(self.ends)))
        return [Piece.around(self._hull(np.array([level]), 0.0, self.max_amount)) for level in levels]

    def tangent(self, amount: float) -> Piece:
        return self._tangent(amount, self._level(amount))

    def tangent_after_kink(self, amount: float) -> Piece | None:
        level = self._level(amount) + 1
        return self._tangent(amount, level) if level < len(self.ends) and self.entries[level] == amount else None

    def _whole(self, amount: float, rounding: Callable[[float], int]) -> float:
        unit = self.rules.unit
        return float(rounding(amount / unit) * unit) if unit else amount

    def _level(self, amount: float) -> int:
        """Return the level that holds an amount: at a shared end, the earlier one."""
        return min(int(self.ends.searchsorted(amount)), len(self.ends) - 1)

    def _levels(self, lower: float, upper: float) -> tuple[int, int]:
        """Return the first and last level that hold an amount in this range. Of two that share an end, one will do."""
        first, last = self._level(lower), self._level(upper)
        if self.entries[last] > upper:
            last -= 1
        return first + bool(first < last and self.entries[first + 1] <= lower), last

    def _hull(self, levels: Indices, lower: float, upper: float) -> Hull:
        amounts = np.column_stack([self.entries[levels], self.ends[levels]]).ravel().clip(lower, upper)
        cash, cost, _ = self._evaluate(amounts, levels.repeat(2))
        return Hull(amounts, cash, cost)

    def _tangent(self, amount: float, level: int) -> Piece:
        cash, cost, slope = (values[:, 0] for values in self._evaluate(np.array([amount]), [level]))
        price = self.prices[:, level] * (-1 if self.rules.is_buyback else 1)
        touching = Piece(amount, amount, cash, cash, price, cost, slope)
        return touching.over(float(self.entries[level]), float(self.ends[level]))

    def _evaluate(self, amounts: Floats, levels: Indices | list[int]) -> tuple[Floats, Floats, Floats]:
        """Return the cash, the cost and the cost's slope at amounts on these levels: shape (forecasts, amounts)."""
        prices = self.prices[:, levels]
        cash = self._before[:, levels] + prices * (amounts - self.starts[levels])
        # What costs money: the bonds sold, or in a buyback the offers that are left.
        sign, face, worth = 1, amounts, cash
        if self.rules.is_buyback:
            sign, face = -1, self.max_amount - amounts
            worth = self._after[:, levels] + prices * (self.ends[levels] - amounts)
        average_price = np.divide(worth, face, out=prices.copy(), where=face > 0)
        compound_return = np.expm1(np.log(self.values / average_price) / self.horizon)
        slope = prices * compound_return + (1 + compound_return) * (average_price - prices) / self.horizon
        return sign * cash, worth * compound_return, sign * slope
