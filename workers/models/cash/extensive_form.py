"""The best plan for each target from the extensive form: one LP, which is compiled once and keeps its basis."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from schemas.common import Floats
from schemas.results import MAX_GAP
from workers.models.cash.answer import Answer
from workers.models.cash.audit import Ledger, max_violation, replay, without_rounding
from workers.models.cash.data import CashData
from workers.models.cash.model import build
from workers.solver.program import Program, SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.shadow_prices import ShadowPrices
from workers.solver.solution import Solution
from workers.solver.tie_break import break_ties
from workers.solver.tolerances import NEGLIGIBLE

_PRIMAL_SIMPLEX = 4
"""After a change of the objective alone the last basis is still feasible, so this is the method to go on with."""
_MAX_WARM_SCENARIOS = 4096
"""On a larger tree, and from a target that does not bind, a cold start is faster than the last basis."""
_MAX_CROSSOVER_STEPS = 1000
"""Among many near substitutes, the way from the interior point to a vertex can take minutes. Then it is not taken."""
_TRACE = 1e-6
"""An interior point holds and trades a trace of every asset, and gives every slack limit a trace of a price."""
_MEAN_WEIGHT = 1e-4
"""Without a vertex to break ties from, the mean gets this weight: too little to cost the tail the allowed gap."""
_MAX_TWO_PASS_POSITIONS = 20_000
"""With more pairs of a decision node and a bond, each solve takes seconds."""
_CAUSES = {
    "UNBOUNDED": "expected wealth has no limit",
    "TIME_LIMIT": "time ran out",
    "SOLVER_FAILED": "the solver failed",
}


class ExtensiveFormSolver:
    """Plans by one LP over the whole tree. Its objective and its target are multiplied by the number of scenarios."""

    def __init__(self, data: CashData, run: Run) -> None:
        self.data, self.run = data, run
        with run.phase("build"):
            self.model = build(data)
            self.program = Program(self.model, run, interior="trusted", max_crossover_steps=_MAX_CROSSOVER_STEPS)
            self._cvar = self.program.compiled.matrices.cost
            self._wealth, self._wealth_offset = self.program.linear(self.model.expected_wealth.expr)
            self._target_row = self.program.add_rows(self._wealth[None])
            self._hold, self._lend, self._borrow = map(
                self.program.columns, (self.model.hold, self.model.lend, self.model.borrow)
            )
        self._asset_of_hold = np.nonzero(data.is_alive)[1]
        self._weight = data.tree.scenario_count
        self._safest: Answer | None = None
        self._highest: float | None = None

    def best_plan(self, target: float, *, with_prices: bool = False) -> Answer:
        """Return the plan with the highest CVaR among those whose mean is at least the target."""
        if self._safest and self._safest.meets(target):
            return self._safest
        if self._suits_one_pass(target) and (answer := self._in_one_pass(with_prices=with_prices)):
            return answer
        solution = self._solve(target)
        if solution is None or not solution.has_plan:
            return Answer(solution.status if solution else "INFEASIBLE")
        ledger, bound = self._ledger(solution), solution.bound / self._weight
        prices = ShadowPrices(self.program, solution) if with_prices else None
        is_slack = solution.row_duals[self._target_row[0]] > -(NEGLIGIBLE if solution.is_vertex else _TRACE)
        richest = self._second_pass(solution, bound) if is_slack else None
        answer = Answer("OPTIMAL", richest or ledger, bound, self._shadow_prices(prices, solution, ledger))
        if is_slack:
            self._safest = answer
        if is_slack or self._weight > _MAX_WARM_SCENARIOS:
            self.program.forget_basis()
        return answer

    def max_expected_wealth(self) -> float:
        """Return the highest target that can be met: -inf if the other limits cannot hold, inf if any can be met."""
        if self._highest is None:
            self._highest = self._highest_mean(self.data)
        return self._highest

    def can_reach(self, target: float, looser: CashData) -> bool:
        """Whether some plan has this mean under the limits of `looser`, which is `data` or a copy with fewer."""
        highest = self.max_expected_wealth() if looser is self.data else self._highest_mean(looser)
        return highest > -math.inf and highest >= target

    def _suits_one_pass(self, target: float) -> bool:
        """Whether a second solve is dear, and the mean likely to be so near the CVaR that one will do."""
        return target == -math.inf and len(self._hold) > _MAX_TWO_PASS_POSITIONS and not self.data.has_equity

    def _in_one_pass(self, *, with_prices: bool) -> Answer | None:
        """Return the best plan with a small weight on the mean, if that is proved to have the best CVaR too."""
        self._set_target(-math.inf)
        with contextlib.suppress(SolverError), self._changed(self._cvar + _MEAN_WEIGHT * self._wealth, self.data):
            if (solution := self.program.solve()).has_plan:
                # No plan's mean is below its CVaR, so (1 + weight) CVaR is at most the optimum.
                bound = (solution.bound + _MEAN_WEIGHT * self._wealth_offset) / self._weight / (1 + _MEAN_WEIGHT)
                if bound - (ledger := self._ledger(solution)).cvar <= MAX_GAP * self.data.typical_amount:
                    prices = ShadowPrices(self.program, solution) if with_prices else None
                    return Answer("OPTIMAL", ledger, bound, self._shadow_prices(prices, solution, ledger))
        self.program.forget_basis()
        return None

    def _solve(self, target: float) -> Solution | None:
        """Return None if the target is out of reach, which the highest mean settles where the solver cannot."""
        self._set_target(target)
        try:
            return self.program.solve()
        except SolverError:
            if self.can_reach(target, self.data):
                raise
            return None

    def _set_target(self, target: float) -> None:
        self.program.set_row_bounds(self._target_row, target * self._weight - self._wealth_offset, math.inf)

    def _highest_mean(self, looser: CashData) -> float:
        self._set_target(-math.inf)
        self.program.forget_basis()
        with self._changed(self._wealth, looser), self.program.configured(simplex_strategy=_PRIMAL_SIMPLEX):
            solution = self.program.solve()
        if not solution.has_plan:
            return math.inf if solution.status == "UNBOUNDED" else -math.inf
        return self._ledger(solution, looser).mean

    @contextlib.contextmanager
    def _changed(self, costs: Floats, limits: CashData) -> Iterator[None]:
        """Give the LP another objective and the limits of another copy of the data, for the solves inside."""
        self._impose(costs, limits)
        try:
            yield
        finally:
            self._impose(self._cvar, self.data)

    def _impose(self, costs: Floats, limits: CashData) -> None:
        program = self.program
        program.set_objective(costs)
        program.set_bounds(self._hold, 0, limits.caps[self._asset_of_hold])
        program.set_bounds(self._lend, limits.min_balance, math.inf)
        program.set_bounds(self._borrow, 0, limits.credit)
        program.set_row_bounds(program.rows(self.model.equity_cap), -math.inf, 0 if limits.caps_equity else math.inf)

    def _second_pass(self, safest: Solution, bound: float) -> Ledger | None:
        """Return the plan with the highest mean among the safest, as some throw money away outside the tail."""
        failures: list[str] = []
        if safest.is_vertex:
            with self.program.configured(simplex_strategy=_PRIMAL_SIMPLEX):
                richest = break_ties(self.program, safest, self._wealth, failures.append)
        else:
            try:
                with self._changed(self._cvar + _MEAN_WEIGHT * self._wealth, self.data):
                    richest = self.program.solve()
                failures += [] if richest.has_plan else ["UNBOUNDED"]
            except (TimeLimitError, SolverError) as error:
                failures.append(error.detail["reason"])
        if not failures:
            ledger = self._ledger(richest)
            if bound - ledger.cvar <= MAX_GAP * self.data.typical_amount and max_violation(self.data, ledger) <= _TRACE:
                return ledger
        self.run.warn(
            "SECOND_PASS_SKIPPED",
            "This plan has the best CVaR, but others as safe may have a higher mean: in the search for them, "
            f"{_CAUSES[failures[0] if failures else 'SOLVER_FAILED']}.",
        )
        return None

    def _ledger(self, solution: Solution, limits: CashData | None = None) -> Ledger:
        data = limits or self.data
        hold = np.zeros((data.decision_count, len(data.assets)))
        hold[data.is_alive] = solution.x[self._hold]
        return replay(data, without_rounding(data, hold, NEGLIGIBLE if solution.is_vertex else _TRACE))

    def _shadow_prices(self, prices: ShadowPrices | None, best: Solution, ledger: Ledger) -> dict[str, float | None]:
        """Return the gain from raising each limit at all nodes at once, or nothing if no prices are wanted."""
        if prices is None:
            return {}
        data = self.data
        found = {"target_wealth": prices.along(rows=self._target_row, steps=self._weight)}
        if data.borrowing_limit is not None:
            found["borrowing_limit"] = prices.along(caps=self._borrow[1:])
        if data.min_cash is not None:
            found["min_cash"] = prices.along(floors=self._lend)
        if data.caps_equity:  # This cap is a coefficient, so each row moves by the value that it multiplies.
            rows = self.program.rows(self.model.equity_cap)
            found["max_equity_share"] = prices.along(rows=rows, steps=data.securities(ledger.hold))
        for asset in data.max_holding:
            found[data.cap_name(asset)] = prices.along(caps=self._hold[self._asset_of_hold == asset])
        noise = 0.0 if best.is_vertex else _TRACE * self._weight
        return {name: price and price / self._weight * (abs(price) > noise) for name, price in found.items()}
