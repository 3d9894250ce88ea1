"""The L-shaped method (Van Slyke and Wets, 1969), with a trust region (Linderoth and Wright, 2003).

Each round, the master proposes a decision and every scenario answers it with a cut. The best decision so far and the
master's bound close in on each other. A small problem goes into the master whole, which is the extensive form.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from schemas.common import Floats
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.master import Master
from workers.solver.l_shaped.problem import Evaluation, Problem
from workers.solver.l_shaped.second_stage import SecondStage
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.scaling import TYPICAL_SIZE
from workers.solver.solution import Solution, SolveStatus, cleaned

GAP = 1e-9
_STALLED_GAP = 1e-7

_SMALL_ROWS = 900
_MAX_EXTENSIVE_ROWS = 100_000
_SAMPLE_FROM_SCENARIOS = 500
_FIRST_RADIUS = 0.2
_MIN_CAUTION = 1e-9


@dataclass(frozen=True)
class Plan:
    x: Floats
    evaluation: Evaluation
    value: float
    size: float
    """The amount of which a gap is a share. The value itself may be near 0."""


@dataclass(frozen=True)
class Optimum:
    """There is a plan if the status is OPTIMAL or FEASIBLE."""

    status: SolveStatus
    plan: Plan | None = None
    bound: float = -math.inf
    """No plan has a lower value."""
    row_duals: Floats = field(default_factory=lambda: np.zeros(0))
    """Of the first stage. They are empty unless the status is OPTIMAL."""
    travel: float = 0.0
    """How far the plan lies from the start that the search was given. A larger sample will move it about as far."""


def minimise(
    problem: Problem,
    criterion: Criterion,
    run: Run,
    *,
    start: Floats | None = None,
    report: Callable[[float, float], None] = lambda value, bound: None,
    extensive: bool | None = None,
) -> Optimum:
    """`start` must keep the first stage's rows. `report` hears the best value and the bound after each round.

    The problem counts as UNBOUNDED if any scenario's loss has no floor. At the time limit the best plan is FEASIBLE.
    """
    if extensive is None:
        extensive = _suits_extensive_form(problem)
    with run.phase("solve"):
        radius = 0.0
        if start is None and not extensive and len(problem.ids) >= _SAMPLE_FROM_SCENARIOS:
            rough = minimise(_sample(problem), criterion, run)
            if rough.status == "INFEASIBLE":
                return rough
            start, radius = rough.plan.x if rough.plan else None, rough.travel
        search = _Search(problem, criterion, run, extensive, radius)
        try:
            return search.finish(None if extensive else start, report)
        except (TimeLimitError, SolverError) as error:
            if isinstance(error, SolverError) and not extensive and _extensive_rows(problem) <= _MAX_EXTENSIVE_ROWS:
                run.log(f"{error} Trying the extensive form.\n")
                with contextlib.suppress(TimeLimitError):
                    return minimise(problem, criterion, run, report=report, extensive=True)
            if search.best is None:
                raise
            if isinstance(error, SolverError):
                run.warn("NOT_PROVED_OPTIMAL", f"The search for a better plan stopped early. {error}")
            return Optimum("FEASIBLE", search.best, search.bound)


def _extensive_rows(problem: Problem) -> int:
    return len(problem.ids) * (problem.pattern.height - problem.first_rows + 1)


def _suits_extensive_form(problem: Problem) -> bool:
    """If it is small, or has so few scenarios for each first-stage column that cuts would take many rounds."""
    count = len(problem.ids)
    is_wide = not problem.shortcut and count <= 4 * problem.first_columns
    return count == 1 or _extensive_rows(problem) <= (_MAX_EXTENSIVE_ROWS if is_wide else _SMALL_ROWS)


def _sample(problem: Problem) -> Problem:
    """An eighth of the scenarios, whose optimum is a cheap and close place to start."""
    draws = np.random.default_rng(0).multinomial(len(problem.ids) // 8, problem.probabilities)
    drawn = np.flatnonzero(draws)
    return problem.over(problem.ids[drawn], draws[drawn] / draws.sum())


class _VerdictError(Exception):
    def __init__(self, status: SolveStatus) -> None:
        self.status = status


class _Search:
    def __init__(self, problem: Problem, criterion: Criterion, run: Run, extensive: bool, radius: float) -> None:
        self.problem, self.criterion, self.run, self.extensive = problem, criterion, run, extensive
        self.master = Master(problem, criterion, run, extensive=extensive)
        self.second_stage = SecondStage(problem, run)
        self.best: Plan | None = None
        self.bound = -math.inf
        self._duals = np.zeros(0)
        self._radius = radius
        self._promised = -math.inf
        """What the master expects of the decision that it proposed last."""
        self._is_known_bounded = False

    def finish(self, start: Floats | None, report: Callable[[float, float], None]) -> Optimum:
        caution = 0.1
        try:
            x = self._proposal() if start is None else start
            while x is not None:
                found = self.second_stage.evaluate(x)
                if found.status == "UNBOUNDED":
                    raise _VerdictError("UNBOUNDED")
                is_better = self._consider(x, found)
                if self._is_closed(self.bound):
                    break
                if not self.master.add_violated_cuts(x, found, caution) and not is_better:
                    if caution < _MIN_CAUTION:
                        return self._stalled()
                    caution /= 100
                caution = max(caution / 2, _MIN_CAUTION / 2)
                x = self._proposal()
                if self.best:
                    report(self.best.value, self.bound)
        except _VerdictError as verdict:
            return Optimum(verdict.status)
        travel = float(cleaned(np.abs(self.best.x - start), 1e-3).max()) if self.best and start is not None else 0.0
        return Optimum("OPTIMAL", self.best, self.bound, self._duals, travel)

    def _stalled(self) -> Optimum:
        """What is left of the gap is below what the LPs can tell apart."""
        if self.best is None or self.best.value - self.bound > _STALLED_GAP * self.best.size:
            raise SolverError("no further progress")
        return Optimum("OPTIMAL", self.best, self.bound, self._duals)

    def _is_closed(self, bound: float) -> bool:
        return self.best is not None and self.best.value - bound <= GAP * self.best.size

    def _consider(self, x: Floats, found: Evaluation) -> bool:
        """Keep the decision if it is the best yet, and trust the master as far as it has proved right."""
        probabilities, best = self.problem.probabilities, self.best
        value = self.criterion.value(found.losses, probabilities) if found.status == "OPTIMAL" else math.inf
        if best is None:
            self._radius = self._radius or _FIRST_RADIUS * max(np.abs(x).max(), TYPICAL_SIZE)
        elif math.isfinite(value):
            step, kept = np.abs(x - best.x).max(), (best.value - value) / (best.value - self._promised)
            if kept > 0.5:
                self._radius = max(self._radius, 3 * step)
            elif kept < -0.5:
                self._radius = max(step / 2, self._radius / 10)
        if value >= (best.value if best else math.inf):
            return False
        self.best = Plan(x, found, value, max(abs(value), float(probabilities @ np.abs(found.losses)), 1.0))
        return True

    def _proposal(self) -> Floats | None:
        """The next decision to try. None if the best one is proved optimal."""
        master = self.master
        solution = self._feasible(master.solve())
        if solution.has_plan:
            self.bound = self._promised = solution.objective / master.weight
            self._duals = solution.row_duals[: self.problem.first_rows] / master.weight
            if self._is_closed(self.bound):
                return None
            x = master.decision(solution)
            if self.extensive or self.best is None or np.abs(x - self.best.x).max() <= self._radius:
                return x
        if self.best is None:
            return master.decision(self._feasible(master.any_plan()))
        while True:
            if not solution.has_plan and self._radius > 100 * TYPICAL_SIZE:
                self._rule_out_endless_gain()
            near = self._feasible(master.solve(self.best.x, self._radius))
            if not near.has_plan or self._radius > 1e15:
                raise SolverError("a master program without an optimum")
            self._promised = near.objective / master.weight
            if not self._is_closed(self._promised):
                return master.decision(near)
            self._radius *= 10

    def _feasible(self, solution: Solution) -> Solution:
        if solution.status != "INFEASIBLE":
            return solution
        raise SolverError("cuts that exclude a feasible plan") if self.best else _VerdictError("INFEASIBLE")

    def _rule_out_endless_gain(self) -> None:
        """The master may be unbounded only for want of cuts, so ask the problem itself."""
        if not self._is_known_bounded:
            directions, start = self.problem.as_directions(), np.zeros(self.problem.first_columns)
            steepest = minimise(directions, self.criterion.recession_criterion(), self.run, start=start).plan
            if steepest is None or steepest.value < -1e-7:
                raise _VerdictError("UNBOUNDED")
            self._is_known_bounded = True
