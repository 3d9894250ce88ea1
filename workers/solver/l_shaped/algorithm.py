"""Solve a two-stage problem: by Benders decomposition (the L-shaped method), or as its deterministic equivalent.

The deterministic equivalent, or extensive form, is one program with a copy of the second stage for each scenario. All
copies share one first stage, which is what keeps the decision from anticipating the scenario (non-anticipativity).
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from schemas.common import Floats
from workers.solver.l_shaped.criterion import NO_GAIN, Criterion
from workers.solver.l_shaped.integer import IntegerRecourse, IntegerSearch, suits_decomposition
from workers.solver.l_shaped.optimum import Incumbent, Optimum, Report
from workers.solver.l_shaped.prices import right_derivatives
from workers.solver.l_shaped.problem import Evaluation, Problem
from workers.solver.l_shaped.search import Search
from workers.solver.l_shaped.second_stage import SecondStage
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError

_SMALL_ROWS = 900
"""Up to here the extensive form takes less time than the rounds of a decomposition."""
_MAX_EXTENSIVE_ROWS = 100_000
"""Beyond this the extensive form takes minutes, and is not even tried as a last resort."""
_SCENARIOS_A_COLUMN = 4
"""With fewer scenarios for each first-stage column, a round gives too few cuts, and rounds become many."""
_SAMPLE_FROM_SCENARIOS, _SAMPLE_SHARE = 500, 8
"""From so many scenarios, the search starts at the optimum of an eighth of them."""
_START_AT_MEAN_FROM_ROWS = 2000
"""With fewer scenarios, a problem so large that rounds are dear starts at the optimum for its mean numbers."""


def minimise(
    problem: Problem,
    criterion: Criterion,
    run: Run,
    *,
    start: Floats | None = None,
    report: Report = lambda value, bound: None,
    priced: Sequence[ArrayLike] = (),
    extensive: bool | None = None,
) -> Optimum:
    """Find the first-stage decision with the lowest value of the criterion. At the time limit, the best is FEASIBLE.

    `start` must keep the first stage's rows. `priced` lists the limits that get a shadow price, each as one or more
    first-stage rows. The problem counts as UNBOUNDED if it has a plan and any scenario's loss has no floor.
    """
    with run.phase("solve"):
        if problem.is_integer is not None:
            return _minimise_whole(problem, criterion, run, report, extensive)
        extensive = _suits_extensive_form(problem) if extensive is None else extensive
        radius = 0.0
        if start is None and not extensive and len(problem.ids) >= _SAMPLE_FROM_SCENARIOS:
            rough = minimise(_sample(problem), criterion, run)
            if rough.status == "INFEASIBLE":
                return rough
            start, radius = rough.plan.x if rough.plan else None, rough.travel
        elif start is None and not extensive and problem.pattern.height > _START_AT_MEAN_FROM_ROWS:
            rough = minimise(problem.at_its_mean(), Criterion(), run)
            start = rough.plan.x if rough.plan else None
        search = _search(problem, criterion, run, extensive=extensive, radius=radius)
        try:
            optimum = search.finish(None if extensive else start, report)
        except (TimeLimitError, SolverError) as error:
            if isinstance(error, SolverError) and not extensive and _extensive_rows(problem) <= _MAX_EXTENSIVE_ROWS:
                run.log(f"{error} Trying the extensive form.\n")
                with contextlib.suppress(TimeLimitError):
                    return minimise(problem, criterion, run, report=report, priced=priced, extensive=True)
            return _stopped(search.best, search.bound, error, run)
        if optimum.status == "UNBOUNDED" and _is_ruinous(problem, criterion, run):
            return Optimum("INFEASIBLE")
        if optimum.status == "OPTIMAL" and priced:
            return replace(optimum, prices=right_derivatives(search, priced))
        return optimum


def evaluate(problem: Problem, x: Floats, run: Run) -> Evaluation:
    """Return what the decision `x` leads to in each scenario, with the best second stage."""
    with run.phase("solve"):
        return (SecondStage if problem.is_integer is None else IntegerRecourse)(problem, run).evaluate(x)


def wait_and_see(problem: Problem, run: Run) -> Evaluation:
    """Return every scenario's own optimum, as if it were known from the start."""
    return evaluate(problem.wait_and_see_problem(), np.zeros(0), run)


def _minimise_whole(
    problem: Problem, criterion: Criterion, run: Run, report: Report, extensive: bool | None
) -> Optimum:
    search = IntegerSearch(problem, criterion, run, report)
    try:
        if not extensive and suits_decomposition(problem):
            with contextlib.suppress(SolverError):
                relaxation = _search(replace(search.problem, is_integer=None), criterion, run, extensive=False)
                relaxed = relaxation.finish(None, lambda value, bound: None)
                if relaxed.status == "INFEASIBLE":
                    return relaxed
                if relaxed.status == "OPTIMAL" and (optimum := search.decomposed(relaxation)):
                    return optimum
            run.log("The decomposition did not get through. Trying the extensive form.\n")
        return search.as_one_program()
    except (TimeLimitError, SolverError) as error:
        return _stopped(search.best, search.bound, error, run)


def _search(problem: Problem, criterion: Criterion, run: Run, *, extensive: bool, radius: float = 0.0) -> Search:
    def has_endless_gain() -> bool:
        """A master may be unbounded only for want of cuts, so ask the problem itself for its steepest direction."""
        start = np.zeros(problem.first_columns)
        steepest = minimise(problem.as_directions(), criterion.recession_criterion(), run, start=start)
        if steepest.status == "FEASIBLE":
            run.check_time()
        return steepest.status == "UNBOUNDED" or (steepest.plan is not None and steepest.plan.value < -NO_GAIN)

    return Search(problem, criterion, run, has_endless_gain, extensive=extensive, radius=radius)


def _stopped(best: Incumbent | None, bound: float, error: Exception, run: Run) -> Optimum:
    """Return the incumbent of a search that an error ended, or raise the error if there is none."""
    if best is None:
        raise error
    if isinstance(error, SolverError):
        run.warn("NOT_PROVED_OPTIMAL", f"The search for a better plan stopped early. {error}")
    return Optimum("FEASIBLE", best, bound)


def _is_ruinous(problem: Problem, criterion: Criterion, run: Run) -> bool:
    """Tell whether every plan leaves some scenario without the wealth that the utility needs."""
    if not math.isfinite(criterion.ceiling):
        return False
    return minimise(problem.with_loss_limit(criterion.ceiling).as_feasibility(), Criterion(), run).plan is None


def _extensive_rows(problem: Problem) -> int:
    return len(problem.ids) * (problem.pattern.height - problem.first_rows + 1)


def _suits_extensive_form(problem: Problem) -> bool:
    count = len(problem.ids)
    is_wide = not problem.shortcut and count <= _SCENARIOS_A_COLUMN * problem.first_columns
    return count == 1 or _extensive_rows(problem) <= (_MAX_EXTENSIVE_ROWS if is_wide else _SMALL_ROWS)


def _sample(problem: Problem) -> Problem:
    draws = np.random.default_rng(0).multinomial(len(problem.ids) // _SAMPLE_SHARE, problem.probabilities)
    drawn = np.flatnonzero(draws)
    return problem.over(problem.ids[drawn], draws[drawn] / draws.sum())
