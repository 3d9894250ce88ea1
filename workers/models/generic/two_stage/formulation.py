"""The user's program in the solver's units, and the way back."""

from dataclasses import replace

import numpy as np

from schemas.common import Floats
from schemas.generic.two_stage import TwoStage
from workers.models.common.two_stage import Money
from workers.models.generic.two_stage.data import Table
from workers.models.generic.two_stage.model import build
from workers.solver.conflicts import smallest_conflict
from workers.solver.l_shaped.algorithm import Plan, minimise
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.problem import Evaluation, Problem
from workers.solver.l_shaped.second_stage import SecondStage
from workers.solver.l_shaped.template import Template
from workers.solver.l_shaped.units import Units
from workers.solver.run import Run
from workers.solver.solution import cleaned


class Formulation:
    """With `targets`, one for each row of the table, it is the tracking model."""

    def __init__(self, spec: TwoStage, table: Table, targets: Floats | None = None) -> None:
        sign, criterion = -1.0 if spec.sense == "maximize" else 1.0, spec.criterion
        tracking = None if targets is None else criterion
        at_stake = (criterion.utility and criterion.utility.risk_tolerance) or criterion.initial_wealth or 0.0
        self.table, self.tracking, self.targets = table, tracking, targets
        data = table.values if targets is None else np.column_stack([table.values, targets])
        problem = Template(build(table, sign, tracking)).problem(data.__getitem__, table.probabilities)
        self.units = Units.of(problem, at_stake)
        self.money = Money(self.units.loss * (1 if tracking else sign))
        self.base = replace(self.units.scaled(problem), kept=np.arange(len(table.variables(2))))
        self.stress = self.base.over(table.stress_ids, table.stress_probabilities)

    def decision(self, plan: Plan) -> dict[str, float]:
        amounts = cleaned(plan.x) * self.units.columns[: len(plan.x)]
        return dict(zip(self.table.variables(1), amounts.tolist(), strict=True))

    def corrections(self, plan: Plan) -> dict[str, Floats]:
        """Each second-stage variable, in every scenario."""
        names = self.table.variables(2)
        amounts = plan.evaluation.plans * self.units.columns[len(plan.x) :][: len(names)]
        return dict(zip(names, amounts.T, strict=True))

    def conflict(self, run: Run) -> list[str]:
        """Of a program that is infeasible, or leaves no positive wealth where its utility needs that."""
        names = self.table.constraints(1) + self.table.constraints(2)

        def can_hold(kept: set[str]) -> bool:
            lifted = [row for row, name in enumerate(names) if name not in kept]
            return minimise(self.base.as_feasibility(lifted), Criterion(), run).plan is not None

        return (
            ["positive_wealth"] if can_hold(set(names)) else smallest_conflict(names, lambda kept: can_hold(set(kept)))
        )


def each_alone(problem: Problem, run: Run) -> Evaluation:
    """Every scenario's own optimum, as if it were known from the start."""
    with run.phase("solve"):
        return SecondStage(problem.wait_and_see_problem(), run).evaluate(np.zeros(0))
