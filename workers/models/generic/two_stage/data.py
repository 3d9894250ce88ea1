"""The scenarios of a `two_stage` request, as a table of the numbers that differ between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.common import Floats, Indices
from schemas.errors import RefusalError
from schemas.generic.scenarios import branches_of
from schemas.generic.statement import Branch, Statement, places_in
from schemas.generic.two_stage import TwoStage
from schemas.stochastic import MAX_CELLS
from workers.models.generic.staged.data import Table, all_combinations


@dataclass(frozen=True)
class TwoStageData:
    """The table's first rows are the request's scenarios, and the rest those of the stress."""

    table: Table
    probabilities: Floats
    stress_probabilities: Floats
    names: Sequence[str] = ()
    """Of the request's scenarios. Those of a sample have none."""

    @classmethod
    def of(cls, spec: TwoStage, statement: Statement) -> Self:
        """Write out every scenario."""
        core, count, sources = statement.core, statement.scenario_count, statement.sources
        stress = branches_of(spec.stress.scenarios) if spec.stress else []
        refuse_too_many_numbers("spec.smps.stoch" if spec.smps else "spec.scenarios", sources, count, stress)
        choices, probabilities = all_combinations(sources)
        table = Table.of(core, choices, count)
        if stress:
            table = table.followed_by(Table.of(core, [(stress, np.arange(len(stress)))], len(stress)))
        if statement.is_named:
            names = [branch.name for branch in sources[0] if branch.probability]
        else:
            names = [f"s{number}" for number in range(1, count + 1)]
        return cls(table, probabilities, np.array([branch.probability for branch in stress]), names)

    @classmethod
    def drawn(cls, statement: Statement, count: int, random: np.random.Generator) -> Self:
        """Draw scenarios independently. One that comes up several times is kept once, with its share of the draws."""
        sources = statement.sources
        draws = np.zeros((count, max(len(sources), 1)), dtype=np.intp)
        for position, source in enumerate(sources):
            draws[:, position] = random.choice(len(source), count, p=[branch.probability for branch in source])
        distinct, times = np.unique(draws, axis=0, return_counts=True)
        table = Table.of(statement.core, list(zip(sources, distinct.T, strict=False)), len(distinct))
        return cls(table, times / count, np.zeros(0))

    @property
    def base_ids(self) -> Indices:
        return np.arange(len(self.probabilities))

    @property
    def stress_ids(self) -> Indices:
        return np.arange(len(self.probabilities), len(self.table.values))


def refuse_too_many_numbers(
    field: str, sources: Sequence[Sequence[Branch]], count: int, stress: Sequence[Branch] = ()
) -> None:
    """Refuse a table that would not fit in memory. Scenarios may add terms, which the core's size does not show."""
    places = len({place for source in (*sources, stress) for place in places_in(source)})
    if (max([count, *map(len, sources)]) + len(stress)) * places > MAX_CELLS:
        raise RefusalError(
            field, f"{places:,} numbers change. With so many, the most scenarios is {MAX_CELLS // places:,}."
        )
