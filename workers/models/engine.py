"""Solve a request of any kind, and hold its result to the standard that all kinds share."""

from collections.abc import Callable
from typing import Any

import orjson

from schemas.errors import FiscusError
from schemas.request import Request
from schemas.results import MAX_GAP, MAX_VIOLATION, Result
from workers.models import bank, bonds, cash, debt, debt_portfolio, generic, market, matching
from workers.solver.run import Run

_FAMILIES = (cash, market, bonds, matching, debt, debt_portfolio, bank, generic)
SOLVERS: dict[str, Callable[[Any, Run], Result]] = {
    solver.__name__: solver for family in _FAMILIES for solver in family.SOLVERS
}


def solve(request: Request, run: Run) -> Result:
    """Return the result of a request, with its status held to its check."""
    result = SOLVERS[request.kind](request.spec, run)
    _hold_to_check(result, run)
    if run.cut_short:
        run.warn("TIME_LIMIT", f"The time limit of {run.time_limit:g} s stopped part of the work.")
    result["model"], result["timing"], result["warnings"] = run.size, run.timing(), run.warnings
    return result


def _hold_to_check(result: Result, run: Run) -> None:
    """A plan that breaks a limit is withheld, and one that is not proved best is not called OPTIMAL."""
    if "check" not in result and result["status"] not in ("OPTIMAL", "FEASIBLE"):
        return
    violation, gap = result["check"]["max_violation"], result["check"]["gap"]
    if not violation <= MAX_VIOLATION:
        raise FiscusError(
            "INTERNAL",
            "CHECK_FAILED",
            f"The solver's plan misses a limit by {violation:.2g} (relative) when recomputed, so it is withheld. "
            "Look for numbers of very different sizes in the spec.",
        )
    if result["status"] == "OPTIMAL" and not (gap is not None and gap <= MAX_GAP):
        result["status"] = "FEASIBLE"
        run.warn("NOT_PROVED_OPTIMAL", "The plan keeps every limit, but is not proved the best. See check.gap.")


def to_json(result: Result) -> bytes:
    """Return a result as JSON, in which what is infinite or undefined is null."""
    return orjson.dumps(result, option=orjson.OPT_SERIALIZE_NUMPY)
