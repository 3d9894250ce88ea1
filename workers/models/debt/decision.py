"""From a problem to its decision, for one forecast or several, and the parts of a result that all three kinds share."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from schemas.debt.results import DebtAmounts, DebtComparison, DebtGame, DebtResult
from schemas.results import MAX_GAP, MAX_VIOLATION, Check, Limit
from workers.models.debt.audit import Plan
from workers.models.debt.data import LimitKey, Problem
from workers.models.debt.game import play
from workers.models.debt.model import Aim
from workers.models.debt.relaxation.repair import nearest_stop, repaired
from workers.models.debt.relaxation.search import minimise
from workers.models.debt.relaxation.shadow_prices import local_prices
from workers.models.debt.relaxation.state import SearchState, excess
from workers.solver.conflicts import smallest_conflict
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError

_ROUGH_GAP = 1e-3
_TIDY_REACH = 1e-3
"""Of the problem's size: how far an amount is moved to end on a price level."""


@dataclass(frozen=True)
class Decision:
    result: DebtResult
    plan: Plan | None = None
    limits: dict[LimitKey, Limit] = dataclasses.field(default_factory=dict)


def decide(problem: Problem, run: Run, shaped: Callable[[Floats], DebtAmounts]) -> Decision:
    """`shaped` writes amounts as the kind's `compare_with` takes them."""
    found = SearchState(problem, run)
    several = len(problem.forecasts) > 1
    # The error of a regret is that of its own solve plus that of the least cost behind it.
    gap = MAX_GAP * (0.49 if several else 0.98)
    try:
        if not _optimise(found, gap):
            return Decision({"status": "INFEASIBLE", "conflict": _conflict(problem, run)})
    except (TimeLimitError, SolverError):
        if not found.plans:
            raise
    aim = _final_aim(found)
    plan = _tidied(found, aim, gap)
    proved = _proved_gap(found, plan, aim)
    result = DebtResult(
        status="FEASIBLE" if run.cut_short and proved > MAX_GAP else "OPTIMAL",
        objective=excess(plan, aim),
        costs=_by_forecast(problem, plan.totals),
        check=Check(max_violation=plan.max_violation, gap=proved if math.isfinite(proved) else None),
    )
    if several:
        result["game"] = _game(found, shaped)
    _warn_of_gains(problem, plan, run)
    return Decision(result, plan, _limits(found, plan, aim))


def comparison(problem: Problem, ours: Plan, theirs: Plan) -> DebtComparison:
    return DebtComparison(
        costs=_by_forecast(problem, theirs.totals),
        savings=_by_forecast(problem, theirs.totals - ours.totals),
        violated=[problem.label(key) for key, reading in theirs.readings.items() if reading.slack < -MAX_VIOLATION],
    )


def _optimise(found: SearchState, gap: float) -> bool:
    """With several forecasts everything is first solved roughly, so that the time limit finds no part undone."""
    forecasts = range(len(found.problem.forecasts))
    if len(forecasts) == 1:
        return minimise(found, {0: 0.0}, gap)
    for within in (_ROUGH_GAP, gap):
        if not all(minimise(found, {forecast: 0.0}, within) for forecast in forecasts):
            return False
        minimise(found, _final_aim(found), within)
    return True


def _final_aim(found: SearchState) -> Aim:
    least = np.min([plan.totals for plan in found.plans], axis=0).tolist()
    return dict(enumerate(least)) if len(least) > 1 else {0: 0.0}


def _proved_gap(found: SearchState, plan: Plan, aim: Aim) -> float:
    """A regret is counted here from the bounds on the least costs, which is the most that it can be."""
    if len(aim) == 1:
        return found.gap(plan, aim)
    singles = [{forecast: 0.0} for forecast in aim]
    floors = {forecast: min(found.bound({forecast: 0.0}), least) for forecast, least in aim.items()}
    return max(found.gap(plan, floors), *(found.gap(found.best(single), single) for single in singles))


