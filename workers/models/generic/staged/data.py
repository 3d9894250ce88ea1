"""The numbers of the user's program that chance changes, written out for each scenario or node."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.common import Floats, Indices
from schemas.generic.statement import Branch, Core, Place, places_in, possible_in
from workers.solver.tolerances import RESIDUE

Choice = tuple[Sequence[Branch], Indices]
"""A source of chance, and the position of the branch that each row of a table takes."""

SMALLEST_PROBABILITY = 1e-300
"""A product of tiny probabilities must not come to 0, as its scenario still has to be feasible."""


@dataclass(frozen=True)
class Table:
    """The core, and the numbers that replace the core's in each scenario, or in each node of one stage."""

    core: Core
    places: dict[Place, int]
    """The column of `values` for each number that changes."""
    values: Floats
    """Shape (scenarios or nodes, places)."""

    @classmethod
    def of(cls, core: Core, choices: Sequence[Choice], count: int) -> Self:
        """Write out `count` rows. Right-hand sides and ranges become the ends of their constraints."""
        columns: dict[Place, Floats] = {}
        for source, chosen in choices:
            places = places_in(source)
            columns.update(zip(places, _written_out(source, places, core)[chosen].T, strict=True))
        for name in dict.fromkeys(constraint for what, constraint, _ in columns if what in ("rhs", "range")):
            row, is_ranged = core.constraints[name], ("range", name, "") in columns
            ends = row.ends(columns.pop(("rhs", name, ""), row.rhs), columns.pop(("range", name, ""), row.range))
            is_one_sided = not is_ranged and math.isinf(row.range)
            if not (is_one_sided and row.relation == "L"):
                columns["min", name, ""] = ends[0]
            if not (is_one_sided and row.relation == "G"):
                columns["max", name, ""] = ends[1]
        return cls._of_columns(core, columns, count)

    def followed_by(self, other: Self) -> Self:
        """Return a table with this one's rows and then the other's."""
        columns = {
            place: np.concatenate([np.broadcast_to(each.at(place), len(each.values)) for each in (self, other)])
            for place in self.places | other.places
        }
        return self._of_columns(self.core, columns, len(self.values) + len(other.values))

    def at(self, place: Place, ids: Indices | slice = slice(None)) -> Floats | float:
        """Return a number in each of these rows, or the core's if it never changes."""
        return self.values[ids, self.places[place]] if place in self.places else self.core.at(place)

    def terms(self, constraint: str) -> list[str]:
        """Return the variables of a constraint, with those that only some row of the table adds."""
        return [*self.core.constraints[constraint].terms, *self._added_terms.get(constraint, ())]

    @functools.cached_property
    def _added_terms(self) -> dict[str, list[str]]:
        added: dict[str, list[str]] = {}
        for what, constraint, variable in self.places:
            if what == "term" and variable not in self.core.constraints[constraint].terms:
                added.setdefault(constraint, []).append(variable)
        return added

    @classmethod
    def _of_columns(cls, core: Core, columns: dict[Place, Floats], count: int) -> Self:
        values = np.empty((count, len(columns)))
        for position, column in enumerate(columns.values()):
            values[:, position] = column
        return cls(core, {place: position for position, place in enumerate(columns)}, values)


def extremes(values: Floats) -> Floats:
    """Return each column's lowest finite value, its highest, and the real one nearest to 0: shape (3, columns)."""
    is_finite, sizes = np.isfinite(values), np.abs(values)
    keys = (
        np.where(is_finite, values, np.inf),
        np.where(is_finite, -values, np.inf),
        np.where(sizes > RESIDUE, sizes, np.inf),
    )
    return np.take_along_axis(values, np.array([key.argmin(axis=0) for key in keys]), axis=0)


def all_combinations(sources: Sequence[Sequence[Branch]]) -> tuple[list[Choice], Floats]:
    """Return each source's branch in every scenario, the last source varying fastest, and the probabilities."""
    chances = [np.array([branch.probability for branch in source]) for source in sources]
    count = repeats = math.prod(map(possible_in, sources))
    choices, probabilities = [], np.ones(count)
    for source, each in zip(sources, chances, strict=True):
        possible = np.flatnonzero(each)
        chosen: Indices = np.broadcast_to(possible[0], count)
        if len(possible) > 1:
            repeats //= len(possible)
            chosen = possible[np.arange(count) // repeats % len(possible)]
            probabilities *= each[chosen]
        choices.append((source, chosen))
    return choices, probabilities.clip(SMALLEST_PROBABILITY)


def _written_out(source: Sequence[Branch], places: list[Place], core: Core) -> Floats:
    """Return the numbers of each branch, with what it inherits: shape (branches, places)."""
    positions, in_core = (
        {place: position for position, place in enumerate(places)},
        [core.at(place) for place in places],
    )
    rows: list[list[float]] = []
    for branch in source:
        rows.append(row := list(in_core if branch.parent is None else rows[branch.parent]))
        for place, value in branch.changes.items():
            row[positions[place]] = value
    return np.array(rows, dtype=float).reshape(len(source), len(places))
