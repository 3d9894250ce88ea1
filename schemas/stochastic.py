"""What the kinds with scenarios share: weighted scenarios, utilities, and the stress test."""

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
"""The most that scenarios, those of the stress included, times the numbers kept for each may come to."""


class WeightedScenario(Record):
    """A scenario's name and probability."""

    name: str = field(Name(), "Its name, by which results refer to it.")
    probability: float | None = field(
        Number(above=0, max=1), "Its probability. Give every scenario's, or none for equal ones.", default=None
    )


class Scenarios(Items):
    """A list of `WeightedScenario`s whose probabilities add up to 1, or are all left out."""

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
    """Return the scenarios' probabilities, which are equal if none is given."""
    return rescaled(scenario.probability or 1 for scenario in scenarios)


def equally_likely(count: int) -> Floats:
    """Return the probabilities of this many equally likely scenarios."""
    return np.full(count, 1 / count)


def fields_suit(record: Record, selector: str, owners: dict[str, str], optional: tuple[str, ...] = ()) -> Faults:
    """Check that each field of `owners` is given just when `selector` has its value, unless it is `optional`."""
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
    """The utility of final wealth W: W itself, ln W, W^exponent / exponent, or -exp(-W / risk_tolerance)."""

    type: str = field(Choice("linear", "log", "power", "exponential"), "The utility function.", default="linear")
    exponent: float | None = field(Number(min=-1000, below=1), "For power: the exponent, which is not 0.", default=None)
    risk_tolerance: float | None = field(
        Number(min=1e-12), "For exponential: the risk tolerance, in money.", default=None
    )

    @check
    def _has_its_parameter(self) -> Faults:
        yield from fields_suit(self, "type", {"exponent": "power", "risk_tolerance": "exponential"})
        if self.exponent == 0:
            yield "exponent", '0 is not allowed. Its limit is the type "log".'


class Stress(Record):
    """A stress test by contamination. Each kind adds the `scenarios` that are mixed into the request's own."""

    weights: tuple[float, ...] | None = field(
        Items(Number(above=0, below=1), max=50),
        "The total probabilities to give the stress scenarios. The default is their share of all scenarios by count.",
        default=None,
    )
    exact: bool = field(Flag(), "Whether to solve each mixture, and not only bound its optimal value.", default=False)


class Spread(TypedDict):
    """A summary of an outcome over the scenarios, weighted by their probabilities."""

    mean: float
    """The expected value."""
    std: float
    """The standard deviation."""
    min: float
    """The lowest value in any scenario."""
    max: float
    """The highest value in any scenario."""


class OutcomeBin(TypedDict):
    """One bin of a histogram."""

    low: float
    """Its lower edge."""
    high: float
    """Its upper edge."""
    probability: float
    """The probability of an outcome between the two."""


class StressBound(TypedDict):
    """Proved bounds on the optimal value of one mixture of the request's scenarios and the stress scenarios."""

    weight: float
    """The total probability of the stress scenarios."""
    lower: float | None
    """The optimal value is at least this. null if no such bound is known."""
    upper: float | None
    """The optimal value is at most this. null if no such bound is known."""
    exact: NotRequired[float | None]
    """The optimal value itself, if it was asked for. null if the mixture has no optimum."""


class StressFigures(TypedDict):
    """How far the optimal value moves when the stress scenarios are mixed in."""

    status: Status
    """The status under the stress scenarios alone. Without an optimum, this is the only field."""
    objective: NotRequired[float]
    """The optimal value under the stress scenarios alone."""
    base_decision_under_stress: NotRequired[float | None]
    """What the request's decision is worth under the stress scenarios. null if it fails in one."""
    stress_decision_under_base: NotRequired[float | None]
    """What the best decision for the stress is worth under the request's scenarios. null if it fails in one."""
    slope_at_base: NotRequired[float | None]
    """The change of the optimal value per unit of weight, at the weight 0. null under CVaR, or if infinite."""
    slope_at_stress: NotRequired[float | None]
    """The change of the optimal value per unit of weight, at the weight 1. null under CVaR, or if infinite."""
    bounds: NotRequired[list[StressBound]]
    """The bounds at each weight."""
