"""The model of `model`, cut into one small LP for each node of the lattice.

    maximise  E[ (1 - weight) (var - shortfall / (1 - confidence)) + weight * wealth ]

The target has become a weight on the mean. What a node must know of the past is its state: the holdings, with equity at
market value, the cash carried in, and `var`. The limits travel with the state, so that each bound tells their prices.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from workers.models.cash.data import CashData
from workers.solver.run import Run
from workers.solver.sddp.algorithm import Policy
from workers.solver.sddp.subproblem import Branch, Subproblem

CASH, VAR, CREDIT, REACH, LEEWAY = range(-6, -1)
"""Places in a state, after the assets and before the constant 1. `CREDIT` is the borrowing limit. `REACH` caps the
value of the securities, to keep every subproblem bounded. `LEEWAY` is 0: equity allowed above its cap, at this node
alone."""


def policy(data: CashData, reach: float, run: Run) -> Policy:
    """Cuts are made with a trace of every asset in hand, or they could value one not held at its buying price."""
    start = np.array([*data.holding, data.cash, 0, data.borrowing_limit or 0, reach, 0, 1])
    trace = np.zeros(len(start))
    trace[:CASH] = 1e-6
    return Policy(_subproblems(data, run), start, trace, watched=LEEWAY)


def _subproblems(data: CashData, run: Run) -> list[list[Subproblem]]:
    """Stage by stage, each built on the first node of the tree that sits on it."""
    tree, stages = data.tree, []
    width = tree.stages[1].stop - 1
    for nodes, later in zip(tree.stages, tree.stages[1:], strict=False):
        stage = []
        for node in (nodes.start + np.unique(tree.state[nodes], return_index=True)[1]).tolist():
            run.check_time()
            branches = []
            for child in range(node * width + 1, (node + 1) * width + 1):
                growth = np.ones(len(data.assets) + 6)
                if tree.equity_return is not None:
                    growth[CASH - 1] += tree.equity_return[child]
                place = int(tree.state[child] - tree.state[later.start])
                branches.append(Branch(float(tree.conditional_probability[child]), place, growth))
            model = _period(data, node, child=node * width + 1)
            if later == tree.leaves:
                _count_wealth(model, data, node * width + 1, branches)
            else:
                model.cost_to_go = pyo.Var()
                model.value = pyo.Objective(expr=model.cost_to_go, sense=pyo.maximize)
            stage.append(Subproblem(model, [] if later == tree.leaves else branches, run))
        stages.append(stage)
    return stages


def _period(data: CashData, node: int, child: int) -> pyo.ConcreteModel:
    """The trades at a node, and the state at the period's end. The payment due is the same for every child."""
    price, cost, income = _prices(data, node), data.cost.tolist(), data.income[node].tolist()
    alive = [asset for asset, value in enumerate(price) if value > 0]

    model = pyo.ConcreteModel()
    model.incoming = pyo.Var(range(len(price) + 5))
    *before, carried, var, credit, reach, leeway = model.incoming.values()
    model.hold = hold = pyo.Var(alive, within=pyo.NonNegativeReals)
    model.buy = buy = pyo.Var(alive, within=pyo.NonNegativeReals)
    model.sell = sell = pyo.Var(alive, within=pyo.NonNegativeReals)
    model.lend = lend = pyo.Var(within=pyo.NonNegativeReals)
    model.borrow = borrow = pyo.Var(bounds=(0, None if node else 0))
    securities = sum(price[asset] * hold[asset] for asset in alive)

    @model.Constraint(alive)
    def asset_balance(model: Any, asset: int) -> Any:
        return hold[asset] == before[asset] + buy[asset] - sell[asset]

    sales = sum((1 - cost[asset]) * price[asset] * sell[asset] for asset in alive)
    purchases = sum((1 + cost[asset]) * price[asset] * buy[asset] for asset in alive)
    model.cash_balance = pyo.Constraint(expr=carried + sales - purchases == lend - borrow)
    if data.borrowing_limit is not None:
        model.borrowing_limit = pyo.Constraint(expr=borrow <= credit)
    if data.caps_equity and (share := data.max_equity_share) is not None:
        model.equity_cap = pyo.Constraint(expr=hold[alive[-1]] <= share * securities + leeway)
    model.within_reach = pyo.Constraint(expr=securities <= reach)
    if node == 0:
        model.var = var = pyo.Var()
        model.var_within_reach = pyo.Constraint([-1, 1], rule=lambda _, sign: sign * var <= reach)

    account = float(data.lending_growth[node]) * lend - float(data.borrowing_growth[node]) * borrow
    cash = account + sum(income[asset] * hold[asset] for asset in alive) - float(data.due[child])
    state = [*(hold[asset] if asset in alive else 0 for asset in range(len(price))), cash, var, credit, reach, 0]
    model.outgoing = pyo.Expression(range(len(state)), initialize=dict(enumerate(state)))
    return model


def _count_wealth(model: pyo.ConcreteModel, data: CashData, first_leaf: int, branches: list[Branch]) -> None:
    """After the last period, all is sold."""
    *hold, cash, var, _, _, _ = model.outgoing.values()
    leaves, wealth = range(len(branches)), []
    for leaf, branch in enumerate(branches):
        proceeds = ((1 - data.cost) * _prices(data, first_leaf + leaf) * branch.growth[:CASH]).tolist()
        wealth.append(cash + sum(price * amount for price, amount in zip(proceeds, hold, strict=True)))

    model.weight = pyo.Param(initialize=0, mutable=True)
    model.shortfall = pyo.Var(leaves, within=pyo.NonNegativeReals)
    model.tail = pyo.Constraint(leaves, rule=lambda _, leaf: model.shortfall[leaf] >= var - wealth[leaf])
    mean = sum(branches[leaf].probability * wealth[leaf] for leaf in leaves)
    cvar = var - sum(branches[leaf].probability * model.shortfall[leaf] for leaf in leaves) / (1 - data.confidence)
    model.value = pyo.Objective(expr=(1 - model.weight) * cvar + model.weight * mean, sense=pyo.maximize)


def _prices(data: CashData, node: int) -> list[float]:
    price = data.price[node].tolist()
    return [*price[:-1], 1.0] if data.has_equity else price
