"""Shadow prices: the duals of the linear program that touches the curves at a plan, with whole units relaxed."""

import math

from workers.models.debt.audit import Plan, denominator
from workers.models.debt.cost_curves.curve import Piece
from workers.models.debt.data import AVERAGES, UNLIMITED, Issue, LimitKey, Problem
from workers.models.debt.model import Aim, rows_of
from workers.models.debt.relaxation.pieces import Outline
from workers.models.debt.relaxation.program import Relaxation
from workers.models.debt.relaxation.state import SearchState

Prices = dict[LimitKey, float]

_NOISE = 1e-10


def local_prices(found: SearchState, plan: Plan, aim: Aim) -> tuple[Prices, dict[int, float]] | None:
    """By limit, with the baselines held still; and the weight of each forecast in the worst case."""
    problem = found.problem
    pieces = [[_tangent(problem, *pair)] for pair in zip(problem.issues, plan.amounts.tolist(), strict=True)]
    trial = Relaxation(problem, Outline(pieces), aim, found.cuts, found.run)
    if not trial.has_plan:
        return None
    prices = {}
    for key, (_, most) in problem.limits.items():
        dual = float(trial.solution.duals(rows_of(trial.model, key)).sum())
        if key.name in AVERAGES:
            factor = denominator(problem, key, plan.amounts)
        else:
            factor = denominator(problem, key, plan.amounts) / (2 * most) if key.name == "risk" else 1.0
        prices[key] = dual * factor if abs(dual) > _NOISE and factor else 0.0
    return prices, dict(zip(aim, trial.solution.duals(trial.model.regret).tolist(), strict=True))


def _tangent(problem: Problem, issue: Issue, amount: float) -> Piece:
    """Stretched past the bond's own range where the amount sits on it, so that the range's row takes the price."""
    piece, room = issue.curve.tangent(amount), 1e-6 * problem.size
    at_least, at_most = (math.isclose(amount, end, rel_tol=1e-9) for end in problem.limits.get(issue.key, UNLIMITED))
    return piece.over(piece.low - room * at_least, piece.high + room * (at_least or at_most))
