"""One stage of a plan, put into the user's own numbers in plain arithmetic. Every reported outcome comes from here."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from schemas.common import Floats, Indices
from schemas.generic.statement import Core
from workers.models.generic.staged.data import Table
from workers.solver.l_shaped.units import Units
from workers.solver.measures import max_breach


class RowTotal(NamedTuple):
    """A constraint's sum, and the sum of the magnitudes of its terms."""

    value: float
    size: float


class StageAudit(NamedTuple):
    """What one stage of a plan comes to. Each array has an entry for each scenario or node."""

    outcomes: Floats
    """The stage's part of the objective."""
    sizes: Floats
    """The sum of the magnitudes of that part's terms."""
    totals: dict[str, RowTotal]
    """Each constraint in the first scenario or node."""
    bound_breach: float
    """The worst relative breach of a variable's bounds, or of its being whole."""
    row_breach: float
    """The worst relative breach of a constraint."""
    total_miss: Floats
    largest_miss: Floats
    """The sum and the largest of the constraints' distances from their ranges, in the user's units."""


class CheckUnits(NamedTuple):
    """For each variable and constraint by name, the unit that tells the solver's rounding from a breach."""

    variables: dict[str, float]
    constraints: dict[str, float]

    @classmethod
    def of(cls, core: Core, units: Units) -> "CheckUnits":
        stages = range(1, core.stage_count + 1)
        variables = (name for stage in stages for name in core.variables_of(stage))
        constraints = (name for stage in stages for name in core.constraints_of(stage))
        return cls(
            dict(zip(variables, (units.columns * units.resolution).tolist(), strict=False)),
            dict(zip(constraints, (units.rows * units.resolution).tolist(), strict=False)),
        )


def audit_stage(
    table: Table, ids: Indices, stage: int, amount: Callable[[str], Floats | float], units: CheckUnits
) -> StageAudit:
    """Replay one stage in these rows of its table. `amount` gives each row's value of a variable."""
    core, zeros = table.core, np.zeros(len(ids))
    outcomes, sizes, bound_breaches = zeros, zeros, [0.0]
    for name in core.variables_of(stage):
        value = amount(name)
        part = table.at(("objective", "", name), ids) * value
        outcomes, sizes = outcomes + part, sizes + np.abs(part)
        lower, upper = table.at(("min", "", name), ids), table.at(("max", "", name), ids)
        bound_breaches.append(max_breach(value, lower, upper, unit=units.variables[name]))
        if core.variables[name].is_integer:
            bound_breaches.append(np.max(np.abs(value - np.round(value))))

    totals, row_breaches, total_miss, largest_miss = {}, [0.0], zeros, zeros
    for name in core.constraints_of(stage):
        total, size = zeros, zeros
        for term in table.terms(name):
            part = table.at(("term", name, term), ids) * amount(term)
            total, size = total + part, size + np.abs(part)
        lower, upper = table.at(("min", name, ""), ids), table.at(("max", name, ""), ids)
        row_breaches.append(max_breach(total, lower, upper, size=size, unit=units.constraints[name]))
        miss = np.maximum(np.maximum(lower - total, total - upper), 0.0)
        total_miss, largest_miss = total_miss + miss, np.maximum(largest_miss, miss)
        totals[name] = RowTotal(float(total[0]), float(size[0]))
    worst_bound, worst_row = float(np.max(bound_breaches)), float(np.max(row_breaches))
    return StageAudit(outcomes, sizes, totals, worst_bound, worst_row, total_miss, largest_miss)
