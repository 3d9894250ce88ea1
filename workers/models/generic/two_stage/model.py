"""One scenario of the user's program. Every number that a scenario may change is a Param.

minimise    c x + q y, or minus that for a profit
subject to  the constraints of each stage

Under tracking (Dembo, 1991) the second stage's constraints may be missed, at a price:

minimise    |c x + q y - target| + violation_weight * norm(misses)
"""

from typing import Any

import pyomo.environ as pyo

from schemas.generic.statement import Place
from schemas.generic.two_stage import TwoStageCriterion
from workers.models.generic.two_stage.data import Table


def build(table: Table, sign: float, tracking: TwoStageCriterion | None = None) -> pyo.ConcreteModel:
    """The Params are the table's columns, and under tracking then the target."""
    model = pyo.ConcreteModel()
    model.changing = pyo.Param(range(len(table.places)), initialize=1, mutable=True)
    model.now, model.later = pyo.Block(), pyo.Block()
    stages, terms = {1: model.now, 2: model.later}, table.terms()

    def number(place: Place) -> Any:
        return model.changing[table.places[place]] if place in table.places else table.core.at(place)

    def bounds(_: Any, name: str) -> tuple[Any, Any]:
        return number(("min", "", name)), number(("max", "", name))

    for stage, block in stages.items():
        block.amount = pyo.Var(table.variables(stage), bounds=bounds)
    amount = {name: stages[variable.stage].amount[name] for name, variable in table.core.variables.items()}
    outcome = pyo.quicksum(number(("objective", "", name)) * amount[name] for name in amount)
    nothing = 0.0 * next(iter(amount.values()))  # Pyomo takes no row without a variable.

    def within_range(name: str, miss: Any = 0) -> Any:
        total = pyo.quicksum(number(("term", name, term)) * amount[term] for term in terms[name])
        return number(("min", name, "")), (total if terms[name] else nothing) + miss, number(("max", name, ""))

    model.now.limit = pyo.Constraint(table.constraints(1), rule=lambda _, name: within_range(name))
    later, names = model.later, table.constraints(2)
    if tracking is None:
        later.limit = pyo.Constraint(names, rule=lambda _, name: within_range(name))
        model.loss = pyo.Objective(expr=sign * outcome)
        return model

    model.target = pyo.Param(initialize=1, mutable=True)
    later.short, later.over = (pyo.Var(names, within=pyo.NonNegativeReals) for _ in range(2))
    later.above, later.below = (pyo.Var(within=pyo.NonNegativeReals) for _ in range(2))
    later.limit = pyo.Constraint(names, rule=lambda _, name: within_range(name, later.short[name] - later.over[name]))
    later.deviation = pyo.Constraint(expr=outcome - later.above + later.below == model.target)
    if tracking.norm == "max":
        later.worst = norm = pyo.Var(within=pyo.NonNegativeReals)
        later.largest_miss = pyo.Constraint(names, rule=lambda _, name: later.short[name] + later.over[name] <= norm)
    else:
        norm = pyo.quicksum(later.short[name] + later.over[name] for name in names)
    model.loss = pyo.Objective(expr=later.above + later.below + tracking.violation_weight * norm)
    return model
