"""Extensive forms as a competent user would write them, in plain Pyomo and in mpi-sppy, given the scenarios' numbers.

Each model is written once, for one scenario. Objectives are multiplied by the number of scenarios, without which HiGHS
stops short of the optimum. `method` is HiGHS's: whichever of its simplex and interior point methods suits the problem.
"""

import contextlib
import io

import pyomo.environ as pyo

from schemas.request import Request
from workers.models.bonds.data import BondData
from workers.solver.run import Run

with contextlib.redirect_stdout(io.StringIO()):
    from mpisppy.opt.ef import ExtensiveForm
    from mpisppy.utils.sputils import attach_root_node


class Bonds:
    """Under linear utility, with no position limits."""

    def __init__(self, request):
        self.data = BondData.of(Request.load(request).spec, Run())
        self.probabilities, self.unit = self.data.probabilities.tolist(), -self.data.unit

    def add_first_stage(self, m):
        data, bonds = self.data, range(len(self.data.names))
        holding, ask, bid = data.holding.tolist(), data.ask_today.tolist(), data.bid_today.tolist()
        m.hold0, m.buy0, m.sell0 = (pyo.Var(bonds, within=pyo.NonNegativeReals) for _ in range(3))
        m.lend0 = pyo.Var(within=pyo.NonNegativeReals)
        m.bonds0 = pyo.Constraint(bonds, rule=lambda m, j: m.hold0[j] == holding[j] + m.buy0[j] - m.sell0[j])
        m.cash0 = pyo.Constraint(
            expr=m.lend0 == data.cash + sum(bid[j] * m.sell0[j] - ask[j] * m.buy0[j] for j in bonds)
        )
        return [m.hold0, m.lend0]

    def add_second_stage(self, m, first, s):
        data, bonds, last = self.data, range(len(self.data.names)), self.data.periods
        price, income, due, lending, borrowing = (part[..., s].tolist() for part in data.paths)
        cost, levels = data.cost.tolist(), range(1, last + 1)
        m.hold, m.buy, m.sell = (pyo.Var(levels, bonds, within=pyo.NonNegativeReals) for _ in range(3))
        m.lend, m.debt = (pyo.Var(levels, within=pyo.NonNegativeReals) for _ in range(2))
        m.rows = pyo.ConstraintList()
        for t in levels:
            cash = (
                lending[t - 1] * m.lend[t - 1] - borrowing[t - 1] * m.debt[t - 1] if t > 1 else lending[0] * first.lend0
            )
            for j in bonds:
                before = m.hold[t - 1, j] if t > 1 else first.hold0[j]
                m.rows.add(m.hold[t, j] == before + m.buy[t, j] - m.sell[t, j])
                ask, bid = price[t][j] + cost[j], max(price[t][j] - cost[j], 0)
                cash += income[t][j] * before + bid * m.sell[t, j] - ask * m.buy[t, j]
                if price[t][j] == 0:
                    m.buy[t, j].setub(0)
            m.rows.add(m.lend[t] - m.debt[t] == cash - due[t])
        sales = sum(max(price[last][j] - cost[j], 0) * m.hold[last, j] for j in bonds)
        return data.debt_penalty * m.debt[last] - m.lend[last] - sales


def in_pyomo(kind, request, method):
    problem, m = kind(request), pyo.ConcreteModel()
    count = len(problem.probabilities)
    problem.add_first_stage(m)
    m.scenario = pyo.Block(range(count))
    losses = [p * count * problem.add_second_stage(m.scenario[s], m, s) for s, p in enumerate(problem.probabilities)]
    m.loss = pyo.Objective(expr=pyo.quicksum(losses))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"threads": 1, "solver": method}))
    return pyo.value(m.loss) / count * problem.unit


def in_mpi_sppy(kind, request, method):
    problem = kind(request)
    count = len(problem.probabilities)

    def scenario(name):
        m, s = pyo.ConcreteModel(), int(name)
        shared = problem.add_first_stage(m)
        m.loss = pyo.Objective(expr=count * problem.add_second_stage(m, m, s))
        attach_root_node(m, 0, shared)
        m._mpisppy_probability = problem.probabilities[s]
        return m

    with contextlib.redirect_stdout(io.StringIO()):
        form = ExtensiveForm({"solver": "highs", "toc": False}, list(map(str, range(count))), scenario)
        pyo.assert_optimal_termination(form.solve_extensive_form({"threads": 1, "solver": method}))
    return form.get_objective_value() / count * problem.unit
