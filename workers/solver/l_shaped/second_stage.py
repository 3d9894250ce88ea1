"""The Benders subproblems: each scenario's best second stage for a decision `x`, and how its loss moves with `x`."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from schemas.common import Floats, Indices
from workers.solver.highs import DEVEX
from workers.solver.l_shaped.bunching import Basis, Bunch
from workers.solver.l_shaped.problem import Evaluation, Pattern, Problem, ScenarioCoefficients
from workers.solver.program import Program, SolverError
from workers.solver.run import Run
from workers.solver.tolerances import NEGLIGIBLE, ROUNDING

_ROWS_IN_A_STACK = 1000
"""Small LPs are stacked, to spread the cost of a call. Beyond this, each pivot costs more than that saves."""

_BUNCH_FROM_SCENARIOS, _BUNCH_UP_TO_ROWS, _BUNCH_UP_TO_COLUMNS = 100, 200, 2000
"""Bunching uses dense matrices, so it pays only for many scenarios of a small LP."""
_SMALLEST_BUNCH = 8
"""A basis that serves fewer scenarios is not worth finding or keeping."""
_MAX_SMALL_BUNCHES = 4
"""After so many such bases, the rest of the scenarios go to the simplex method."""

_OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "dual_feasibility_tolerance": NEGLIGIBLE,
    "simplex_dual_edge_weight_strategy": DEVEX,
}
_FORGIVEN_MISS = 2e-8
"""A row that misses by this share of 1 and its terms is at the master's tolerance, so no cut could mend it."""
_UNNAMED, _ELASTIC = -1, -2
"""The names of a stack that will not come again, and of one whose rows may be missed."""


class _InfeasibleError(Exception):
    def __init__(self, scenarios: Indices, distances: Floats, duals: Floats) -> None:
        self.scenarios, self.distances, self.duals = scenarios, distances, duals


class _Solved(NamedTuple):
    """Optima, shape (scenarios, columns); duals, shape (scenarios, rows); and duality gaps, shape (scenarios,)."""

    y: Floats
    duals: Floats
    gaps: Floats


class _Batch(NamedTuple):
    """The numbers of some scenarios: the costs of `x`, its entries in the second stage's rows, and that stage's own."""

    first_costs: Floats
    links: Floats
    later: ScenarioCoefficients


