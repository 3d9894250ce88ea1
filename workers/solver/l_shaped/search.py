"""The rounds of the L-shaped method (Van Slyke and Wets, 1969), with a trust region (Linderoth and Wright, 2003).

Each round, the master program proposes a decision and the scenarios answer it with Benders cuts: optimality cuts, or
feasibility cuts if it fails in some. The incumbent and the master's bound close in on each other.
"""

import math
from collections.abc import Callable

import numpy as np

from schemas.common import Floats
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.master import Master
from workers.solver.l_shaped.optimum import GAP, Incumbent, Optimum, Report
from workers.solver.l_shaped.problem import Evaluation, Problem
from workers.solver.l_shaped.second_stage import SecondStage
from workers.solver.program import SolverError
from workers.solver.run import Run
from workers.solver.scaling import TYPICAL_SIZE
from workers.solver.solution import Solution, SolveStatus, cleaned

_STALLED_GAP = 1e-7
"""When the master has nothing better to offer, a gap up to this is what the LPs' tolerances leave."""
_FIRST_RADIUS = 0.2
"""The trust region starts at this share of the first decision's largest amount."""
_GOOD_STEP = 0.5
"""The region grows after a step that keeps this share of the predicted gain, and shrinks after one that loses it."""
_SUSPICIOUS_RADIUS = 100 * TYPICAL_SIZE
"""If the master is still unbounded when the region has grown so far, the problem itself may be."""
_MAX_RADIUS = 1e15
"""Beyond this, floating point cannot tell two decisions of ordinary size apart."""
_FIRST_CAUTION, _MIN_CAUTION = 0.1, 1e-9
"""The range of `caution` in `Criterion.tangents`. It halves each round."""
_NO_TRAVEL = 1e-3
"""A decision that moved less than this has not moved, and says nothing of the next trust region."""


class _VerdictError(Exception):
    def __init__(self, status: SolveStatus) -> None:
        self.status = status


class Search:
    """One run of the L-shaped method.

    With `extensive`, the master holds every scenario and only a utility needs rounds.
    `has_endless_gain` is asked, at most once, whether the criterion improves without limit along some direction of `x`.
    """

    def __init__(
        self,
        problem: Problem,
        criterion: Criterion,
        run: Run,
        has_endless_gain: Callable[[], bool],
        *,
        extensive: bool,
        radius: float = 0.0,
    ) -> None:
        self.problem, self.criterion, self.extensive = problem, criterion, extensive
        self.master = Master(problem, criterion, run, extensive=extensive)
        self.second_stage = SecondStage(problem, run)
        self.best: Incumbent | None = None
        self.bound = -math.inf
        self.caution = _FIRST_CAUTION
        self._radius = radius
        self._trial: Floats | None = None
        self._predicted = -math.inf
        """What the master expects of the decision that it proposed last."""
        self._has_endless_gain: Callable[[], bool] | None = has_endless_gain

    def finish(self, start: Floats | None, report: Report) -> Optimum:
        """Run rounds until there is a verdict. Raises SolverError if they stall."""
        try:
            x = self._proposal() if start is None else start
            while x is not None:
                found = self.second_stage.evaluate(x)
                if found.status == "UNBOUNDED":
                    raise _VerdictError("UNBOUNDED")
                is_better = self._consider(x, found)
                if self._is_closed(self.bound):
                    break
                if not self.master.add_violated_cuts(x, found, self.caution) and not is_better:
                    if self.caution < _MIN_CAUTION:
                        return self._stalled()
                    self.caution /= 100
                self.caution = max(self.caution, _MIN_CAUTION) / 2
                x = self._proposal()
                if self.best:
                    report(self.best.value, self.bound)
        except _VerdictError as verdict:
            return Optimum(verdict.status)
        moves = np.abs(self.best.x - start) if self.best and start is not None else np.zeros(1)
        return Optimum("OPTIMAL", self.best, self.bound, float(cleaned(moves, _NO_TRAVEL).max()))

    def _stalled(self) -> Optimum:
        if not self._is_closed(self.bound, _STALLED_GAP):
            raise SolverError("no further progress")
        return Optimum("OPTIMAL", self.best, self.bound)

    def _is_closed(self, bound: float, gap: float = GAP) -> bool:
        return self.best is not None and self.best.is_within(bound, gap)

    def _consider(self, x: Floats, found: Evaluation) -> bool:
        """Keep the decision if it is the best yet, and trust the master as far as it has proved right."""
        best, trial = self.best, Incumbent.of(x, found, self.criterion, self.problem.probabilities)
        self._trial = x
        if best is None:
            self._radius = self._radius or _FIRST_RADIUS * max(np.abs(x).max(), TYPICAL_SIZE)
        elif trial and best.value > self._predicted:
            step, kept = np.abs(x - best.x).max(), (best.value - trial.value) / (best.value - self._predicted)
            if kept > _GOOD_STEP:
                self._radius = max(self._radius, 3 * step)
            elif kept < -_GOOD_STEP:
                self._radius = max(step / 2, self._radius / 10)
        if trial is None or (best and trial.value >= best.value):
            return False
        self.best = trial
        return True

    def _proposal(self) -> Floats | None:
        """Return the next decision to try, or None if the incumbent is proved optimal."""
        master = self.master
        solution = self._feasible(master.solve())
        if solution.has_plan:
            self.bound, self._predicted = solution.bound / master.weight, solution.objective / master.weight
            has_no_better = self._is_closed(self._predicted)
            if self._is_closed(self.bound) or (has_no_better and self._is_closed(self.bound, _STALLED_GAP)):
                return None
            x = master.decision(solution)
            if self.extensive or self.best is None or np.abs(x - self.best.x).max() <= self._radius:
                return x
        if self.best is None:  # Staying near the last trial needs far fewer feasibility cuts than jumping about.
            trial = None if self.extensive else self._trial
            return master.decision(self._feasible(master.any_plan() if trial is None else master.nearest_plan(trial)))
        return self._proposal_near(self.best.x, is_master_bounded=solution.has_plan)

    def _proposal_near(self, centre: Floats, *, is_master_bounded: bool) -> Floats:
        """Return the master's choice within the trust region, which grows until it holds a better decision."""
        while True:
            if not is_master_bounded and self._radius > _SUSPICIOUS_RADIUS and self._has_endless_gain:
                if self._has_endless_gain():
                    raise _VerdictError("UNBOUNDED")
                self._has_endless_gain = None
            near = self._feasible(self.master.solve(centre, self._radius))
            if not near.has_plan or self._radius > _MAX_RADIUS:
                raise SolverError("a master program without an optimum")
            self._predicted = near.objective / self.master.weight
            if not self._is_closed(self._predicted):
                return self.master.decision(near)
            self._radius *= 10

    def _feasible(self, solution: Solution) -> Solution:
        if solution.status != "INFEASIBLE":
            return solution
        raise SolverError("cuts that exclude a feasible plan") if self.best else _VerdictError("INFEASIBLE")
