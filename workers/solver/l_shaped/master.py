"""The master program: the first stage, and cuts that bound the criterion from below.

minimise    the sum of share[g]
subject to  the first stage's rows
            share[g] >= the sum over group g of probability * tangent(loss, level)        for each cut

A scenario's loss enters as a linear function of the columns: its tangent at some `x`, or in the extensive form, where
the master holds every scenario's second stage too, its very costs.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from schemas.common import Floats
from workers.solver.l_shaped.criterion import Criterion, Tangents
from workers.solver.l_shaped.problem import Evaluation, Problem
from workers.solver.l_shaped.whole_numbers import MILP_OPTIONS, solve_whole
from workers.solver.matrices import Matrices
from workers.solver.program import Program
from workers.solver.run import Run
from workers.solver.solution import Solution

_MAX_GROUPS = 128
"""Scenarios share this many cuts a round. More would save rounds, but slow the master by as much."""
_TOLERANCE = 1e-8
"""A cut counts as violated, and a row as broken, beyond this: a tenth of `GAP` of a typical amount."""
_OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE / 10,
}
_USUAL_TOLERANCES = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
"""HiGHS's own, for branch and bound, whose gap is far wider than an LP's."""
_STEEPEST = 1e3
"""A steeper cut is scaled down to this, or the tolerance would be smaller than the rounding of its terms."""


class Master:
    """The master program, whose columns are `x`, any second stages, the criterion's level and each group's share.

    Its objective is the criterion times `weight`, which keeps each share clear of the tolerances. With `whole`, it is
    the extensive form of a problem with integers.
    """

    def __init__(
        self, problem: Problem, criterion: Criterion, run: Run, *, extensive: bool, whole: bool = False
    ) -> None:
        self.problem, self.criterion = problem, criterion
        count = len(problem.ids)
        self.weight = count if extensive else min(count, _MAX_GROUPS)
        self._groups = np.arange(count) * self.weight // count
        self._last: Floats | None = None
        with run.phase("build"):
            lp, costs = _extensive_form(problem, count if extensive else 0)
            self._width = len(lp.cost)
            self._lower, self._upper = lp.lower[: problem.first_columns], lp.upper[: problem.first_columns]
            self._costs = costs if extensive else None
            self.program = Program(pyo.ConcreteModel(), run, interior=extensive, **_OPTIONS)
            if whole:
                self.program.configure(**MILP_OPTIONS, **_USUAL_TOLERANCES)
            if whole and type(criterion) is Criterion:  # Branch and bound makes more of costs than of shares.
                self.program.load(replace(lp, cost=problem.probabilities * self.weight @ costs))
                return
            self.program.load(_with_shares(lp, self.weight))
            if extensive:
                for tangents in criterion.outline():
                    self._add_optimality_cuts(tangents, costs, np.zeros(count))
                if math.isfinite(criterion.ceiling):
                    self.program.add_rows(costs, upper=criterion.ceiling)

    def solve(self, centre: Floats | None = None, radius: float = math.inf, *, whole: bool = False) -> Solution:
        """Solve the master program. With `centre`, keep `x` within `radius` of it (the trust region)."""
        lower, upper = self._lower, self._upper
        if centre is not None:
            lower, upper = np.maximum(lower, centre - radius), np.minimum(upper, centre + radius)
        self.program.set_bounds(np.arange(len(lower)), lower, upper)
        solution = solve_whole(self.program) if whole else self.program.solve()
        self._last = solution.x if solution.has_plan else None
        return solution

    def any_plan(self) -> Solution:
        """Find a decision that keeps the rows and the feasibility cuts, whatever it is worth."""
        shares = self._width + 1 + np.arange(self.weight)
        self.program.set_costs(shares, 0.0)
        solution = self.solve()
        self.program.set_costs(shares, 1.0)
        self._last = None
        return solution

    def nearest_plan(self, anchor: Floats) -> Solution:
        """Find the decision that keeps the rows and the feasibility cuts at the least L1 distance from `anchor`."""
        lp, count = self.program.matrices(), len(anchor)
        each, zeros = sparse.eye_array(count), np.zeros(2 * count)
        # Further columns count how far x lies above and below the anchor.
        blocks = [[lp.matrix, None, None], [sparse.eye_array(count, len(lp.cost)), -each, each]]
        projection = Matrices(
            np.append(0 * lp.cost, zeros + 1),
            0.0,
            False,
            sparse.block_array(blocks, format="csr"),
            np.append(lp.row_lower, anchor),
            np.append(lp.row_upper, anchor),
            np.append(lp.lower, zeros),
            np.append(lp.upper, zeros + math.inf),
            np.pad(lp.is_integer, (0, 2 * count)),
        )
        program = Program(pyo.ConcreteModel(), self.program.run, interior=False, **_OPTIONS)
        program.load(projection)
        self._last = None
        return program.solve()

    def decision(self, solution: Solution) -> Floats:
        """Return a solution's `x`."""
        return solution.x[: len(self._lower)].clip(self._lower, self._upper)

    def second_stages(self, solution: Solution) -> tuple[Floats, Floats]:
        """Return each scenario's loss and second stage, shape (scenarios, columns), in a solved extensive form."""
        assert self._costs is not None
        columns = solution.x[: self._width]
        return self._costs @ columns, columns[len(self._lower) :].reshape(self.weight, -1)

    def exclude(self, x: Floats) -> None:
        """Rule out one binary decision, and no other (a no-good cut)."""
        self.program.add_rows(2 * x[None] - 1, upper=x.sum() - 1)

    def add_violated_cuts(self, x: Floats, found: Evaluation, caution: float) -> int:
        """Add the cuts that the last solution breaks, and count them."""
        constants = found.losses - found.gaps - found.slopes @ x
        if found.status == "INFEASIBLE":
            return self._add_feasibility_cuts(found, constants, 0.0)
        tangents = self.criterion.tangents(found.losses, self.problem.probabilities, caution)
        if self._costs is not None:
            return self._add_optimality_cuts(tangents, self._costs, np.zeros(len(constants)))
        added = self._add_feasibility_cuts(found, constants, self.criterion.ceiling)
        return added + self._add_optimality_cuts(tangents, found.slopes, constants)

    def _add_feasibility_cuts(self, found: Evaluation, constants: Floats, ceiling: float) -> int:
        """Cut off the decision for the scenarios whose losses are furthest above `ceiling`."""
        broken = np.flatnonzero(found.losses > ceiling + _TOLERANCE)
        worst = broken[np.argsort(-found.losses[broken])[:_MAX_GROUPS]]
        if len(worst):
            self.program.add_rows(found.slopes[worst], upper=ceiling - constants[worst])
        return len(worst)

    def _add_optimality_cuts(self, tangents: Tangents, slopes: Any, constants: Floats) -> int:
        """Add a cut for each group. Scenario s loses `slopes[s] @ columns + constants[s]`."""
        groups, count = self._groups, len(self._groups)
        weights = self.problem.probabilities * self.weight
        adder = sparse.csr_array((weights * tangents.on_loss, (groups, np.arange(count))))
        on_level = np.bincount(groups, weights * tangents.on_level)
        blocks = [adder @ slopes, on_level[:, None], -sparse.eye_array(self.weight)]
        cuts = sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr")
        upper = -np.bincount(groups, weights * (tangents.on_loss * constants + tangents.constant))
        shrink = _STEEPEST / abs(cuts).max(axis=1).toarray().clip(_STEEPEST)
        cuts.data *= shrink.repeat(np.diff(cuts.indptr))
        upper *= shrink
        if self._last is not None:
            broken = np.flatnonzero(cuts @ self._last > upper + _TOLERANCE)
            cuts, upper = cuts[broken], upper[broken]
        if len(upper):
            self.program.add_rows(cuts, upper=upper)
        return len(upper)


