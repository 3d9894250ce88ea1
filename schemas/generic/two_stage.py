"""The spec of `two_stage`."""

import functools
import math

from schemas.common import refers_to
from schemas.fields import Choice, Integer, Items, Number, Rate, Text
from schemas.generic.scenarios import TwoStageScenario, branches_of, misfits
from schemas.generic.smps import SmpsError, read_smps
from schemas.generic.statement import Column, Core, Row, Statement
from schemas.linear import Constraint, Variable
from schemas.records import Faults, Nested, Record, check, field
from schemas.stochastic import MAX_CELLS, Scenarios, Stress, Utility, fields_suit, fill_in
from schemas.wording import shown

MAX_NAMES = 100_000
"""Of variables, and of constraints."""

_WRITTEN_OUT = ("variables", "constraints", "scenarios")


class StagedVariable(Variable):
    """A continuous variable."""

    stage: int = field(Integer(among=(1, 2)), "1 is decided now, 2 once the scenario is known.")


class StagedConstraint(Constraint):
    """A weighted sum of variables, with min and/or max, or equals."""

    stage: int | None = field(Integer(among=(1, 2)), "The default is the latest of its variables'.", default=None)


class Smps(Record):
    """The texts of the three files."""

    core: str = field(Text())
    time: str = field(Text())
    stoch: str = field(Text())


class TwoStageCriterion(Record):
    """How the outcomes of the scenarios are weighed."""

    type: str = field(Choice("expected_value", "expected_utility", "cvar", "tracking"), default="expected_value")
    utility: Utility | None = field(Nested(Utility), "For expected_utility.", default=None)
    initial_wealth: float | None = field(Number(), "For expected_utility. The default is 0.", default=None)
    confidence: float | None = field(Rate(above=0, below=1), "For cvar. The default is 0.95.", default=None)
    cvar_weight: float | None = field(Rate(min=0), "The rest goes to the mean. The default is 1.", default=None)
    norm: str | None = field(Choice("l1", "max"), "Of the violations, for tracking. The default is l1.", default=None)
    violation_weight: float | None = field(Number(above=0), "For tracking. The default is 1.", default=None)

    @check
    def _fields_suit_type(self) -> Faults:
        defaults: dict[str, dict[str, object]] = {
            "expected_utility": {"utility": None, "initial_wealth": 0.0},
            "cvar": {"confidence": 0.95, "cvar_weight": 1.0},
            "tracking": {"norm": "l1", "violation_weight": 1.0},
        }
        fill_in(self, **defaults.get(self.type, {}))
        yield from fields_suit(self, "type", {name: owner for owner, names in defaults.items() for name in names})


class TwoStageStress(Stress):
    """Other scenarios to mix in. They change the program as written, which with smps is the core."""

    scenarios: tuple[TwoStageScenario, ...] = field(Scenarios(TwoStageScenario))


class TwoStage(Record):
    """A linear program in two stages: decide now, learn the scenario, then correct."""

    sense: str = field(Choice("minimize", "maximize"), "Of a cost, or of a profit.", default="minimize")
    variables: tuple[StagedVariable, ...] | None = field(
        Items(Nested(StagedVariable), max=MAX_NAMES, unique="name"), default=None
    )
    constraints: tuple[StagedConstraint, ...] | None = field(
        Items(Nested(StagedConstraint), max=MAX_NAMES, unique="name"), default=None
    )
    scenarios: tuple[TwoStageScenario, ...] | None = field(Scenarios(TwoStageScenario), default=None)
    smps: Smps | None = field(Nested(Smps), "In place of variables, constraints and scenarios.", default=None)
    criterion: TwoStageCriterion = field(Nested(TwoStageCriterion), default=TwoStageCriterion())
    compare: tuple[str, ...] = field(Items(Choice("mean_value", "wait_and_see"), max=10), default=())
    stress: TwoStageStress | None = field(Nested(TwoStageStress), default=None)

    def statement(self) -> Statement:
        return self._from_smps or Statement(self._core, [branches_of(self.scenarios or ())], is_named=True)

    @functools.cached_property
    def _from_smps(self) -> Statement | None:
        return read_smps(self.smps.core, self.smps.time, self.smps.stoch) if self.smps else None

    @functools.cached_property
    def _core(self) -> Core:
        if self._from_smps:
            return self._from_smps.core
        variables = {
            each.name: Column(each.stage, each.objective, each.min, math.inf if each.max is None else each.max)
            for each in self.variables or ()
        }
        later = {name for name, variable in variables.items() if variable.stage == 2}
        constraints = {
            each.name: Row(each.stage or (1 if later.isdisjoint(each.terms) else 2), each.terms, *each.ends)
            for each in self.constraints or ()
        }
        return Core(variables, constraints)

    @check
    def _compares_means(self) -> Faults:
        if self.compare and self.criterion.type != "expected_value":
            yield "compare", f'It goes with the criterion "expected_value", not with {shown(self.criterion.type)}.'

    @check
    def _is_one_program(self) -> Faults:
        if self.smps:
            faults = [(name, "Give it or smps, not both.") for name in _WRITTEN_OUT if getattr(self, name) is not None]
        else:
            missing = [name for name in ("variables", "scenarios") if getattr(self, name) is None]
            faults = [(name, "It is required, unless smps is given.") for name in missing]
        if faults:
            yield from faults
            return
        try:
            core = self._core
        except SmpsError as error:
            yield f"smps.{error.part}", str(error)
            return
        yield from self._stages_fit(core)
        yield from misfits("scenarios", self.scenarios or (), core)
        yield from misfits("stress.scenarios", self.stress.scenarios if self.stress else (), core)
        yield from self._too_large(core)

    def _stages_fit(self, core: Core) -> Faults:
        for stage in sorted({1, 2} - {variable.stage for variable in core.variables.values()}):
            yield "variables", f"None is of stage {stage}. Each stage needs at least one."
        for position, constraint in enumerate(self.constraints or ()):
            for name in constraint.terms:
                yield from refers_to(f"constraints.{position}.terms.{name}", name, core.variables, "variable")
                if constraint.stage == 1 and name in core.variables and core.variables[name].stage == 2:
                    yield f"constraints.{position}.stage", f"It cannot be 1, as {shown(name)} is of stage 2."

    def _too_large(self, core: Core) -> Faults:
        count = self._from_smps.scenario_count if self._from_smps else len(self.scenarios or ())
        count += len(self.stress.scenarios) if self.stress else 0
        each = len(core.variables) + sum(1 + len(row.terms) for row in core.constraints.values())
        if count * each > MAX_CELLS:
            yield (
                "smps.stoch" if self.smps else "scenarios",
                f"There are {count:,} scenarios, with those of any stress. "
                f"With {each:,} variables, constraints and terms the most is {MAX_CELLS // each:,}.",
            )
