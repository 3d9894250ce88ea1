"""Two-stage problems with integer variables.

The general way is the deterministic equivalent, as one mixed-integer program. With many scenarios and a small first
stage, the integer L-shaped method (Laporte and Louveaux, 1993) is far quicker, where it applies: if the second stage
is continuous, or the first is binary. As Angulo, Ahmed and Dey (2016) advise, a decision meets the scenarios' LP
relaxations first, and their integer programs only if it survives the cuts from those.
"""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.master import Master
from workers.solver.l_shaped.optimum import Incumbent, Optimum, Report
from workers.solver.l_shaped.problem import Evaluation, Problem
from workers.solver.l_shaped.search import Search
from workers.solver.l_shaped.second_stage import SecondStage
from workers.solver.l_shaped.whole_numbers import MILP_GAP, MILP_OPTIONS, solve_whole
from workers.solver.program import Program, SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.tolerances import NEGLIGIBLE

_MIN_SCENARIOS = 10
"""With fewer, branch and bound on the deterministic equivalent is about as quick."""
_MAX_FIRST_INTEGERS = 20
"""With more, each round's master program takes long, and rounds become many."""
_MAX_EXCLUDED = 100
"""If so many decisions survive the relaxations' cuts, those are too weak for the method to pay."""
_SMALL_MILP: dict[str, Any] = MILP_OPTIONS | {"mip_rel_gap": MILP_GAP / 10, "mip_heuristic_run_feasibility_jump": False}
"""For the many small programs of a decomposition, on which that heuristic takes longer than the search."""


def suits_decomposition(problem: Problem) -> bool:
    """Tell whether the integer L-shaped method applies to this problem, and is likely to be the quicker."""
    assert problem.is_integer is not None
    first = slice(problem.first_columns)
    if len(problem.ids) < _MIN_SCENARIOS or problem.is_integer[first].sum() > _MAX_FIRST_INTEGERS:
        return False
    numbers = problem.numbers(problem.ids[:1])
    is_binary = problem.is_integer[first] & (numbers.lower[0, first] >= 0) & (numbers.upper[0, first] <= 1)
    return bool(is_binary.all()) or not problem.is_integer[first.stop :].any()


class IntegerRecourse:
    """The best whole-numbered second stage of every scenario, for a given decision."""

    def __init__(self, problem: Problem, run: Run) -> None:
        assert problem.is_integer is not None
        self.problem, self._is_integer = replace(problem, kept=None), problem.is_integer
        self.relaxed = SecondStage(self.problem, run)
        self._program = Program(pyo.ConcreteModel(), run, interior=False, **_SMALL_MILP)

    def evaluate(self, x: Floats, relaxed: Evaluation | None = None) -> Evaluation:
        """Solve the scenarios whose LP relaxation, which may be given, is not whole. The slopes mean nothing."""
        found = relaxed or self.relaxed.evaluate(x)
        if found.status == "INFEASIBLE":
            return found
        problem, is_whole = self.problem, self._is_integer[len(x) :]
        losses, plans, status = found.losses.copy(), found.plans.copy(), "OPTIMAL"
        is_fractional = (np.abs(plans - plans.round())[:, is_whole] > NEGLIGIBLE).any(axis=1)
        plans[:, is_whole] = plans[:, is_whole].round()
        for scenario in np.flatnonzero(is_fractional | (found.status == "UNBOUNDED")):
            lp = problem.pattern.stacked(problem.numbers(problem.ids[[scenario]]))
            lp.lower[: len(x)] = lp.upper[: len(x)] = x
            lp.row_lower[: problem.first_rows], lp.row_upper[: problem.first_rows] = -math.inf, math.inf
            self._program.load(replace(lp, is_integer=self._is_integer))
            solution = solve_whole(self._program)
            if solution.status == "INFEASIBLE":
                return replace(found, status="INFEASIBLE")
            if solution.status == "FEASIBLE":
                self._program.run.check_time()
            if solution.has_plan:
                losses[scenario], plans[scenario] = solution.objective, solution.x[len(x) :]
            else:
                status = "UNBOUNDED"
        return Evaluation("OPTIMAL" if status == "OPTIMAL" else "UNBOUNDED", losses, found.slopes, plans)


