"""The best plan for each target, from one LP that is compiled once and keeps its basis."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from schemas.common import Floats
from workers.models.cash.answer import Answer, conflict
from workers.models.cash.audit import Ledger, replay
from workers.models.cash.data import CashData
from workers.models.cash.model import build
from workers.solver.matrices import Matrices
from workers.solver.program import Program, SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.solution import Solution, cleaned

_SLACK_PRICE = 1e-9
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4

_MAX_WARM_SCENARIOS = 4096
"""On a larger tree, and from a target that does not bind, a cold start is faster than the last basis."""


class ExtensiveFormSolver:
    def __init__(self, data: CashData, run: Run) -> None:
        self.data, self.run = data, run
        with run.phase("build"):
            self.model = build(data)
            self.program = Program(self.model, run, interior="trusted")
            self._cvar = self.program.compiled.matrices.cost
            self._wealth, self._wealth_offset = self.program.linear(self.model.expected_wealth.expr)
            self._target_row = self.program.add_rows(self._wealth[None])
        self._weight = data.tree.scenario_count
        self._safest: Answer | None = None
        self._highest: float | None = None

    def best_plan(self, target: float | None) -> Answer:
        least = -math.inf if target is None else target
        if self._safest and self._safest.meets(least):
            return self._safest
        solution = self._solve(least)
        if solution is None or not solution.has_plan:
            return Answer(solution.status if solution else "INFEASIBLE")
        ledger = replay(self.data, self._holdings(solution))
        answer = Answer("OPTIMAL", ledger, solution.objective / self._weight, self._shadow_prices(solution, ledger))
        is_slack = answer.shadow_prices["target_wealth"] > -_SLACK_PRICE
        if is_slack:
            answer = self._safest = replace(answer, ledger=self._second_pass(solution) or ledger)
        if is_slack or self._weight > _MAX_WARM_SCENARIOS:
            self.program.forget_basis()
        return answer

    def max_expected_wealth(self) -> float:
        """The highest target that can be met: -inf if the other limits cannot hold, inf if any can be met."""
        if self._highest is None:
            self._highest = self._highest_mean()
        return self._highest

    def conflict(self, target: float | None) -> list[str]:
        def can_reach(data: CashData, least: float) -> bool:
            highest = self.max_expected_wealth() if data is self.data else self._highest_mean(data)
            return highest > -math.inf and highest >= least

        return conflict(self.data, target, can_reach)

    def _solve(self, least: float) -> Solution | None:
        """None if the target is out of reach. HiGHS may then end with Unknown, so no verdict but optimal is trusted."""
        with contextlib.suppress(SolverError):
            self._set_target(least)
            if (solution := self.program.solve()).status != "INFEASIBLE":
                return solution
        if (highest := self.max_expected_wealth()) < least or highest == -math.inf:
            return None
        self._set_target(least)
        return self.program.solve()

    def _set_target(self, least: float) -> None:
        self.program.set_row_bounds(self._target_row, least * self._weight - self._wealth_offset, math.inf)

    def _highest_mean(self, looser: CashData | None = None) -> float:
        """Under this book's limits, or under those that a looser one keeps."""
        program = self.program
        self._set_target(-math.inf)
        with self._maximising_wealth():
            if looser and looser.borrowing_limit is None:
                program.set_bounds(program.columns(self.model.borrow)[1:], 0, math.inf)
            if looser and not looser.caps_equity:
                program.set_row_bounds(program.rows(self.model.equity_cap), -math.inf, math.inf)
            program.forget_basis()
            solution = program.solve()
        if not solution.has_plan:
            return math.inf if solution.status == "UNBOUNDED" else -math.inf
        return replay(self.data, self._holdings(solution)).mean

    @contextlib.contextmanager
    def _maximising_wealth(self) -> Iterator[Matrices]:
        """Yields the LP as it stands. The objective and all bounds are put back afterwards."""
        program, lp = self.program, self.program.matrices()
        program.set_objective(self._wealth, self._wealth_offset)
        program.configure(simplex_strategy=_PRIMAL_SIMPLEX)
        try:
            yield lp
        finally:
            program.configure(simplex_strategy=_DUAL_SIMPLEX)
            program.set_objective(self._cvar)
            program.set_bounds(np.arange(len(lp.lower)), lp.lower, lp.upper)
            program.set_row_bounds(np.arange(len(lp.row_lower)), lp.row_lower, lp.row_upper)

    def _second_pass(self, safest: Solution) -> Ledger | None:
        """Many plans are equally safe, and some throw money away outside the tail. Take the richest on average.

        The safest plans are exactly those that leave every bound with a price as tight as it is.
        """
        columns, rows = (np.flatnonzero(cleaned(duals)) for duals in (safest.reduced_costs, safest.row_duals))
        try:
            with self._maximising_wealth() as lp:
                tight = lp.matrix[rows] @ safest.x
                self.program.set_bounds(columns, safest.x[columns], safest.x[columns])
                self.program.set_row_bounds(rows, tight, tight)
                solution = self.program.solve()
            if solution.has_plan:
                return replay(self.data, self._holdings(solution))
            cause = "expected wealth has no limit" if solution.status == "UNBOUNDED" else "the solver failed"
        except TimeLimitError:
            cause = "time ran out"
        except SolverError:
            cause = "the solver failed"
        self.run.warn(
            "SECOND_PASS_SKIPPED",
            f"This plan has the best CVaR, but others as safe may have a higher mean: in the search for them, {cause}.",
        )
        return None

    def _holdings(self, solution: Solution) -> Floats:
        alive = self.data.price[: self.data.decision_count] > 0
        hold = np.zeros(alive.shape)
        hold[alive] = np.maximum(solution.values(self.model.hold), 0)
        return hold

    def _shadow_prices(self, solution: Solution, ledger: Ledger) -> dict[str, float]:
        """The cap on equity is a coefficient, so its price is each row's dual times the value that it multiplies."""
        credit = np.maximum(solution.reduced_costs[self.program.columns(self.model.borrow)[1:]], 0)
        securities = self.data.securities(ledger.hold)
        cap = solution.duals(self.model.equity_cap) @ securities if self.data.caps_equity else 0.0
        return {
            "target_wealth": min(float(solution.row_duals[self._target_row[0]]), 0.0),
            "borrowing_limit": float(credit.sum()) / self._weight,
            "max_equity_share": float(cap) / self._weight,
        }
