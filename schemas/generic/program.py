"""What `two_stage` and `multi_stage` share: variables and constraints by stage, and SMPS texts in their place."""

import math
from collections.abc import Sequence
from typing import Any

from schemas.common import refers_to
from schemas.fields import Choice, Flag, Integer, Items, Rate, Text
from schemas.generic.statement import Column, Core, Row
from schemas.linear import Constraint, Variable
from schemas.records import Faults, Nested, Record, field
from schemas.stochastic import fill_in
from schemas.wording import shown

MAX_NAMES = 100_000
"""The most variables, and the most constraints, that a request may list."""
MAX_EQUIVALENT_SIZE = 5_000_000
"""The most variables, constraints and terms of a deterministic equivalent, which is solved as one program."""
CVAR_DEFAULTS: dict[str, object] = {"confidence": 0.95, "cvar_weight": 1.0}


class StagedVariable(Variable):
    """A variable, and the stage at which it is decided."""

    stage: int = field(Integer(among=(1, 2)), "1 is decided now, 2 once the scenario is known.")
    integer: bool | None = field(Flag(), "Whether it must be a whole number. The default is false.", default=None)


class StagedConstraint(Constraint):
    """A weighted sum of variables, with min and/or max, or equals."""

    stage: int | None = field(
        Integer(among=(1, 2)), "The stage at which it applies. The default is its latest variable's.", default=None
    )


class Smps(Record):
    """A stochastic program in the SMPS format: the texts of its three files."""

    core: str = field(Text(), "The core file: one scenario's program, in MPS.")
    time: str = field(Text(), "The time file: which columns and rows belong to which stage.")
    stoch: str = field(Text(), "The stoch file: which numbers are random, and their discrete distributions.")


def sense_field() -> Any:
    doc = "Minimise a cost or maximise a profit. The default is an SMPS core's OBJSENSE, or else minimize."
    return field(Choice("minimize", "maximize"), doc, default=None)


def names_field(record: type[Record], doc: str) -> Any:
    return field(Items(Nested(record), max=MAX_NAMES, unique="name"), doc, default=None)


def confidence_field() -> Any:
    doc = "For cvar: the conditional value at risk is the mean of the worst 1 - confidence. The default is 0.95."
    return field(Rate(above=0, below=1), doc, default=None)


def cvar_weight_field() -> Any:
    doc = "For cvar: the weight of the conditional value at risk. The rest goes to the mean. The default is 1."
    return field(Rate(min=0), doc, default=None)


def core_of(variables: Sequence[StagedVariable], constraints: Sequence[StagedConstraint]) -> Core:
    """Return the core that these lists state."""
    columns = {
        each.name: Column(
            each.stage, each.objective, each.min, math.inf if each.max is None else each.max, bool(each.integer)
        )
        for each in variables
    }

    def latest(terms: dict[str, float]) -> int:
        return max((columns[name].stage for name in terms if name in columns), default=1)

    rows = {each.name: Row(each.stage or latest(each.terms), each.terms, *each.ends) for each in constraints}
    return Core(columns, rows)


def form_faults(spec: Any, chance: str) -> Faults:
    """Check that a spec has either `smps`, or the lists that it replaces. `chance` is the last of those."""
    if spec.smps:
        for name in ("variables", "constraints", chance):
            if getattr(spec, name) is not None:
                yield name, "Give it or smps, not both."
    else:
        for name in ("variables", chance):
            if getattr(spec, name) is None:
                yield name, "It is required, unless smps is given."


def compare_faults(spec: Any) -> Faults:
    """Refuse comparisons under any criterion but the expected value."""
    if spec.compare and spec.criterion.type != "expected_value":
        yield "compare", f'It goes with the criterion "expected_value", not with {shown(spec.criterion.type)}.'


def sense_faults(spec: Any, in_core: str | None) -> Faults:
    """Fill in a spec's `sense` if it has none, and refuse one that contradicts the core's OBJSENSE."""
    fill_in(spec, sense=in_core or "minimize")
    if in_core and spec.sense != in_core:
        yield "sense", f"The core's OBJSENSE says {shown(in_core)}. Leave sense out, or change the core."


def stage_faults(constraints: Sequence[StagedConstraint], core: Core, stage_count: int) -> Faults:
    """Check that each stage has a variable, and that no constraint holds a variable of a later stage."""
    for stage in sorted(set(range(1, stage_count + 1)) - {variable.stage for variable in core.variables.values()}):
        yield "variables", f"None is of stage {stage}. Each stage needs at least one."
    for position, constraint in enumerate(constraints):
        path, stage = f"constraints.{position}", core.constraints[constraint.name].stage
        if stage > stage_count:
            yield f"{path}.stage", f"It cannot be {stage}, as the last stage with a variable is {stage_count}."
        for name in constraint.terms:
            if name not in core.variables:
                yield from refers_to(f"{path}.terms.{name}", name, core.variables, "variable")
            elif (needed := core.variables[name].stage) > stage:
                yield f"{path}.stage", f"It cannot be {stage}, as {shown(name)} is of stage {needed}."


def stage_sizes(core: Core) -> list[int]:
    """Count each stage's variables, constraints and terms."""
    sizes = [0] * max(core.stage_count, 2, *(row.stage for row in core.constraints.values()))
    for variable in core.variables.values():
        sizes[variable.stage - 1] += 1
    for row in core.constraints.values():
        sizes[row.stage - 1] += 1 + len(row.terms)
    return sizes


def vast(count: int) -> str:
    """Write a count that may have hundreds of digits."""
    return f"{count:,}" if count < 10**9 else f"about 10^{math.log10(count):.0f}"
