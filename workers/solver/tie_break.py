"""The choice among several optimal plans, by a second objective (lexicographic optimisation)."""

from collections.abc import Callable

import numpy as np

from schemas.common import Floats, Indices
from workers.solver.program import Program, SolverError
from workers.solver.run import TimeLimitError
from workers.solver.solution import Solution
from workers.solver.tolerances import NEGLIGIBLE


def break_ties(
    program: Program, best: Solution, costs: Floats, on_failure: Callable[[str], None] = lambda _: None
) -> Solution:
    """Return the optimal plan that is best by `costs`, shape (columns,), which count in the program's own sense.

    The optimal plans are those that leave every bound with a price as tight as it is in `best`. So the objective, bound
    and duals of `best` also hold for the plan returned: read only its values. The program is left as it was.

    If the second solve finds nothing, `best` is returned, and `on_failure` is told "UNBOUNDED", "TIME_LIMIT" or
    "SOLVER_FAILED".
    """
    lp = program.matrices()
    columns = np.flatnonzero(np.abs(best.reduced_costs) > NEGLIGIBLE)
    rows = np.flatnonzero((np.abs(best.row_duals) > NEGLIGIBLE) & (lp.row_lower < lp.row_upper))
    level = (lp.matrix @ best.x)[rows].clip(lp.row_lower[rows], lp.row_upper[rows])
    program.set_bounds(columns, best.x[columns], best.x[columns])
    program.set_row_bounds(rows, level, level)
    program.set_objective(costs)
    try:
        if (second := program.solve()).has_plan:
            return second
        on_failure("UNBOUNDED" if second.status == "UNBOUNDED" else "SOLVER_FAILED")
    except TimeLimitError:
        on_failure("TIME_LIMIT")
    except SolverError:
        on_failure("SOLVER_FAILED")
    finally:
        program.set_bounds(columns, lp.lower[columns], lp.upper[columns])
        program.set_row_bounds(rows, lp.row_lower[rows], lp.row_upper[rows])
        program.set_objective(lp.cost, lp.offset)
    return best


def with_fewest_trades(program: Program, best: Solution, trades: Indices) -> Solution:
    """Return the optimal plan with the smallest sum of these columns, so that nothing is sold to be bought back."""
    costs = np.zeros(len(best.x))
    costs[trades] = -1.0 if program.compiled.matrices.maximise else 1.0
    return break_ties(program, best, costs)
