"""From the Pyomo model of one scenario to the problem over all of them."""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats, Indices
from workers.solver.l_shaped.problem import Pattern, Problem, ScenarioCoefficients
from workers.solver.matrices import Compiled, Matrices


class Template:
    """The model minimises a loss, and has the blocks `now` and `later`, in that order.

    What differs between scenarios is a mutable Param. No coefficient or bound may be more than a multiple of one of
    them: compiled once with each Param at 1 and once with each at its own number, the model then shows which is where.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        params = [member for param in model.component_objects(pyo.Param) for member in param.values()]
        for position, param in enumerate(params):
            param.set_value(position + 2)
        numbered = _parts(Compiled(model).matrices)
        for param in params:
            param.set_value(1)
        compiled = Compiled(model)
        self.columns, self.rows = compiled.columns, compiled.rows
        self._at_one = _parts(compiled.matrices)
        self._slots = [np.flatnonzero(one != other) for one, other in zip(self._at_one, numbered, strict=True)]
        self._sources = []
        for one, other, slots in zip(self._at_one, numbered, self._slots, strict=True):
            source = other[slots] / one[slots] - 2
            if not np.isin(source, np.arange(len(params))).all():
                raise ValueError("A coefficient or bound is more than a multiple of one Param.")
            self._sources.append(source.astype(np.intp))
        matrix = compiled.matrices.matrix.tocoo()
        self._pattern = Pattern(matrix.row.astype(np.intp), matrix.col.astype(np.intp), *matrix.shape)
        self._first_rows = len(list(model.now.component_data_objects(pyo.Constraint)))
        self._first_columns = len(list(model.now.component_data_objects(pyo.Var)))

    def problem(self, data: Callable[[Indices], Floats], probabilities: Floats) -> Problem:
        """`data` gives a row for each scenario id: the values of all Params, in the order of their declaration."""

        def numbers(ids: Indices) -> ScenarioCoefficients:
            values = data(ids)
            found = ScenarioCoefficients(*(np.tile(part, (len(ids), 1)) for part in self._at_one))
            for part, one, slots, sources in zip(found, self._at_one, self._slots, self._sources, strict=True):
                part[:, slots] = one[slots] * values[:, sources]
            return found

        ids = np.arange(len(probabilities))
        return Problem(self._pattern, self._first_rows, self._first_columns, numbers, ids, probabilities)


def _parts(lp: Matrices) -> ScenarioCoefficients:
    return ScenarioCoefficients(lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper, lp.matrix.data)
