"""Proceeds and cost as polynomials in the amount, of any shape, bounded by their Bernstein control points."""

import itertools
import math

import numpy as np

from schemas.common import Floats
from schemas.debt.demand import MAX_DEGREE, DemandCurve
from workers.models.debt.cost_curves.curve import Hull, Piece

_PARTS = 4
"""The pieces into which a curved one is cut. Each cut divides its error by 16."""
_MIN_WIDTH = 1e-9
"""Of a piece's upper end. A narrower piece is straight to rounding, and is not split."""
_TANGENT_REACH = 1e-5
"""Of the amount. A tangent's error grows with the square of this."""

_POWERS = np.arange(MAX_DEGREE + 1)
_CHOOSE = np.array([[math.comb(n, k) for n in _POWERS] for k in _POWERS], dtype=float)
_TO_BERNSTEIN = _CHOOSE / _CHOOSE[:, -1:]


class Polynomial:
    """The `CostCurve` of polynomial demand over the amounts from `lower` to `upper`.

    `rates`, shape (forecasts,), are those of the year of issue. `typical` is a usual amount, such as the funding need.
    """

    def __init__(self, demand: DemandCurve, lower: float, upper: float, rates: Floats, typical: float) -> None:
        self.min_amount, self.max_amount = lower, upper
        self._span = upper or 1.0
        self._typical = min(typical or self._span, self._span)
        # The coefficients of proceeds and of cost in amount / span: shape (2, powers).
        self._terms = np.zeros((2, len(_POWERS)))
        for terms, given in zip(self._terms, (demand.proceeds or (), demand.cost or ()), strict=True):
            terms[: len(given)] = given * (self._span / (demand.amount_unit or 1.0)) ** _POWERS[: len(given)]
        self._is_curved = bool(self._terms[:, 2:].any())
        # What each forecast multiplies the two by: shape (2, forecasts).
        ones = np.ones(len(rates))
        self._factors = np.array([ones, rates / demand.base_rate if demand.base_rate else ones])

    def at(self, amount: float) -> tuple[Floats, Floats]:
        cash, cost = self._factors * (self._terms @ (amount / self._span) ** _POWERS)[:, None]
        return cash, cost

    def nearest(self, amount: float) -> float:
        return min(max(amount, self.min_amount), self.max_amount)

    def nearest_breakpoint(self, amount: float) -> float:
        return min(self.min_amount, self.max_amount, key=lambda end: abs(end - amount))

    def hull(self, lower: float, upper: float) -> Hull:
        """Return the Bernstein control points, whose convex hull holds a polynomial. No root has to be found."""
        points = (self._terms_from(lower) * ((upper - lower) / self._span) ** _POWERS) @ _TO_BERNSTEIN
        cash, cost = self._factors[:, :, None] * points[:, None]
        return Hull(np.linspace(lower, upper, len(_POWERS)), cash, cost)

    def cover(self, lower: float, upper: float) -> list[Piece]:
        lower, upper = max(lower, self.min_amount), min(upper, self.max_amount)
        edges = np.linspace(lower, upper, (_PARTS if upper > lower and self._is_curved else 1) + 1).tolist()
        return [Piece.around(self.hull(*ends)) for ends in itertools.pairwise(edges)]

    def split(self, piece: Piece, amount: float) -> list[Piece]:
        is_wide = piece.upper - piece.lower > _MIN_WIDTH * max(piece.upper, self._typical)
        return self.cover(piece.lower, piece.upper) if is_wide else [piece]

    def nearby(self, amount: float) -> list[Piece]:
        return [self.tangent(amount)]

    def tangent(self, amount: float) -> Piece:
        cash, cost = self.at(amount)
        cash_slope, cost_slope = self._factors * self._terms_from(amount)[:, 1:2] / self._span
        reach = _TANGENT_REACH * max(amount, self._typical) if self._is_curved else self._span
        touching = Piece(amount, amount, cash, cash, cash_slope, cost, cost_slope)
        return touching.over(self.nearest(amount - reach), self.nearest(amount + reach))

    def tangent_after_kink(self, amount: float) -> None:
        return None

    def _terms_from(self, amount: float) -> Floats:
        """Return the coefficients of the same polynomials in the distance from this amount: shape (2, powers)."""
        return self._terms @ (_CHOOSE.T * (amount / self._span) ** np.maximum(_POWERS[:, None] - _POWERS, 0))