class SecondStage:
    """Solves the second-stage LP of every scenario, and keeps its bases from one decision to the next."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem, self.run = problem, run
        whole, rows, columns = problem.pattern, problem.first_rows, problem.first_columns
        # The entries of the recourse matrix W, and those of the technology matrix T, which links the rows to x.
        self._own = np.flatnonzero((whole.rows >= rows) & (whole.columns >= columns))
        self._links = np.flatnonzero((whole.rows >= rows) & (whole.columns < columns))
        self._pattern = Pattern(
            whole.rows[self._own] - rows, whole.columns[self._own] - columns, whole.height - rows, whole.width - columns
        )
        self._link_rows, self._link_columns = whole.rows[self._links] - rows, whole.columns[self._links]
        self._by_row = _adder(self._link_rows, self._pattern.height)
        self._by_column = _adder(self._link_columns, columns)
        self._kept = np.arange(self._pattern.width) if problem.kept is None else problem.kept
        self._program = Program(pyo.ConcreteModel(), run, interior=False, **_OPTIONS)
        self._whole_batch: _Batch | None = None
        """The numbers of all scenarios, if they fit in one batch."""
        self._starts: dict[tuple[int, int] | int, Any] = {}
        """Bases, by a stack's name and size, and by size alone the latest."""
        self._bases: list[Basis] = []
        self._shared_entries: Floats | None = None
        self._failures = np.zeros(len(problem.ids), dtype=np.intp)
        """For each scenario, the serial number of the last evaluation that it made fail."""
        self._is_unbounded = False

    def evaluate(self, x: Floats) -> Evaluation:
        """Return each scenario's second-stage loss for the decision `x`.

        It is UNBOUNDED only if it is feasible in every scenario.
        """
        problem, count = self.problem, len(self.problem.ids)
        self.run.check_time()
        self._is_unbounded = False
        losses, slopes, plans = np.zeros(count), np.zeros((count, len(x))), np.zeros((count, len(self._kept)))
        found = Evaluation("OPTIMAL", losses, slopes, plans, gaps := np.zeros(count))
        unsolved = problem.shortcut(x, problem.ids, found) if problem.shortcut else np.arange(count)
        for batch in sorted(problem.batches(unsolved), key=self._likeliest_to_fail):
            first_costs, links, later = self._numbers(batch)
            used = links * x[self._link_columns]
            shift = used @ self._by_row
            later = later._replace(row_lower=later.row_lower - shift, row_upper=later.row_upper - shift)
            try:
                y, duals, gaps[batch] = self._solve(later, used, batch)
            except _InfeasibleError as error:
                losses[:], failed = 0, batch[error.scenarios]
                losses[failed] = error.distances
                self._failures[failed] = self._failures.max() + 1
                slopes[failed] = -(links[error.scenarios] * error.duals[:, self._link_rows]) @ self._by_column
                return replace(found, status="INFEASIBLE", gaps=0.0)
            losses[batch] = first_costs @ x + np.einsum("ij,ij->i", later.cost, y)
            slopes[batch] = first_costs - (links * duals[:, self._link_rows]) @ self._by_column
            plans[batch] = y[:, self._kept]
        return replace(found, status="UNBOUNDED") if self._is_unbounded else found

    def _likeliest_to_fail(self, scenarios: Indices) -> int:
        """Return a key that puts the latest failures first, as the first failure ends an evaluation."""
        return -int(self._failures[scenarios].max())

    def _numbers(self, batch: Indices) -> _Batch:
        problem, is_whole = self.problem, len(batch) == len(self.problem.ids)
        if is_whole and self._whole_batch:
            return self._whole_batch
        numbers, rows, columns = problem.numbers(problem.ids[batch]), problem.first_rows, problem.first_columns
        later = ScenarioCoefficients(
            numbers.cost[:, columns:],
            numbers.lower[:, columns:],
            numbers.upper[:, columns:],
            numbers.row_lower[:, rows:],
            numbers.row_upper[:, rows:],
            numbers.entries[:, self._own],
        )
        found = _Batch(numbers.cost[:, :columns], numbers.entries[:, self._links], later)
        self._whole_batch = found if is_whole and not problem.shortcut else None
        return found

    def _solve(self, numbers: ScenarioCoefficients, used: Floats, batch: Indices) -> _Solved:
        """Solve by bunching where that pays, and the rest in stacks. `used` has the first stage's terms."""
        pattern, count = self._pattern, len(numbers.cost)
        if self._can_bunch(numbers):
            bunch = self._bunched(numbers)
            y, duals, unsolved = bunch.values[: pattern.width].T, bunch.duals.T, bunch.unsolved
        else:
            y, duals, unsolved = np.zeros((count, pattern.width)), np.zeros((count, pattern.height)), np.arange(count)
        size, gaps = max(_ROWS_IN_A_STACK // max(pattern.height, 1), 1), np.zeros(count)
        stacks = {int(batch[0]) + start: unsolved[start : start + size] for start in range(0, len(unsolved), size)}
        for name, stack in sorted(stacks.items(), key=lambda each: self._likeliest_to_fail(batch[each[1]])):
            own = numbers.only(stack)
            y[stack], duals[stack], gaps[stack] = self._stacked(own, name) or self._elastic(own, used, stack)
        return _Solved(y, duals, gaps)

    def _stacked(self, numbers: ScenarioCoefficients, name: int) -> _Solved | None:
        """Solve scenarios as one LP, from its own last basis or else its neighbour's. None if one is infeasible."""
        count = len(numbers.cost)
        self._program.load(self._pattern.stacked(numbers), self._starts.get((name, count), self._starts.get(count)))
        solution = self._program.solve()
        if solution.status == "INFEASIBLE":
            return None
        if solution.status == "UNBOUNDED":
            self._is_unbounded = True
            return _Solved(np.zeros(numbers.cost.shape), np.zeros(numbers.row_lower.shape), np.zeros(count))
        self._starts[name, count] = self._starts[count] = self._program.basis()
        y, gap = solution.x.reshape(numbers.cost.shape), solution.objective - solution.bound
        if gap <= ROUNDING * max(float(np.abs(numbers.cost * y).sum()), 1.0):
            gap = 0.0
        elif count > 1:  # The gap may belong to any one of them.
            each = [self._stacked(numbers.only(slice(at, at + 1)), _UNNAMED) for at in range(count)]
            return None if None in each else _Solved(*map(np.concatenate, zip(*each, strict=True)))
        elif not math.isfinite(gap):
            raise SolverError("a scenario whose duals prove no bound")
        return _Solved(y, solution.row_duals.reshape(numbers.row_lower.shape), np.full(count, gap))

    def _elastic(self, numbers: ScenarioCoefficients, used: Floats, stack: Indices) -> _Solved:
        """Find how far the rows are from holding (phase 1). If that is only rounding, move them so far and solve."""
        pattern, count = self._pattern, len(stack)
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
        self._program.load(wider.stacked(elastic), self._starts.get((_ELASTIC, count)))
        solution = self._program.solve()
        self._starts[_ELASTIC, count] = self._program.basis()
        if solution.status != "OPTIMAL":
            raise SolverError("a scenario whose distance from feasibility is unknown")
        short, over = np.hsplit(solution.x.reshape(count, -1)[:, pattern.width :], 2)
        sizes = 1 + np.abs(used[stack]) @ self._by_row
        if (is_far := (short + over > _FORGIVEN_MISS * sizes).any(axis=1)).any():
            distances, duals = (short + over).sum(axis=1), solution.row_duals.reshape(count, -1)
            raise _InfeasibleError(stack[is_far], distances[is_far], duals[is_far])
        moved = numbers._replace(row_lower=numbers.row_lower - short, row_upper=numbers.row_upper + over)
        if found := self._stacked(moved, _UNNAMED):
            return found
        raise SolverError("a scenario that is neither feasible nor infeasible")

    def _can_bunch(self, numbers: ScenarioCoefficients) -> bool:
        pattern = self._pattern
        is_small = 0 < pattern.height <= _BUNCH_UP_TO_ROWS and pattern.width <= _BUNCH_UP_TO_COLUMNS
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
            found = self._stacked(numbers.only(bunch.unsolved[:1]), _UNNAMED)
            if found is None or self._is_unbounded:
                break
            if (new := bunch.basis_of(self._program.basis(), found.y[0])) is None:
                break
            new.served = bunch.serve(new)
            self._bases.append(new)
            small_bunches += new.served < _SMALLEST_BUNCH
        useful = (basis for basis in self._bases if basis.served >= _SMALLEST_BUNCH)
        self._bases = sorted(useful, key=lambda basis: -basis.served)
        return bunch


def _adder(groups: Indices, count: int) -> sparse.csr_array:
    """Return the matrix that, from the right, adds up the columns of each group."""
    return sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)), (len(groups), count))
