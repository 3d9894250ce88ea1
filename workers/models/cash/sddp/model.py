"""The cash model cut into one small LP for each node of the lattice: the subproblems of SDDP.

    maximise  E[ (1 - weight) (var - shortfall / (1 - confidence)) + weight * wealth ]

The target has become a weight on the mean, which is Lagrangian relaxation. All that a node must know of the past is its
state. The limits are part of the state too, so that the slope of each bound gives their shadow prices.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from workers.models.cash.data import CashData
from workers.solver.run import Run
from workers.solver.sddp.algorithm import Policy
from workers.solver.sddp.subproblem import Branch, Subproblem

_TRACE = 1e-6
"""Cuts are made with so much more of every asset in hand, or they could value one not held at its buying price."""
_SLACK_BEYOND = 100
"""A limit of so many times the reach is left out: it would swamp the cuts, and the audit still holds plans to it."""


class StateLayout:
    """Where each quantity sits in the state vector, which ends in a constant 1.

    `reach` caps the value of the securities at a node, to keep every subproblem bounded.
    """

    def __init__(self, data: CashData, reach: float) -> None:
        given = {"borrowing_limit": data.borrowing_limit, "min_cash": data.min_cash}
        given |= {data.cap_name(asset): cap for asset, cap in data.max_holding.items()}
        limits = {name: level for name, level in given.items() if level is not None and level < _SLACK_BEYOND * reach}
        self.holdings = slice(len(data.assets))
        """Bonds in face value, and last any equity at market value."""
        self.cash, self.var, self.reach, self.equity_leeway = range(len(data.assets), len(data.assets) + 4)
        """The cash carried in, the value at risk, the reach, and the equity allowed above its cap at this node alone.

        The last is always 0, and is there for its dual.
        """
        self.limits = {name: place for place, name in enumerate(limits, start=self.equity_leeway + 1)}
        """The user's limits, by their names in a conflict."""
        self.start = np.array([*data.holding, data.cash, 0, reach, 0, *limits.values(), 1])
        """Today's state."""


def policy(data: CashData, layout: StateLayout, run: Run) -> Policy:
    """Return the subproblems of all lattice nodes as a policy, still without cuts."""
    nudge = np.zeros(len(layout.start))
    nudge[layout.holdings] = _TRACE
    nudge[[layout.limits[name] for name in map(data.cap_name, data.max_holding) if name in layout.limits]] = 2 * _TRACE
    return Policy(_subproblems(data, layout, run), layout.start, nudge, watched=layout.equity_leeway)


def _subproblems(data: CashData, layout: StateLayout, run: Run) -> list[list[Subproblem]]:
    """Return them stage by stage, each built on the first node of the tree that sits on its lattice node."""
    tree, stages = data.tree, []
    width = tree.stages[1].stop - 1
    for nodes, later in zip(tree.stages, tree.stages[1:], strict=False):
        stage = []
        for node in (nodes.start + np.unique(tree.state[nodes], return_index=True)[1]).tolist():
            run.check_time()
            children, branches = range(node * width + 1, (node + 1) * width + 1), []
            for child in children:
                growth = np.ones(len(layout.start))
                if tree.equity_return is not None:
                    growth[layout.holdings][-1] += tree.equity_return[child]
                place = int(tree.state[child] - tree.state[later.start])
                branches.append(Branch(float(tree.conditional_probability[child]), place, growth))
            model = _period(data, layout, node, children[0])
            if later == tree.leaves:
                _add_final_wealth(model, data, layout, dict(zip(children, branches, strict=True)))
            else:
                model.cost_to_go = pyo.Var()
                model.value = pyo.Objective(expr=model.cost_to_go, sense=pyo.maximize)
            stage.append(Subproblem(model, [] if later == tree.leaves else branches, run))
        stages.append(stage)
    return stages


