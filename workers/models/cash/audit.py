"""Follow a plan through the tree in plain arithmetic. Every reported figure comes from here, not from the solver."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from workers.models.cash.data import CashData
from workers.models.common.risk_measures import lower_tail
from workers.solver.solution import cleaned

_BLOCK = 8192


@dataclass(frozen=True)
class Ledger:
    """A plan and its consequences, in scaled money."""

    hold: Floats
    """Decision node by asset, after the node's trades."""
    account: Floats
    """At each decision node, after its trades. Negative is borrowed."""
    wealth: Floats
    """At each leaf."""
    mean: float
    cvar: float
    var: float


def replay(data: CashData, hold: Floats) -> Ledger:
    """The holdings fix everything: each trade is the change in a holding, and the account takes what is left."""
    tree = data.tree
    account = np.zeros(len(tree.parent))
    for nodes in _in_blocks(tree.stages):
        if nodes.start == 0:
            before, carried = data.holding[None], np.array([data.cash])
        else:
            parent = tree.parent[nodes]
            before, balance = hold[parent], account[parent]
            growth = np.where(balance > 0, data.lending_growth[parent], data.borrowing_growth[parent])
            carried = balance * growth + (data.income[parent] * before).sum(axis=1) - data.due[nodes]
        bought = ((hold[nodes] if nodes.start < data.decision_count else 0) - before) * data.price[nodes]
        account[nodes] = carried - (bought + data.cost * np.abs(bought)).sum(axis=1)
    wealth, probability = account[tree.leaves], tree.probability[tree.leaves]
    cvar, var = lower_tail(wealth, probability, 1 - data.confidence)
    return Ledger(hold, cleaned(account[: data.decision_count], 1e-8), wealth, float(probability @ wealth), cvar, var)


def max_violation(data: CashData, ledger: Ledger, target: float | None) -> float:
    """The worst breach of a limit, as a share of the problem's money or, if that is more, of the node's."""
    securities = data.securities(ledger.hold)
    size = np.maximum(securities, data.typical_amount)
    node, asset = np.nonzero(ledger.hold < 0)
    sold_short = -ledger.hold[node, asset] * data.price[node, asset] / size[node]
    breaches = [sold_short.max(initial=0), -ledger.account[0] / size[0]]
    if data.borrowing_limit is not None:
        breaches.append(((-ledger.account - data.borrowing_limit) / size).max())
    if data.caps_equity and data.max_equity_share is not None:
        breaches.append(((data.equity(ledger.hold) - data.max_equity_share * securities) / size).max())
    if target is not None:
        breaches.append((target - ledger.mean) / max(abs(target), data.typical_amount))
    return float(max(breaches))


def _in_blocks(stages: list[slice]) -> Iterator[slice]:
    """A stage may have a million nodes. A few thousand at a time take little memory."""
    for stage in stages:
        for start in range(stage.start, stage.stop, _BLOCK):
            yield slice(start, min(start + _BLOCK, stage.stop))
