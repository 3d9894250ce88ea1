"""One scenario of the user's two-stage program, whose loss the L-shaped method minimises over all of them.

minimise    c x + q y, or minus that for a profit
subject to  the constraints of each stage

Under tracking (Dembo, 1991) the second stage's constraints may be missed, at a price:

minimise    |c x + q y - target| + violation_weight * norm(misses)
"""

import pyomo.environ as pyo

from schemas.generic.two_stage import TwoStageCriterion
from workers.models.generic.staged.data import Table
from workers.models.generic.staged.model import StagedModel


def build(table: Table, sign: float, tracking: TwoStageCriterion | None = None) -> StagedModel:
    """Return the Pyomo model of one scenario.

    The Param `changing` holds the table's columns, and under tracking `target` is another.
    """
    staged = StagedModel([table, table], ["changing", "changing"])
    model, later, names = staged.model, staged.stages[1], table.core.constraints_of(2)
    staged.add_limits(1)
    if tracking is None:
        staged.add_limits(2)
        model.loss = pyo.Objective(expr=sign * staged.outcome)
        return staged

    model.target = pyo.Param(initialize=1, mutable=True)
    later.short, later.over = short, over = [pyo.Var(names, within=pyo.NonNegativeReals) for _ in range(2)]
    later.above, later.below = (pyo.Var(within=pyo.NonNegativeReals) for _ in range(2))
    later.limit = pyo.Constraint(names, rule=lambda _, name: staged.within_range(name, short[name] - over[name]))
    later.deviation = pyo.Constraint(expr=staged.outcome - later.above + later.below == model.target)
    if tracking.norm == "max":
        later.worst = norm = pyo.Var(within=pyo.NonNegativeReals)
        later.largest_miss = pyo.Constraint(names, rule=lambda _, name: short[name] + over[name] <= norm)
    else:
        norm = pyo.quicksum(short[name] + over[name] for name in names)
    model.loss = pyo.Objective(expr=later.above + later.below + tracking.violation_weight * norm)
    return staged
