"""Replay a plan through the tree in plain arithmetic. Every reported figure comes from here, not from the solver."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from workers.models.cash.data import CashData
from workers.models.common.risk_measures import lower_tail
from workers.solver.measures import max_breach
from workers.solver.tolerances import CANCELLATION, NEGLIGIBLE

_BLOCK = 8192
"""A stage may have a million nodes. So many at a time take little memory."""


@dataclass(frozen=True)
class Ledger:
    """A plan and its consequences, in scaled money."""

    hold: Floats
    """The holdings after each decision, shape (decision nodes, assets)."""
    lend: Floats
    """What is on the account after each decision, shape (decision nodes,)."""
    borrow: Floats
    """What is owed after each decision, which includes any part of the minimum balance that is kept on credit."""
    size: Floats
    """The largest amount that has passed through the account on the way to each node, shape (nodes,)."""
    wealth: Floats
    """Final wealth, shape (leaves,)."""
    mean: float
    cvar: float
    var: float


def replay(data: CashData, hold: Floats) -> Ledger:
    """Return the ledger of these holdings. Each trade is the change in a holding, and the account takes the rest."""
    tree, floor, decisions = data.tree, data.min_balance, data.decision_count
    account, size = np.zeros(len(tree.parent)), np.zeros(len(tree.parent))
    for nodes in _in_blocks(tree.stages):
        parent = tree.parent[nodes]
        if nodes.start == 0:
            before, carried = data.holding[None], np.array([data.cash])
        else:
            before, lend = hold[parent], np.maximum(account[parent], floor[parent])
            carried = lend * data.lending_growth[parent] - (lend - account[parent]) * data.borrowing_growth[parent]
            carried += np.einsum("na,na->n", data.income[parent], before) - data.due[nodes]
        change = (hold[nodes] if nodes.start < decisions else 0) - before
        spent = np.einsum("na,na->n", np.maximum(change, 0), data.ask(nodes))
        raised = np.einsum("na,na->n", np.maximum(-change, 0), data.bid(nodes))
        account[nodes] = carried + raised - spent
        size[nodes] = np.max([size[parent], np.abs(carried), np.abs(data.due[nodes]), spent, raised], axis=0)

    spare = account[:decisions] - floor
    spare[np.abs(spare) <= CANCELLATION * size[:decisions]] = 0
    wealth, probability = account[tree.leaves], tree.probability[tree.leaves]
    cvar, var = lower_tail(wealth, probability, 1 - data.confidence)
    lend, borrow = floor + np.maximum(spare, 0), np.maximum(-spare, 0)
    return Ledger(hold, lend, borrow, size, wealth, float(probability @ wealth), cvar, var)


def all_sold(data: CashData) -> Ledger:
    """Return the ledger of `cash_only`: everything is sold today, whatever the limits, and nothing is ever bought."""
    return replay(data, np.zeros((data.decision_count, len(data.assets))))


def most_liquid(data: CashData) -> Ledger:
    """Return the ledger of the plan that sells today all that can be sold, and never buys.

    No plan raises more cash today, or holds less of anything. With unlimited credit, it keeps the limits if any does.
    """
    return replay(data, np.where(data.is_alive & ~data.can_sell, data.holding, 0))


def max_violation(data: CashData, ledger: Ledger, target: float = -math.inf) -> float:
    """Return the worst breach of a limit, each as a share of the amounts in its own constraint."""
    tree, hold, caps = data.tree, ledger.hold, data.caps
    # What counts as rounding follows the money that has reached a node, and not a vast payment that comes later.
    size = ledger.size[: data.decision_count]
    unit = np.maximum(size / data.typical_amount, min(1 / data.unit, 1))
    breaches = [max_breach(ledger.borrow, upper=data.credit, size=size, unit=unit)]
    for nodes in _in_blocks(tree.stages[:-1]):
        lower, upper = _allowed_holdings(data, hold, nodes, caps)
        if not ((lower <= hold[nodes]) & (hold[nodes] <= upper)).all():
            breaches.append(max_breach(hold[nodes], lower, upper, unit=unit[nodes, None]))
    if data.caps_equity and data.max_equity_share is not None:
        securities = data.securities(hold)
        allowed = data.max_equity_share * securities
        breaches.append(max_breach(data.equity(hold), upper=allowed, size=securities, unit=unit))
    if math.isfinite(target):
        breaches.append(max_breach(ledger.mean, target, size=tree.probability[tree.leaves] @ ledger.size[tree.leaves]))
    return float(np.max(breaches))


def without_rounding(data: CashData, hold: Floats, negligible: float = NEGLIGIBLE) -> Floats:
    """Drop a solver's negligible holdings and trades, in place, and bring each holding within its own bounds."""
    caps = data.caps
    for nodes in _in_blocks(data.tree.stages[:-1]):
        before, after = _held_before(data, hold, nodes), hold[nodes]
        after = np.where(after < negligible, 0, np.where(np.abs(after - before) < negligible, before, after))
        hold[nodes] = after.clip(*_allowed_holdings(data, hold, nodes, caps))
    return hold


def _allowed_holdings(data: CashData, hold: Floats, nodes: slice, caps: Floats) -> tuple[Floats, Floats]:
    """Return the range of each holding, given the one before, shape (nodes, assets). A matured bond's is 0 to 0."""
    is_alive, before = data.price[nodes] > 0, _held_before(data, hold, nodes)
    upper = np.where(data.can_buy, caps, np.minimum(before, caps))
    return np.where(is_alive & ~data.can_sell, before, 0), np.where(is_alive, upper, 0)


def _held_before(data: CashData, hold: Floats, nodes: slice) -> Floats:
    return hold[data.tree.parent[nodes]] if nodes.start else data.holding[None]


def _in_blocks(stages: list[slice]) -> Iterator[slice]:
    for stage in stages:
        for start in range(stage.start, stage.stop, _BLOCK):
            yield slice(start, min(start + _BLOCK, stage.stop))
