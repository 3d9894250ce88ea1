"""From amounts that a relaxed program suggests to nearby ones that keep the limits, in whole units."""

import math
from collections.abc import Iterator

import numpy as np

from schemas.common import Floats
from workers.models.debt.audit import Plan, audit
from workers.models.debt.data import UNLIMITED, Issue, Problem
from workers.models.debt.model import Aim
from workers.models.debt.relaxation.pieces import Grid, Outline
from workers.models.debt.relaxation.program import Relaxation
from workers.models.debt.relaxation.state import SearchState

FINEST_STEP = 1e-5
"""In scaled money. The solver cannot tell smaller units apart."""

_ROUNDING_REACH = 30
_MAX_STEPS = 4
_ROUNDING_GAP = 0.02
"""Of a unit. Rounding any closer to the best is a knapsack problem, and not worth it for a mere candidate."""


def nearest_stop(problem: Problem, issue: Issue, amount: float) -> float:
    """The closest end of a price level, or of the bond's own range."""
    ends = [issue.curve.nearest(end) for end in problem.limits.get(issue.key, UNLIMITED) if np.isfinite(end)]
    return min([*ends, issue.curve.nearest_end(amount)], key=lambda end: abs(end - amount))


def allowed(problem: Problem, amounts: Floats) -> Floats:
    """The closest amounts that the curves can give, with the solver's noise taken off those that sit at a stop."""
    found = []
    for issue, amount in zip(problem.issues, amounts.tolist(), strict=True):
        stop = nearest_stop(problem, issue, amount)
        found.append(stop if abs(stop - amount) < 1e-8 * problem.scale else issue.curve.nearest(amount))
    return np.array(found)


def repaired(
    found: SearchState,
    amounts: Floats,
    aim: Aim,
    gap: float,
    incumbent_value: float,
    *,
    hold_stops: bool = False,
    may_step: bool = False,
) -> Iterator[Plan]:
    """Candidates that may beat `incumbent_value`, the tidiest first.

    Each amount stays on its level, where cash is exact. With `may_step`, levels close by are tried if that fails.
    """
    problem = found.problem
    relaxed = Relaxation(problem, _tangents(problem, amounts, hold_stops), aim, found.cuts, found.run)
    if not relaxed.has_plan and may_step:
        pieces = [issue.curve.nearby(amount) for issue, amount in zip(problem.issues, amounts.tolist(), strict=True)]
        for _ in range(_MAX_STEPS):
            stepped = Relaxation(
                problem, Outline(pieces, picks_one=True), aim, found.cuts, found.run, 10 * gap, incumbent_value
            )
            if not stepped.has_plan:
                return
            if not stepped.is_too_risky:
                break
        yield from repaired(found, allowed(problem, stepped.amounts), aim, gap, incumbent_value)
    if not relaxed.has_plan or relaxed.bound > incumbent_value + gap:
        return
    amounts = allowed(problem, relaxed.amounts)
    yield audit(problem, amounts)
    if not problem.unit:
        return
    step = problem.unit * math.ceil(FINEST_STEP * problem.scale / problem.unit)
    gap = max(gap, _ROUNDING_GAP * step)
    for hold in (True,) if hold_stops else (True, False):
        rounded = Relaxation(problem, _tangents(problem, amounts, hold, step), aim, found.cuts, found.run, gap)
        if rounded.has_plan:
            yield audit(problem, allowed(problem, rounded.amounts))
            if rounded.bound <= relaxed.bound + 5 * gap:
                return


def _tangents(problem: Problem, amounts: Floats, hold_stops: bool, step: float = 0.0) -> Outline:
    pieces, grids = [], {}
    for i, (issue, amount) in enumerate(zip(problem.issues, amounts.tolist(), strict=True)):
        tangent = issue.curve.tangent(amount)
        if hold_stops and amount == nearest_stop(problem, issue, amount):
            tangent = tangent.over(amount, amount)
        elif step:
            grids[i] = Grid(amount, step, -_ROUNDING_REACH, _ROUNDING_REACH)
        pieces.append([tangent])
    return Outline(pieces, grids=grids)