class IntegerSearch:
    """The incumbent and the bound of a problem with integers, and the two ways to improve them."""

    def __init__(self, problem: Problem, criterion: Criterion, run: Run, report: Report) -> None:
        assert problem.is_integer is not None
        self.problem, self.criterion, self.run, self._report = replace(problem, kept=None), criterion, run, report
        self._is_integer, self._recourse = problem.is_integer, IntegerRecourse(problem, run)
        self.best: Incumbent | None = None
        self.bound = -math.inf

    def decomposed(self, relaxation: Search) -> Optimum | None:
        """Go on from the finished search of the LP relaxation. Return None if the method does not get through."""
        master, first = relaxation.master, self.problem.first_columns
        has_integer_recourse, excluded = self._is_integer[first:].any(), 0
        master.program.set_integer(np.flatnonzero(self._is_integer[:first]), is_integer=True)
        master.program.configure(**_SMALL_MILP)
        while excluded < _MAX_EXCLUDED:
            solution = master.solve(whole=True)
            if solution.status == "INFEASIBLE" and not self.best:
                return Optimum("INFEASIBLE")
            if solution.status == "INFEASIBLE" and excluded:  # Every feasible decision has been tried.
                return Optimum("OPTIMAL", self.best, self._value)
            if not solution.has_plan:
                return None
            self.bound = max(self.bound, min(solution.bound / master.weight, self._value))
            if self.best and self.best.is_within(self.bound, MILP_GAP):
                return Optimum("OPTIMAL", self.best, self.bound)
            x = master.decision(solution)
            relaxed = relaxation.second_stage.evaluate(x)
            is_cut_off = relaxed.status != "UNBOUNDED" and master.add_violated_cuts(x, relaxed, 0.0)
            is_better = False
            if relaxed.status == "OPTIMAL" and not (has_integer_recourse and is_cut_off and self.best):
                is_better = self._consider(x, self._recourse.evaluate(x, relaxed))
                if has_integer_recourse:
                    master.exclude(x)
                    excluded, is_cut_off = excluded + 1, True
            if not is_cut_off and not is_better:
                return None
            if self.best:
                self._report(self.best.value, self.bound)
        return None

    def as_one_program(self) -> Optimum:
        """Solve the deterministic equivalent by branch and bound."""
        master = Master(self.problem, self.criterion, self.run, extensive=True, whole=True)
        solution = master.solve(whole=True)
        if not solution.has_plan:
            if self.best and solution.status == "INFEASIBLE":
                raise SolverError("no plan, though one is known")
            return Optimum(solution.status)
        x, (losses, plans) = master.decision(solution), master.second_stages(solution)
        self._consider(x, Evaluation("OPTIMAL", losses, np.zeros((len(losses), len(x))), plans))
        self.bound = max(self.bound, solution.bound / master.weight)
        assert self.best is not None
        # The gap hides a poor second stage in a rare scenario, or in one that the criterion passes over.
        hidden = max(self.best.value - self.bound, NEGLIGIBLE * self.best.size) / self.problem.probabilities.min()
        if type(self.criterion) is not Criterion or hidden > 10 * MILP_GAP * self.best.size:
            with contextlib.suppress(TimeLimitError):
                found = self._recourse.evaluate(self.best.x)
                if found.status == "UNBOUNDED":
                    return Optimum("UNBOUNDED")
                if found.status == "OPTIMAL":
                    self._take_better_scenarios(self.best, found)
        return Optimum(solution.status, self.best, self.bound)

    @property
    def _value(self) -> float:
        return self.best.value if self.best else math.inf

    def _consider(self, x: Floats, found: Evaluation) -> bool:
        trial = Incumbent.of(x, found, self.criterion, self.problem.probabilities)
        if trial is None or trial.value >= self._value:
            return False
        self.best = trial
        return True

    def _take_better_scenarios(self, best: Incumbent, found: Evaluation) -> None:
        own, is_better = best.evaluation, found.losses < best.evaluation.losses
        losses, plans = np.minimum(found.losses, own.losses), np.where(is_better[:, None], found.plans, own.plans)
        merged = replace(own, losses=losses, plans=plans)
        self.best = Incumbent.of(best.x, merged, self.criterion, self.problem.probabilities)
