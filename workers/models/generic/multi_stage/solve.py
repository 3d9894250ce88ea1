"""The kind `multi_stage`: from the spec to the result."""

import contextlib
import math

import numpy as np

from schemas.common import Floats
from schemas.generic.multi_stage import MultiStage
from schemas.generic.results import MultiStageResult, TwoStageComparison
from workers.models.common.risk_measures import TailLoss
from workers.models.generic.multi_stage.data import TreeData
from workers.models.generic.multi_stage.deterministic_equivalent import DeterministicEquivalent
from workers.models.generic.multi_stage.formulation import TreeFormulation
from workers.models.generic.multi_stage.refinement import (
    EndlessGainError,
    new_program,
    with_best_mean,
    with_rare_nodes_solved,
)
from workers.models.generic.multi_stage.result import counts, describe_plan
from workers.models.generic.staged.rescaling import first_that_checks
from workers.models.generic.staged.result import CONFLICT_SKIPPED, warn_unbounded, with_foresight
from workers.solver.conflicts import Parts, program_conflict
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.prices import prices_equalities
from workers.solver.l_shaped.whole_numbers import solve_whole
from workers.solver.program import Program
from workers.solver.run import Run, TimeLimitError
from workers.solver.shadow_prices import ShadowPrices
from workers.solver.solution import Solution


def multi_stage(spec: MultiStage, run: Run) -> MultiStageResult:
    """Solve the user's program on its scenario tree, as one deterministic equivalent."""
    with run.phase("scenarios"):
        for code, message in spec.from_smps.warnings if spec.from_smps else ():
            run.warn(code, message)
        tree = TreeData.of(spec)
    with run.phase("build"):
        choices = TreeFormulation.choices(tree, spec.sense)
    return first_that_checks(choices, lambda formulation: _solved(spec, formulation, run), run)


def _solved(spec: MultiStage, formulation: TreeFormulation, run: Run) -> MultiStageResult:
    given, tree = spec.criterion, formulation.tree
    tail = TailLoss(given.confidence, given.cvar_weight or 0.0) if given.confidence else None
    with run.phase("build"):
        equivalent = DeterministicEquivalent(formulation)
        program = new_program(equivalent.with_cvar(tail) if tail else equivalent.lp, run)
    best = solve_whole(program)
    result, loss = counts(best.status, tree), math.inf
    if best.has_plan:
        try:
            with run.phase("solve"):
                prices = None if tree.core.has_integers else _prices(program, best, formulation) / equivalent.weight
                plan = equivalent.by_stage(_refined(program, best, equivalent, tail))
            loss = describe_plan(result, formulation, plan, tail or Criterion(), best.bound / equivalent.weight, prices)
        except EndlessGainError:
            result["status"] = "UNBOUNDED"
    if result["status"] == "UNBOUNDED":
        warn_unbounded(run)
    elif result["status"] == "INFEASIBLE":
        _name_conflict(result, program, equivalent, tree)
    if spec.compare:
        result["comparison"] = TwoStageComparison()
        with contextlib.suppress(TimeLimitError):
            result["comparison"]["wait_and_see"] = with_foresight(formulation.paths(), loss, formulation.money, run)
    return result


def _prices(program: Program, best: Solution, formulation: TreeFormulation) -> Floats:
    """Return the shadow prices of the root's rows, which are the program's first. One that is unknown is NaN."""
    lp, count = program.matrices(), formulation.template.row_starts[1]
    prices, is_priced = np.full(count, math.nan), lp.row_lower[:count] < lp.row_upper[:count]
    if prices_equalities(equalities := count - int(is_priced.sum()), len(lp.row_lower)):
        is_priced[:] = True
    else:
        message = f"The root's {equalities:,} equalities have no shadow price: each may take a solve of the whole tree."
        program.run.warn("SHADOW_PRICES_SKIPPED", message)
    if best.status == "OPTIMAL" and is_priced.any():
        prices[is_priced] = np.array(ShadowPrices(program, best).of_rows(np.flatnonzero(is_priced)), dtype=float)
    return prices


def _refined(program: Program, best: Solution, equivalent: DeterministicEquivalent, tail: TailLoss | None) -> Floats:
    x = with_best_mean(program, best, equivalent) if tail and tail.weight == 1 and best.status == "OPTIMAL" else best.x
    return with_rare_nodes_solved(x[: len(equivalent.costs)], equivalent, program.run, only_leaves=tail is not None)


def _name_conflict(
    result: MultiStageResult, program: Program, equivalent: DeterministicEquivalent, tree: TreeData
) -> None:
    limits = {
        name: Parts(rows=equivalent.rows_of(stage, position))
        for stage in range(1, len(tree.stages) + 1)
        for position, name in enumerate(tree.core.constraints_of(stage))
    }
    if (conflict := program_conflict(program, limits, CONFLICT_SKIPPED)) is not None:
        result["conflict"] = conflict
