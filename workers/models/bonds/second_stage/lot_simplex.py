"""The second stage by column generation over lots, for a thousand paths at a time, all pivoting in step.

A lot is a bond that is bought at one level, or held today, and sold at a later one. Written in lots, a path's LP has
only a row for each level's cash and for each bond held today, and the best lot to bring into the basis comes from a
backward recursion (Dantzig and Wolfe, 1960). That is small enough for a revised simplex method in numpy to beat a call
of the solver several times over.

Nothing is taken on trust: the duals bound a path's wealth, and its trades are accepted only if they earn that much.

In every array the last axis is the path's. The rows of the LP are the cash of levels 1 to `periods`, then the bonds
held today.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from schemas.common import Floats, Indices
from workers.models.bonds.data import WORTHLESS, BondData
from workers.models.bonds.path_values import PathValues
from workers.solver.tolerances import ROUNDING

_MIN_PIVOT = 1e-9
"""A smaller entry of a column may be rounding, and dividing by it would ruin the basis's inverse."""
_PIVOTS_A_ROW = 8
"""A path that takes more pivots than this for each row may be cycling, and is left to the LP solver."""
_MIN_SHARE_AT_WORK = 0.7
"""Finished paths are dropped once fewer than this share go on, as dropping them copies every array."""


class Trades(NamedTuple):
    """Each path's best trades and their duals. All is 0 on a path that did not reach its optimum."""

    is_optimal: Floats
    holdings: Floats
    """After the trades of each level between today and the horizon, shape (periods - 1, bonds, paths)."""
    cash_duals: Floats
    """What a unit of cash at each level after today adds to final wealth, shape (periods, paths)."""
    bond_duals: Floats
    """What a unit of each bond held today adds, shape (bonds, paths)."""


@dataclass
class _Batch:
    """The paths that are still at work. Index t is level t + 1, except in `face_per_cash`, where it is level t."""

    ids: Indices
    income: Floats
    """Shape (periods, bonds, paths), as are `bid` and `face_per_cash`."""
    bid: Floats
    face_per_cash: Floats
    """The face value that a unit of cash buys, or 1 for a lot that is held today."""
    lending: Floats
    """Growth over the step that follows, shape (periods, paths). Past the horizon, cash becomes final wealth."""
    borrowing: Floats
    tableau: Floats
    """The basis's inverse, with a last row for the duals and a last column for the basic amounts."""
    lots: Indices
    """The bond, first level and last level of each basic lot, shape (3, rows, paths). Cash and debt have zeros."""

    @property
    def cash_duals(self) -> Floats:
        return -self.tableau[-1, : len(self.income)]

    def only(self, positions: Indices) -> Self:
        return type(self)(*(getattr(self, each.name).take(positions, axis=-1) for each in fields(self)))


def best_trades(data: BondData, paths: PathValues, hold: Floats, cash: float) -> Trades:
    """Return the best later trades on each path, given today's holdings and cash."""
    periods, count, held = data.periods, paths.due.shape[1], np.flatnonzero(hold > 0)
    found = Trades(
        np.zeros(count, dtype=bool),
        np.zeros((periods - 1, len(hold), count)),
        np.zeros((periods, count)),
        np.zeros((len(hold), count)),
    )
    batch = _buy_and_hold(data, paths, held, hold[held], cash)
    for _ in range(_PIVOTS_A_ROW * (periods + len(held))):
        # Pricing: each path's column of greatest reduced cost.
        duals = batch.cash_duals
        reduced_costs, bond_duals = _reduced_costs(batch, duals, held)
        best = reduced_costs.argmax(axis=0)
        gain = reduced_costs[best, np.arange(len(best))]
        goes_on = gain > ROUNDING * duals[0]
        # Record the paths that have reached their optimum, and drop them.
        if goes_on.mean() < _MIN_SHARE_AT_WORK:
            ended, going = np.flatnonzero(~goes_on), np.flatnonzero(goes_on)
            ids = batch.ids[ended]
            found.is_optimal[ids], found.cash_duals[:, ids] = True, duals[:, ended]
            found.bond_duals[:, ids] = bond_duals[:, ended]
            found.holdings[..., ids] = _holdings(batch, ended)
            if not len(going):
                break
            batch, best, gain, goes_on = batch.only(going), best[going], gain[going], goes_on[going]
        _pivot(batch, *_entering(batch, best, held), gain, goes_on)
    return found


def _buy_and_hold(data: BondData, paths: PathValues, held: Indices, amounts: Floats, cash: float) -> _Batch:
    """Return the first basis: keep every bond to the horizon, and lend or borrow whatever that leaves."""
    periods, count, size = data.periods, paths.due.shape[1], data.periods + len(held)
    price, income, bid = paths.price[:-1], paths.income[1:], data.bid(paths.price[1:])
    face_per_cash = np.divide(1, data.ask(price), out=np.zeros(price.shape), where=price > WORTHLESS)
    face_per_cash[0] = 1
    lending = np.vstack([paths.lending_growth[1:], np.ones(count)])
    borrowing = np.vstack([paths.borrowing_growth[1:], np.full(count, data.debt_penalty)])
    # `account` is the balance at a level (its last row), and its derivative by each row's right-hand side.
    tableau, account = np.zeros((size + 1, size + 1, count)), np.zeros((size + 1, count))
    account[-1] = cash * paths.lending_growth[0]
    for t in range(periods):
        flows = income[t, held] + bid[t, held] * (t == periods - 1)
        account[t] = -1
        account[periods:-1] += flows
        account[-1] += amounts @ flows - paths.due[t + 1]
        tableau[t] = account * np.where(account[-1] < 0, -1, 1)
        account *= np.where(account[-1] < 0, borrowing[t], lending[t])
    own = np.arange(periods, size)
    tableau[own, own], tableau[own, -1], tableau[-1] = 1, amounts[:, None], account
    lots = np.zeros((3, size, count), dtype=np.intp)
    lots[0, own], lots[2, own] = held[:, None], periods
    return _Batch(np.arange(count), income, bid, face_per_cash, lending, borrowing, tableau, lots)


