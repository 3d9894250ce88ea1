"""The spec of `two_stage`."""

import functools

from schemas.common import seed
from schemas.fields import Choice, Integer, Items, Number, Rate
from schemas.generic import program
from schemas.generic.program import MAX_EQUIVALENT_SIZE, Smps, StagedConstraint, StagedVariable, vast
from schemas.generic.scenarios import TwoStageScenario, branches_of, scenario_faults
from schemas.generic.smps import SmpsError, read_smps
from schemas.generic.statement import Core, Statement, places_in
from schemas.records import Faults, Nested, Record, check, field
from schemas.stochastic import MAX_CELLS, MAX_SCENARIOS, Scenarios, Stress, Utility, fields_suit, fill_in
from schemas.wording import shown


class TwoStageCriterion(Record):
    """How the outcomes of the scenarios are weighed."""

    type: str = field(
        Choice("expected_value", "expected_utility", "cvar", "tracking"),
        "The mean, a utility's certainty equivalent, a blend of mean and conditional value at risk, or the mean "
        "deviation from each scenario's own optimum.",
        default="expected_value",
    )
    utility: Utility | None = field(Nested(Utility), "For expected_utility: the utility of wealth.", default=None)
    initial_wealth: float | None = field(
        Number(), "For expected_utility: the wealth before the cost or profit. The default is 0.", default=None
    )
    confidence: float | None = program.confidence_field()
    cvar_weight: float | None = program.cvar_weight_field()
    norm: str | None = field(
        Choice("l1", "max"), "For tracking: violations count by their sum (l1, the default) or largest.", default=None
    )
    violation_weight: float | None = field(
        Number(above=0), "For tracking: the price of a unit of violation. The default is 1.", default=None
    )

    @check
    def _fields_suit_type(self) -> Faults:
        defaults: dict[str, dict[str, object]] = {
            "expected_utility": {"utility": None, "initial_wealth": 0.0},
            "cvar": program.CVAR_DEFAULTS,
            "tracking": {"norm": "l1", "violation_weight": 1.0},
        }
        fill_in(self, **defaults.get(self.type, {}))
        yield from fields_suit(self, "type", {name: owner for owner, names in defaults.items() for name in names})


class TwoStageStress(Stress):
    """A stress test: how far the optimal value can move if other scenarios are mixed in."""

    scenarios: tuple[TwoStageScenario, ...] = field(
        Scenarios(TwoStageScenario), "The stress scenarios. They change the program as written, or the SMPS core."
    )


class TwoStageSample(Record):
    """Solve samples of the scenarios, and bound the true optimum with confidence (Mak, Morton and Wood, 1999)."""

    count: int = field(Integer(min=1, max=MAX_SCENARIOS), "The number of scenarios drawn for each batch.")
    seed: int = field(seed(), "The seed of the draws.", default=0)
    batches: int = field(Integer(min=2, max=100), "The samples to solve. The first gives the plan.", default=10)
    evaluation_count: int = field(
        Integer(min=100, max=1_000_000), "The number of fresh draws on which the plan is valued.", default=10_000
    )
    confidence: float = field(Rate(above=0, below=1), "The confidence level of the intervals.", default=0.95)


