"""The parts of a result that auctions, buybacks and strategies share."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from schemas.common import Floats
from schemas.debt.results import DebtAmounts, DebtComparison, DebtGame, DebtResult
from schemas.results import MAX_GAP, MAX_VIOLATION, Check, Limit
from workers.models.common.results import named
from workers.models.debt.audit import IssuancePlan, max_violation
from workers.models.debt.data import DebtData, LimitKey
from workers.models.debt.game.solve import play
from workers.models.debt.model import Baselines
from workers.models.debt.relaxation.shadow_prices import LocalModel
from workers.models.debt.relaxation.state import SearchState, least_cost, objective_value
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError

ShapeAmounts = Callable[[Floats], DebtAmounts]
"""Writes amounts, shape (issues,), as the kind's `compare_with` takes them."""


@dataclass(frozen=True)
class Decision:
    """A result so far, with the plan and the limits from which a kind writes its own fields. INFEASIBLE has neither."""

    result: DebtResult
    plan: IssuancePlan | None = None
    limits: dict[LimitKey, Limit] = field(default_factory=dict)


def decided(state: SearchState, plan: IssuancePlan, baselines: Baselines, gap: float, shaped: ShapeAmounts) -> Decision:
    """Return the decision for a plan that is proved to be within this gap of the best."""
    data, run = state.data, state.run
    check = Check(max_violation=max_violation(data, plan), gap=gap if math.isfinite(gap) else None)
    result = DebtResult(
        status="FEASIBLE" if run.cut_short and gap > MAX_GAP else "OPTIMAL",
        objective=objective_value(plan, baselines),
        costs=named(data.forecasts, plan.total_costs),
        check=check,
    )
    if len(baselines) > 1:
        result["game"], game_check = _game(state, shaped)
        check["max_violation"] = max(check["max_violation"], game_check["max_violation"])
    _warn_of_negative_costs(data, plan, run)
    return Decision(result, plan, _limits(state, plan, baselines))


def comparison(data: DebtData, ours: IssuancePlan, theirs: IssuancePlan) -> DebtComparison:
    """Return how the user's own plan compares with the decision."""
    return DebtComparison(
        costs=named(data.forecasts, theirs.total_costs),
        savings=named(data.forecasts, theirs.total_costs - ours.total_costs),
        violated=[data.label(key) for key, reading in theirs.readings.items() if reading.breach > MAX_VIOLATION],
    )


def _game(state: SearchState, shaped: ShapeAmounts) -> tuple[DebtGame, Check]:
    """Play the game whose strategies are the forecasts' own cheapest plans, and whose losses are their regrets."""
    names = state.data.forecasts
    plans = [state.incumbent(least_cost(forecast)) for forecast in range(len(names))]
    costs = np.array([plan.total_costs for plan in plans])
    # This takes milliseconds, and is owed even when the time is up.
    game, check = play(costs - costs.diagonal(), names, names, Run(threads=state.run.threads))
    amounts = {name: shaped(plan.amounts) for name, plan in zip(names, plans, strict=True)}
    return DebtGame(**game, least_costs=named(names, costs.diagonal()), plans=amounts), check


def _limits(state: SearchState, plan: IssuancePlan, baselines: Baselines) -> dict[LimitKey, Limit]:
    """Return each limit's value and shadow price. It binds if it is met exactly, or would be but for whole units."""
    limits = {
        key: Limit(value=reading.value, binding=reading.is_met_exactly, shadow_price=None)
        for key, reading in plan.readings.items()
    }
    with contextlib.suppress(TimeLimitError, SolverError):
        local = LocalModel(state, plan, baselines)
        # A limit also moves the least costs from which regret is measured.
        singles = {forecast: least_cost(forecast) for forecast in baselines if len(baselines) > 1}
        cheapest = {forecast: LocalModel(state, state.incumbent(each), each) for forecast, each in singles.items()}
        for key, limit in limits.items():
            limit["binding"] |= local.has_dual(key)
            moved = {f: price for f, model in cheapest.items() if (price := model.price(key, {})) is not None}
            if len(moved) == len(cheapest):
                limit["shadow_price"] = local.price(key, moved)
    return limits


def _warn_of_negative_costs(data: DebtData, plan: IssuancePlan, run: Run) -> None:
    is_gain = (plan.cost < 0) & (plan.amounts > 0) & [not issue.is_old for issue in data.issues]
    if not is_gain.any():
        return
    bonds = ", ".join(dict.fromkeys(data.issues[i].name for i in np.flatnonzero(is_gain.any(axis=0)).tolist()))
    forecasts = [data.forecasts[forecast] for forecast in np.flatnonzero(is_gain.any(axis=1)).tolist()]
    under = f" under the forecast{'s' * (len(forecasts) > 1)} {', '.join(forecasts)}" * (len(data.forecasts) > 1)
    run.warn(
        "NEGATIVE_COST",
        f"The cost of {bonds} is below 0{under}, so borrowing looks like a gain. "
        "Only total_amount or a bond's amount stops it.",
    )
