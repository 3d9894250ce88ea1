"""Which sizes a trade may have: whole lots and at least the minimum, or the sale of a whole holding."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from schemas.common import Floats
from workers.solver.tolerances import NEGLIGIBLE, ROUNDING

_FINEST_LOT = 1e-5
"""In scaled money. The solver cannot count smaller lots, and rounding to them costs less than the gap allows."""


@dataclass(frozen=True)
class TradeRules:
    """The rules of each bond, as arrays of shape (bonds,). A trade is a face value, and negative for a sale."""

    holding: Floats
    lot: Floats
    """0 where any amount can be traded."""
    min_trade: Floats
    """Already raised to a whole number of lots."""

    @classmethod
    def of(cls, holding: Floats, lot: Floats, min_trade: Floats) -> Self:
        """Return the rules, with each minimum raised to a whole number of lots."""
        return cls(holding, lot, -_down_to_lots(-min_trade * (1 - ROUNDING), lot, otherwise=-min_trade))

    @property
    def apply(self) -> NDArray[np.bool_]:
        """Whether each bond has a rule at all."""
        return (self.lot > 0) | (self.min_trade > 0)

    def without_fine_lots(self) -> Self:
        """Return looser rules, which leave out the lots that are too small for an integer variable."""
        return replace(self, lot=np.where(self.lot < _FINEST_LOT, 0.0, self.lot))

    def below(self, trades: Floats) -> Floats:
        """Return the highest allowed trades that are not above these."""
        whole = _down_to_lots(trades, self.lot, otherwise=trades)
        large = np.where(np.abs(whole) < self.min_trade, np.where(whole < 0, -self.min_trade, 0.0), whole)
        return np.maximum(large, -self.holding)

    def above(self, trades: Floats) -> Floats:
        """Return the lowest allowed trades that are not below these."""
        whole = -_down_to_lots(-trades, self.lot, otherwise=-trades)
        large = np.where(np.abs(whole) < self.min_trade, np.where(whole > 0, self.min_trade, 0.0), whole)
        return np.where(trades <= -self.holding, -self.holding, large)

    def nearest(self, trades: Floats) -> Floats:
        """Return the allowed trades that are closest to these."""
        below, above = self.below(trades), self.above(trades)
        return np.where(trades - below <= above - trades, below, above) + 0.0

    def broken_by(self, trades: Floats) -> NDArray[np.bool_]:
        """Return whether each trade is further from an allowed one than the solver's rounding explains."""
        return np.abs(trades - self.nearest(trades)) > self.tolerance(trades)

    def tolerance(self, trades: Floats) -> Floats:
        """Return how much of each trade may be the solver's rounding."""
        return NEGLIGIBLE + ROUNDING * (np.abs(trades) + self.holding)

    def range_around(self, trades: Floats) -> tuple[Floats, Floats]:
        """Return the lower and upper ends of the unbroken range of allowed trades that each of these is nearest to."""
        trades = self.nearest(trades)
        is_alone = (self.lot > 0) | (np.abs(trades) < self.min_trade)
        lower = np.where(self.apply & (trades > 0), self.min_trade, -self.holding)
        upper = np.where(self.apply & (trades < 0), -self.min_trade, np.inf)
        return np.where(is_alone, trades, lower), np.where(is_alone, trades, upper)


def _down_to_lots(amounts: Floats, lot: Floats, otherwise: Floats) -> Floats:
    return np.where(lot > 0, np.floor(amounts / np.where(lot > 0, lot, 1)) * lot, otherwise)
