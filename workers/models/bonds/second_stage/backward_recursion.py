"""The second stage by dynamic programming, for paths on which nothing falls due before the horizon.

Each unit of cash or of a bond then goes its own best way, so what it grows to can be found backwards, for all paths at
once. That is exact unless borrowing to buy would pay.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from schemas.common import Floats, Indices
from workers.models.bonds.data import WORTHLESS, BondData
from workers.models.bonds.path_values import PathValues
from workers.solver.tolerances import ROUNDING

_BATCH = 4096
"""So many paths are worked on at once, which keeps a level's arrays in the processor's cache."""


class MarginalValues(NamedTuple):
    """What one unit at some level adds to the proceeds at the horizon."""

    cash: Floats
    """Of cash before that level's trades, put to its best use, shape (paths,)."""
    bonds: Floats
    """Of a bond that is kept for the next step, shape (bonds, paths)."""
    lending: Floats
    """Of cash that is lent for the next step, shape (paths,)."""


class BackwardRecursion:
    """Final wealth as a linear function of today's holdings and cash, on the paths that `is_exact` marks."""

    def __init__(self, data: BondData) -> None:
        self._penalty = data.debt_penalty
        due = data.paths.due
        self.is_exact = due[:-1].max(axis=0) <= 0
        self._slopes, self._constant = np.zeros((due.shape[1], len(data.bonds) + 1)), -due[-1]
        candidates = np.flatnonzero(self.is_exact)
        for start in range(0, len(candidates), _BATCH):
            ids = candidates[start : start + _BATCH]
            paths, later_cash = data.paths.only(ids), np.ones(len(ids))
            for level, values in _backwards(data, paths):
                # Borrowing pays where cash now is worth more than its repayment a step later.
                self.is_exact[ids] &= values.cash <= later_cash * paths.borrowing_growth[level] * (1 + ROUNDING)
                self._constant[ids] -= values.cash * paths.due[level]
                later_cash = values.cash
            self._slopes[ids] = np.vstack([values.bonds, values.cash]).T

    def wealth(self, hold: Floats, cash: float, ids: Indices) -> tuple[Floats, Floats]:
        """Return final wealth, shape (paths,), and its gradient in today's holdings and cash, (paths, bonds + 1).

        A shortfall at the horizon is a debt, at its penalty.
        """
        slopes = self._slopes[ids]
        proceeds = slopes @ np.append(hold, cash) + self._constant[ids]
        factor = np.where(proceeds < 0, self._penalty, 1.0)
        return factor * proceeds, factor[:, None] * slopes


def best_holdings(data: BondData, paths: PathValues, hold: Floats, cash: float) -> Floats:
    """Return the holdings that earn what the recursion says, after each later level's trades.

    The shape is (periods - 1, bonds, paths).
    """
    by_level, each = dict(_backwards(data, paths)), np.arange(paths.due.shape[1])
    holdings = np.zeros((data.periods - 1, *paths.price.shape[1:]))
    held, account = np.tile(hold[:, None], len(each)), np.full(len(each), cash)
    for level in range(1, data.periods):
        values, price = by_level[level], paths.price[level]
        # Sell what is worth more as cash.
        sold = held * (data.bid(price) * values.cash > values.bonds)
        account = account * paths.lending_growth[level - 1] - paths.due[level]
        account += (paths.income[level] * held + data.bid(price) * sold).sum(axis=0)
        # Put all cash into the best bond, on the paths where that beats lending.
        returns = _returns(data, price, values.bonds)
        best, buyers = returns.argmax(axis=0), each[returns.max(axis=0) > values.lending]
        held = held - sold
        held[best[buyers], buyers] += account[buyers] / data.ask(price)[best[buyers], buyers]
        account[buyers] = 0
        holdings[level - 1] = held
    return holdings


def _backwards(data: BondData, paths: PathValues) -> Iterator[tuple[int, MarginalValues]]:
    """Yield each level's marginal values, from the last step back to today, whose trades are already made."""
    cash, bonds = np.ones(paths.due.shape[1]), data.bid(paths.price[-1])
    for level in reversed(range(data.periods)):
        bonds, lending = bonds + paths.income[level + 1] * cash, cash * paths.lending_growth[level]
        cash = np.maximum(lending, _returns(data, paths.price[level], bonds).max(axis=0)) if level else lending
        yield level, MarginalValues(cash, bonds, lending)
        bonds = np.maximum(bonds, data.bid(paths.price[level]) * cash)


def _returns(data: BondData, price: Floats, values: Floats) -> Floats:
    """Return what a unit of cash that is spent on each bond adds at the horizon, shape (bonds, paths)."""
    return np.divide(values, data.ask(price), out=np.zeros(price.shape), where=price > WORTHLESS)
