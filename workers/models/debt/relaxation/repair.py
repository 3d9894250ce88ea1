"""The primal heuristic: from the amounts of a relaxation to nearby ones that keep the limits, in whole units."""

import math
from collections.abc import Iterator

import numpy as np

from schemas.common import Floats
from workers.models.debt.audit import IssuancePlan, audit
from workers.models.debt.data import DebtData, Issue
from workers.models.debt.model import Baselines
from workers.models.debt.relaxation.pieces import Approximation, Grid
from workers.models.debt.relaxation.program import Relaxation
from workers.models.debt.relaxation.state import SearchState

FINEST_STEP = 1e-5
"""In scaled money. The solver cannot tell smaller units apart."""

_NOISE = 1e-8
"""In scaled money, the solver's feasibility tolerance. An amount this near a breakpoint is meant to be on it."""
_ROUNDING_REACH = 30
"""The units by which rounding may move an amount: enough to trade one bond's last unit against the others'."""
_ROUNDING_GAP = 0.02
"""Of a unit. Rounding any closer to the best is a knapsack problem, and not worth it for a mere candidate."""
_MAX_CUT_ROUNDS = 4
"""Programs with binaries that are spent on bringing a step to another level within the risk limit."""


def nearest_stop(data: DebtData, issue: Issue, amount: float) -> float:
    """Return the closest natural place for an amount to stop: a breakpoint of its curve, or an end of its range."""
    ends = [issue.curve.nearest(end) for end in data.amount_range(issue) if math.isfinite(end)]
    return min([*ends, issue.curve.nearest_breakpoint(amount)], key=lambda end: abs(end - amount))


def snapped(data: DebtData, amounts: Floats) -> Floats:
    """Return the closest amounts that the curves can give, with the solver's noise taken off those at a stop."""
    allowed = []
    for issue, amount in zip(data.issues, amounts.tolist(), strict=True):
        stop = nearest_stop(data, issue, amount)
        noise = _NOISE * (data.scale if data.unit else data.year_scales[issue.year])
        allowed.append(stop if abs(stop - amount) < noise else issue.curve.nearest(amount))
    return np.array(allowed)


def repaired(
    state: SearchState,
    amounts: Floats,
    baselines: Baselines,
    gap: float,
    cutoff: float,
    *,
    hold_stops: bool = False,
    may_step: bool = False,
) -> Iterator[IssuancePlan]:
    """Yield candidates near these amounts that may beat `cutoff`, the tidiest first. `gap` is in money.

    Each amount stays on its level, where cash is exact. With `may_step`, levels close by are tried if that fails. With
    `hold_stops`, an amount that is at a stop does not move.
    """
    data = state.data
    relaxed = Relaxation(data, _tangents(data, amounts, hold_stops), baselines, state.cuts, state.run)
    if not relaxed.has_plan:
        if may_step and (stepped := _on_nearby_levels(state, amounts, baselines, 10 * gap, cutoff)) is not None:
            yield from repaired(state, stepped, baselines, gap, cutoff)
        return
    if relaxed.bound > cutoff + gap:
        return
    amounts = snapped(data, relaxed.amounts)
    yield audit(data, amounts)
    if not data.unit:
        return
    step = data.unit * math.ceil(FINEST_STEP * data.scale / data.unit)
    gap = max(gap, _ROUNDING_GAP * step)
    for hold in (True,) if hold_stops else (True, False):
        rounded = Relaxation(data, _tangents(data, amounts, hold, step), baselines, state.cuts, state.run, gap)
        if rounded.has_plan:
            yield audit(data, snapped(data, rounded.amounts))
            if rounded.bound <= relaxed.bound + 5 * gap:  # Freeing the stops has little left to gain.
                return


def _on_nearby_levels(
    state: SearchState, amounts: Floats, baselines: Baselines, gap: float, cutoff: float
) -> Floats | None:
    """Return the best amounts on the levels around these, or None if none there can beat `cutoff`."""
    data = state.data
    pieces = [issue.curve.nearby(amount) for issue, amount in zip(data.issues, amounts.tolist(), strict=True)]
    for _ in range(_MAX_CUT_ROUNDS):
        nearby = Relaxation(data, Approximation(pieces, picks_one=True), baselines, state.cuts, state.run, gap, cutoff)
        if not nearby.has_plan:
            return None
        if not nearby.is_too_risky:
            break
    return snapped(data, nearby.amounts)


def _tangents(data: DebtData, amounts: Floats, hold_stops: bool, step: float = 0.0) -> Approximation:
    """Return each curve's tangent at its amount, and with a `step` a grid of such steps around the amount."""
    pieces, grids = [], {}
    for i, (issue, amount) in enumerate(zip(data.issues, amounts.tolist(), strict=True)):
        tangent = issue.curve.tangent(amount)
        if hold_stops and amount == nearest_stop(data, issue, amount):
            tangent = tangent.over(amount, amount)
        elif step:
            grids[i] = Grid(amount, step, -_ROUNDING_REACH, _ROUNDING_REACH)
        pieces.append([tangent])
    return Approximation(pieces, grids=grids)
