"""The master program: the first stage, and cuts that bound the criterion from below.

minimise    the sum of share[g]
subject to  the first stage's rows
            share[g] >= the sum over group g of probability * tangent(loss, level)        for each cut

A scenario's loss enters as a linear function of the columns: its tangent at some `x`, or in the extensive form, where
the master holds every scenario's second stage too, its very costs.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from schemas.common import Floats
from workers.solver.l_shaped.criterion import Criterion, Tangents
from workers.solver.l_shaped.problem import Evaluation, Problem
from workers.solver.matrices import Matrices
from workers.solver.program import Program
from workers.solver.run import Run
from workers.solver.solution import Solution

_MAX_GROUPS = 128
_TOLERANCE = 1e-8
_STEEPEST = 1e3


class Master:
    """Its objective is the criterion times `weight`, which keeps each group's share clear of the tolerances."""

    def __init__(self, problem: Problem, criterion: Criterion, run: Run, *, extensive: bool) -> None:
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
            self._program = Program(
                pyo.ConcreteModel(),
                run,
                interior=extensive,
                presolve="off",
                primal_feasibility_tolerance=_TOLERANCE,
                dual_feasibility_tolerance=_TOLERANCE / 10,
            )
            self._program.load(_with_shares(lp, self.weight))
            if extensive:
                for tangents in criterion.outline():
                    self._add_cuts(tangents, costs, np.zeros(count))
                if math.isfinite(criterion.ceiling):
                    self._program.add_rows(costs, upper=criterion.ceiling)

    def solve(self, centre: Floats | None = None, radius: float = math.inf) -> Solution:
        """Perhaps only near `centre`."""
        lower, upper = self._lower, self._upper
        if centre is not None:
            lower, upper = np.maximum(lower, centre - radius), np.minimum(upper, centre + radius)
        self._program.set_bounds(np.arange(len(lower)), lower, upper)
        solution = self._program.solve()
        self._last = solution.x if solution.has_plan else None
        return solution

    def any_plan(self) -> Solution:
        """One that keeps the rows, whatever it is worth."""
        shares = self._width + 1 + np.arange(self.weight)
        self._program.set_costs(shares, 0.0)
        solution = self.solve()
        self._program.set_costs(shares, 1.0)
        self._last = None
        return solution

    def decision(self, solution: Solution) -> Floats:
        return solution.x[: len(self._lower)].clip(self._lower, self._upper)

    def add_violated_cuts(self, x: Floats, found: Evaluation, caution: float) -> int:
        """Add the cuts that the last solution breaks, and count them."""
        constants = found.losses - found.slopes @ x
        if found.status == "INFEASIBLE":
            return self._add_limits(found, constants, 0.0)
        tangents = self.criterion.tangents(found.losses, self.problem.probabilities, caution)
        if self._costs is not None:
            return self._add_cuts(tangents, self._costs, np.zeros(len(constants)))
        added = self._add_limits(found, constants, self.criterion.ceiling)
        return added + self._add_cuts(tangents, found.slopes, constants)

    def _add_limits(self, found: Evaluation, constants: Floats, most: float) -> int:
        """Feasibility cuts, for the scenarios whose losses are furthest above `most`."""
        broken = np.flatnonzero(found.losses > most + _TOLERANCE)
        worst = broken[np.argsort(-found.losses[broken])[:_MAX_GROUPS]]
        if len(worst):
            self._program.add_rows(found.slopes[worst], upper=most - constants[worst])
        return len(worst)

    def _add_cuts(self, tangents: Tangents, slopes: Any, constants: Floats) -> int:
        groups, count = self._groups, len(self._groups)
        weights = self.problem.probabilities * self.weight
        adder = sparse.csr_array((weights * tangents.on_loss, (groups, np.arange(count))))
        on_level = np.bincount(groups, weights * tangents.on_level)
        blocks = [adder @ slopes, on_level[:, None], -sparse.eye_array(self.weight)]
        cuts = sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr")
        upper = -np.bincount(groups, weights * (tangents.on_loss * constants + tangents.constant))
        # Beside a steep cut's terms, the tolerance would be smaller than their rounding.
        shrink = _STEEPEST / abs(cuts).max(axis=1).toarray().clip(_STEEPEST)
        cuts.data *= shrink.repeat(np.diff(cuts.indptr))
        upper *= shrink
        if self._last is not None:
            broken = np.flatnonzero(cuts @ self._last > upper + _TOLERANCE)
            cuts, upper = cuts[broken], upper[broken]
        if len(upper):
            self._program.add_rows(cuts, upper=upper)
        return len(upper)


def _extensive_form(problem: Problem, count: int) -> tuple[Matrices, sparse.csr_array]:
    """The first stage and `count` scenarios' second, without an objective; and each of those scenarios' costs."""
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
    none = np.zeros(len(lower))
    return Matrices(none, 0.0, False, matrix, row_lower, row_upper, lower, upper, none.astype(bool)), costs


def _with_shares(lp: Matrices, groups: int) -> Matrices:
    """Add free columns for the level and for each group's share."""
    free = np.full(1 + groups, math.inf)
    lp.cost = np.concatenate([lp.cost, [0], np.ones(groups)])
    lp.lower, lp.upper = np.concatenate([lp.lower, -free]), np.concatenate([lp.upper, free])
    lp.is_integer = np.zeros(len(lp.cost), dtype=bool)
    lp.matrix.resize((len(lp.row_lower), len(lp.cost)))
    return lp
