"""A stochastic program in one form, whether it came as JSON or as SMPS: a core, and the changes that chance makes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from schemas.common import Floats

MAX_STAGES = 50

Place = tuple[Literal["objective", "term", "min", "max", "rhs", "range"], str, str]
"""Where a number stands: what it is, its constraint, and its variable. A name that does not apply is empty."""


@dataclass
class Column:
    """A variable of the core."""

    stage: int
    objective: float = 0.0
    min: float = 0.0
    max: float = math.inf
    is_integer: bool = False


@dataclass
class Row:
    """A constraint of the core. In SMPS, `min` and `max` follow from `relation` (L, G or E), `rhs` and `range`."""

    stage: int
    terms: dict[str, float]
    min: float
    max: float
    relation: str = ""
    rhs: float = 0.0
    range: float = math.inf

    def ends(self, rhs: Floats | float, width: Floats | float) -> tuple[Floats, Floats]:
        """Return the min and max that MPS gives this right-hand side and range. An infinite side is no limit."""
        is_limit = np.isfinite(rhs)
        side = np.where(is_limit, rhs, 0.0)
        reaches_down = np.less(width, 0) if self.relation == "E" else self.relation == "L"
        lower = np.where(reaches_down, side - np.abs(width), side)
        upper = np.where(reaches_down, side, side + np.abs(width))
        return np.where(is_limit, lower, -math.inf), np.where(is_limit, upper, math.inf)

    def settle(self) -> None:
        """Set `min` and `max` from `rhs` and `range`."""
        if math.isfinite(self.rhs) and self.range == (0 if self.relation == "E" else math.inf):
            self.min = -math.inf if self.relation == "L" else self.rhs
            self.max = math.inf if self.relation == "G" else self.rhs
        else:
            self.min, self.max = map(float, self.ends(self.rhs, self.range))


@dataclass
class Core:
    """The program of one scenario, before chance changes it. `constant` is added to every outcome."""

    variables: dict[str, Column]
    constraints: dict[str, Row]
    constant: float = 0.0

    @property
    def stage_count(self) -> int:
        return max((variable.stage for variable in self.variables.values()), default=0)

    @property
    def has_integers(self) -> bool:
        return any(variable.is_integer for variable in self.variables.values())

    def variables_of(self, stage: int) -> list[str]:
        return [name for name, variable in self.variables.items() if variable.stage == stage]

    def constraints_of(self, stage: int) -> list[str]:
        return [name for name, constraint in self.constraints.items() if constraint.stage == stage]

    def stage_of(self, place: Place) -> int:
        """Return the stage of a number: that of its constraint, or else of its variable."""
        _, constraint, variable = place
        return self.constraints[constraint].stage if constraint else self.variables[variable].stage

    def at(self, place: Place) -> float:
        """Return the number in this place."""
        what, constraint, variable = place
        if what == "term":
            return self.constraints[constraint].terms.get(variable, 0.0)
        return getattr(self.constraints[constraint] if constraint else self.variables[variable], what)

    def put(self, place: Place, value: float) -> None:
        """Replace the number in this place. A row's terms may belong to the request, so they are copied."""
        what, constraint, variable = place
        if what == "term":
            self.constraints[constraint].terms = self.constraints[constraint].terms | {variable: value}
        else:
            setattr(self.constraints[constraint] if constraint else self.variables[variable], what, value)
        if what in ("rhs", "range"):
            self.constraints[constraint].settle()


class Branch(NamedTuple):
    """One way in which a source of chance may turn out, as its changes to the core or to an earlier branch."""

    name: str
    probability: float
    changes: dict[Place, float]
    parent: int | None = None
    """The position of the branch whose numbers stand where this one gives none."""
    stage: int = 2
    """The stage from which it is known."""


@dataclass
class Statement:
    """A core and its sources of chance. A scenario takes one branch from each source, the last varying fastest."""

    core: Core
    sources: Sequence[Sequence[Branch]]
    is_named: bool
    """Whether there is one source, whose branches are the scenarios and name them."""
    warnings: list[tuple[str, str]] = field(default_factory=list)
    sense: str | None = None
    """What an SMPS core's OBJSENSE says."""
    lines: Sequence[int] = field(default=(), compare=False)
    """The line of the stoch file on which each source starts."""

    @property
    def scenario_count(self) -> int:
        return math.prod(map(possible_in, self.sources))

    def node_counts(self) -> list[int]:
        """Return the number of nodes at each stage of the scenario tree, without building it."""
        later = range(2, self.core.stage_count + 1)
        if not self.is_named:
            known = [(source[0].stage, possible_in(source)) for source in self.sources]
            return [1, *(math.prod(count for start, count in known if start <= stage) for stage in later)]
        starts = np.array([branch.stage for branch in self.sources[0]])
        leaves_core = max(branch.stage for branch in self.sources[0] if branch.parent is None)
        return [1, *(int((starts <= stage).sum()) + (stage < leaves_core) for stage in later)]

    def line_beyond(self, max_scenarios: int) -> int:
        """Return the stoch file's line on which the source starts that takes the scenarios beyond this number."""
        count = 1
        for source, line in zip(self.sources, self.lines, strict=True):
            if (count := count * possible_in(source)) > max_scenarios:
                return line
        return self.lines[-1] if self.lines else 1


def possible_in(source: Sequence[Branch]) -> int:
    """Count the branches of a source whose probability is above 0."""
    return sum(branch.probability > 0 for branch in source)


def places_in(source: Sequence[Branch]) -> list[Place]:
    """Return the places that any branch of a source changes."""
    return list({place: None for branch in source for place in branch.changes})
