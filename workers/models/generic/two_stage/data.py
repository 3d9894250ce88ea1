"""The numbers that differ between scenarios, written out for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.common import Floats, Indices
from schemas.errors import RefusalError
from schemas.generic.scenarios import branches_of
from schemas.generic.statement import Branch, Core, Place, places_in
from schemas.generic.two_stage import TwoStage
from schemas.stochastic import MAX_CELLS
from workers.solver.run import Run


@dataclass(frozen=True)
class Table:
    """The request's scenarios come first, then those of the stress."""

    core: Core
    places: dict[Place, int]
    """The column of `values` for each number that some scenario changes."""
    values: Floats
    names: list[str]
    probabilities: Floats
    stress_probabilities: Floats

    @classmethod
    def of(cls, spec: TwoStage, run: Run) -> Self:
        statement = spec.statement()
        for code, message in statement.warnings:
            run.warn(code, message)
        core, count, sources = statement.core, statement.scenario_count, statement.sources
        stress = branches_of(spec.stress.scenarios) if spec.stress else []
        changed = dict.fromkeys(place for source in (*sources, stress) for place in places_in(source))
        places = {place: column for column, place in enumerate(changed)}
        if (max([count, *map(len, sources)]) + len(stress)) * len(places) > MAX_CELLS:
            raise RefusalError(
                "spec.smps.stoch" if spec.smps else "spec.scenarios",
                f"{len(places):,} numbers change. With so many, the most scenarios is {MAX_CELLS // len(places):,}.",
            )
        values = np.tile(np.array([core.at(place) for place in places], dtype=float), (count + len(stress), 1))
        probabilities, repeats = np.ones(count), count
        for source in sources:
            chances = np.array([branch.probability for branch in source])
            possible = np.flatnonzero(chances)
            repeats //= len(possible)
            chosen = possible[np.arange(count) // repeats % len(possible)]
            columns, numbers = _written_out(source, core, places)
            values[:count, columns] = numbers[chosen]
            probabilities *= chances[chosen]
        probabilities = probabilities.clip(1e-300)  # A product of tiny ones must not come to 0.
        columns, numbers = _written_out(stress, core, places)
        values[count:, columns] = numbers
        if statement.is_named:
            names = [branch.name for branch in sources[0] if branch.probability]
        else:
            names = [f"s{number}" for number in range(1, count + 1)]
        return cls(core, places, values, names, probabilities, np.array([branch.probability for branch in stress]))

    @property
    def base_ids(self) -> Indices:
        return np.arange(len(self.probabilities))

    @property
    def stress_ids(self) -> Indices:
        return np.arange(len(self.probabilities), len(self.values))

    def variables(self, stage: int) -> list[str]:
        return [name for name, variable in self.core.variables.items() if variable.stage == stage]

    def constraints(self, stage: int) -> list[str]:
        return [name for name, constraint in self.core.constraints.items() if constraint.stage == stage]

    def terms(self) -> dict[str, list[str]]:
        """The variables of each constraint, with those that only some scenario adds."""
        terms = {name: list(row.terms) for name, row in self.core.constraints.items()}
        for what, constraint, variable in self.places:
            if what == "term" and variable not in self.core.constraints[constraint].terms:
                terms[constraint].append(variable)
        return terms

    def at(self, place: Place, ids: Indices) -> Floats | float:
        return self.values[ids, self.places[place]] if place in self.places else self.core.at(place)


def _written_out(source: Sequence[Branch], core: Core, places: dict[Place, int]) -> tuple[list[int], Floats]:
    """The table's columns that a source changes, and their values in each of its branches."""
    own = {place: position for position, place in enumerate(places_in(source))}
    usual = [core.at(place) for place in own]
    rows: list[list[float]] = []
    for branch in source:
        rows.append(row := list(usual if branch.parent is None else rows[branch.parent]))
        for place, value in branch.changes.items():
            row[own[place]] = value
    return [places[place] for place in own], np.array(rows, dtype=float).reshape(len(source), len(own))