def _reduced_costs(batch: _Batch, duals: Floats, held: Indices) -> tuple[Floats, Floats]:
    """Return the candidates' reduced costs, and the value of keeping each bond from today, shape (bonds, paths).

    The candidates are the best lot from each level and bond, then lending at each level, then borrowing.
    """
    periods, bonds, count = batch.income.shape
    costs = np.empty((periods * (bonds + 2), count))
    of_lots, kept = costs[: periods * bonds].reshape(periods, bonds, count), np.zeros((bonds, count))
    for t in reversed(range(periods)):
        kept = np.maximum(kept, batch.bid[t] * duals[t]) + batch.income[t] * duals[t]
        of_lots[t] = kept * batch.face_per_cash[t] - duals[t - 1] if t else 0
    of_lots[0, held] = kept[held] - batch.tableau[-1, periods:-1]
    following = np.vstack([duals[1:], np.ones(count)])
    costs[-2 * periods : -periods] = batch.lending * following - duals
    costs[-periods:] = duals - batch.borrowing * following
    return costs, kept


def _entering(batch: _Batch, best: Indices, held: Indices) -> tuple[Floats, Indices]:
    """Return the column of each path's `best` candidate, shape (rows, paths), and its lot, shape (3, paths)."""
    periods, bonds, count = batch.income.shape
    is_lot = best < periods * bonds
    # Both kinds of column are worked out for every path, which is quicker than splitting the batch.
    first, bond = np.divmod(best * is_lot, bonds)
    flows, last = _lot_flows(batch, bond, first)
    column = np.empty((periods + len(held), count))
    column[:periods] = np.where(is_lot, flows, _account_flows(batch, best - periods * bonds))
    column[periods:] = (held[:, None] == bond) & (first == 0) & is_lot
    return column, np.array([bond, first, last]) * is_lot


def _lot_flows(batch: _Batch, bond: Indices, first: Indices) -> tuple[Floats, Indices]:
    """Return the cash flows, shape (periods, paths), of the best lot from level `first`, and its last level."""
    each, steps = np.arange(len(bond)), np.arange(len(batch.income))[:, None]
    income, bid, duals = batch.income[:, bond, each] * (steps >= first), batch.bid[:, bond, each], batch.cash_duals
    # Sell where the payments so far and the sale are together worth most.
    sale = np.where(steps >= first, (income * duals).cumsum(axis=0) + bid * duals, -np.inf).argmax(axis=0)
    receipts = (income * (steps <= sale) + bid * (steps == sale)) * batch.face_per_cash[first, bond, each]
    return receipts - (steps == first - 1), sale + 1


def _account_flows(batch: _Batch, candidate: Indices) -> Floats:
    """Return the cash flows, shape (periods, paths), of lending 1 for a step, or from `periods` on of borrowing it."""
    each, steps = np.arange(len(candidate)), np.arange(len(batch.income))[:, None]
    is_debt, step = np.divmod(candidate, len(steps))
    growth = np.where(is_debt == 1, batch.borrowing[step, each], batch.lending[step, each])
    return (growth * (steps == step + 1) - (steps == step)) * (1 - 2 * is_debt)


def _pivot(batch: _Batch, column: Floats, lot: Indices, gain: Floats, goes_on: Floats) -> None:
    """Bring `column` into the basis of each path that goes on."""
    tableau = batch.tableau
    change = np.einsum("ijn,jn->in", tableau[:, :-1], column)
    change[-1] = -gain
    # The ratio test. The small addition makes the largest pivot win among basic amounts of 0.
    blocks = change[:-1] > _MIN_PIVOT
    room = np.divide(tableau[:-1, -1].clip(0) + ROUNDING, change[:-1], out=np.full(blocks.shape, np.inf), where=blocks)
    moving = np.flatnonzero(goes_on & blocks.any(axis=0))
    leaving = room.argmin(axis=0)[moving]
    # The update of rank one, a row at a time so that no second tableau is allocated.
    row = np.zeros(change.shape)
    row[:, moving] = tableau[leaving, :, moving].T / change[leaving, moving]
    change[leaving, moving] -= 1
    for part, factor in zip(tableau, change, strict=True):
        part -= factor * row
    batch.lots[:, leaving, moving] = lot[:, moving]


def _holdings(batch: _Batch, positions: Indices) -> Floats:
    """Add up the basic lots of these paths to holdings, shape (periods - 1, bonds, paths)."""
    periods, bonds, _ = batch.income.shape
    (bond, first, last), each = batch.lots[..., positions], np.arange(len(positions))
    face = batch.tableau[:-1, -1, positions].clip(0) * batch.face_per_cash[first, bond, positions]
    holdings, levels = np.zeros((periods - 1, bonds, len(positions))), np.arange(1, periods)[:, None]
    for slot in range(len(face)):
        holdings[:, bond[slot], each] += face[slot] * ((first[slot] <= levels) & (levels < last[slot]))
    return holdings
