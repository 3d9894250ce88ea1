"""The model of Bradley and Crane (1972), as Kusy (1978) states it in section 2.3.

maximise    E[final wealth]
subject to  sold = carried - held >= 0                   for each lot at each node
            bought = cash flow + sales + what the parent's holdings pay
            realised loss <= loss limit, and the rules   at each node

A sale is the fall in a holding and has no variable, which halves the columns.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from workers.models.bank.tree.data import TreeData
from workers.models.common.expressions import dot


def build(data: TreeData) -> pyo.ConcreteModel:
    """Return the deterministic equivalent of the tree, as one linear program.

    Opening lots and cash flows are variables held by their bounds, so that a simulation can move them. The objective is
    multiplied by the number of scenarios, to keep it clear of the solver's tolerances.
    """
    lots, nodes = data.lots, range(len(data.parents))
    model = pyo.ConcreteModel()
    model.hold = pyo.Var(range(len(lots)), within=pyo.NonNegativeReals)
    model.opening = pyo.Var(range(len(lots.opening)), bounds=lambda _, lot: (float(lots.opening[lot]),) * 2)
    model.cash_flow = pyo.Var(nodes, bounds=lambda _, node: (float(data.cash_flow[node]),) * 2)
    hold = list(model.hold.values())
    carried = [*model.opening.values(), *(hold[before] for before in lots.before[len(lots.opening) :].tolist())]

    def sales(weights: Floats, node: int) -> Any:
        old = lots.old[node]
        return dot(weights[old], carried[old]) + dot(-weights[old], hold[old])

    def holdings(weights: Floats, node: int) -> Any:
        return dot(weights[lots.at(node)], hold[lots.at(node)])

    @model.Constraint(np.flatnonzero(~lots.is_new).tolist())
    def lot_balance(model: Any, position: int) -> Any:
        """A lot can only be sold down."""
        return carried[position] - hold[position] >= 0

    @model.Constraint(nodes)
    def cash_balance(model: Any, node: int) -> Any:
        income = holdings(data.payout, data.parents[node]) if node else 0
        return pyo.quicksum(hold[lots.new[node]]) == model.cash_flow[node] + sales(data.proceeds, node) + income

    discount = 1 - data.proceeds
    model.realised_loss = pyo.Expression(nodes, rule=lambda _, node: sales(discount, node))

    @model.Constraint(data.limited.tolist())
    def loss_limit(model: Any, node: int) -> Any:
        return model.realised_loss[node] <= float(data.loss_limit[node])

    model.rules = pyo.Block(range(len(data.rules)))
    for rule, block in zip(data.rules, model.rules.values(), strict=True):
        rule.add_to(block, lambda weights, node: dot(weights[lots.asset[lots.at(node)]], hold[lots.at(node)]))

    worth = data.final_value * data.probability[lots.node] * len(data.leaves)
    model.wealth = pyo.Objective(expr=sum(holdings(worth, leaf) for leaf in data.leaves), sense=pyo.maximize)
    return model
