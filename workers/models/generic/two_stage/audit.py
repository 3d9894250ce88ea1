"""A two-stage plan, replayed on the user's own numbers."""

from typing import NamedTuple

import numpy as np

from schemas.common import Floats, Indices
from workers.models.generic.staged.audit import RowTotal, audit_stage
from workers.models.generic.two_stage.formulation import Formulation


class Audit(NamedTuple):
    """A plan's outcomes and breaches, recomputed from the user's own numbers."""

    losses: Floats
    """Each scenario's outcome as the solver counts it, shape (scenarios,)."""
    sizes: Floats
    """The sum of the magnitudes of each loss's terms."""
    totals: dict[str, RowTotal]
    """The first stage's constraints."""
    max_violation: float


def audit(formulation: Formulation, x: Floats, plans: Floats, ids: Indices) -> Audit:
    """Replay the decision `x` and the second stages of these scenarios, shape (scenarios, variables)."""
    table, tracking, unit = formulation.data.table, formulation.tracking, formulation.money.unit
    amounts: dict[str, Floats | float] = {**formulation.decision(x), **formulation.corrections(plans)}
    now, later = (audit_stage(table, ids, stage, amounts.__getitem__, formulation.check_units) for stage in (1, 2))
    outcomes, breaches = now.outcomes + later.outcomes, [now.bound_breach, now.row_breach, later.bound_breach]
    if tracking and formulation.targets is not None:
        norm = later.largest_miss if tracking.norm == "max" else later.total_miss
        outcomes = np.abs(outcomes - formulation.targets[ids]) + norm * (tracking.violation_weight or 1)
    else:
        breaches.append(later.row_breach)
    return Audit(outcomes / unit, (now.sizes + later.sizes) / abs(unit), now.totals, float(np.max(breaches)))
