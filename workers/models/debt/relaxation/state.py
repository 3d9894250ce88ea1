"""The plans, bounds and risk cuts found so far. They serve every aim, since all aims share one feasible set."""

import math

import numpy as np

from workers.models.debt.audit import Plan
from workers.models.debt.data import Problem
from workers.models.debt.model import Aim
from workers.models.debt.relaxation.risk_cuts import RISK_TOLERANCE, Cuts
from workers.solver.run import Run


def excess(plan: Plan, aim: Aim) -> float:
    """What is minimised."""
    return max(float(plan.totals[forecast]) - baseline for forecast, baseline in aim.items())


class SearchState:
    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        self.plans: list[Plan] = []
        self.cuts = Cuts()
        self._bounds: dict[tuple[int, ...], float] = {}

    def keeps_limits(self, plan: Plan) -> bool:
        """Far more strictly than the final check asks: an auction must not fall short by a coin."""
        tolerance = 1e-13 if self.problem.unit else 1e-9
        return all(
            reading.slack >= -(RISK_TOLERANCE if key.name == "risk" else tolerance)
            for key, reading in plan.readings.items()
        )

    def offer(self, plan: Plan) -> None:
        if self.keeps_limits(plan):
            self.plans.append(plan)

    def best(self, aim: Aim) -> Plan:
        return min(self.plans, key=lambda plan: excess(plan, aim))

    def incumbent_value(self, aim: Aim) -> float:
        return excess(self.best(aim), aim) if self.plans else math.inf

    def bound(self, aim: Aim) -> float:
        """Baselines only ever fall, so a bound on the regret stays true."""
        return self._bounds.get(tuple(aim), -math.inf)

    def raise_bound(self, aim: Aim, bound: float) -> None:
        self._bounds[tuple(aim)] = max(bound, self.bound(aim))
        self.run.progress(objective=self.incumbent_value(aim) if self.plans else None, bound=self.bound(aim))

    def cost_scale(self, plan: Plan, aim: Aim) -> float:
        """What a gap is a share of: the total cost, unless that is next to nothing."""
        return max(float(np.abs(plan.totals[list(aim)]).max()), 1e-5 * self.problem.size)

    def gap(self, plan: Plan, aim: Aim) -> float:
        """A bound above a plan is as wrong as one below it is weak, so either counts."""
        return abs(excess(plan, aim) - self.bound(aim)) / self.cost_scale(plan, aim)
