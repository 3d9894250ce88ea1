"""The model over all paths, and the way back from its solution."""

from dataclasses import replace
from typing import Any

import numpy as np

from schemas.common import Floats, Indices
from workers.models.bonds import model
from workers.models.bonds.audit import Today, final_wealth, trade_to
from workers.models.bonds.data import BondData
from workers.models.bonds.second_stage.backward_recursion import best_holdings
from workers.models.bonds.second_stage.dispatch import SecondStageShortcut
from workers.solver.conflicts import Parts, explaining_infeasibility, program_conflict
from workers.solver.l_shaped.optimum import Incumbent
from workers.solver.l_shaped.template import Template
from workers.solver.program import Program
from workers.solver.run import Run


class Formulation:
    """The two-stage problem on the request's paths (`base`), and the same on those of the stress (`stress`)."""

    def __init__(self, data: BondData, run: Run) -> None:
        self.data, self.model = data, model.build(data)
        template, now = Template(self.model), self.model.now
        self.limit_rows, self._hold = self._rows_of_limits(template), template.columns(now.hold)
        self._shortcut = SecondStageShortcut(data, self._hold, int(template.columns(now.lend)[0]), run)
        problem = template.problem(lambda ids: model.parameter_values(data, ids), data.probabilities)
        later_holdings = template.columns(self.model.later.hold) - problem.first_columns
        self.base = replace(problem, kept=later_holdings, shortcut=self._shortcut)
        stress_ids = len(data.probabilities) + np.arange(len(data.stress_probabilities))
        self.stress = self.base.over(stress_ids, data.stress_probabilities)

    def today(self, plan: Incumbent) -> Today:
        """Return a plan's trades of today, as the audit finds them."""
        return trade_to(self.data, plan.x[self._hold])

    def final_wealth(self, plan: Incumbent) -> Floats:
        """Replay a plan, and return its final wealth on each of the request's paths."""
        data, today, wealth = self.data, self.today(plan), []
        for ids in self.base.batches(self.base.ids):
            paths, by_recursion = data.paths.only(ids), np.flatnonzero(self._shortcut.recursion.is_exact[ids])
            holdings = plan.evaluation.plans[ids].T.reshape(data.periods - 1, len(data.bonds), len(ids))
            holdings[..., by_recursion] = best_holdings(data, paths.only(by_recursion), today.hold, today.cash)
            wealth.append(final_wealth(data, paths, today.hold, today.cash, holdings))
        return np.concatenate(wealth)

    def conflict(self, run: Run) -> list[str] | None:
        """Return why there is no plan, or None if time runs out first.

        Debt can meet any liability, so the cause is either today's limits or a utility's need of positive wealth.
        """
        with explaining_infeasibility(run):
            program = Program(self.model.now, run)
            if program.is_feasible():
                return ["positive_wealth"]
            limits = {name: Parts(rows=rows) for name, rows in self._rows_of_limits(program).items()}
            return program_conflict(program, limits)
        return None

    def _rows_of_limits(self, compiled: Any) -> dict[str, Indices]:
        """Return the rows of each limit in a Template or a Program, by its name in `conflict`."""
        now, names = self.model.now, self.data.names
        positions = zip(self.data.limited, compiled.rows(now.position)[:, None], strict=True)
        return {names[bond]: rows for bond, rows in positions} | {
            f"limits.{name}": compiled.rows(now.component(name)) for name in self.data.limits
        }
