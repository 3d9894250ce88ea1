"""The first solve of a model with recourse rows, and the explanation if it is infeasible or unbounded."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from schemas.results import Result
from schemas.wording import shown
from workers.solver.conflicts import Parts, program_conflict
from workers.solver.program import Program
from workers.solver.run import Run
from workers.solver.solution import Solution
from workers.solver.tolerances import NEGLIGIBLE

IPM_FROM_ROWS = 3000
"""From this size, HiGHS's interior point method is faster on these models than its simplex method."""
_WIDE = 20
"""A model with more columns than this to a row consists mostly of the steps of its recourse rows."""
_MAX_NAMES_SHOWN = 10


def first_solve(model: Any, run: Run) -> tuple[Program, Solution]:
    """Compile and solve a model with recourse rows, by the method that suits its shape.

    It is not shaped like a tree, so Clarabel's factors would fill in.
    In a small, wide model the presolve takes longer to compare the steps of a row than simplex takes to climb them.
    """
    program = Program(model, run, interior=False)
    rows, columns = program.compiled.matrices.matrix.shape
    if rows >= IPM_FROM_ROWS:
        program.configure(solver="ipm")
    elif columns > _WIDE * rows:
        program.configure(presolve="off")
    best = program.solve()
    if best.has_plan:  # Without one there is no basis to go on from.
        program.configure(solver="choose")
    return program, best


def name_conflict(result: Result, program: Program, rows: Mapping[str, Any]) -> None:
    """Put the conflict of an infeasible program into the result. `rows` has each limit's Pyomo constraints."""
    conflict = program_conflict(program, {name: Parts(program.rows(own)) for name, own in rows.items()})
    if conflict is not None:
        result["conflict"] = conflict


def unbounded_variables(program: Program, variables: Mapping[str, Any], advice: str) -> list[str]:
    """Return the names whose variables move along the unbounded direction, and list them in a warning."""
    direction = program.unbounded_direction()
    size = np.zeros(len(program.compiled.matrices.cost)) if direction is None else np.abs(direction)
    noise = NEGLIGIBLE * size.max()
    names = [name for name, own in variables.items() if (size[program.columns(own)] > noise).any()]
    listed = ", ".join(map(shown, names[:_MAX_NAMES_SHOWN])) + (", ..." if len(names) > _MAX_NAMES_SHOWN else "")
    along = f" as these grow: {listed}" if names else ""
    program.run.warn("UNBOUNDED", f"The objective improves without limit{along}. {advice}")
    return names
