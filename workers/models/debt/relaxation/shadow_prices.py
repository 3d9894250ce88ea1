"""Shadow prices: how the objective moves when a limit is raised, in the linear program that touches the curves."""

from collections.abc import Mapping

import numpy as np

from workers.models.debt.audit import IssuancePlan, denominator
from workers.models.debt.cost_curves.curve import Piece
from workers.models.debt.data import AVERAGES, DebtData, Issue, LimitKey
from workers.models.debt.model import Baselines, rows_of
from workers.models.debt.relaxation.pieces import Approximation
from workers.models.debt.relaxation.program import Relaxation
from workers.models.debt.relaxation.state import SearchState
from workers.solver.shadow_prices import ShadowPrices
from workers.solver.tolerances import CANCELLATION, NEGLIGIBLE

_ROOM = 1e-6
"""Of the problem's size: how far a polynomial's tangent runs on past its domain, so that the domain can be raised."""


class LocalModel:
    """The model on the curves' tangents at a plan, with whole units relaxed. At a kink it has both tangents."""

    def __init__(self, state: SearchState, plan: IssuancePlan, baselines: Baselines) -> None:
        self._data, self._plan, self._baselines = state.data, plan, baselines
        pieces = [_tangents(state.data, *pair) for pair in zip(state.data.issues, plan.amounts.tolist(), strict=True)]
        while True:
            self._relaxation = Relaxation(state.data, Approximation(pieces), baselines, state.cuts, state.run)
            if not (self._relaxation.has_plan and (concave := self._concave_kinks())):
                break
            pieces = [tangents[:1] if i in concave else tangents for i, tangents in enumerate(pieces)]
        program, solution = self._relaxation.program, self._relaxation.solution
        self._prices = ShadowPrices(program, solution) if solution.status == "OPTIMAL" else None

    def has_dual(self, key: LimitKey) -> bool:
        """Say whether a limit holds the plan back once whole units are relaxed."""
        relaxation = self._relaxation
        if not relaxation.has_plan or self._row_step(key) == 0:
            return False
        return bool(abs(relaxation.solution.duals(rows_of(relaxation.model, key)).sum()) > CANCELLATION)

    def price(self, key: LimitKey, baseline_prices: Mapping[int, float]) -> float | None:
        """Return the objective's change per unit that a limit is raised, or None if it cannot be raised from here.

        `baseline_prices` say, by forecast, how fast the baselines move with the limit.
        """
        if not self._prices:
            return None
        model, funding = self._relaxation.model, self._data.years[min(key.year, len(self._data.years) - 1)]
        moves = [(row, self._row_step(key)) for row in rows_of(model, key)]
        saved = 0.0
        if key.name == "funding_need":  # The limit is the largest need, and raising that leaves less surplus.
            saved = funding.surplus_penalty * float(funding.need.probabilities[-1])
            if (cap := LimitKey("servicing_cost", key.year)) in self._data.limits:
                moves += [(row, saved) for row in rows_of(model, cap)]
        moves += [(model.regret[forecast], -saved - baseline_prices.get(forecast, 0.0)) for forecast in self._baselines]
        rows, steps = zip(*moves, strict=True)
        price = self._prices.along(self._relaxation.program.rows(list(rows)), steps=steps)
        return price if price is None or abs(price) > CANCELLATION * np.abs(steps).max() else 0.0

    def _row_step(self, key: LimitKey) -> float:
        """Return the money by which a limit's rows move per unit of the limit, which they may have multiplied out."""
        if key.name in AVERAGES:
            return denominator(self._data, key, self._plan.amounts)
        if key.name == "risk":
            return denominator(self._data, key, self._plan.amounts) / (2 * self._data.limits[key][1])
        return 1.0

    def _concave_kinks(self) -> set[int]:
        """Return the issues whose solution moves both ways from a kink at once, which no real plan can do."""
        found = set()
        for i, amount in enumerate(self._plan.amounts.tolist()):
            moved = [place.weight * abs(place.amount - amount) for place in self._relaxation.places(i).values()]
            if len(moved) > 1 and min(moved) > NEGLIGIBLE * self._data.size:
                found.add(i)
        return found


def _tangents(data: DebtData, issue: Issue, amount: float) -> list[Piece]:
    tangent, after_kink = issue.curve.tangent(amount), issue.curve.tangent_after_kink(amount)
    if issue.key in data.domains and tangent.upper == issue.curve.max_amount:
        tangent = tangent.over(tangent.lower, tangent.upper + _ROOM * data.size)
    return [tangent, after_kink] if after_kink else [tangent]
