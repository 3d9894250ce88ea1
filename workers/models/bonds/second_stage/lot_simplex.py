"""Paths with liabilities, a thousand at a time: the simplex method on lots, with every path pivoting in step.

A lot is a bond that is bought at one level, or held today, and sold at a later one. Written in lots, a path's LP has
only a row for each level's cash and for each bond held today, and the best lot to bring in comes from a backward
sweep (Dantzig and Wolfe, 1960). That is small enough for numpy to beat a call of the solver several times over.

Nothing is taken on trust: the duals bound a path's wealth, and its trades are accepted only if they earn that much.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from schemas.common import Floats, Indices
from workers.models.bonds.data import WORTHLESS, BondData, Outlook

_MIN_GAIN = 1e-12
_MIN_PIVOT = 1e-9
_PIVOTS_A_ROW = 8


class Trades(NamedTuple):
    """The last axis is the path's. The rest is 0 where the method did not end."""

    has_ended: Floats
    holdings: Floats
    """Level by bond, after the trades of each level between today and the horizon."""
    cash_worth: Floats
    """What a unit of cash at each level after today adds to final wealth."""
    bond_worth: Floats
    """Likewise, a unit of each bond held today."""


@dataclass
class _Paths:
    """Those still at work. Index t is level t + 1, except in `per_cash`, where it is level t."""

    ids: Indices
    income: Floats
    bid: Floats
    per_cash: Floats
    """The face value that a unit of cash buys, or 1 for a lot that is held today."""
    lending: Floats
    borrowing: Floats
    """Over the step that follows. Past the horizon, a unit of cash or debt becomes final wealth."""
    tableau: Floats
    """The basis's inverse, with a last row for the duals and a last column for the basic amounts."""
    lots: Indices
    """The bond, the first level and the last of each basic lot. For cash and debt the two levels are 0."""

    def only(self, positions: Indices) -> Self:
        return type(self)(*(getattr(self, each.name).take(positions, axis=-1) for each in fields(self)))


def best_trades(data: BondData, outlook: Outlook, hold: Floats, cash: float) -> Trades:
    periods, count, held = data.periods, outlook.due.shape[1], np.flatnonzero(hold > 0)
    found = Trades(
        np.zeros(count, dtype=bool),
        np.zeros((periods - 1, len(hold), count)),
        np.zeros((periods, count)),
        np.zeros((len(hold), count)),
    )
    paths = _holding_on(data, outlook, held, hold[held], cash)
    for _ in range(_PIVOTS_A_ROW * (periods + len(held))):
        worth = -paths.tableau[-1, :periods]
        gains, bond_worth = _gains(paths, worth, held)
        best = gains.argmax(axis=0)
        gain = gains[best, np.arange(len(best))]
        goes_on = gain > _MIN_GAIN * worth[0]
        if goes_on.mean() < 0.7:
            ended, going = np.flatnonzero(~goes_on), np.flatnonzero(goes_on)
            ids = paths.ids[ended]
            found.has_ended[ids], found.cash_worth[:, ids] = True, worth[:, ended]
            found.bond_worth[:, ids] = bond_worth[:, ended]
            found.holdings[..., ids] = _holdings(paths, ended)
            if not len(going):
                break
            paths, best, gain, goes_on = paths.only(going), best[going], gain[going], goes_on[going]
        _pivot(paths, *_entering(paths, best, held), gain, goes_on)
    return found


def _holding_on(data: BondData, outlook: Outlook, held: Indices, amounts: Floats, cash: float) -> _Paths:
    """The first basis: keep every bond to the horizon, and lend or borrow whatever that leaves."""
    periods, count, size = data.periods, outlook.due.shape[1], data.periods + len(held)
    price, income, bid = outlook.price[:-1], outlook.income[1:], data.bid(outlook.price[1:])
    per_cash = np.divide(1, data.ask(price), out=np.zeros(price.shape), where=price > WORTHLESS)
    per_cash[0] = 1
    lending = np.vstack([outlook.lending_growth[1:], np.ones(count)])
    borrowing = np.vstack([outlook.borrowing_growth[1:], np.full(count, data.debt_penalty)])
    tableau, account = np.zeros((size + 1, size + 1, count)), np.zeros((size + 1, count))
    account[-1] = cash * outlook.lending_growth[0]
    for t in range(periods):
        flows = income[t, held] + bid[t, held] * (t == periods - 1)
        account[t] = -1
        account[periods:-1] += flows
        account[-1] += amounts @ flows - outlook.due[t + 1]
        tableau[t] = account * np.where(account[-1] < 0, -1, 1)
        account *= np.where(account[-1] < 0, borrowing[t], lending[t])
    own = np.arange(periods, size)
    tableau[own, own], tableau[own, -1], tableau[-1] = 1, amounts[:, None], account
    lots = np.zeros((3, size, count), dtype=np.intp)
    lots[0, own], lots[2, own] = held[:, None], periods
    return _Paths(np.arange(count), income, bid, per_cash, lending, borrowing, tableau, lots)


