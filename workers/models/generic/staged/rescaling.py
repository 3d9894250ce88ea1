"""Solving a user's program again in other units, if its numbers lie so far apart that the first choice fails."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from schemas.results import MAX_GAP, MAX_VIOLATION, Notice, Result
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError

_Formulation = TypeVar("_Formulation")
_Result = TypeVar("_Result", bound=Result)


def first_that_checks(choices: Sequence[_Formulation], attempt: Callable[[_Formulation], _Result], run: Run) -> _Result:
    """Solve each formulation in turn. Return the first result that passes its check, or else the nearest miss."""
    earlier = list(run.warnings)
    misses: list[tuple[_Result, list[Notice]]] = []
    failure: Exception | None = None
    for formulation in choices:
        run.warnings[:] = earlier
        try:
            result = attempt(formulation)
        except (SolverError, TimeLimitError) as error:
            failure = error
        else:
            if "check" not in result and any(not _shortfall(miss)[0] for miss, _ in misses):
                continue  # A plan that keeps every limit refutes this verdict.
            if _shortfall(result) == (0, 0):
                return result
            misses.append((result, list(run.warnings)))
        if run.cut_short:
            break
        run.log("The result did not pass its check.\n")
    if not misses:
        assert failure is not None
        raise failure
    result, run.warnings[:] = min(misses, key=lambda miss: _shortfall(miss[0]))
    return result


def _shortfall(result: Result) -> tuple[float, float]:
    """Return the plan's breach and its gap, each as 0 if it passes. A sample's gap is a confidence interval."""
    if "check" not in result:
        return 0, 0
    violation, gap = result["check"]["max_violation"], result["check"]["gap"]
    gap = 0.0 if "sample" in result else float("inf") if gap is None else gap
    return 0 if violation <= MAX_VIOLATION else violation, 0 if gap <= MAX_GAP else gap
