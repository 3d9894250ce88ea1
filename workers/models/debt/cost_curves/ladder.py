"""A book of price levels that is filled best first, and the compound cost of what it sells or leaves."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from schemas.common import Floats
from workers.models.debt.cost_curves.curve import Piece

_PARTS = 8
_NEARBY = 2


@dataclass(frozen=True)
class Pricing:
    """The rules of a book. Without a `unit`, amounts are continuous."""

    unit: float = 0.0
    min_share: float = 0.0
    is_uniform: bool = False
    is_buyback: bool = False


class Ladder:
    """Along one level the cash is linear and the cost concave, so the ends of the levels bound both.

    `sizes` are in units, if there are any. `prices` (dirty, a row for each forecast) and `values` (of the bond's flows
    at the horizon) are per 1 of face value.
    """

    def __init__(self, sizes: Floats, prices: Floats, values: Floats, horizon: float, rules: Pricing) -> None:
        entry = np.zeros(len(sizes))
        if rules.min_share:
            entry = np.maximum(np.ceil(rules.min_share * sizes * (1 - 1e-14)), 1)
            sizes, entry, prices = np.append(0, sizes), np.append(0, entry), np.hstack([prices[:, :1], prices])
        elif rules.is_uniform:
            entry[1:] = 1
        ends, scale = np.cumsum(sizes), rules.unit or 1.0
        starts = np.append(0, ends[:-1])
        self.starts, self.lows, self.ends = starts * scale, (starts + entry) * scale, ends * scale
        self.most = float(self.ends[-1])
        self.prices, self.values, self.horizon, self.rules = prices, values[:, None], horizon, rules
        worth, nothing = prices * sizes * scale, np.zeros((len(prices), 1))
        self._before = prices * self.starts if rules.is_uniform else np.hstack([nothing, worth[:, :-1]]).cumsum(axis=1)
        self._after = np.hstack([nothing, worth[:, :0:-1]]).cumsum(axis=1)[:, ::-1]

    def at(self, amount: float) -> tuple[Floats, Floats]:
        cash, cost, _ = self._along(np.array([amount]), [self._level(amount)])
        return cash[:, 0], cost[:, 0]

    def nearest(self, amount: float) -> float:
        amount = min(max(self._whole(amount, round), 0.0), self.most)
        level = self._level(amount)
        return self.nearest_end(amount) if amount < self.lows[level] else amount

    def nearest_end(self, amount: float) -> float:
        level = self._level(amount)
        ends = [self.starts[level], self.ends[level], *([self.lows[level]] if self.rules.min_share else [])]
        return float(min(ends, key=lambda end: abs(end - amount)))

    def cover(self, low: float, high: float) -> list[Piece]:
        low = self._whole(max(low, 0.0) * (1 - 1e-14), math.ceil) if self.rules.unit else max(low, 0.0)
        high = min(self._whole(min(high, self.most) * (1 + 1e-14), math.floor) if self.rules.unit else high, self.most)
        if low > high:
            return [] if self.rules.unit or low > high * (1 + 1e-12) else self.cover(high, high)
        first, last = self._levels(low, high)
        count = last + 1 - first
        edges = np.linspace(first, last + 1, (count if count <= 1.5 * _PARTS else _PARTS) + 1).round().astype(int)
        return [self._piece(np.arange(start, stop), low, high) for start, stop in itertools.pairwise(edges)]

    def split(self, piece: Piece, amount: float) -> list[Piece]:
        first, last = self._levels(piece.low, piece.high)
        if first < last:
            return self.cover(piece.low, piece.high)
        near = (piece.high - piece.low) / _PARTS
        cuts = {self._whole(cut, round) for cut in (amount - near, amount, amount + near)}
        edges = [piece.low, *sorted(cut for cut in cuts if piece.low < cut < piece.high), piece.high]
        return [self._piece(np.array([first]), low, high) for low, high in itertools.pairwise(edges)]

    def nearby(self, amount: float) -> list[Piece]:
        level = self._level(amount)
        levels = range(max(level - _NEARBY, 0), min(level + _NEARBY + 1, len(self.ends)))
        return [self._piece(np.array([level]), 0.0, self.most) for level in levels]

    def tangent(self, amount: float) -> Piece:
        level = self._level(amount)
        cash, cost, slope = (values[:, 0] for values in self._along(np.array([amount]), [level]))
        price = self.prices[:, level] * (-1 if self.rules.is_buyback else 1)
        return Piece(amount, amount, cash, cash, price, cost, slope).over(
            *map(float, (self.lows[level], self.ends[level]))
        )

    def _whole(self, amount: float, rounding: Any) -> float:
        unit = self.rules.unit
        return float(rounding(amount / unit) * unit) if unit else amount

    def _level(self, amount: float) -> int:
        return min(int(self.ends.searchsorted(amount)), len(self.ends) - 1)

    def _levels(self, low: float, high: float) -> tuple[int, int]:
        """The first and last that hold an amount in this range. Where two share an end, one of them is enough."""
        first, last = self._level(low), self._level(high)
        if self.lows[last] > high:
            last -= 1
        return first + bool(first < last and self.lows[first + 1] <= low), last

    def _piece(self, levels: Any, low: float, high: float) -> Piece:
        amounts = np.column_stack([self.lows[levels], self.ends[levels]]).ravel().clip(low, high)
        cash, cost, _ = self._along(amounts, levels.repeat(2))
        return Piece.around(amounts, cash, cost)

    def _along(self, amounts: Floats, levels: Any) -> tuple[Floats, Floats, Floats]:
        """The cash, the cost and the cost's slope, by forecast, at amounts on these levels."""
        prices = self.prices[:, levels]
        cash = self._before[:, levels] + prices * (amounts - self.starts[levels])
        sign, face, worth = 1, amounts, cash
        if self.rules.is_buyback:
            sign, face, worth = -1, self.most - amounts, self._after[:, levels] + prices * (self.ends[levels] - amounts)
        average = np.divide(worth, face, out=prices.copy(), where=face > 0)
        rate = np.expm1(np.log(self.values / average) / self.horizon)
        return sign * cash, worth * rate, sign * (prices * rate + (1 + rate) * (average - prices) / self.horizon)
