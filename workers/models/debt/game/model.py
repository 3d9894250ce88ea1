"""The linear program of a matrix game: minimise the worst expected loss of a mixed strategy."""

from typing import Any

import pyomo.environ as pyo


def build(losses: list[list[float]]) -> pyo.ConcreteModel:
    """Return the LP of a zero-sum game. `losses` has a row for each strategy and a column for each forecast."""
    model = pyo.ConcreteModel()
    model.mix = mix = pyo.Var(range(len(losses)), within=pyo.NonNegativeReals)
    model.worst = pyo.Var()

    @model.Constraint(range(len(losses[0])))
    def expected_loss(model: Any, forecast: int) -> Any:
        return pyo.quicksum(row[forecast] * mix[strategy] for strategy, row in enumerate(losses)) - model.worst <= 0

    model.certainty = pyo.Constraint(expr=pyo.quicksum(mix.values()) == 1)
    model.loss = pyo.Objective(expr=model.worst)
    return model