def _gains(paths: _Paths, worth: Floats, held: Indices) -> tuple[Floats, Floats]:
    """The reduced costs of the best lot from each level and bond, then of lending and of borrowing at each level."""
    periods, bonds, count = paths.income.shape
    gains = np.empty((periods * (bonds + 2), count))
    of_lots, kept = gains[: periods * bonds].reshape(periods, bonds, count), np.zeros((bonds, count))
    for t in reversed(range(periods)):
        kept = np.maximum(kept, paths.bid[t] * worth[t]) + paths.income[t] * worth[t]
        of_lots[t] = kept * paths.per_cash[t] - worth[t - 1] if t else 0
    of_lots[0, held] = kept[held] - paths.tableau[-1, periods:-1]
    following = np.vstack([worth[1:], np.ones(count)])
    gains[-2 * periods : -periods] = paths.lending * following - worth
    gains[-periods:] = worth - paths.borrowing * following
    return gains, kept


def _entering(paths: _Paths, best: Indices, held: Indices) -> tuple[Floats, Indices]:
    """Each path's best column, and the lot that it stands for."""
    periods, bonds, count = paths.income.shape
    each, steps, worth = np.arange(count), np.arange(periods)[:, None], -paths.tableau[-1, :periods]
    is_lot = best < periods * bonds
    first, bond = np.divmod(best * is_lot, bonds)
    income, bid = paths.income[:, bond, each] * (steps >= first), paths.bid[:, bond, each]
    last = np.where(steps >= first, (income * worth).cumsum(axis=0) + bid * worth, -np.inf).argmax(axis=0)
    column = np.zeros((periods + len(held), count))
    column[:periods] = (income * (steps <= last) + bid * (steps == last)) * (paths.per_cash[first, bond, each] * is_lot)
    column[:periods] -= steps == first - 1
    column[periods:] = (held[:, None] == bond) & (first == 0) & is_lot
    is_debt, level = np.divmod(best - periods * bonds, periods)
    growth = np.where(is_debt == 1, paths.borrowing[level, each], paths.lending[level, each])
    column[:periods] += (growth * (steps == level + 1) - (steps == level)) * (1 - 2 * is_debt) * ~is_lot
    return column, np.array([bond, first, last + 1]) * is_lot


def _pivot(paths: _Paths, column: Floats, lot: Indices, gain: Floats, goes_on: Floats) -> None:
    tableau = paths.tableau
    change = np.einsum("ijn,jn->in", tableau[:, :-1], column)
    change[-1] = -gain
    limits = change[:-1] > _MIN_PIVOT
    room = np.divide(tableau[:-1, -1].clip(0) + 1e-12, change[:-1], out=np.full(limits.shape, np.inf), where=limits)
    moving = np.flatnonzero(goes_on & limits.any(axis=0))
    leaving = room.argmin(axis=0)[moving]
    row = np.zeros(change.shape)
    row[:, moving] = tableau[leaving, :, moving].T / change[leaving, moving]
    change[leaving, moving] -= 1
    for part, factor in zip(tableau, change, strict=True):
        part -= factor * row
    paths.lots[:, leaving, moving] = lot[:, moving]


def _holdings(paths: _Paths, positions: Indices) -> Floats:
    periods, bonds, _ = paths.income.shape
    (bond, first, last), each = paths.lots[..., positions], np.arange(len(positions))
    face = paths.tableau[:-1, -1, positions].clip(0) * paths.per_cash[first, bond, positions]
    holdings, levels = np.zeros((periods - 1, bonds, len(positions))), np.arange(1, periods)[:, None]
    for slot in range(len(face)):
        holdings[:, bond[slot], each] += face[slot] * ((first[slot] <= levels) & (levels < last[slot]))
    return holdings
