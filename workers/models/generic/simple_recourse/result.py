"""The parts of a `simple_recourse` result, by name and in the user's units."""

from collections.abc import Sequence

import numpy as np

from schemas.generic.simple_recourse import SimpleRecourse
from schemas.generic.simple_recourse_results import RecourseAlternative, RecourseRowResult
from schemas.results import Limit
from workers.models.common.results import named
from workers.models.generic.simple_recourse.audit import Ledger
from workers.models.generic.simple_recourse.data import RecourseData
from workers.solver.measures import is_binding

Prices = Sequence[float | None]
"""One for each row, in the program's units."""


def summary(spec: SimpleRecourse, data: RecourseData, ledger: Ledger) -> RecourseAlternative:
    """Return a plan with its own objective, and with what it is worth under the true distributions."""
    penalty = float(ledger.penalties.sum())
    return RecourseAlternative(
        status="OPTIMAL",
        objective=ledger.cost * data.worth + 0.0,
        direct_value=ledger.direct_cost * data.worth + 0.0,
        expected_penalty=penalty * abs(data.worth),
        expected_objective=(ledger.direct_cost + penalty) * data.worth + 0.0,
        decision=named((variable.name for variable in spec.variables), ledger.x, data.unit),
    )


def constraints(spec: SimpleRecourse, data: RecourseData, ledger: Ledger, prices: Prices) -> dict[str, Limit]:
    """Return how the plan stands against each constraint."""
    rows = data.constraints
    values = rows.matrix @ ledger.x
    binding = is_binding(values, rows.lower, rows.upper, size=rows.size(ledger.x))
    columns = zip(spec.constraints, values.tolist(), binding.tolist(), prices, rows.units.tolist(), strict=True)
    return {
        row.name: Limit(value=value * unit, binding=binds, shadow_price=_per_unit(price, data.worth / unit))
        for row, value, binds, price, unit in columns
    }


def random_rows(
    spec: SimpleRecourse, data: RecourseData, ledger: Ledger, prices: Prices
) -> dict[str, RecourseRowResult]:
    """Return how the plan stands against each random target."""
    rows, found = data.random_rows, {}
    values, sizes = rows.matrix @ ledger.x, rows.size(ledger.x)
    for index, (row, target) in enumerate(zip(spec.random_rows, data.targets, strict=True)):
        value, unit = float(values[index]), float(rows.units[index])
        is_covered = is_binding(value, upper=target.values, size=sizes[index])
        is_used_up = is_binding(value, lower=target.values, size=sizes[index])
        found[row.name] = RecourseRowResult(
            value=value * unit,
            expected_target=target.mean * unit,
            expected_shortage=target.expected_shortage(value) * unit,
            expected_surplus=target.expected_surplus(value) * unit,
            shortage_probability=float(np.sum(target.probabilities, where=~is_covered)),
            surplus_probability=float(np.sum(target.probabilities, where=~is_used_up)),
            expected_penalty=float(ledger.penalties[index]) * abs(data.worth),
            shadow_price=_per_unit(prices[index], data.worth / unit),
        )
    return found


def _per_unit(price: float | None, factor: float) -> float | None:
    return None if price is None else price * factor + 0.0
