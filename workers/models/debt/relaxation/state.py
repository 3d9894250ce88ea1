"""The plans, bounds and risk cuts found so far. They serve every objective, since all share one feasible set."""

import dataclasses
import math

import numpy as np

from workers.models.debt.audit import IssuancePlan
from workers.models.debt.data import DebtData, LimitKey
from workers.models.debt.model import Baselines
from workers.models.debt.relaxation.fixed_averages import FIXED_AVERAGE_TOLERANCE, is_inexact
from workers.models.debt.relaxation.risk_cuts import RISK_TOLERANCE, RiskCuts
from workers.solver.run import Run

_AUCTION_TOLERANCE = 1e-13
"""Relative. No more than the rounding of a sum, since an auction must not fall short by a coin."""
_STRATEGY_TOLERANCE = 1e-9
"""Relative. Continuous amounts carry the solver's own tolerance."""
_MIN_COST = 1e-5
"""Of the problem's size: a tenth of a basis point. A gap is a share of at least this cost."""


def least_cost(forecast: int) -> Baselines:
    """Return the baselines whose objective is the cost under one forecast."""
    return {forecast: 0.0}


def objective_value(plan: IssuancePlan, baselines: Baselines) -> float:
    """Return what is minimised: a plan's cost under one forecast, or its worst regret under several."""
    return max(float(plan.total_costs[forecast]) - baseline for forecast, baseline in baselines.items())


class SearchState:
    """What the searches of one request have found: feasible plans, lower bounds by objective, and risk cuts."""

    def __init__(self, data: DebtData, run: Run) -> None:
        self.data, self.run = data, run
        self.plans: list[IssuancePlan] = []
        self.cuts = RiskCuts()
        self._bounds: dict[tuple[int, ...], float] = {}
        self._tolerances = {key: _tolerance(data, key) for key in data.limits}

    def keeps_limits(self, plan: IssuancePlan) -> bool:
        """Say whether a plan is feasible, by a far stricter standard than the final check's."""
        return all(reading.breach <= self._tolerances[key] for key, reading in plan.readings.items())

    def offer(self, plan: IssuancePlan) -> None:
        """Keep a plan if it is feasible."""
        if self.keeps_limits(plan):
            self.plans.append(plan)

    def incumbent(self, baselines: Baselines) -> IssuancePlan:
        """Return the best plan so far. There must be one."""
        return min(self.plans, key=lambda plan: objective_value(plan, baselines))

    def incumbent_value(self, baselines: Baselines) -> float:
        """Return the objective of the best plan so far, or inf."""
        return objective_value(self.incumbent(baselines), baselines) if self.plans else math.inf

    def bound(self, baselines: Baselines) -> float:
        """Return the best lower bound so far. Baselines only ever fall, so a bound on the regret stays true."""
        return self._bounds.get(tuple(baselines), -math.inf)

    def raise_bound(self, baselines: Baselines, bound: float) -> None:
        """Record a lower bound on all plans, and report the progress."""
        self._bounds[tuple(baselines)] = max(bound, self.bound(baselines))
        objective = self.incumbent_value(baselines) if self.plans else None
        self.run.progress(objective=objective, bound=self.bound(baselines))

    def cost_scale(self, plan: IssuancePlan, baselines: Baselines) -> float:
        """Return what a gap is a share of: the plan's total cost, unless that is next to nothing."""
        return max(float(np.abs(plan.total_costs[list(baselines)]).max()), _MIN_COST * self.data.size)

    def gap(self, plan: IssuancePlan, baselines: Baselines, bound: float | None = None) -> float:
        """Return a plan's relative distance from a bound, by default the best. A bound above the plan counts too."""
        distance = objective_value(plan, baselines) - (self.bound(baselines) if bound is None else bound)
        return abs(distance) / self.cost_scale(plan, baselines)

    def widen(self) -> None:
        """Take the problem to be as large as the search's reach was, so that the reach grows."""
        self.data = dataclasses.replace(self.data, min_size=self.data.reach)


def _tolerance(data: DebtData, key: LimitKey) -> float:
    if key.name == "risk":
        return RISK_TOLERANCE
    if is_inexact(data, key):
        return FIXED_AVERAGE_TOLERANCE
    return _AUCTION_TOLERANCE if data.unit else _STRATEGY_TOLERANCE
