"""The backward sweep: where nothing falls due before the horizon, no path needs an LP.

Each unit of cash or of a bond then goes its own best way, so what it grows to can be found backwards, for all paths at
once. That is exact unless borrowing to buy would pay.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from schemas.common import Floats, Indices
from workers.models.bonds.data import WORTHLESS, BondData, Outlook

_BATCH = 4096


class Worth(NamedTuple):
    """What a unit that is at hand at some level, before its trades, adds to the proceeds at the horizon."""

    cash: Floats
    bonds: Floats
    """Of a bond that is kept for the next step."""
    lending: Floats


def _backwards(data: BondData, outlook: Outlook) -> Iterator[tuple[int, Worth]]:
    cash, bonds = np.ones(outlook.due.shape[1]), data.bid(outlook.price[-1])
    for level in reversed(range(data.periods)):
        bonds, lending = bonds + outlook.income[level + 1] * cash, cash * outlook.lending_growth[level]
        cash = np.maximum(lending, _returns(data, outlook.price[level], bonds).max(axis=0)) if level else lending
        yield level, Worth(cash, bonds, lending)
        bonds = np.maximum(bonds, data.bid(outlook.price[level]) * cash)


def _returns(data: BondData, price: Floats, worth: Floats) -> Floats:
    """On a unit of cash that is spent on each bond."""
    return np.divide(worth, data.ask(price), out=np.zeros(price.shape), where=price > WORTHLESS)


class Sweep:
    def __init__(self, data: BondData) -> None:
        self._penalty = data.debt_penalty
        due = data.outlook.due
        self.is_exact = due[:-1].max(axis=0) <= 0
        self._worth, self._fixed = np.zeros((due.shape[1], len(data.names) + 1)), -due[-1]
        candidates = np.flatnonzero(self.is_exact)
        for start in range(0, len(candidates), _BATCH):
            ids = candidates[start : start + _BATCH]
            outlook, later = data.outlook.only(ids), np.ones(len(ids))
            for level, worth in _backwards(data, outlook):
                self.is_exact[ids] &= worth.cash <= later * outlook.borrowing_growth[level] * (1 + 1e-12)
                self._fixed[ids] -= worth.cash * outlook.due[level]
                later = worth.cash
            self._worth[ids] = np.vstack([worth.bonds, worth.cash]).T

    def wealth(self, hold: Floats, cash: float, ids: Indices) -> tuple[Floats, Floats]:
        """And its slopes in today's holdings and cash. A shortfall at the horizon is a debt, at its penalty."""
        worth = self._worth[ids]
        proceeds = worth @ np.append(hold, cash) + self._fixed[ids]
        factor = np.where(proceeds < 0, self._penalty, 1.0)
        return factor * proceeds, factor[:, None] * worth


def best_holdings(data: BondData, outlook: Outlook, hold: Floats, cash: float) -> Floats:
    """The trades that earn what the sweep promises, as the holdings after each later level's: level by bond by path."""
    worths, paths = dict(_backwards(data, outlook)), np.arange(outlook.due.shape[1])
    holdings = np.zeros((data.periods - 1, *outlook.price.shape[1:]))
    held, account = np.tile(hold[:, None], len(paths)), np.full(len(paths), cash)
    for level in range(1, data.periods):
        worth, price = worths[level], outlook.price[level]
        sold = held * (data.bid(price) * worth.cash > worth.bonds)
        account = account * outlook.lending_growth[level - 1] - outlook.due[level]
        account += (outlook.income[level] * held + data.bid(price) * sold).sum(axis=0)
        returns = _returns(data, price, worth.bonds)
        best, buyers = returns.argmax(axis=0), paths[returns.max(axis=0) > worth.lending]
        held = held - sold
        held[best[buyers], buyers] += account[buyers] / data.ask(price)[best[buyers], buyers]
        account[buyers] = 0
        holdings[level - 1] = held
    return holdings