def _tidied(found: SearchState, aim: Aim, gap: float) -> Plan:
    """The exact optimum in whole units chases the last coin. Within the gap, end on a price level or a limit."""
    problem, plan = found.problem, found.best(aim)
    if not problem.unit:
        return plan
    with contextlib.suppress(TimeLimitError, SolverError):
        for i, issue in enumerate(problem.issues):
            amounts = plan.amounts.copy()
            amounts[i] = nearest_stop(problem, issue, amounts[i])
            if not 0 < abs(amounts[i] - plan.amounts[i]) <= _TIDY_REACH * problem.size:
                continue
            room = gap * found.cost_scale(plan, aim)
            for tidy in repaired(found, amounts, aim, room / 10, found.bound(aim) + room, hold_stops=True):
                undercuts = len(aim) > 1 and any(tidy.totals[forecast] < least for forecast, least in aim.items())
                if found.keeps_limits(tidy) and found.gap(tidy, aim) <= gap and not undercuts:
                    plan = tidy
                    break
    return plan


def _conflict(problem: Problem, run: Run) -> list[str]:
    """If time runs out, the smallest set found so far."""
    keys = {problem.label(key): key for key in problem.limits if key not in problem.domains}
    clashes = [list(keys)]

    def can_hold(labels: Sequence[str]) -> bool:
        kept = problem.domains.union(keys[label] for label in labels)
        fewer = dataclasses.replace(problem, limits={key: ends for key, ends in problem.limits.items() if key in kept})
        with contextlib.suppress(SolverError):  # Only a proved clash counts.
            if not minimise(SearchState(fewer, run), {0: 0.0}, math.inf):
                clashes.append(list(labels))
                return False
        return True

    try:
        return smallest_conflict(list(keys), can_hold)
    except TimeLimitError:
        return min(clashes, key=len)


def _game(found: SearchState, shaped: Callable[[Floats], DebtAmounts]) -> DebtGame:
    names = found.problem.forecasts
    plans = [found.best({forecast: 0.0}) for forecast in range(len(names))]
    costs = np.array([plan.totals for plan in plans])
    # This takes milliseconds, and is owed even when the time is up.
    game, _ = play(costs - costs.diagonal(), names, names, Run(threads=found.run.threads))
    return DebtGame(
        **game,
        least_costs=_by_forecast(found.problem, costs.diagonal()),
        plans={name: shaped(plan.amounts) for name, plan in zip(names, plans, strict=True)},
    )


def _limits(found: SearchState, plan: Plan, aim: Aim) -> dict[LimitKey, Limit]:
    """A limit binds if it is met exactly, or would be but for whole units."""
    own: dict[LimitKey, float] = {}
    prices: dict[LimitKey, float] = {}
    with contextlib.suppress(TimeLimitError, SolverError):
        if local := local_prices(found, plan, aim):
            own, weights = local
            prices = own if len(aim) == 1 else _regret_prices(found, own, weights)
    return {
        key: Limit(
            value=reading.value,
            binding=reading.slack <= MAX_VIOLATION or bool(own.get(key)),
            shadow_price=prices.get(key),
        )
        for key, reading in plan.readings.items()
    }


def _regret_prices(found: SearchState, own: dict[LimitKey, float], weights: dict[int, float]) -> dict[LimitKey, float]:
    """A limit also moves the least costs that regret is measured from."""
    prices = dict(own)
    for forecast, weight in weights.items():
        if weight > 1e-9:
            if not (local := local_prices(found, found.best({forecast: 0.0}), {forecast: 0.0})):
                return {}
            prices = {key: price - weight * local[0][key] for key, price in prices.items()}
    return prices


def _warn_of_gains(problem: Problem, plan: Plan, run: Run) -> None:
    sales = zip(problem.issues, plan.amounts, plan.cost[0], strict=True)
    if names := {issue.name: None for issue, amount, cost in sales if amount and cost < 0 and not issue.is_old}:
        run.warn(
            "NEGATIVE_COST",
            f"The cost of {', '.join(names)} is below 0, so borrowing looks like a gain. "
            "Only total_amount or a bond's amount stops it.",
        )


def _by_forecast(problem: Problem, values: Floats) -> dict[str, float]:
    return dict(zip(problem.forecasts, values.tolist(), strict=True))
