"""Follow a plan through the tree in plain arithmetic. Every reported figure comes from here, not from the solver."""

from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from workers.models.bank.tree.data import TreeData
from workers.models.common.rules import Reading
from workers.solver.scaling import TYPICAL_SIZE
from workers.solver.solution import cleaned


@dataclass(frozen=True)
class Ledger:
    """In scaled money. `bought`, `sold` and `held` are node by asset."""

    bought: Floats
    sold: Floats
    held: Floats
    realised_loss: Floats
    wealth: Floats
    """At each leaf."""
    expected_wealth: float
    rules: list[Reading]
    loss_limit: Reading
    max_violation: float
    """As a share of the problem's money or, if that is more, of the node's."""


def replay(data: TreeData, hold: Floats) -> Ledger:
    """The holding in each position fixes everything."""
    lots, limited = data.lots, data.limited
    bought = np.where(lots.is_new, hold, 0)
    sold = cleaned(lots.carried(hold) + bought - hold)
    held = lots.by_asset(hold)
    income = np.concatenate([[0], lots.by_node(hold * data.payout)[data.parents[1:]]])
    unspent = data.cash_flow + income + lots.by_node(sold * data.proceeds - bought)
    loss = cleaned(lots.by_node(sold * (1 - data.proceeds)))
    wealth = lots.by_node(hold * data.final_value)[data.leaves]

    size = np.maximum(held.sum(axis=1), TYPICAL_SIZE)
    rules = [rule.read(held) for rule in data.rules]
    loss_limit = Reading.of_amount(loss[limited], (data.loss_limit - loss)[limited], lots.by_node(sold)[limited])
    breaches = [
        (np.abs(unspent) / size).max(),
        (-np.minimum(sold, hold) / size[lots.node]).max(),
        loss_limit.breach(size[limited]),
        *(reading.breach(size[rule.places]) for rule, reading in zip(data.rules, rules, strict=True)),
    ]
    return Ledger(
        bought=lots.by_asset(bought),
        sold=lots.by_asset(np.maximum(sold, 0)),
        held=held,
        realised_loss=loss,
        wealth=wealth,
        expected_wealth=float(data.probability[data.leaves] @ wealth),
        rules=rules,
        loss_limit=loss_limit,
        max_violation=float(np.max(breaches)),
    )