def _extensive_form(problem: Problem, count: int) -> tuple[Matrices, sparse.csr_array]:
    """Return the first stage and `count` second stages as one LP without costs, and the costs (count, columns)."""
    pattern, rows, columns = problem.pattern, problem.first_rows, problem.first_columns
    numbers = problem.numbers(problem.ids[: max(count, 1)])

    def places(first: int, size: int) -> Any:
        """Where each scenario's rows, or its columns, go."""
        return np.arange(size) + (np.arange(size) >= first) * (size - first) * np.arange(count)[:, None]

    def joined(values: Floats, first: int) -> Floats:
        return np.concatenate([values[0, :first], values[:count, first:].ravel()])

    row_places, column_places = places(rows, pattern.height), places(columns, pattern.width)
    entries = int(np.searchsorted(pattern.rows, rows))
    at_row = np.concatenate([pattern.rows[:entries], row_places[:, pattern.rows[entries:]].ravel()])
    at_column = np.concatenate([pattern.columns[:entries], column_places[:, pattern.columns[entries:]].ravel()])
    lower, upper = joined(numbers.lower, columns), joined(numbers.upper, columns)
    row_lower, row_upper = joined(numbers.row_lower, rows), joined(numbers.row_upper, rows)
    matrix = sparse.csr_array((joined(numbers.entries, entries), (at_row, at_column)), (len(row_lower), len(lower)))
    costs = sparse.csr_array(
        (numbers.cost[:count].ravel(), column_places.ravel(), pattern.width * np.arange(count + 1)), (count, len(lower))
    )
    flags = np.zeros(pattern.width, dtype=bool) if problem.is_integer is None else problem.is_integer
    is_integer = joined(np.tile(flags, (max(count, 1), 1)), columns)
    return Matrices(np.zeros(len(lower)), 0.0, False, matrix, row_lower, row_upper, lower, upper, is_integer), costs


def _with_shares(lp: Matrices, groups: int) -> Matrices:
    """Add free columns for the level and for each group's share."""
    free = np.full(1 + groups, math.inf)
    lp.cost = np.concatenate([lp.cost, [0], np.ones(groups)])
    lp.lower, lp.upper = np.concatenate([lp.lower, -free]), np.concatenate([lp.upper, free])
    lp.is_integer = np.pad(lp.is_integer, (0, len(free)))
    lp.matrix.resize((len(lp.row_lower), len(lp.cost)))
    return lp
