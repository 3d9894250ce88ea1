"""The choice among several optimal plans, by a second objective."""

import numpy as np

from schemas.common import Indices
from workers.solver.program import Program, SolverError
from workers.solver.run import TimeLimitError
from workers.solver.solution import Solution

_NO_PRICE = 1e-10


def break_ties(trades: Indices, program: Program, best: Solution) -> Solution:
    """Among the optimal plans, one with the least sum of these columns, so that nothing is sold only to be bought back.

    Whatever has a price is held where it is, so the duals of `best` are also those of the plan that is returned.
    """
    lp = program.matrices()
    columns = np.flatnonzero(np.abs(best.reduced_costs) > _NO_PRICE)
    rows = np.flatnonzero((np.abs(best.row_duals) > _NO_PRICE) & (lp.row_lower < lp.row_upper))
    level = (lp.matrix @ best.x)[rows].clip(lp.row_lower[rows], lp.row_upper[rows])
    program.set_bounds(columns, best.x[columns], best.x[columns])
    program.set_row_bounds(rows, level, level)
    program.set_objective(0.0)
    program.set_costs(trades, -1.0 if lp.maximise else 1.0)
    try:
        calmest = program.solve()
        return calmest if calmest.has_plan else best
    except (TimeLimitError, SolverError):
        return best
    finally:
        program.set_bounds(columns, lp.lower[columns], lp.upper[columns])
        program.set_row_bounds(rows, lp.row_lower[rows], lp.row_upper[rows])
        program.set_objective(lp.cost, lp.offset)
