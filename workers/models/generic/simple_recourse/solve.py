"""The kind `simple_recourse`: from the spec to the result."""

from typing import Any, cast

from schemas.generic.simple_recourse import SimpleRecourse
from schemas.generic.simple_recourse_results import RecourseComparison, SimpleRecourseResult
from schemas.results import MAX_GAP, MAX_VIOLATION, Check
from workers.models.common.diagnosis import first_solve, name_conflict, unbounded_variables
from workers.models.generic.simple_recourse import result as figures
from workers.models.generic.simple_recourse.audit import Ledger, replay
from workers.models.generic.simple_recourse.data import RecourseData
from workers.models.generic.simple_recourse.model import Treatment, build, rows_of
from workers.models.generic.simple_recourse.wait_and_see import wait_and_see
from workers.solver.measures import relative_gap
from workers.solver.program import Program, SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.shadow_prices import ShadowPrices
from workers.solver.solution import Solution, cleaned
from workers.solver.tolerances import ROUNDING


def simple_recourse(spec: SimpleRecourse, run: Run) -> SimpleRecourseResult:
    """Return the best plan under the spec's method, beside those of the methods that it asks to compare."""
    with run.phase("scenarios"):
        data = RecourseData.of(spec)
    model, program, best, ledger = _solved(spec.method, spec, data, run)
    result = SimpleRecourseResult(status=best.status)
    if ledger:
        result = cast(SimpleRecourseResult, figures.summary(spec, data, ledger))
        prices = ShadowPrices(program, best)
        targets = [program.rows(rows_of(block, "row", "at_least", "at_most")) for block in model.random_rows.values()]
        result["constraints"] = figures.constraints(spec, data, ledger, prices.of_rows(program.rows(model.constraints)))
        result["random_rows"] = figures.random_rows(spec, data, ledger, [prices.along(rows) for rows in targets])
        result["check"] = _check(ledger, best)
    elif best.status == "INFEASIBLE":
        name_conflict(result, program, _hard_rows(spec, model))
    else:
        variables = dict(zip((variable.name for variable in spec.variables), model.x.values(), strict=True))
        result["unbounded"] = unbounded_variables(program, variables, "Give them bounds, or raise the penalties.")
    comparison: dict[str, Any] = {}
    for method in dict.fromkeys(spec.compare):
        try:
            comparison[method] = _compared(method, spec, data, run, result)
        except (TimeLimitError, SolverError):
            comparison[method] = {"status": "NOT_SOLVED"}
    result["comparison"] = cast(RecourseComparison, comparison)
    return result


def _solved(
    method: str, spec: SimpleRecourse, data: RecourseData, run: Run
) -> tuple[Any, Program, Solution, Ledger | None]:
    """Return one method's Pyomo model, its program and its solution, with the ledger if there is a plan."""
    run.check_time()
    with run.phase("build"):
        treatment = Treatment.of(method, spec, data)
        model = build(data, treatment)
    program, best = first_solve(model, run)
    if not best.has_plan:
        return model, program, best, None
    return model, program, best, replay(data, treatment, cleaned(best.x[program.columns(model.x)], ROUNDING))


def _check(ledger: Ledger, best: Solution) -> Check:
    return Check(max_violation=ledger.max_violation, gap=relative_gap(ledger.cost, best.bound, size=ledger.gross_cost))


def _compared(method: str, spec: SimpleRecourse, data: RecourseData, run: Run, main: SimpleRecourseResult) -> Any:
    """Return another method's answer, with the main plan's advantage over it if both have one."""
    better = 1 if spec.sense == "maximize" else -1
    if method == "wait_and_see":
        foresight = wait_and_see(spec, data, run)
        if "objective" in foresight and "objective" in main:
            foresight["advantage"] = better * (main["expected_objective"] - foresight["objective"]) + 0.0
            if spec.method == "recourse":
                foresight["evpi"] = 0.0 - foresight["advantage"]
        return foresight
    _, _, best, ledger = _solved(method, spec, data, run)
    if not ledger:
        return {"status": best.status}
    check = _check(ledger, best)
    if not (check["max_violation"] <= MAX_VIOLATION and check["gap"] is not None and check["gap"] <= MAX_GAP):
        return {"status": "NOT_SOLVED"}
    other = figures.summary(spec, data, ledger)
    if "objective" in main:
        other["advantage"] = better * (main["expected_objective"] - other["expected_objective"]) + 0.0
    return other


def _hard_rows(spec: SimpleRecourse, model: Any) -> dict[str, Any]:
    """Return the Pyomo constraints that each name of the spec makes hard."""
    rows = {given.name: model.constraints[index] for index, given in enumerate(spec.constraints)}
    for index, row in enumerate(spec.random_rows):
        if own := rows_of(model.random_rows[index], "bounds", "at_least", "at_most"):
            rows[row.name] = own
    return rows
