"""The kind `simple_recourse`: from the spec to the result."""

import functools
from typing import Any, cast

from schemas.common import Floats
from schemas.generic.simple_recourse import SimpleRecourse
from schemas.generic.simple_recourse_results import (
    RecourseAlternative,
    RecourseComparison,
    RecourseRowResult,
    SimpleRecourseResult,
)
from schemas.results import MAX_VIOLATION, Check, Limit
from workers.models.common.diagnosis import first_solve, name_conflict, unbounded_variables
from workers.models.common.results import named
from workers.models.common.rules import tolerance
from workers.models.generic.simple_recourse.data import RecourseData
from workers.models.generic.simple_recourse.model import Treatment, build, rows_of
from workers.models.generic.simple_recourse.wait_and_see import wait_and_see
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.solution import cleaned


def simple_recourse(spec: SimpleRecourse, run: Run) -> SimpleRecourseResult:
    with run.phase("scenarios"):
        data = RecourseData.of(spec)
    main = _Plan(spec.method, spec, data, run)
    result = cast(SimpleRecourseResult, main.summary())
    if main.best.has_plan:
        result["constraints"], result["random_rows"] = main.constraints(), main.random_rows()
        result["check"] = main.check()
    elif main.best.status == "INFEASIBLE":
        name_conflict(result, main.program, main.hard_rows())
    else:
        variables = dict(zip((variable.name for variable in spec.variables), main.model.x.values(), strict=True))
        result["unbounded"] = unbounded_variables(main.program, variables, "Give them bounds, or raise the penalties.")
    comparison: dict[str, Any] = {}
    for method in dict.fromkeys(spec.compare):
        try:
            comparison[method] = _compared(method, spec, data, run, result)
        except (TimeLimitError, SolverError):
            comparison[method] = {"status": "NOT_SOLVED"}
    result["comparison"] = cast(RecourseComparison, comparison)
    return result


def _compared(method: str, spec: SimpleRecourse, data: RecourseData, run: Run, main: SimpleRecourseResult) -> Any:
    better = 1 if spec.sense == "maximize" else -1
    if method == "wait_and_see":
        foresight = wait_and_see(spec, data, run)
        if "objective" in foresight and "objective" in main:
            foresight["advantage"] = better * (main["expected_objective"] - foresight["objective"]) + 0.0
            if spec.method == "recourse":
                foresight["evpi"] = 0.0 - foresight["advantage"]
        return foresight
    plan = _Plan(method, spec, data, run)
    if plan.best.has_plan and not plan.check()["max_violation"] <= MAX_VIOLATION:
        return {"status": "NOT_SOLVED"}
    other = plan.summary()
    if "objective" in other and "objective" in main:
        other["advantage"] = better * (main["expected_objective"] - other["expected_objective"]) + 0.0
    return other


class _Plan:
    """One method's answer. Its figures are recomputed from the variables; only prices come from the solver."""

    def __init__(self, method: str, spec: SimpleRecourse, data: RecourseData, run: Run) -> None:
        self.spec, self.data = spec, data
        run.check_time()
        with run.phase("build"):
            self.treatment = Treatment.of(method, spec, data)
            self.model = build(data, self.treatment)
        self.program, self.best = first_solve(self.model, run)

    @functools.cached_property
    def x(self) -> Floats:
        return cleaned(self.best.x[self.program.columns(self.model.x)], 1e-12)

    @functools.cached_property
    def cost(self) -> float:
        """As the method itself sees it."""
        targets = self.treatment.targets
        return float(self.data.cost @ self.x + (self.data.penalties(self.x, targets).sum() if targets else 0))

    def summary(self) -> RecourseAlternative:
        if not self.best.has_plan:
            return RecourseAlternative(status="INFEASIBLE" if self.best.status == "INFEASIBLE" else "UNBOUNDED")
        data = self.data
        direct, penalty = float(data.cost @ self.x), float(data.penalties(self.x, data.targets).sum())
        return RecourseAlternative(
            status="OPTIMAL",
            objective=self.cost * data.worth + 0.0,
            direct_value=direct * data.worth + 0.0,
            expected_penalty=penalty * abs(data.worth),
            expected_objective=(direct + penalty) * data.worth + 0.0,
            decision=named((variable.name for variable in self.spec.variables), self.x * data.unit),
        )

    def check(self) -> Check:
        levels = self.treatment.levels
        return Check(
            max_violation=max(self.data.breach(self.x), levels.breach(self.x) if levels else 0),
            gap=abs(self.best.bound - self.cost) / max(abs(self.cost), 1),
        )

    def constraints(self) -> dict[str, Limit]:
        rows, unit = self.data.constraints, self.data.unit
        values = rows.matrix @ self.x * unit
        binding = rows.room(self.x) * unit <= tolerance(values, rows.size(self.x) * unit)
        prices = self.best.duals(self.model.constraints) * self.data.worth / unit + 0.0
        columns = zip(self.spec.constraints, values.tolist(), binding.tolist(), prices.tolist(), strict=True)
        return {row.name: Limit(value=value, binding=binds, shadow_price=price) for row, value, binds, price in columns}

    def random_rows(self) -> dict[str, RecourseRowResult]:
        data, unit = self.data, self.data.unit
        values, penalties = data.random_rows.matrix @ self.x, data.penalties(self.x, data.targets)
        near = tolerance(values * unit, data.random_rows.size(self.x) * unit) / unit
        found = {}
        for index, (row, target, value) in enumerate(zip(self.spec.random_rows, data.targets, values, strict=True)):
            dual = self.best.duals(rows_of(self.model.random_rows[index], "row", "at_least", "at_most")).sum()
            found[row.name] = RecourseRowResult(
                value=float(value) * unit,
                expected_target=target.mean * unit,
                expected_shortage=target.expected_shortage(value) * unit,
                expected_surplus=target.expected_surplus(value) * unit,
                shortage_probability=float(target.probabilities[target.values > value + near[index]].sum()),
                surplus_probability=float(target.probabilities[target.values < value - near[index]].sum()),
                expected_penalty=float(penalties[index]) * abs(data.worth),
                shadow_price=float(dual) * data.worth / unit + 0.0,
            )
        return found

    def hard_rows(self) -> dict[str, Any]:
        rows = {given.name: self.model.constraints[index] for index, given in enumerate(self.spec.constraints)}
        for index, row in enumerate(self.spec.random_rows):
            if own := rows_of(self.model.random_rows[index], "bounds", "at_least", "at_most"):
                rows[row.name] = own
        return rows
