"""Scenarios and nodes, written as changes to the program's core."""

import math

from schemas.common import refers_to
from schemas.fields import ByName, Number
from schemas.generic.statement import Branch, Column, Core, Place, Row
from schemas.records import Faults, Nested, Record, field
from schemas.stochastic import WeightedScenario, probabilities_of
from schemas.wording import shown


class VariableChange(Record):
    """New numbers for a variable. What is left out stays as it is."""

    objective: float | None = field(Number(), "Its coefficient in the objective.", default=None)
    min: float | None = field(Number(null=-math.inf), "Its lower bound. null means none.", default=None)
    max: float | None = field(Number(null=math.inf), "Its upper bound. null means none.", default=None)


class ConstraintChange(Record):
    """New numbers for a constraint. What is left out stays as it is."""

    terms: dict[str, float] | None = field(
        ByName(Number()), "Coefficients, by variable. They may add a variable.", default=None
    )
    min: float | None = field(Number(), "The lowest value that the sum may have.", default=None)
    max: float | None = field(Number(), "The highest value that the sum may have.", default=None)
    equals: float | None = field(Number(), "The value that the sum must have. It sets both ends.", default=None)


class TwoStageScenario(WeightedScenario):
    """A scenario, which replaces just the numbers that it names. Of the first stage, those can only be costs."""

    variables: dict[str, VariableChange] | None = field(
        ByName(Nested(VariableChange)), "Its changes to variables, by name.", default=None
    )
    constraints: dict[str, ConstraintChange] | None = field(
        ByName(Nested(ConstraintChange)), "Its changes to constraints, by name.", default=None
    )


def branches_of(scenarios: tuple[TwoStageScenario, ...]) -> list[Branch]:
    """Return the scenarios as one source of chance."""
    return [
        Branch(scenario.name, probability, changes_of(scenario))
        for scenario, probability in zip(scenarios, probabilities_of(scenarios).tolist(), strict=True)
    ]


def changes_of(scenario: TwoStageScenario) -> dict[Place, float]:
    """Return the numbers that a scenario or node sets, by their places in the core."""
    changes: dict[Place, float] = {}
    for name, variable in (scenario.variables or {}).items():
        if variable.objective is not None:
            changes["objective", "", name] = variable.objective
        if variable.min is not None:
            changes["min", "", name] = variable.min
        if variable.max is not None:
            changes["max", "", name] = variable.max
    for name, constraint in (scenario.constraints or {}).items():
        for term, coefficient in (constraint.terms or {}).items():
            changes["term", name, term] = coefficient
        if constraint.equals is not None:
            changes["min", name, ""] = changes["max", name, ""] = constraint.equals
        if constraint.min is not None:
            changes["min", name, ""] = constraint.min
        if constraint.max is not None:
            changes["max", name, ""] = constraint.max
    return changes


def change_faults(path: str, scenario: TwoStageScenario, core: Core, node_stage: int | None = None) -> Faults:
    """Find what a scenario, or a tree's node of `node_stage`, changes that is not there or not its own to change."""
    for name, variable in (scenario.variables or {}).items():
        for where, description in _variable_faults(name, variable, core, node_stage):
            yield f"{path}.variables.{name}{where}", description
    for name, constraint in (scenario.constraints or {}).items():
        for where, description in _constraint_faults(name, constraint, core, node_stage):
            yield f"{path}.constraints.{name}{where}", description


def scenario_faults(path: str, scenarios: tuple[TwoStageScenario, ...], core: Core) -> Faults:
    """Find the faults of two-stage scenarios. One that only sets the same terms as a sound one needs no second look."""
    sound: dict[str, ConstraintChange] = {}
    for position, scenario in enumerate(scenarios):
        if scenario.variables or not _sets_only_terms_of(scenario.constraints or {}, sound):
            faults = list(change_faults(f"{path}.{position}", scenario, core))
            sound = sound if faults else scenario.constraints or {}
            yield from faults


def _sets_only_terms_of(changes: dict[str, ConstraintChange], sound: dict[str, ConstraintChange]) -> bool:
    for name, change in changes.items():
        if name not in sound or change.min is not None or change.max is not None:
            return False
        if change.terms and not change.terms.keys() <= (sound[name].terms or {}).keys():
            return False
    return True


def _variable_faults(name: str, change: VariableChange, core: Core, node_stage: int | None) -> Faults:
    column = core.variables.get(name)
    if column is None:
        yield from refers_to("", name, core.variables, "variable")
    elif node_stage and column.stage != node_stage:
        yield "", _of_another_stage(name, column.stage, node_stage)
    elif change.min is not None or change.max is not None:
        if column.stage == 1 and not node_stage:
            yield "", f"{shown(name)} is decided before the scenario is known, so only its objective may change."
        yield from _crossed(change.min, change.max, column)


def _constraint_faults(name: str, change: ConstraintChange, core: Core, node_stage: int | None) -> Faults:
    row = core.constraints.get(name)
    if row is None:
        yield from refers_to("", name, core.constraints, "constraint")
        return
    if node_stage and row.stage != node_stage:
        yield "", _of_another_stage(name, row.stage, node_stage)
    elif row.stage == 1 and not node_stage:
        yield "", f"{shown(name)} is of the first stage, which no scenario may change. Give it stage 2."
    for term in change.terms or ():
        if term not in core.variables:
            yield from refers_to(f".terms.{term}", term, core.variables, "variable")
        elif node_stage and (stage := core.variables[term].stage) > node_stage:
            yield f".terms.{term}", f"{shown(term)} is of stage {stage}, which comes after this node's."
    if change.min is not None or change.max is not None:
        if change.equals is not None:
            yield ".equals", "Give min and/or max, or else equals."
        yield from _crossed(change.min, change.max, row)


def _of_another_stage(name: str, stage: int, node_stage: int) -> str:
    return f"{shown(name)} is of stage {stage}. A node changes only its own stage, which is {node_stage}."


def _crossed(lower: float | None, upper: float | None, in_core: Column | Row) -> Faults:
    lower, upper = in_core.min if lower is None else lower, in_core.max if upper is None else upper
    if lower > upper:
        yield "", f"In this scenario its min, {shown(lower)}, is above its max, {shown(upper)}. Change both ends."
