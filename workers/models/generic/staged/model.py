"""The Pyomo model of the user's program along one scenario. Every number that chance may change is a Param.

minimise    the sum over stages t of c[t] x[t], or minus that for a profit
subject to  min[t] <= the sum over stages s <= t of A[t, s] x[s] <= max[t]      for each stage t
            each variable's bounds, and whole values for the integer ones
"""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from schemas.generic.statement import Place
from workers.models.generic.staged.data import Table


class StagedModel:
    """A model with one block of variables for each stage. A kind adds the constraints and the objective.

    `tables` has the table of each stage, and `params` the name of the Param that holds that table's columns.
    """

    def __init__(self, tables: Sequence[Table], params: Sequence[str]) -> None:
        self.model = model = pyo.ConcreteModel()
        self._tables, self.core = tables, tables[0].core
        self._changing: dict[Place, Any] = {}
        for name, table in dict(zip(params, tables, strict=True)).items():
            model.add_component(name, param := pyo.Param(range(len(table.places)), initialize=1, mutable=True))
            self._changing |= {place: param[column] for place, column in table.places.items()}
        model.stage = pyo.Block(range(1, len(tables) + 1))
        self.stages = list(model.stage.values())
        self.amount: dict[str, Any] = {}
        for stage, block in model.stage.items():
            block.amount = pyo.Var(self.core.variables_of(stage), within=self._domain, bounds=self._bounds)
            self.amount |= dict(block.amount.items())
        self.outcome = pyo.quicksum(self._number(("objective", "", name)) * each for name, each in self.amount.items())

    def add_limits(self, stage: int) -> None:
        """Add a stage's constraints as the user wrote them."""
        rows = self.core.constraints_of(stage)
        self.model.stage[stage].limit = pyo.Constraint(rows, rule=lambda _, name: self.within_range(name))

    def within_range(self, name: str, miss: Any = 0) -> tuple[Any, Any, Any]:
        """Return a constraint as its lower end, its sum plus `miss`, and its upper end."""
        terms = self._tables[self.core.constraints[name].stage - 1].terms(name)
        total = pyo.quicksum(self._number(("term", name, term)) * self.amount[term] for term in terms)
        if not terms:  # Pyomo takes no row without a variable.
            total = 0.0 * next(iter(self.amount.values()))
        return self._number(("min", name, "")), total + miss, self._number(("max", name, ""))

    def _number(self, place: Place) -> Any:
        return self._changing[place] if place in self._changing else self.core.at(place)

    def _domain(self, _: Any, name: str) -> Any:
        return pyo.Integers if self.core.variables[name].is_integer else pyo.Reals

    def _bounds(self, _: Any, name: str) -> tuple[Any, Any]:
        return self._number(("min", "", name)), self._number(("max", "", name))
