"""Follow a plan through the tree in plain arithmetic. Every reported figure comes from here, not from the solver."""

import math
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from workers.models.bank.rules import Reading
from workers.models.bank.tree.data import TreeData
from workers.solver.measures import max_breach
from workers.solver.solution import cleaned


@dataclass(frozen=True)
class Ledger:
    """A plan and its consequences, in scaled money. `bought`, `sold` and `held` have shape (nodes, assets)."""

    bought: Floats
    sold: Floats
    held: Floats
    realised_loss: Floats
    wealth: Floats
    """The final wealth at each leaf."""
    expected_wealth: float
    rules: list[Reading]
    loss_limit: Reading
    max_violation: float


def replay(data: TreeData, hold: Floats) -> Ledger:
    """Return the ledger of a plan, which its holdings, shape (positions,), fix."""
    lots, limited = data.lots, data.limited
    bought = np.where(lots.is_new, hold, 0)
    carried = lots.carried(hold)
    sold = cleaned(carried + bought - hold)
    held = lots.by_asset(hold)
    income = np.concatenate([[0], lots.by_node(hold * data.payout)[data.parents[1:]]])
    unspent = data.cash_flow + income + lots.by_node(sold * data.proceeds - bought)
    loss = cleaned(lots.by_node(sold * (1 - data.proceeds)))
    wealth = lots.by_node(hold * data.final_value)[data.leaves]

    sold_from = np.where(sold != 0, carried, 0.0)
    turnover = np.abs(data.cash_flow) + np.abs(income) + lots.by_node(sold_from + np.abs(bought))
    loss_terms = lots.by_node(sold_from * np.abs(1 - data.proceeds))
    rules = [rule.read(held) for rule in data.rules]
    loss_limit = Reading(loss[limited], -math.inf, data.loss_limit[limited], loss_terms[limited])
    breaches = [
        max_breach(unspent, 0, 0, size=turnover),
        max_breach(hold, 0),
        max_breach(sold, 0, size=carried),
        *(reading.breach() for reading in (loss_limit, *rules)),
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