class TwoStage(Record):
    """A linear or mixed-integer program in two stages: decide now, learn the scenario, then correct."""

    sense: str = program.sense_field()
    variables: tuple[StagedVariable, ...] | None = program.names_field(StagedVariable, "The variables of both stages.")
    constraints: tuple[StagedConstraint, ...] | None = program.names_field(
        StagedConstraint, "The constraints of both stages."
    )
    scenarios: tuple[TwoStageScenario, ...] | None = field(
        Scenarios(TwoStageScenario), "The scenarios, as changes to the variables and constraints.", default=None
    )
    smps: Smps | None = field(Nested(Smps), "SMPS, in place of variables, constraints and scenarios.", default=None)
    criterion: TwoStageCriterion = field(
        Nested(TwoStageCriterion), "What to optimise. The default is the expected value.", default=TwoStageCriterion()
    )
    compare: tuple[str, ...] = field(
        Items(Choice("mean_value", "wait_and_see"), max=10),
        "Other ways to plan, to compare with: for mean numbers, or with perfect information.",
        default=(),
    )
    stress: TwoStageStress | None = field(Nested(TwoStageStress), "A stress test by contamination.", default=None)
    sample: TwoStageSample | None = field(
        Nested(TwoStageSample), "Draw samples from smps, where it has too many scenarios to solve.", default=None
    )

    def statement(self) -> Statement:
        """Return the program as a core and its sources of chance."""
        return self._from_smps or Statement(self.core, [branches_of(self.scenarios or ())], is_named=True)

    @functools.cached_property
    def core(self) -> Core:
        """The program before any scenario changes it."""
        return (
            self._from_smps.core if self._from_smps else program.core_of(self.variables or (), self.constraints or ())
        )

    @functools.cached_property
    def _from_smps(self) -> Statement | None:
        return read_smps(self.smps.core, self.smps.time, self.smps.stoch) if self.smps else None

    @check
    def _compares_means(self) -> Faults:
        yield from program.compare_faults(self)

    @check
    def _samples_the_mean(self) -> Faults:
        if not self.sample:
            return
        if not self.smps:
            yield "sample", "It draws from the distributions of smps. Scenarios that are listed are all solved."
        if self.criterion.type != "expected_value":
            yield "sample", f'It goes with the criterion "expected_value", not with {shown(self.criterion.type)}.'
        for name in ("compare", "stress"):
            if getattr(self, name):
                yield "sample", f"It cannot be combined with {name}."

    @check
    def _is_one_program(self) -> Faults:
        if faults := list(program.form_faults(self, "scenarios")):
            yield from faults
            return
        try:
            core, smps = self.core, self._from_smps
        except SmpsError as error:
            yield f"smps.{error.part}", str(error)
            return
        yield from program.sense_faults(self, smps.sense if smps else None)
        yield from program.stage_faults(self.constraints or (), core, 2)
        yield from scenario_faults("scenarios", self.scenarios or (), core)
        yield from scenario_faults("stress.scenarios", self.stress.scenarios if self.stress else (), core)
        if core.has_integers:
            yield from self._suits_integers()
        if self.sample and smps:
            for place in (place for source in smps.sources for place in places_in(source) if core.stage_of(place) == 1):
                yield "sample", f"It needs certain first-stage costs, and that of {shown(place[2])} is random."
        yield from self._fits(core, smps)

    def _suits_integers(self) -> Faults:
        if self.criterion.type in ("expected_utility", "tracking"):
            yield "criterion.type", f"{shown(self.criterion.type)} cannot be combined with integer variables."
        for name in ("stress", "sample"):
            if getattr(self, name):
                yield name, "It cannot be combined with integer variables."

    def _fits(self, core: Core, smps: Statement | None) -> Faults:
        """Refuse a problem that is too large, before its scenarios are written out."""
        first, second = program.stage_sizes(core)
        room = (
            (MAX_EQUIVALENT_SIZE - first) // second
            if core.has_integers and second
            else MAX_CELLS // (first + second or 1)
        )
        room = max(room - (len(self.stress.scenarios) if self.stress else 0), 0)
        limit = f"With {first + second:,} variables, constraints and terms"
        limit += ", some of them integer," * core.has_integers + " and with the stress" * bool(self.stress)
        limit = f"{limit} the most is {room:,}." if room < MAX_SCENARIOS else f"The most is {MAX_SCENARIOS:,}."
        room = min(room, MAX_SCENARIOS)
        if self.sample:
            if self.sample.count > room:
                yield "sample.count", f"It asks for {self.sample.count:,} scenarios. {limit}"
        elif smps and (count := smps.scenario_count) > room:
            advice = "" if core.has_integers else ' Add "sample" to the spec, to solve samples of them.'
            yield (
                "smps.stoch",
                f"Line {smps.line_beyond(room)}: The file implies {vast(count)} scenarios. {limit}{advice}",
            )
        elif len(self.scenarios or ()) > room:
            yield "scenarios", f"There are {len(self.scenarios or ()):,} scenarios. {limit}"
