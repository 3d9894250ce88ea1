"""Ranges, distributions, values by period, and the checks that several kinds share."""

import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from marshmallow import ValidationError
from numpy.typing import NDArray

from schemas.fields import Either, Field, Integer, Items, Number
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown, suggestion

Floats = NDArray[Any]
Indices = NDArray[np.intp]

PROBABILITY_TOLERANCE = 1e-6
"""By which probabilities may miss a sum of 1, so that three times 0.333333 will do."""
_ROUNDING = 1e-12
"""Keeps a sum that misses by just the tolerance from being refused for its last binary digit."""


class Range(Record):
    """A lower and an upper limit. Either may be left out."""

    min: float | None = field(Number(), "The lower limit.", default=None)
    max: float | None = field(Number(), "The upper limit.", default=None)

    @property
    def ends(self) -> tuple[float, float]:
        """The lower and the upper limit, each infinite where it is left out."""
        return -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max

    @check
    def _is_in_order(self) -> Faults:
        if self.min is not None and self.max is not None and self.min > self.max:
            yield "min", f"{shown(self.min)} is above max, {shown(self.max)}."


class Outcome(Record):
    """One value of a discrete distribution."""

    value: float = field(Number(), "The value that may come about.")
    probability: float = field(Number(min=0, max=1), "Its probability. Those of one distribution add up to 1.")


Distribution = float | tuple[Outcome, ...]
PerPeriod = float | tuple[float, ...]


class Outcomes(Items):
    """A list of records whose `probability` adds up to 1."""

    def read(self, value: Any) -> tuple[Any, ...]:
        outcomes = super().read(value)
        for _, description in adds_up_to_one("", (outcome.probability for outcome in outcomes)):
            raise ValidationError(description)
        return outcomes


def distribution(*, max: int, outcome: type[Outcome] = Outcome) -> Field:
    """Return the field for a `Distribution`: a certain value, or up to `max` outcomes."""
    return Either(scalar=Number(), items=Outcomes(Nested(outcome), min=1, max=max))


def per_period(number: Number) -> Field:
    """Return the field for a `PerPeriod`: one number, or a list. Check its length with `one_a_period`."""
    return Either(scalar=number, items=Items(number, min=1))


def seed() -> Field:
    """Return the field for a random seed: any whole number that JSON holds exactly."""
    return Integer(min=0, max=2**53)


def by_period(value: PerPeriod, periods: int) -> Floats:
    """Return a `PerPeriod` as an array with one number for each period."""
    return np.array(value, dtype=float) if isinstance(value, tuple) else np.full(periods, float(value))


def rescaled(probabilities: Iterable[float]) -> Floats:
    """Return probabilities that passed `adds_up_to_one`, made to add up exactly."""
    weights = np.fromiter(probabilities, dtype=float)
    return weights / math.fsum(weights)


def adds_up_to_one(path: str, probabilities: Iterable[float], what: str = "The probabilities") -> Faults:
    """Yield a fault unless some probabilities or shares add up to 1."""
    total = math.fsum(probabilities)
    if abs(total - 1) > PROBABILITY_TOLERANCE + _ROUNDING:
        yield path, f"{what} add up to {total:.9g}, not 1."


def one_a_period(path: str, value: object, periods: int, period: str = "period") -> Faults:
    """Yield a fault if a value is a list without exactly one entry for each period."""
    if isinstance(value, tuple) and len(value) != periods:
        yield path, f"It has {len(value)} entries. Give one for each {period}, {periods} in all."


def increasing(path: str, values: Sequence[float], key: str = "") -> Faults:
    """Yield a fault for each value that is not above the one before. `key` is the entries' field that holds them."""
    for position, (before, value) in enumerate(itertools.pairwise(values), start=1):
        if value <= before:
            description = f"{shown(value)} is not above the {shown(before)} before it. Sort them, with no repeats."
            yield f"{path}.{position}.{key}".strip("."), description


def one_of(record: Record, *names: str, required: bool = True) -> Faults:
    """Yield faults if several of these fields are given, or if one is `required` and none is."""
    given = [name for name in names if getattr(record, name) is not None]
    if len(given) > 1:
        for name in given:
            yield name, f"Give only one of {' and '.join(given)}."
    elif required and not given:
        yield names[0], f"Give {' or '.join(names)}."


def refers_to(path: str, name: str, known: Collection[str], what: str) -> Faults:
    """Yield a fault, with a suggestion, if a name is not among the known ones."""
    if name not in known:
        yield path, f"There is no {what} named {shown(name)}. {suggestion(name, known)}"
