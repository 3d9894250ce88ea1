"""From the Pyomo model of one scenario to the coefficients of all scenarios, without a model for each."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats, Indices
from workers.solver.l_shaped.problem import Pattern, Problem, ScenarioCoefficients
from workers.solver.matrices import Compiled, Matrices

ParamValues = Mapping[str, Floats]
"""Each Param's values by its name, with shape (scenarios, *the sizes of its index sets)."""

_FIRST_TAG = 2
"""Members of Params are tagged 2, 3, ... to find them in the matrices, where they are compared with 1."""


class _Slots(NamedTuple):
    """Where one Param's members stand in one array of `ScenarioCoefficients`, and what multiplies them there."""

    positions: Indices
    members: Indices
    factors: Floats


class Template:
    """A compiled model that minimises a loss, and whose mutable Params are what differs between scenarios.

    `stages` are its blocks, in the order of their declaration; the default is `now` and `later`. No coefficient or
    bound may be more than a multiple of one Param. The model is compiled once with every Param at 1 and once with
    each member at its own tag, which shows which member stands where.
    """

    def __init__(self, model: pyo.ConcreteModel, stages: Sequence[Any] = ()) -> None:
        params = list(model.component_objects(pyo.Param))
        members = [member for param in params for member in param.values()]
        for tag, member in enumerate(members, start=_FIRST_TAG):
            member.set_value(tag)
        tagged = _arrays(Compiled(model).matrices)
        for member in members:
            member.set_value(1)
        compiled = Compiled(model)
        self.columns, self.rows = compiled.columns, compiled.rows
        self._at_one = _arrays(compiled.matrices)
        self._shapes = {param.name: _shape(param) for param in params}
        self._slots = _slots(params, self._at_one, tagged)
        matrix = compiled.matrices.matrix.tocoo()
        self.pattern = Pattern(matrix.row.astype(np.intp), matrix.col.astype(np.intp), *matrix.shape)
        self.is_integer = compiled.matrices.is_integer
        blocks = stages or (model.now, model.later)
        self.column_starts, self.row_starts = _starts(blocks, pyo.Var), _starts(blocks, pyo.Constraint)
        """The first column and the first row of each stage, and then their totals."""

    def problem(self, data: Callable[[Indices], ParamValues], probabilities: Floats) -> Problem:
        """Return the two-stage problem whose Params, for any scenario ids, have the values that `data` gives."""
        return Problem(
            self.pattern,
            self.row_starts[1],
            self.column_starts[1],
            lambda ids: self.coefficients(data(ids), len(ids)),
            np.arange(len(probabilities)),
            probabilities,
            is_integer=self.is_integer if self.is_integer.any() else None,
        )

    def spans(self, stage: int) -> list[slice]:
        """Return the part of each array of `ScenarioCoefficients` that belongs to a stage, counted from 1."""
        columns, rows = (slice(*starts[stage - 1 : stage + 1]) for starts in (self.column_starts, self.row_starts))
        entries = slice(*np.searchsorted(self.pattern.rows, [rows.start, rows.stop]).tolist())
        return [columns, columns, columns, rows, rows, entries]

    def coefficients(self, values: ParamValues, count: int, stage: int | None = None) -> ScenarioCoefficients:
        """Return the numbers of `count` scenarios: of the whole model, or of one stage, given just its own Params."""
        spans = self.spans(stage) if stage else [slice(0, len(array)) for array in self._at_one]
        found = [np.tile(array[span], (count, 1)) for array, span in zip(self._at_one, spans, strict=True)]
        if unknown := values.keys() - self._shapes.keys():
            raise ValueError(f"The model has no Param named {sorted(unknown)}.")
        for name, shape in self._shapes.items():
            for array, span, slots in zip(found, spans, self._slots[name], strict=True):
                if len(slots.positions) and span.start <= slots.positions[0] < span.stop:
                    if name not in values or values[name].shape != (count, *shape):
                        raise ValueError(f"The Param {name} needs values of shape {(count, *shape)}.")
                    flat = values[name].reshape(count, -1)
                    array[:, slots.positions - span.start] = slots.factors * flat[:, slots.members]
        return ScenarioCoefficients(*found)


def _arrays(lp: Matrices) -> ScenarioCoefficients:
    return ScenarioCoefficients(lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper, lp.matrix.data)


def _shape(param: pyo.Param) -> tuple[int, ...]:
    return tuple(map(len, param.index_set().subsets())) if param.is_indexed() else ()


def _starts(blocks: Sequence[Any], kind: type) -> list[int]:
    return [0, *itertools.accumulate(sum(1 for _ in block.component_data_objects(kind)) for block in blocks)]


def _slots(params: list[Any], at_one: ScenarioCoefficients, tagged: ScenarioCoefficients) -> dict[str, list[_Slots]]:
    """Find each Param's members in each array: a number that differs between the two is a factor times a tag."""
    starts = np.cumsum([0, *map(len, params)])
    slots: dict[str, list[_Slots]] = {param.name: [] for param in params}
    for ones, tags in zip(at_one, tagged, strict=True):
        positions = np.flatnonzero(ones != tags)
        members = tags[positions] / ones[positions] - _FIRST_TAG
        if not np.isin(members, np.arange(starts[-1])).all():
            raise ValueError("A coefficient or bound is more than a multiple of one Param.")
        for param, (start, end) in zip(params, itertools.pairwise(starts), strict=True):
            own = (start <= members) & (members < end)
            slots[param.name].append(
                _Slots(positions[own], (members[own] - start).astype(np.intp), ones[positions[own]])
            )
    return slots
