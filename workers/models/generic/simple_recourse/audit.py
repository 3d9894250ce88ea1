"""Put a plan into the rows in plain arithmetic. Every reported figure but the prices comes from here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from workers.models.common.recourse import DiscreteDistribution
from workers.models.generic.simple_recourse.data import RecourseData
from workers.models.generic.simple_recourse.model import Treatment
from workers.solver.measures import max_breach
from workers.solver.tolerances import ROUNDING


@dataclass(frozen=True)
class Ledger:
    """A plan `x`, shape (variables,), and its costs, all scaled."""

    x: Floats
    direct_cost: float
    penalties: Floats
    """The expected penalty of each random row, under its true distribution."""
    cost: float
    """The objective as the plan's own method sees it."""
    gross_cost: float
    """The sum of the magnitudes of that objective's terms."""
    max_violation: float


def replay(data: RecourseData, treatment: Treatment, x: Floats) -> Ledger:
    """Return the ledger of a plan that was made under this treatment."""
    direct = float(data.cost @ x)
    own_penalties = _penalties(data, x, treatment.targets) if treatment.targets else np.zeros(0)
    hard = [rows for rows in (data.constraints, data.random_rows, treatment.levels) if rows]
    breaches = [max_breach(rows.matrix @ x, rows.lower, rows.upper, size=rows.size(x)) for rows in hard]
    return Ledger(
        x=x,
        direct_cost=direct,
        penalties=_penalties(data, x, data.targets),
        cost=direct + float(own_penalties.sum()),
        gross_cost=float(np.abs(data.cost) @ np.abs(x) + np.abs(own_penalties).sum()),
        max_violation=float(np.max([*breaches, max_breach(x, data.lower, data.upper)])),
    )


def _penalties(data: RecourseData, x: Floats, targets: Sequence[DiscreteDistribution]) -> Floats:
    """Return each random row's expected penalty. A row within rounding of a value is on it, whatever the penalty."""
    values, noise = data.random_rows.matrix @ x, ROUNDING * data.random_rows.size(x)
    penalties = np.empty(len(targets))
    for row, (target, value) in enumerate(zip(targets, values, strict=True)):
        nearest = target.values[np.abs(target.values - value).argmin()]
        planned = nearest if abs(nearest - value) <= noise[row] else value
        penalties[row] = target.expected_penalty(planned, data.shortage_penalty[row], data.surplus_penalty[row])
    return penalties
