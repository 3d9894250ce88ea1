"""What a first-stage decision leads to: the best second stage in every scenario, and how its loss moves with `x`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from schemas.common import Floats, Indices
from workers.solver.l_shaped.bunching import Basis, Bunch
from workers.solver.l_shaped.problem import Evaluation, Pattern, Problem, ScenarioCoefficients
from workers.solver.program import Program, SolverError
from workers.solver.run import Run

_ROWS_IN_A_STACK = 1000
"""Small LPs are stacked, to spread the cost of a call. Beyond this, each pivot costs more than that saves."""

_BUNCH_FROM_SCENARIOS = 100
_BUNCH_UP_TO_ROWS = 200
_SMALLEST_BUNCH = 8
"""A basis that serves fewer scenarios is not worth finding or keeping."""

_MAX_SMALL_BUNCHES = 4
_ROUNDING = 1e-6


class _InfeasibleError(Exception):
    def __init__(self, scenarios: Indices, distances: Floats, duals: Floats) -> None:
        self.scenarios, self.distances, self.duals = scenarios, distances, duals


class SecondStage:
    """It keeps its bases from one decision to the next."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        whole, rows, columns = problem.pattern, problem.first_rows, problem.first_columns
        self._own = np.flatnonzero((whole.rows >= rows) & (whole.columns >= columns))
        self._links = np.flatnonzero((whole.rows >= rows) & (whole.columns < columns))
        self._pattern = Pattern(
            whole.rows[self._own] - rows, whole.columns[self._own] - columns, whole.height - rows, whole.width - columns
        )
        self._link_rows, self._link_columns = whole.rows[self._links] - rows, whole.columns[self._links]
        self._by_row = _adder(self._link_rows, self._pattern.height)
        self._by_column = _adder(self._link_columns, columns)
        self._kept = np.arange(self._pattern.width) if problem.kept is None else problem.kept
        self._program = Program(
            pyo.ConcreteModel(), run, interior=False, presolve="off", dual_feasibility_tolerance=1e-9
        )
        self._starts: dict[tuple[int, int] | int, Any] = {}
        """Bases, by a stack's name and size, and by size alone the latest."""
        self._bases: list[Basis] = []
        self._shared_entries: Floats | None = None
        self._is_unbounded = False

    def evaluate(self, x: Floats) -> Evaluation:
        problem, count = self.problem, len(self.problem.ids)
        self.run.check_time()
        self._is_unbounded = False
        losses, slopes, plans = np.zeros(count), np.zeros((count, len(x))), np.zeros((count, len(self._kept)))
        found = Evaluation("OPTIMAL", losses, slopes, plans)
        for batch in problem.batches(problem.shortcut(x, problem.ids, found) if problem.shortcut else np.arange(count)):
            numbers = problem.numbers(problem.ids[batch])
            links, first_costs = numbers.entries[:, self._links], numbers.cost[:, : len(x)]
            later = self._given(numbers, (links * x[self._link_columns]) @ self._by_row)
            try:
                y, duals = self._solve(later, int(batch[0]))
            except _InfeasibleError as error:
                losses[:], failed = 0, batch[error.scenarios]
                losses[failed] = error.distances
                slopes[failed] = -(links[error.scenarios] * error.duals[:, self._link_rows]) @ self._by_column
                return replace(found, status="INFEASIBLE")
            losses[batch] = first_costs @ x + np.einsum("ij,ij->i", later.cost, y)
            slopes[batch] = first_costs - (links * duals[:, self._link_rows]) @ self._by_column
            plans[batch] = y[:, self._kept]
        return replace(found, status="UNBOUNDED") if self._is_unbounded else found

    def _given(self, numbers: ScenarioCoefficients, used: Floats) -> ScenarioCoefficients:
        """The second stage alone, once the first has used this much of each row."""
        rows, columns = self.problem.first_rows, self.problem.first_columns
        cost, lower, upper = (part[:, columns:] for part in (numbers.cost, numbers.lower, numbers.upper))
        row_lower, row_upper = (ends[:, rows:] - used for ends in (numbers.row_lower, numbers.row_upper))
        return ScenarioCoefficients(cost, lower, upper, row_lower, row_upper, numbers.entries[:, self._own])

    def _solve(self, numbers: ScenarioCoefficients, batch: int) -> tuple[Floats, Floats]:
        """The optimum and the row duals of each scenario."""
        pattern, count = self._pattern, len(numbers.cost)
        if self._can_bunch(numbers):
            bunch = self._bunched(numbers)
            y, duals, unsolved = bunch.values[: pattern.width].T, bunch.duals.T, bunch.unsolved
        else:
            y, duals, unsolved = np.zeros((count, pattern.width)), np.zeros((count, pattern.height)), np.arange(count)
        size = max(_ROWS_IN_A_STACK // max(pattern.height, 1), 1)
        for start in range(0, len(unsolved), size):
            stack = unsolved[start : start + size]
            found = self._stacked(numbers.only(stack), batch + start) or self._relaxed(numbers, stack)
            y[stack], duals[stack] = found
        return y, duals

    def _stacked(self, numbers: ScenarioCoefficients, name: int) -> tuple[Floats, Floats] | None:
        """It starts from its own last basis, or else from its neighbour's. None if a scenario is infeasible."""
        count = len(numbers.cost)
        self._program.load(self._pattern.stacked(numbers), self._starts.get((name, count), self._starts.get(count)))
        solution = self._program.solve()
        if solution.status == "INFEASIBLE":
            return None
        if solution.status == "UNBOUNDED":
            self._is_unbounded = True
            return np.zeros(numbers.cost.shape), np.zeros(numbers.row_lower.shape)
        self._starts[name, count] = self._starts[count] = self._program.basis()
        return solution.x.reshape(numbers.cost.shape), solution.row_duals.reshape(numbers.row_lower.shape)

    def _relaxed(self, numbers: ScenarioCoefficients, stack: Indices) -> tuple[Floats, Floats]:
        """Find how far the rows are from holding. If that is only rounding, move them so far and solve."""
        pattern, numbers, count = self._pattern, numbers.only(stack), len(stack)
        rows = np.concatenate([pattern.rows, np.arange(pattern.height), np.arange(pattern.height)])
        columns = np.concatenate([pattern.columns, pattern.width + np.arange(2 * pattern.height)])
        order, ones = np.argsort(rows, kind="stable"), np.ones((count, 2 * pattern.height))
        elastic = numbers._replace(
            cost=np.hstack([np.zeros(numbers.cost.shape), ones]),
            lower=np.hstack([numbers.lower, 0 * ones]),
            upper=np.hstack([numbers.upper, np.inf * ones]),
            entries=np.hstack([numbers.entries, ones * np.repeat([1, -1], pattern.height)])[:, order],
        )
        wider = Pattern(rows[order], columns[order], pattern.height, pattern.width + 2 * pattern.height)
        self._program.load(wider.stacked(elastic))
        solution = self._program.solve()
        short, over = np.hsplit(solution.x.reshape(count, -1)[:, pattern.width :], 2)
        distances = (short + over).sum(axis=1)
        if (is_far := distances > _ROUNDING).any():
            raise _InfeasibleError(stack[is_far], distances[is_far], solution.row_duals.reshape(count, -1)[is_far])
        moved = numbers._replace(row_lower=numbers.row_lower - short, row_upper=numbers.row_upper + over)
        if found := self._stacked(moved, -1):
            return found
        raise SolverError("a scenario that is neither feasible nor infeasible")

    def _can_bunch(self, numbers: ScenarioCoefficients) -> bool:
        pattern = self._pattern
        is_small = 0 < pattern.height <= _BUNCH_UP_TO_ROWS and pattern.width <= 10 * _BUNCH_UP_TO_ROWS
        if len(numbers.cost) < _BUNCH_FROM_SCENARIOS or not is_small:
            return False
        if self._shared_entries is None:
            self._shared_entries = numbers.entries[0].copy()
        return bool((numbers.entries == self._shared_entries).all())

    def _bunched(self, numbers: ScenarioCoefficients) -> Bunch:
        """Try the known bases, the most useful first. Then find new ones, for as long as that pays."""
        bunch = Bunch(self._pattern, numbers)
        for basis in self._bases:
            basis.served = bunch.serve(basis) if len(bunch.unsolved) else 0
        small_bunches = 0
        while len(bunch.unsolved) >= _SMALLEST_BUNCH and small_bunches < _MAX_SMALL_BUNCHES:
            found = self._stacked(numbers.only(bunch.unsolved[:1]), -1)
            if found is None or self._is_unbounded:
                break
            if (new := bunch.basis_of(self._program.basis(), found[0][0])) is None:
                break
            new.served = bunch.serve(new)
            self._bases.append(new)
            small_bunches += new.served < _SMALLEST_BUNCH
        useful = (basis for basis in self._bases if basis.served >= _SMALLEST_BUNCH)
        self._bases = sorted(useful, key=lambda basis: -basis.served)
        return bunch


def _adder(groups: Indices, count: int) -> sparse.csr_array:
    """A matrix that, from the right, adds up the columns of each group."""
    return sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)), (len(groups), count))
