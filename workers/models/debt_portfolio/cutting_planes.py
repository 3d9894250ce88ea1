"""The linear program with its CVaR, by the cutting planes of Künzi-Bay and Mayer (2006).

CVaR is the largest mean outcome of any tail. So solve, add the row "the mean outcome of this solution's worst tail is
at most `risk`", and repeat until no tail is worse. A cut holds for any limit and objective, so all solves share them.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from schemas.common import Floats, Indices
from workers.models.debt_portfolio.audit import RISK
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.elimination import eliminate
from workers.models.debt_portfolio.model import build
from workers.models.debt_portfolio.policies import Reference
from workers.solver.conflicts import search_conflict
from workers.solver.program import Program
from workers.solver.run import Run
from workers.solver.solution import Solution
from workers.solver.tie_break import break_ties
from workers.solver.tolerances import NEGLIGIBLE, ROUNDING

_CUT_TOLERANCE = 1e-7
"""In basis points on the debt. It is HiGHS's own tolerance, so a cut that is missed by less would change nothing."""


class TailProgram:
    """The model in the solver's hands, with the cuts found so far. It works in the reference's units."""

    def __init__(self, data: DebtPortfolioData, reference: Reference, run: Run) -> None:
        with run.phase("build"):
            figures = eliminate(data, reference.scale(reference.ledgers.main), run)
            self.model = model = build(data, reference, figures)
        self.program = program = Program(model, run, interior=False)
        self.data, self.units, self._lp = data, reference.units, program.matrices()
        self._sales, self.risk_column = program.columns(model.sell), int(program.columns(model.risk)[0])
        self._only_risk = np.eye(1, len(self._lp.cost), self.risk_column)[0]
        self._outcomes = figures.outcomes
        money_per_term = np.append(np.repeat(self.units.money, len(data.supply.instrument)), 1.0)
        self._outcomes *= money_per_term[:, None] / self.units.cost
        self._last_terms, self._last_outcomes = np.zeros(len(money_per_term)), np.zeros(len(data.main.probability))
        self._known_tails: set[bytes] = set()

    def cheapest(self, max_risk: float | None) -> Solution:
        """Minimise cost, with risk at most this share of GDP."""
        self._cap_risk(max_risk)
        self.program.set_objective(self._lp.cost, self._lp.offset)
        return self.solve()

    def safest(self) -> Solution:
        """Minimise risk."""
        self._cap_risk(None)
        self.program.set_objective(self._only_risk)
        return self.solve()

    def solve(self) -> Solution:
        """Solve the program as it stands, adding cuts until the solution's `risk` covers its CVaR."""
        while (solution := self.program.solve()).has_plan and self._add_cut(solution):
            pass
        return solution

    def safest_of(self, cheapest: Solution) -> Solution:
        """Return the plan of least risk among those that are as cheap as the last solve's. Read only its values."""
        while abs(cheapest.reduced_costs[self.risk_column]) <= NEGLIGIBLE:
            safest = break_ties(self.program, cheapest, self._only_risk)
            if not self._add_cut(safest):
                return safest
            cheapest = self.solve()
        return cheapest

    def sales(self, solution: Solution) -> Floats:
        """Return what a solution sells, in the user's money, shape (years, steps)."""
        return solution.values(self.model.sell).reshape(len(self.units.money), -1) * self.units.money[:, None]

    def limit_rows(self, position: int) -> dict[str, int]:
        """Return the rows of an entry of `data.limits`, by their side."""
        sides = [side for side in ("lower", "upper") if (position, side) in self.model.limit]
        return {side: int(self.program.rows(self.model.limit[position, side])[0]) for side in sides}

    def conflict(self, max_risk: float | None) -> list[str] | None:
        """Return a smallest set of limits that cannot hold together, as `search_conflict` does."""
        rows = {limit.label: list(self.limit_rows(at).values()) for at, limit in enumerate(self.data.limits)}
        every: Indices = np.array([row for own in rows.values() for row in own], dtype=np.intp)

        def impose(names: Sequence[str]) -> None:
            is_kept = np.isin(every, [row for name in names for row in rows.get(name, ())])
            lower = np.where(is_kept, self._lp.row_lower[every], -math.inf)
            self.program.set_row_bounds(every, lower, np.where(is_kept, self._lp.row_upper[every], math.inf))

        def can_hold(names: Sequence[str]) -> bool:
            impose(names)
            return self.cheapest(max_risk if RISK in names else None).has_plan

        try:
            return search_conflict([*[RISK] * (max_risk is not None), *rows], can_hold, self.program.run)
        finally:
            impose(list(rows))

    def pin_steps(self, sales: Floats, where: NDArray[np.bool_]) -> None:
        """Keep some sales, `where` by year and instrument, within the supply step in which they now end."""
        supply = self.data.supply
        beyond_start = (sales @ supply.membership)[:, supply.instrument] - supply.start
        is_full, is_reached = (beyond_start >= supply.width).ravel(), (beyond_start >= 0).ravel()
        upper, pinned = self._lp.upper[self._sales], where[:, supply.instrument].ravel()
        ends = np.where(is_full, upper, 0.0), np.where(is_reached, upper, 0.0)
        self.program.set_bounds(self._sales[pinned], *(end[pinned] for end in ends))

    def release_steps(self) -> None:
        """Undo `pin_steps`."""
        self.program.set_bounds(self._sales, 0.0, self._lp.upper[self._sales])

    @contextlib.contextmanager
    def rows_raised(self, rows: list[int], step: float) -> Iterator[None]:
        """Raise both ends of some of the model's rows for a while."""
        lower, upper = self._lp.row_lower[rows], self._lp.row_upper[rows]
        self.program.set_row_bounds(rows, lower + step, upper + step)
        try:
            yield
        finally:
            self.program.set_row_bounds(rows, lower, upper)

    def _cap_risk(self, max_risk: float | None) -> None:
        self.program.set_bounds(
            [self.risk_column], -math.inf, math.inf if max_risk is None else max_risk / self.units.cost
        )

    def _outcomes_of(self, solution: Solution) -> Floats:
        """Return the risk outcome of each scenario. It is updated by the few sales that a solve changes."""
        terms = np.append(solution.x[self._sales], 1.0)
        changed = np.flatnonzero(np.abs(terms - self._last_terms) > ROUNDING)
        self._last_outcomes += (terms - self._last_terms)[changed] @ self._outcomes[changed]
        self._last_terms[changed] = terms[changed]
        return self._last_outcomes

    def _add_cut(self, solution: Solution) -> bool:
        """Add the row of the solution's worst tail, if `risk` is below that tail's mean. Return whether it was."""
        probability, share = self.data.main.probability, 1 - self.data.spec.confidence
        outcomes = self._outcomes_of(solution)
        worst_first = np.argsort(-outcomes)
        weights = np.diff(np.minimum(probability[worst_first].cumsum(), share), prepend=0.0) / share
        tail, weights = worst_first[weights > 0], weights[weights > 0]

        key = np.append(np.sort(tail), tail[-1]).tobytes()
        if weights @ outcomes[tail] <= solution.x[self.risk_column] + _CUT_TOLERANCE or key in self._known_tails:
            return False
        self._known_tails.add(key)
        mean, row = self._outcomes[:, tail] @ weights, -self._only_risk
        row[self._sales] = mean[:-1]
        self.program.add_rows(row[None], upper=-mean[-1])
        return True
