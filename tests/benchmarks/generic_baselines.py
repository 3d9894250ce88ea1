"""The user's programs as a modeller would write their extensive forms in Pyomo, for HiGHS as it comes."""

import math

import pyomo.environ as pyo

from schemas.request import Request
from workers.models.generic.multi_stage.data import TreeData
from workers.models.generic.two_stage.data import TwoStageData


class Stage:
    """Adds the variables and constraints of one stage to a block, with the numbers of one row of a table."""

    def __init__(self, table, stage):
        self.table, self.values = table, table.values.tolist()
        self.variables = table.core.variables_of(stage)
        self.terms = {name: table.terms(name) for name in table.core.constraints_of(stage)}

    def add(self, block, letter, row, earlier):
        """Return the earlier variables with the new ones."""
        kinds = self.table.core.variables
        own = pyo.Var(
            self.variables,
            within=lambda _, name: pyo.Integers if kinds[name].is_integer else pyo.Reals,
            bounds=lambda _, name: self._ends("", name, row),
        )
        block.add_component(letter, own)
        block.add_component(f"{letter}_rows", rows := pyo.ConstraintList())
        amount = earlier | dict(own.items())
        for name, terms in self.terms.items():
            lower, upper = self._ends(name, "", row)
            rows.add((lower, sum(self._number(("term", name, v), row) * amount[v] for v in terms), upper))
        return amount

    def cost(self, names, row, amount):
        return sum(self._number(("objective", "", name), row) * amount[name] for name in names)

    def _number(self, place, row):
        column = self.table.places.get(place)
        return self.table.core.at(place) if column is None else self.values[row][column]

    def _ends(self, constraint, variable, row):
        ends = (self._number((end, constraint, variable), row) for end in ("min", "max"))
        return tuple(end if math.isfinite(end) else None for end in ends)


class TwoStage:
    """Under the expected value of a cost."""

    unit = 1

    def __init__(self, request):
        spec = Request.load(request).spec
        data = TwoStageData.of(spec, spec.statement())
        self.probabilities, self.now, self.later = (
            data.probabilities.tolist(),
            Stage(data.table, 1),
            Stage(data.table, 2),
        )

    def add_first_stage(self, m):
        self.now.add(m, "x", 0, {})
        return [m.x]

    def add_second_stage(self, m, first, s):
        amount = self.later.add(m, "y", s, dict(first.x.items()))
        return self.later.cost(amount, s, amount)


def integers_in_pyomo(request):
    """To the gap that Fiscus asks of OPTIMAL."""
    problem, m = TwoStage(request), pyo.ConcreteModel()
    problem.add_first_stage(m)
    m.scenario = pyo.Block(range(len(problem.probabilities)))
    return _minimum(m, [p * problem.add_second_stage(m.scenario[s], m, s) for s, p in enumerate(problem.probabilities)])


def tree_in_pyomo(request):
    m, costs, before = pyo.ConcreteModel(), [], [{}]
    for number, nodes in enumerate(TreeData.of(Request.load(request).spec).stages, start=1):
        stage = Stage(nodes.table, number)
        m.add_component(f"stage_{number}", blocks := pyo.Block(range(len(nodes.names))))
        before = [stage.add(blocks[node], "x", node, before[parent]) for node, parent in enumerate(nodes.parents)]
        costs += [p * stage.cost(stage.variables, n, before[n]) for n, p in enumerate(nodes.probabilities.tolist())]
    return _minimum(m, costs)


def _minimum(m, costs):
    m.loss = pyo.Objective(expr=pyo.quicksum(costs))
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"threads": 1, "mip_rel_gap": 1e-6}))
    return pyo.value(m.loss)
