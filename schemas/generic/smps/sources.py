"""The sources of chance in a stoch file, and the rules on what each may change and from when."""

import math
from dataclasses import dataclass, field

from schemas.generic.smps.core import Mps, refuse_crossed
from schemas.generic.smps.entries import described
from schemas.generic.smps.lines import Line
from schemas.generic.statement import Branch, Core, Place
from schemas.wording import shown

ROUNDING = 1e-3
"""How far probabilities may miss 1. Files print them to a few digits."""
_UNREMARKABLE = 1e-9
"""A smaller miss is mended without a warning."""


@dataclass(eq=False)
class Source:
    """One INDEP distribution, one block, or all SC scenarios, while they are read."""

    line: Line
    """Its first."""
    branches: list[Branch] = field(default_factory=list)
    stated: tuple[int, Line] | None = None
    """The stage that its lines name, and the first to do so. Only a tree's distributions and blocks have it."""
    bound_lines: dict[tuple[int, str], Line] = field(default_factory=dict)
    """The last line that sets a column's bound, by the branch's position and the column."""
    _inherited: dict[tuple[int, Place], float] = field(default_factory=dict)

    def value(self, position: int | None, place: Place, core: Core) -> float:
        """Return a branch's number: its own, or else its nearest ancestor's, or else the core's."""
        start = position
        while position is not None:
            branch = self.branches[position]
            if (found := branch.changes.get(place, self._inherited.get((position, place)))) is not None:
                break
            position = branch.parent
        else:
            found = core.at(place)
        if start is not None:
            self._inherited[start, place] = found
        return found

    def state(self, stage: int, line: Line) -> None:
        """Note the stage from which a line says that the outcome is known."""
        self.stated = self.stated or (stage, line)
        if stage != self.stated[0]:
            raise line.fault(f"Line {self.stated[1].position} gives the same distribution another period.")

    def date(self, core: Core) -> None:
        """Give the outcomes of a distribution or a block their stage: the stated one, or their earliest number's."""
        places = [place for branch in self.branches for place in branch.changes]
        earliest = min(places, key=core.stage_of, default=None)
        needed = core.stage_of(earliest) if earliest else core.stage_count
        stage, line = self.stated or (needed, self.line)
        if earliest and stage > needed:
            raise line.fault(f"{described(earliest)} is needed at stage {needed}, before this line's period.")
        self.branches = [branch._replace(stage=stage) for branch in self.branches]

    def rescaled(self, mps: Mps) -> list[Branch]:
        """Return the branches, with probabilities that add up to 1."""
        total = math.fsum(branch.probability for branch in self.branches)
        if abs(total - 1) > ROUNDING + 1e-12:
            raise self.line.fault(f"The probabilities that start here add up to {total:.9g}, not 1.")
        if abs(total - 1) > _UNREMARKABLE:
            message = f"The probabilities from line {self.line.position} of stoch add up to {total:.9g}."
            mps.warn("PROBABILITIES_RESCALED", f"{message} They, and any others that miss 1, were rescaled.")
        return [branch._replace(probability=branch.probability / total) for branch in self.branches]


def refuse_crossed_bounds(sources: list[Source], owners: dict[Place, Source], core: Core) -> None:
    """Refuse a random bound that leaves its column no value, beside any value that the other bound may then have."""
    tightest: dict[Place, float] = {}

    def beside(source: Source, position: int, place: Place) -> float:
        if (owner := owners.get(place, source)) is source:
            return source.value(position, place, core)
        if place not in tightest:
            values = [owner.value(other, place, core) for other in range(len(owner.branches))]
            tightest[place] = max(values) if place[0] == "min" else min(values)
        return tightest[place]

    for source in sources:
        for (position, name), line in source.bound_lines.items():
            lower, upper = beside(source, position, ("min", "", name)), beside(source, position, ("max", "", name))
            refuse_crossed(line, name, lower, upper)


def refuse_node_names(scenarios: dict[str, int], line: Line, stage_count: int) -> None:
    """Refuse a scenario whose name is that of an inner node, which is a scenario's name, a colon and a stage."""
    stages = set(map(str, range(1, stage_count)))
    for name in scenarios:
        other, _, stage = name.rpartition(":")
        if other in scenarios and stage in stages:
            raise line.fault(f"The scenario {shown(name)} has the name that a node of {shown(other)} gets. Rename it.")