def _period(data: CashData, layout: StateLayout, node: int, child: int) -> pyo.ConcreteModel:
    """Return the trades at a node, and the state at the period's end. The payment due is the same for every child."""
    price, ask, bid = (each.tolist() for each in _prices(data, node))
    alive = [asset for asset, value in enumerate(price) if value > 0]

    model = pyo.ConcreteModel()
    model.incoming = incoming = pyo.Var(range(len(layout.start) - 1))
    limits = {name: incoming[place] for name, place in layout.limits.items()}
    model.hold = hold = pyo.Var(alive, within=pyo.NonNegativeReals)
    model.buy = buy = pyo.Var(alive, bounds=lambda _, asset: (0, None if data.can_buy[asset] else 0))
    model.sell = sell = pyo.Var(alive, bounds=lambda _, asset: (0, None if data.can_sell[asset] else 0))
    model.lend = lend = pyo.Var()
    model.borrow = borrow = pyo.Var(bounds=(0, None if node or data.may_borrow_today else 0))
    securities = sum(price[asset] * hold[asset] for asset in alive)

    @model.Constraint(alive)
    def asset_balance(model: Any, asset: int) -> Any:
        return hold[asset] == incoming[asset] + buy[asset] - sell[asset]

    @model.Constraint([asset for asset in alive if data.cap_name(asset) in limits])
    def max_holding(model: Any, asset: int) -> Any:
        return hold[asset] <= limits[data.cap_name(asset)]

    sales = sum(bid[asset] * sell[asset] for asset in alive)
    purchases = sum(ask[asset] * buy[asset] for asset in alive)
    model.cash_balance = pyo.Constraint(expr=incoming[layout.cash] + sales - purchases == lend - borrow)
    model.min_balance = pyo.Constraint(expr=lend >= limits.get("min_cash", 0) + float(data.reserve[node]))
    if "borrowing_limit" in limits:
        model.borrowing_limit = pyo.Constraint(expr=borrow <= limits["borrowing_limit"])
    if data.caps_equity and (share := data.max_equity_share) is not None:
        model.equity_cap = pyo.Constraint(expr=hold[alive[-1]] <= share * securities + incoming[layout.equity_leeway])
    model.within_reach = pyo.Constraint(expr=securities <= incoming[layout.reach])

    outgoing = dict(incoming.items()) | {asset: hold[asset] if asset in alive else 0 for asset in range(len(price))}
    account = float(data.lending_growth[node]) * lend - float(data.borrowing_growth[node]) * borrow
    income = sum(float(data.income[node, asset]) * hold[asset] for asset in alive)
    outgoing |= {layout.cash: account + income - float(data.due[child]), layout.equity_leeway: 0}
    if node == 0:
        model.var = outgoing[layout.var] = pyo.Var()
        model.var_within_reach = pyo.Constraint(
            [-1, 1], rule=lambda _, sign: sign * model.var <= incoming[layout.reach]
        )
    model.outgoing = pyo.Expression(range(len(outgoing)), initialize=outgoing)
    return model


def _add_final_wealth(model: pyo.ConcreteModel, data: CashData, layout: StateLayout, leaves: dict[int, Branch]) -> None:
    """Give a model of the last period its objective: everything is sold at each leaf."""
    outgoing, wealth = model.outgoing, {}
    for leaf, branch in leaves.items():
        proceeds = (_prices(data, leaf)[2] * branch.growth[layout.holdings]).tolist()
        wealth[leaf] = outgoing[layout.cash] + sum(price * outgoing[asset] for asset, price in enumerate(proceeds))

    model.weight = pyo.Param(initialize=0, mutable=True)
    model.shortfall = shortfall = pyo.Var(list(leaves), within=pyo.NonNegativeReals)
    model.tail = pyo.Constraint(
        list(leaves), rule=lambda _, leaf: shortfall[leaf] >= outgoing[layout.var] - wealth[leaf]
    )
    mean = sum(branch.probability * wealth[leaf] for leaf, branch in leaves.items())
    expected_shortfall = sum(branch.probability * shortfall[leaf] for leaf, branch in leaves.items())
    cvar = outgoing[layout.var] - expected_shortfall / (1 - data.confidence)
    model.value = pyo.Objective(expr=(1 - model.weight) * cvar + model.weight * mean, sense=pyo.maximize)


def _prices(data: CashData, node: int) -> Floats:
    """Return the mid, ask and bid prices, shape (3, assets). Equity is counted at market value, so its mid is 1."""
    prices = np.array([data.price[node], data.ask(node), data.bid(node)])
    if data.has_equity:
        prices[:, -1] = 1, 1 + data.cost[-1], 1 - data.cost[-1]
    return prices
