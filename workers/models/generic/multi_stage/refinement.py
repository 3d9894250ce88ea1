"""Further solves that settle the parts of a tree's plan which the objective does not, or hardly, feel."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from workers.models.generic.multi_stage.deterministic_equivalent import DeterministicEquivalent
from workers.solver.l_shaped.whole_numbers import MILP_OPTIONS, solve_whole
from workers.solver.matrices import Matrices
from workers.solver.program import Program, SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.solution import Solution
from workers.solver.tie_break import break_ties
from workers.solver.tolerances import NEGLIGIBLE

_RARE = 1e-5
"""A node that weighs less than this share of an average scenario has costs within 100 times the solver's tolerance."""
_RARE_IN_A_MILP = 1e-2
"""The same for branch and bound, whose gap hides more."""


class EndlessGainError(Exception):
    """Some scenario's outcome can improve without limit, though the criterion passes over it."""


def new_program(lp: Matrices, run: Run) -> Program:
    """Return a program on these matrices. The simplex method was never slower on the public trees than the others."""
    options = MILP_OPTIONS if lp.is_integer.any() else {}
    program = Program(pyo.ConcreteModel(), run, interior=False, **options)
    program.load(lp)
    return program


def with_best_mean(program: Program, best: Solution, equivalent: DeterministicEquivalent) -> Floats:
    """Return the plan with the best mean among those with the best CVaR. Raises EndlessGainError if there is none."""
    lp, causes = program.matrices(), list[str]()
    mean = np.pad(equivalent.lp.cost, (0, len(lp.cost) - len(equivalent.lp.cost)))
    if not lp.is_integer.any():
        best = break_ties(program, best, mean, causes.append)
    else:
        program.add_rows(lp.cost[None], upper=best.objective + NEGLIGIBLE * (1 + abs(best.objective)))
        program.set_objective(mean)
        try:
            second = solve_whole(program, start=best.x)
            best = second if second.has_plan else best
            causes += [second.status] * (not second.has_plan)
        except (TimeLimitError, SolverError):
            causes.append("SOLVER_FAILED")
    if "UNBOUNDED" in causes:
        raise EndlessGainError
    if causes:
        program.run.warn("TIE_BREAK_SKIPPED", "The plan has the best CVaR, but another such may have a better mean.")
    return best.x


def with_rare_nodes_solved(x: Floats, equivalent: DeterministicEquivalent, run: Run, *, only_leaves: bool) -> Floats:
    """Return the plan with each rare subtree solved again, as if it had been reached, and the rest held fixed.

    Under CVaR only a leaf can be solved again without harm, as a better mean in a subtree may mean a worse tail.
    Raises EndlessGainError if a subtree's outcome has no bound.
    """
    lp, parents, nodes = equivalent.lp, equivalent.parents, equivalent.column_nodes
    weights, threshold = equivalent.probabilities * equivalent.weight, _RARE_IN_A_MILP if lp.is_integer.any() else _RARE
    stages = equivalent.stage_nodes[-1:] if only_leaves else equivalent.stage_nodes[1:]
    is_open = np.arange(len(weights)) >= stages[0].start
    while (is_open := is_open & (weights < threshold)).any():
        # Each subtree's top node gets the weight 1, and those below it their probability given the top.
        top_weights = weights.copy()
        for stage in stages:
            top_weights[stage] = np.where(is_open[parents[stage]], top_weights[parents[stage]], weights[stage])
        weights, is_free = weights / top_weights, is_open[nodes]
        is_touched = abs(lp.matrix) @ is_free > 0
        part = replace(
            lp,
            cost=equivalent.costs * weights[nodes] * is_free,
            matrix=lp.matrix[is_touched],
            row_lower=lp.row_lower[is_touched],
            row_upper=lp.row_upper[is_touched],
            lower=np.where(is_free, lp.lower, x),
            upper=np.where(is_free, lp.upper, x),
        )
        try:
            found = solve_whole(new_program(part, run))
        except (TimeLimitError, SolverError):
            break
        if found.status == "UNBOUNDED":
            raise EndlessGainError
        if found.status != "OPTIMAL":
            break
        x = found.x
    return x
