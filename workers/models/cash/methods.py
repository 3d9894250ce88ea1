"""The choice between the single LP and SDDP, and the questions that are put to either in the same way."""

import math
from collections.abc import Sequence

from workers.models.cash.answer import Answer, CashSolver
from workers.models.cash.audit import max_violation, most_liquid
from workers.models.cash.data import CashData
from workers.models.cash.extensive_form import ExtensiveFormSolver
from workers.models.cash.sddp.solver import SddpSolver
from workers.solver.conflicts import search_conflict
from workers.solver.run import Run
from workers.solver.tolerances import NEGLIGIBLE

MAX_LP_SCENARIOS = 16_384
MAX_LP_POSITIONS = 200_000
"""A generated tree with more scenarios, or more pairs of a decision node and an asset, is decomposed."""


def solver_for(data: CashData, run: Run, highest_target: float = -math.inf) -> CashSolver:
    """Return the method that suits the tree. SDDP needs a lattice, which the user's own tree has not."""
    if data.tree.is_generated and is_large(data):
        return SddpSolver(data, run, highest_target)
    return ExtensiveFormSolver(data, run)


def is_large(data: CashData) -> bool:
    """Whether the single LP would take minutes."""
    return data.tree.scenario_count > MAX_LP_SCENARIOS or int(data.is_alive.sum()) > MAX_LP_POSITIONS


def best_plan(solver: CashSolver, target: float, *, with_prices: bool = False) -> Answer:
    """Return the solver's answer, unless plain arithmetic shows that no trade today keeps the limits."""
    if _fails_today(solver.data):
        return Answer("INFEASIBLE")
    return solver.best_plan(target, with_prices=with_prices)


def max_expected_wealth(solver: CashSolver) -> float:
    """Return the highest target that can be met: -inf if the other limits cannot hold, inf if any can be met."""
    return -math.inf if _fails_today(solver.data) else solver.max_expected_wealth()


def conflict(solver: CashSolver, target: float) -> list[str] | None:
    """Return a smallest set of limits that cannot hold together, or None if there was no time to find one.

    If there is no plan even without limits, today's reserve cannot be raised, and the conflict is `payments`.
    """

    def can_hold(names: Sequence[str]) -> bool:
        looser = solver.data.keeping(names)
        if _fails_today(looser):
            return False
        if "target_wealth" in names:
            return solver.can_reach(target, looser)
        return looser.borrowing_limit is None or solver.can_reach(-math.inf, looser)

    names = ["target_wealth"] * math.isfinite(target) + solver.data.limit_names
    found = search_conflict(names, can_hold, solver.run)
    return ["payments"] if found == [] else found


def _fails_today(data: CashData) -> bool:
    """Whether the minimum balance or a cap is out of reach at once. With unlimited credit, nothing else can fail."""
    if not data.min_balance[0] and data.can_sell.all():
        return False
    on_credit = data.keeping([name for name in data.limit_names if name != "borrowing_limit"])
    return max_violation(on_credit, most_liquid(on_credit)) > NEGLIGIBLE
