"""Shadow prices of first-stage rows: the change of the optimal value when a limit is raised.

A master program knows only the cuts that led to the optimum. If a scenario's loss has a kink there, the master may
lack its far side. So each binding limit is raised a little, and the scenarios answer the decision that follows.
"""

import contextlib
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from schemas.common import Floats, Indices
from workers.solver.l_shaped.search import Search
from workers.solver.measures import is_binding
from workers.solver.program import SolverError
from workers.solver.run import TimeLimitError
from workers.solver.shadow_prices import ShadowPrices

_STEP = 1e-6
"""A limit is raised by this share of its row's terms: enough to show a cut, and seldom enough to pass a second kink."""
_REACH = 1e3
"""The decision may follow by this many such steps."""
_MAX_PROBES = 8
"""For one row. A kink takes one or two; a smooth utility would go on offering cuts that change nothing."""
_MAX_WORK, _FEW_EQUALITIES = 1_000_000, 10
"""Equalities times rows. Beyond this, pricing more than a few of them takes seconds, and longer than the plan."""


def prices_equalities(count: int, rows: int) -> bool:
    """Tell whether so many equalities get exact prices, when each may take a solve of so many rows."""
    return count <= _FEW_EQUALITIES or count * rows <= _MAX_WORK


def right_derivatives(search: Search, limits: Sequence[ArrayLike]) -> Floats:
    """Return the shadow price of each limit, after a search that ended OPTIMAL. A limit's rows are raised together.

    A price is NaN if no plan is left once the limit is raised, or if time or the solver fails.
    """
    assert search.best is not None
    master, x = search.master, search.best.x
    lp, first = master.program.matrices(), slice(search.problem.first_rows)
    terms, lower, upper = lp.matrix[first, : len(x)], lp.row_lower[first], lp.row_upper[first]
    sizes = np.maximum(abs(terms) @ np.abs(x), 1.0)
    binds = is_binding(terms @ x, lower, upper, size=sizes)
    binding = {at: rows for at, limit in enumerate(limits) if binds[rows := np.array(limit, np.intp, ndmin=1)].any()}
    prices = np.zeros(len(limits))
    prices[list(binding)] = math.nan
    with contextlib.suppress(TimeLimitError, SolverError):
        for rows in () if search.extensive else _worth_probing(search, list(binding.values()), lower == upper):
            step = _STEP * sizes[rows].max()
            master.program.set_row_bounds(rows, lower[rows] + step, upper[rows] + step)
            _add_cuts_near(search, x, _REACH * step)
            master.program.set_row_bounds(rows, lower[rows], upper[rows])
        if binding and (best := master.solve()).has_plan:
            slopes = ShadowPrices(master.program, best)
            for at, rows in binding.items():
                prices[at] = math.nan if (slope := slopes.along(rows)) is None else slope / master.weight
    return prices


def _worth_probing(search: Search, limits: list[Indices], is_equality: NDArray[np.bool_]) -> list[Indices]:
    """Return the limits without the equalities, if those are many and the problem large. They are mostly balances."""
    inequalities = [rows for rows in limits if not is_equality[rows].all()]
    equalities, rows = len(limits) - len(inequalities), len(search.problem.ids) * search.problem.pattern.height
    return limits if prices_equalities(equalities, rows) else inequalities


def _add_cuts_near(search: Search, centre: Floats, radius: float) -> None:
    """Add cuts until the master is right about the decision that it likes best in this neighbourhood."""
    master = search.master
    for _ in range(_MAX_PROBES):
        if not (near := master.solve(centre, radius)).has_plan:
            return
        x = master.decision(near)
        if (x == centre).all():
            return
        found = search.second_stage.evaluate(x)
        if found.status == "UNBOUNDED" or not master.add_violated_cuts(x, found, search.caution):
            return
