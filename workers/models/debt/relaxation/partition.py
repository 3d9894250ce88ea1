"""The pieces that cover every issue's curve during a search, and how they are split and dropped."""

from collections.abc import Mapping

import numpy as np

from workers.models.debt.cost_curves.curve import CostCurve, Piece
from workers.models.debt.data import DebtData
from workers.models.debt.relaxation.pieces import Ray
from workers.models.debt.relaxation.program import Place

_NEIGHBOURS = (-2, -1, 1, 2)
"""The pieces around a split one that are split with it, since the next program would only step over to them."""


class Partition:
    """Pieces that hold every allowed amount within the reach, but for those that are proved unable to win."""

    def __init__(self, data: DebtData) -> None:
        self._data = data
        ranges = [data.amount_range(issue) for issue in data.issues]
        self.pieces = [
            issue.curve.cover(lower, min(upper, data.reach))
            for issue, (lower, upper) in zip(data.issues, ranges, strict=True)
        ]
        """By issue, in rising order."""

    @property
    def count(self) -> int:
        """The number of pieces of all issues."""
        return sum(map(len, self.pieces))

    @property
    def starts_beyond_reach(self) -> bool:
        """Whether every issue has an allowed amount, but some only beyond the reach, as a minimum share can cause."""
        data = self._data
        return not all(self.pieces) and all(issue.curve.cover(*data.amount_range(issue)) for issue in data.issues)

    def rays(self) -> dict[int, Ray]:
        """Return bounds on the curves that go on beyond the reach, by issue. No piece may have been dropped yet."""
        data, rays = self._data, {}
        for i, issue in enumerate(data.issues):
            curve, start = issue.curve, self.pieces[i][0].lower
            end = min(data.amount_range(issue)[1], curve.max_amount)
            if end > data.reach:
                hull, (cash, cost) = curve.hull(data.reach, end), curve.at(start)
                if len(distances := hull.amounts - start):
                    cash_slopes = (hull.cash - cash[:, None]) / distances
                    cost_slopes = (hull.cost - cost[:, None]) / distances
                    rays[i] = Ray(cash_slopes.min(axis=1), cash_slopes.max(axis=1), cost_slopes.min(axis=1))
        return rays

    def splits(
        self, issue: int, places: Mapping[int, Place], tolerance: float, *, exact: bool
    ) -> dict[int, list[Piece]]:
        """Return the parts of each piece in use that is further from the curve than its share of the tolerance.

        Unless `exact`, the error of a chord under a concave stretch is let be: a linear program would only blend the
        stretch's outer ends again.
        """
        curve, pieces, parts = self._data.issues[issue].curve, self.pieces[issue], {}
        share = tolerance / (4 * len(self.pieces))  # All issues together get a quarter of it.
        for p, (weight, amount) in places.items():
            error = max(pieces[p].looseness, _chord_error(curve, pieces[p], amount) if exact else 0.0)
            must_be_exact = exact and pieces[p].is_coarse and self._data.unit
            if (weight * error > share or must_be_exact) and len(split := curve.split(pieces[p], amount)) > 1:
                parts[p] = split
        if exact:
            for p in {p + step for p in parts for step in _NEIGHBOURS} - parts.keys():
                if 0 <= p < len(pieces) and pieces[p].looseness > share:
                    parts[p] = curve.split(pieces[p], amount)
        return parts

    def replace(self, issue: int, splits: Mapping[int, list[Piece]]) -> None:
        """Put their parts in the place of some pieces of an issue."""
        kept = (splits.get(p, [piece]) for p, piece in enumerate(self.pieces[issue]))
        self.pieces[issue] = [piece for parts in kept for piece in parts]


def _chord_error(curve: CostCurve, piece: Piece, amount: float) -> float:
    """Return how far a piece's line lies below the true cost at an amount, under the worst forecast."""
    amount = curve.nearest(amount)
    return float(np.max(curve.at(amount)[1] - piece.cost - piece.cost_slope * (amount - piece.lower)))
