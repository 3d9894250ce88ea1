"""The cash model as a competent user would write it in Pyomo, given the tree."""

from unittest import mock

import pyomo.environ as pyo

from schemas.request import Request
from workers.models import engine
from workers.models.cash import methods
from workers.models.cash.data import CashData
from workers.models.market.scenario_tree import scenarios_of
from workers.solver.run import Run


def data_of(request):
    spec = Request.load(request).spec
    data = CashData.of(spec, scenarios_of(spec, Run()).tree)
    return data, spec.target_wealth / data.unit


def by_scenario(request):
    """The paper's formulation: every scenario has its own variables, tied together by non-anticipativity rows."""
    data, target = data_of(request)
    tree, parent = data.tree, data.tree.parent.tolist()
    price, income, due, cost = data.price.tolist(), data.income.tolist(), data.due.tolist(), data.cost.tolist()
    lending, borrowing = data.lending_growth.tolist(), data.borrowing_growth.tolist()
    paths = [[leaf] for leaf in range(tree.leaves.start, tree.leaves.stop)]
    for path in paths:
        while path[0]:
            path.insert(0, parent[path[0]])
    probability, last = tree.probability[tree.leaves].tolist(), len(tree.stages) - 1
    scenarios, stages, assets = range(len(paths)), range(last), range(len(data.assets))

    m = pyo.ConcreteModel()
    m.hold, m.buy, m.sell = (pyo.Var(scenarios, stages, assets, within=pyo.NonNegativeReals) for _ in range(3))
    m.lend, m.borrow = (pyo.Var(scenarios, stages, within=pyo.NonNegativeReals) for _ in range(2))
    m.wealth, m.short, m.var = pyo.Var(scenarios), pyo.Var(scenarios, within=pyo.NonNegativeReals), pyo.Var()
    m.rows = pyo.ConstraintList()

    def carried(s, t):
        node, before = paths[s][t], paths[s][t - 1]
        account = lending[before] * m.lend[s, t - 1] - borrowing[before] * m.borrow[s, t - 1]
        return account + sum(income[before][a] * m.hold[s, t - 1, a] for a in assets) - due[node]

    for s, path in enumerate(paths):
        m.borrow[s, 0].setub(0)
        for t in stages:
            p = price[path[t]]
            for a in assets:
                before = m.hold[s, t - 1, a] if t else float(data.holding[a])
                m.rows.add(m.hold[s, t, a] == before + m.buy[s, t, a] - m.sell[s, t, a])
                if p[a] == 0:
                    m.buy[s, t, a].setub(0)
            trades = sum(p[a] * ((1 - cost[a]) * m.sell[s, t, a] - (1 + cost[a]) * m.buy[s, t, a]) for a in assets)
            m.rows.add((carried(s, t) if t else data.cash) + trades == m.lend[s, t] - m.borrow[s, t])
            if s and paths[s - 1][t] == path[t]:
                for variable in (m.lend, m.borrow):
                    m.rows.add(variable[s, t] == variable[s - 1, t])
                for variable in (m.hold, m.buy, m.sell):
                    for a in assets:
                        m.rows.add(variable[s, t, a] == variable[s - 1, t, a])
        sales = sum((1 - cost[a]) * price[path[last]][a] * m.hold[s, last - 1, a] for a in assets)
        m.rows.add(m.wealth[s] == carried(s, last) + sales)
        m.rows.add(m.short[s] >= m.var - m.wealth[s])
    m.rows.add(sum(probability[s] * m.wealth[s] for s in scenarios) >= target)
    tail = sum(probability[s] * m.short[s] for s in scenarios) / (1 - data.confidence)
    m.cvar = pyo.Objective(expr=m.var - tail, sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"threads": 1}))
    return pyo.value(m.cvar) * data.unit


def by_node(request):
    """One set of variables for each node of the tree, solved by HiGHS's interior point method."""
    data, target = data_of(request)
    tree, parent = data.tree, data.tree.parent.tolist()
    price, income, due, cost = data.price.tolist(), data.income.tolist(), data.due.tolist(), data.cost.tolist()
    lending, borrowing = data.lending_growth.tolist(), data.borrowing_growth.tolist()
    nodes, leaves = range(data.decision_count), range(data.decision_count, len(parent))
    probability, alive = tree.probability.tolist(), [[a for a, p in enumerate(price[n]) if p > 0] for n in nodes]

    m = pyo.ConcreteModel()
    positions = [(n, a) for n in nodes for a in alive[n]]
    m.hold, m.buy, m.sell = (pyo.Var(positions, within=pyo.NonNegativeReals) for _ in range(3))
    m.lend, m.borrow = (pyo.Var(nodes, within=pyo.NonNegativeReals) for _ in range(2))
    m.borrow[0].setub(0)
    m.short, m.var = pyo.Var(leaves, within=pyo.NonNegativeReals), pyo.Var()
    m.rows = pyo.ConstraintList()

    def carried(n):
        up = parent[n]
        account = lending[up] * m.lend[up] - borrowing[up] * m.borrow[up]
        return account + sum(income[up][a] * m.hold[up, a] for a in alive[up]) - due[n]

    for n in nodes:
        for a in alive[n]:
            before = m.hold[parent[n], a] if n else float(data.holding[a])
            m.rows.add(m.hold[n, a] == before + m.buy[n, a] - m.sell[n, a])
        trades = sum(price[n][a] * ((1 - cost[a]) * m.sell[n, a] - (1 + cost[a]) * m.buy[n, a]) for a in alive[n])
        m.rows.add((carried(n) if n else data.cash) + trades == m.lend[n] - m.borrow[n])
    wealth = {
        n: carried(n) + sum((1 - cost[a]) * price[n][a] * m.hold[parent[n], a] for a in alive[parent[n]])
        for n in leaves
    }
    for n in leaves:
        m.rows.add(m.short[n] >= m.var - wealth[n])
    m.rows.add(sum(probability[n] * wealth[n] for n in leaves) >= target)
    tail = sum(probability[n] * m.short[n] for n in leaves) / (1 - data.confidence)
    m.cvar = pyo.Objective(expr=m.var - tail, sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"threads": 1, "solver": "ipm"}))
    return pyo.value(m.cvar) * data.unit


def by_our_method(request, method):
    """The service's own result, with the choice of method taken out of its hands."""
    with mock.patch.object(methods, "is_large", return_value=method == "decomposition"):
        return engine.solve(Request.load(request), Run())
