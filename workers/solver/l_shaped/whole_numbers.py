"""A mixed-integer plan whose integers are exactly whole, and whose other variables suit them."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from schemas.results import MAX_GAP
from workers.solver.measures import relative_gap
from workers.solver.program import Program, SolverError
from workers.solver.proofs import Prover
from workers.solver.run import Run, TimeLimitError
from workers.solver.solution import Solution
from workers.solver.tolerances import NEGLIGIBLE

MILP_GAP = MAX_GAP / 2
"""Branch and bound stops here, which leaves the check room for rounding."""
MILP_OPTIONS: dict[str, Any] = {"presolve": "on", "mip_rel_gap": MILP_GAP, "mip_abs_gap": NEGLIGIBLE}
_STRICT = {"mip_feasibility_tolerance": 1e-10}
"""HiGHS's least. Its usual 1e-6 lets a switch that is all but off carry a millionth of a vast limit."""
_GRACE_SECONDS = 2.0


def solve_whole(program: Program, start: Floats | None = None) -> Solution:
    """Solve a program, and round its integers. If that spoils the plan, solve again with a stricter tolerance."""
    solution = program.solve(start=start)
    if not solution.has_plan:
        return solution
    rounded = _rounded(program, solution)
    if rounded and (solution.status != "OPTIMAL" or _keeps_value(rounded, solution)):
        return rounded
    with contextlib.suppress(*(TimeLimitError,) if rounded else ()), program.configured(**_STRICT):
        strict = program.solve()
        if not strict.has_plan and not rounded:
            return strict
        rounded = (_rounded(program, strict) if strict.has_plan else None) or rounded
    if not rounded:
        raise SolverError("a plan that is not whole", "Look for a vast coefficient on an integer variable.")
    return rounded


def _keeps_value(rounded: Solution, solution: Solution) -> bool:
    return (relative_gap(rounded.objective, solution.objective) or 0.0) <= MILP_GAP / 2


def _rounded(program: Program, solution: Solution) -> Solution | None:
    """Return the plan with its integers rounded and, if that breaks a row, the rest solved again; or None."""
    lp = program.matrices()
    whole = np.flatnonzero(lp.is_integer)
    if not len(whole):
        return solution
    x = np.where(lp.is_integer, solution.x.round() + 0.0, solution.x)
    if Prover(lp).breach(x) > NEGLIGIBLE:
        # The time limit may have ended the search, and must not cost its plan. So this short solve has its own clock.
        fixed = Program(pyo.ConcreteModel(), Run(max(program.run.remaining, _GRACE_SECONDS)), interior=False)
        lp.lower[whole] = lp.upper[whole] = x[whole]
        lp.is_integer[:] = False
        fixed.load(lp)
        if not (found := fixed.solve()).has_plan:
            return None
        x = found.x
    return replace(solution, x=x, objective=float(lp.cost @ x) + lp.offset)
