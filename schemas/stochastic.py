"""What `bond_portfolio` and `two_stage` share: weighted scenarios, utilities, and the stress test."""

from typing import Any, NotRequired, TypedDict

import numpy as np
from marshmallow import ValidationError

from schemas.common import Floats, adds_up_to_one, rescaled
from schemas.fields import Choice, Flag, Items, Name, Number
from schemas.records import Faults, Nested, Record, check, field
from schemas.results import Status
from schemas.wording import shown

MAX_SCENARIOS = 100_000
MAX_LISTED_SCENARIOS = 10_000
MAX_CELLS = 30_000_000
"""Scenarios, those of the stress included, times the numbers that are kept for each."""


class WeightedScenario(Record):
    name: str = field(Name())
    probability: float | None = field(Number(above=0, max=1), "Give all, or none for equal ones.", default=None)


class Scenarios(Items):
    """A list of `WeightedScenario`s."""

    def __init__(self, scenario: type[WeightedScenario]) -> None:
        super().__init__(Nested(scenario), min=1, max=MAX_SCENARIOS, unique="name")

    def read(self, value: Any) -> tuple[Any, ...]:
        scenarios = super().read(value)
        given = [scenario.probability for scenario in scenarios if scenario.probability is not None]
        if 0 < len(given) < len(scenarios):
            raise ValidationError(f"Only {len(given):,} of {len(scenarios):,} have a probability. Give all, or none.")
        for _, description in adds_up_to_one("", given or [1]):
            raise ValidationError(description)
        return scenarios


def probabilities_of(scenarios: tuple[WeightedScenario, ...]) -> Floats:
    return rescaled(scenario.probability or 1 for scenario in scenarios)


def equally_likely(count: int) -> Floats:
    return np.full(count, 1 / count)


def fields_suit(record: Record, selector: str, owners: dict[str, str], optional: tuple[str, ...] = ()) -> Faults:
    """Each of these fields goes with one value of `selector`, which needs it unless it is `optional`."""
    chosen = getattr(record, selector)
    for name, owner in owners.items():
        if getattr(record, name) is not None and owner != chosen:
            yield name, f"It goes with the {selector} {shown(owner)}, not with {shown(chosen)}."
        elif getattr(record, name) is None and owner == chosen and name not in optional:
            yield name, f"The {selector} {shown(owner)} needs it."


def fill_in(record: Record, **defaults: Any) -> None:
    """Set defaults that hold for only one form of a record, so that a request reads the same with and without them."""
    vars(record).update({name: value for name, value in defaults.items() if getattr(record, name) is None})


class Utility(Record):
    """Of final wealth W: W itself, ln W, W^exponent / exponent, or -exp(-W / risk_tolerance)."""

    type: str = field(Choice("linear", "log", "power", "exponential"), default="linear")
    exponent: float | None = field(Number(min=-1000, below=1), "For power. Not 0.", default=None)
    risk_tolerance: float | None = field(Number(min=1e-12), "For exponential, in money.", default=None)

    @check
    def _has_its_parameter(self) -> Faults:
        yield from fields_suit(self, "type", {"exponent": "power", "risk_tolerance": "exponential"})
        if self.exponent == 0:
            yield "exponent", '0 is not allowed. Its limit is the type "log".'


class Stress(Record):
    """A kind adds the `scenarios` to mix in."""

    weights: tuple[float, ...] | None = field(
        Items(Number(above=0, below=1), max=50),
        "Of the stress scenarios in the mixture. The default pools the two sets as samples.",
        default=None,
    )
    exact: bool = field(Flag(), "Also solve each mixture.", default=False)


class Spread(TypedDict):
    """Weighted by probability."""

    mean: float
    std: float
    min: float
    max: float


class OutcomeBin(TypedDict):
    low: float
    high: float
    probability: float


class StressBound(TypedDict):
    """The optimal value at this weight lies from `lower` to `upper`. An end that is not known is null."""

    weight: float
    lower: float | None
    upper: float | None
    exact: NotRequired[float | None]


class StressFigures(TypedDict):
    """`status` and `objective` are of the stress scenarios alone. Without an optimum there is only `status`."""

    status: Status
    objective: NotRequired[float]
    base_decision_under_stress: NotRequired[float | None]
    stress_decision_under_base: NotRequired[float | None]
    slope_at_base: NotRequired[float | None]
    slope_at_stress: NotRequired[float | None]
    bounds: NotRequired[list[StressBound]]
