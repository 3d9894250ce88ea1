"""The mean-CVaR model of Ferstl and Weissensteiner (2010) as one LP, its deterministic equivalent.

    maximise    var - E[shortfall] / (1 - confidence)        conditional value at risk: the mean of the worst outcomes
    subject to  shortfall >= var - wealth                    at each leaf (Rockafellar and Uryasev, 2000)
                E[wealth] >= target
                the balances of assets and of cash           at each decision node

Each node of the tree has one set of variables, which its scenarios share, so non-anticipativity needs no rows.
"""

from typing import Any

import pyomo.environ as pyo

from workers.models.cash.data import CashData


def build(data: CashData) -> pyo.ConcreteModel:
    """Return the model without its target, for which it has the expression `expected_wealth`.

    Both expectations are multiplied by the number of scenarios, to keep them clear of the solver's tolerances.
    """
    tree = data.tree
    # Pyomo is several times faster on Python's floats than on numpy's, and on flat sums than on nested ones.
    parent, price, income, due = tree.parent.tolist(), data.price.tolist(), data.income.tolist(), data.due.tolist()
    ask, bid = data.ask(slice(data.decision_count)).tolist(), data.bid(slice(None)).tolist()
    lending, borrowing = data.lending_growth.tolist(), data.borrowing_growth.tolist()
    min_balance, credit = data.min_balance.tolist(), data.credit.tolist()
    can_buy, can_sell = data.can_buy.tolist(), data.can_sell.tolist()
    weight = (tree.probability * tree.scenario_count).tolist()
    nodes, leaves = range(data.decision_count), range(data.decision_count, len(parent))
    alive = [[asset for asset, value in enumerate(price[node]) if value > 0] for node in nodes]

    model = pyo.ConcreteModel()
    model.positions = pyo.Set(initialize=[(node, asset) for node in nodes for asset in alive[node]], dimen=2)
    model.hold = hold = pyo.Var(model.positions, bounds=lambda _, node, asset: (0, data.max_holding.get(asset)))
    model.buy = buy = pyo.Var(model.positions, bounds=lambda _, node, asset: (0, None if can_buy[asset] else 0))
    model.sell = sell = pyo.Var(model.positions, bounds=lambda _, node, asset: (0, None if can_sell[asset] else 0))
    model.lend = lend = pyo.Var(nodes, bounds=lambda _, node: (min_balance[node], None))
    model.borrow = borrow = pyo.Var(nodes, bounds=lambda _, node: (0, credit[node]))
    model.var = pyo.Var()
    model.shortfall = pyo.Var(leaves, within=pyo.NonNegativeReals)

    def carried(node: int) -> Any:
        """The account with its interest, and what the bonds have paid, less what is due."""
        if node == 0:
            return data.cash
        before = parent[node]
        account = lending[before] * lend[before] - borrowing[before] * borrow[before] - due[node]
        return sum((income[before][a] * hold[before, a] for a in alive[before] if income[before][a]), account)

    def final_wealth(leaf: int) -> Any:
        before = parent[leaf]
        return sum((bid[leaf][asset] * hold[before, asset] for asset in alive[before]), carried(leaf))

    @model.Constraint(model.positions)
    def asset_balance(model: Any, node: int, asset: int) -> Any:
        before = hold[parent[node], asset] if node else float(data.holding[asset])
        return hold[node, asset] == before + buy[node, asset] - sell[node, asset]

    @model.Constraint(nodes)
    def cash_balance(model: Any, node: int) -> Any:
        """What is carried in, plus sales, less purchases, is lent or borrowed."""
        sales = sum(bid[node][asset] * sell[node, asset] for asset in alive[node])
        purchases = sum(ask[node][asset] * buy[node, asset] for asset in alive[node])
        return carried(node) + sales - purchases == lend[node] - borrow[node]

    @model.Constraint(nodes if data.caps_equity else [])
    def equity_cap(model: Any, node: int) -> Any:
        *bonds, equity = (price[node][asset] * hold[node, asset] for asset in alive[node])
        return equity - data.max_equity_share * (sum(bonds) + equity) <= 0

    wealth = {leaf: final_wealth(leaf) for leaf in leaves}

    @model.Constraint(leaves)
    def tail(model: Any, leaf: int) -> Any:
        return wealth[leaf] + model.shortfall[leaf] - model.var >= 0

    expected_shortfall = pyo.quicksum(weight[leaf] * model.shortfall[leaf] for leaf in leaves)
    model.expected_wealth = pyo.Expression(expr=pyo.quicksum(weight[leaf] * wealth[leaf] for leaf in leaves))
    model.cvar = pyo.Objective(
        expr=len(leaves) * model.var - expected_shortfall / (1 - data.confidence), sense=pyo.maximize
    )
    return model
