"""Proceeds and cost as polynomials in the amount, of any shape."""

import itertools
import math

import numpy as np

from schemas.common import Floats
from schemas.debt.demand import MAX_DEGREE, DemandCurve
from workers.models.debt.cost_curves.curve import Piece

_PARTS = 4
_TANGENT_REACH = 1e-5
"""Of the largest amount. A tangent's error grows with the square of this."""

_POWERS = np.arange(MAX_DEGREE + 1)
_CHOOSE = np.array([[math.comb(n, k) for n in _POWERS] for k in _POWERS], dtype=float)
_TO_BERNSTEIN = _CHOOSE / _CHOOSE[:, -1:]


class Polynomial:
    """`rates` are those of the year of issue, by forecast."""

    def __init__(self, demand: DemandCurve, least: float, most: float, rates: Floats) -> None:
        self.least, self.most = least, most
        self._span = most or 1.0
        self._terms = np.zeros((2, len(_POWERS)))
        for terms, given in zip(self._terms, (demand.proceeds or (), demand.cost or ()), strict=True):
            terms[: len(given)] = given * (self._span / (demand.amount_unit or 1.0)) ** _POWERS[: len(given)]
        self._factors = np.array(
            [np.ones(len(rates)), rates / demand.base_rate if demand.base_rate else np.ones(len(rates))]
        )

    def at(self, amount: float) -> tuple[Floats, Floats]:
        cash, cost = self._factors * (self._terms @ (amount / self._span) ** _POWERS)[:, None]
        return cash, cost

    def nearest(self, amount: float) -> float:
        return min(max(amount, self.least), self.most)

    def nearest_end(self, amount: float) -> float:
        return min(self.least, self.most, key=lambda end: abs(end - amount))

    def cover(self, low: float, high: float) -> list[Piece]:
        low, high = max(low, self.least), min(high, self.most)
        parts = _PARTS if high > low and self._terms[:, 2:].any() else 1
        return [self._piece(*ends) for ends in itertools.pairwise(np.linspace(low, high, parts + 1).tolist())]

    def split(self, piece: Piece, amount: float) -> list[Piece]:
        return self.cover(piece.low, piece.high) if piece.high - piece.low > 1e-9 * self._span else [piece]

    def nearby(self, amount: float) -> list[Piece]:
        return [self.tangent(amount)]

    def tangent(self, amount: float) -> Piece:
        cash, cost = self.at(amount)
        cash_slope, cost_slope = self._factors * self._terms_from(amount)[:, 1:2] / self._span
        reach = self._span * (_TANGENT_REACH if self._terms[:, 2:].any() else 1)
        touching = Piece(amount, amount, cash, cash, cash_slope, cost, cost_slope)
        return touching.over(self.nearest(amount - reach), self.nearest(amount + reach))

    def _terms_from(self, amount: float) -> Floats:
        """Of the same polynomials in the distance from this amount."""
        return self._terms @ (_CHOOSE.T * (amount / self._span) ** np.maximum(_POWERS[:, None] - _POWERS, 0))

    def _piece(self, low: float, high: float) -> Piece:
        """A polynomial lies in the convex hull of its Bernstein control points, so no root has to be found."""
        points = (self._terms_from(low) * ((high - low) / self._span) ** _POWERS) @ _TO_BERNSTEIN
        cash, cost = self._factors[:, :, None] * points[:, None]
        return Piece.around(np.linspace(low, high, len(_POWERS)), cash, cost)
