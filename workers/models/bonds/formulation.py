"""The model over all paths, and the way back from its solution."""

from dataclasses import replace

import numpy as np

from schemas.common import Floats
from workers.models.bonds import model
from workers.models.bonds.audit import Today, final_wealth, trade_to
from workers.models.bonds.data import BondData
from workers.models.bonds.second_stage.backward_recursion import best_holdings
from workers.models.bonds.second_stage.dispatch import Shortcuts
from workers.solver.conflicts import Parts, find_conflict
from workers.solver.l_shaped.algorithm import Plan
from workers.solver.l_shaped.template import Template
from workers.solver.program import Program
from workers.solver.run import Run


class Formulation:
    def __init__(self, data: BondData, run: Run) -> None:
        self.data, self.model = data, model.build(data)
        template, now = Template(self.model), self.model.now
        self.position_rows, self._hold = template.rows(now.position), template.columns(now.hold)
        self._shortcuts = Shortcuts(data, self._hold, int(template.columns(now.lend)[0]), run)
        problem = template.problem(lambda ids: model.parameter_values(data, ids), data.probabilities)
        later_holdings = template.columns(self.model.later.hold) - problem.first_columns
        self.base = replace(problem, kept=later_holdings, shortcut=self._shortcuts)
        stress_ids = len(data.probabilities) + np.arange(len(data.stress_probabilities))
        self.stress = self.base.over(stress_ids, data.stress_probabilities)

    def today(self, plan: Plan) -> Today:
        return trade_to(self.data, plan.x[self._hold])

    def final_wealth(self, plan: Plan) -> Floats:
        """On each of the request's paths."""
        data, today, wealth = self.data, self.today(plan), []
        for ids in self.base.batches(self.base.ids):
            outlook, swept = data.outlook.only(ids), np.flatnonzero(self._shortcuts.sweep.is_exact[ids])
            holdings = plan.evaluation.plans[ids].T.reshape(data.periods - 1, len(data.names), len(ids))
            holdings[..., swept] = best_holdings(data, outlook.only(swept), today.hold, today.cash)
            wealth.append(final_wealth(data, outlook, today.hold, today.cash, holdings))
        return np.concatenate(wealth)

    def conflict(self, run: Run) -> list[str]:
        """Debt can meet any liability, so only today's limits, or a utility's need of wealth, can leave no plan."""
        program = Program(self.model.now, run)
        if program.is_feasible():
            return ["positive_wealth"]
        rows = zip(self.data.limited, program.rows(self.model.now.position), strict=True)
        return find_conflict(program, {self.data.names[bond]: Parts(rows=[row]) for bond, row in rows})
