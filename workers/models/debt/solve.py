"""From a `DebtData` to its decision: the cheapest plan under one forecast, or that of minimax regret under several."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from schemas.results import MAX_GAP
from workers.models.debt.audit import IssuancePlan
from workers.models.debt.data import DebtData
from workers.models.debt.model import Baselines
from workers.models.debt.relaxation.repair import nearest_stop, repaired
from workers.models.debt.relaxation.search import minimise
from workers.models.debt.relaxation.state import SearchState, least_cost
from workers.models.debt.result import Decision, ShapeAmounts, decided
from workers.solver.conflicts import search_conflict
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError

_GAP = 0.98 * MAX_GAP
"""Just inside the gap that is promised, so that rounding cannot cross it."""
_ROUGH_GAP = 1e-3
"""Of a first pass over several forecasts, so that the time limit finds none of them untouched."""
_TIDY_REACH = 1e-3
"""Of the problem's size: how far an amount is moved to end on a price level."""


def decide(data: DebtData, run: Run, shaped: ShapeAmounts) -> Decision:
    """Find and prove the best plan, or a conflict, and return it with the result's fields that all kinds share."""
    state = SearchState(data, run)
    # The error of a regret is that of its own solve plus that of the least cost behind it.
    gap = _GAP if len(data.forecasts) == 1 else _GAP / 2
    try:
        if not _optimise(state, gap):
            return _infeasible(data, run)
    except (TimeLimitError, SolverError):
        if not state.plans:
            raise
    baselines = _final_baselines(state)
    plan = _tidied(state, baselines, gap)
    return decided(state, plan, baselines, _proved_gap(state, plan, baselines), shaped)


def _optimise(state: SearchState, gap: float) -> bool:
    """Minimise each forecast's cost and then the worst regret, and say whether there is a plan."""
    forecasts = range(len(state.data.forecasts))
    if len(forecasts) == 1:
        return minimise(state, least_cost(0), gap)
    for within in (_ROUGH_GAP, gap):
        if not all(minimise(state, least_cost(forecast), within) for forecast in forecasts):
            return False
        minimise(state, _final_baselines(state), within)
    return True


def _final_baselines(state: SearchState) -> Baselines:
    """Return the baselines of the decision: each forecast's least cost so far, or 0 for a single forecast."""
    least_costs = np.min([plan.total_costs for plan in state.plans], axis=0).tolist()
    return dict(enumerate(least_costs)) if len(least_costs) > 1 else least_cost(0)


def _proved_gap(state: SearchState, plan: IssuancePlan, baselines: Baselines) -> float:
    """Return the decision's gap. A regret is counted from the bounds on the least costs: the most that it can be."""
    if len(baselines) == 1:
        return state.gap(plan, baselines)
    singles = [least_cost(forecast) for forecast in baselines]
    bounds = {forecast: min(state.bound(least_cost(forecast)), cost) for forecast, cost in baselines.items()}
    return max(state.gap(plan, bounds), *(state.gap(state.incumbent(single), single) for single in singles))


def _tidied(state: SearchState, baselines: Baselines, gap: float) -> IssuancePlan:
    """Return a plan within the gap whose amounts end on price levels or limits, where the optimum chases a coin."""
    data, plan = state.data, state.incumbent(baselines)
    if not data.unit:
        return plan
    with contextlib.suppress(TimeLimitError, SolverError):
        for i, issue in enumerate(data.issues):
            amounts = plan.amounts.copy()
            amounts[i] = nearest_stop(data, issue, amounts[i])
            if not 0 < abs(amounts[i] - plan.amounts[i]) <= _TIDY_REACH * data.size:
                continue
            room = gap * state.cost_scale(plan, baselines)
            for tidy in repaired(state, amounts, baselines, room / 10, state.bound(baselines) + room, hold_stops=True):
                beats_a_least_cost = len(baselines) > 1 and any(tidy.total_costs < list(baselines.values()))
                if state.keeps_limits(tidy) and state.gap(tidy, baselines) <= gap and not beats_a_least_cost:
                    plan = tidy
                    break
    return plan


def _infeasible(data: DebtData, run: Run) -> Decision:
    """Return the verdict INFEASIBLE, with a smallest conflict as far as there is time to find one."""
    keys = {data.label(key): key for key in data.limits if key not in data.domains}

    def can_hold(labels: Sequence[str]) -> bool:
        kept = data.domains.union(keys[label] for label in labels)
        fewer = dataclasses.replace(data, limits={key: ends for key, ends in data.limits.items() if key in kept})
        return minimise(SearchState(fewer, run), least_cost(0), math.inf)

    conflict = search_conflict(list(keys), can_hold, run)
    return Decision({"status": "INFEASIBLE"} if conflict is None else {"status": "INFEASIBLE", "conflict": conflict})
