"""The spec of `simple_recourse`."""

import itertools
import math

from schemas.common import Distribution, distribution, refers_to, seed
from schemas.fields import ByName, Choice, Integer, Items, Name, Number, Rate
from schemas.linear import Constraint, Variable
from schemas.records import Faults, Nested, Record, check, field
from schemas.recourse import MAX_VALUES, value_count, values_fit
from schemas.wording import shown

MAX_TERMS = 2_000_000
LARGEST_COEFFICIENT = 1e14
"""HiGHS refuses a coefficient of 1e15."""
_MAX_FAULTY_TERMS = 20
"""A wrong list of variables spoils every term, and the first few show that."""

_METHODS = ("recourse", "mean_value", "fat", "chance")


class RecourseRow(Record):
    """A weighted sum of variables that should meet a random target."""

    name: str = field(Name(), "Its name in the result, which no constraint has.")
    terms: dict[str, float] = field(ByName(Number()), "Coefficients, by variable.")
    target: Distribution = field(distribution(max=MAX_VALUES), "The distribution of the target, or a certain value.")
    shortage_penalty: float = field(Number(), "Per unit by which the sum is below the target.", default=0.0)
    surplus_penalty: float = field(Number(), "Per unit by which it is above. Negative is a salvage.", default=0.0)
    min: float | None = field(Number(), "A hard bound on the sum, under every method.", default=None)
    max: float | None = field(Number(), "A hard bound on the sum, under every method.", default=None)
    relation: str = field(
        Choice("at_least", "at_most", "equal"), "Of the sum to the target, under fat and chance.", default="at_least"
    )
    confidence: float = field(Rate(above=0), "Under chance: how likely the relation must be.", default=0.95)

    @property
    def ends(self) -> tuple[float, float]:
        """The hard bounds on the sum, infinite where there is none."""
        return -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max

    @check
    def _is_convex(self) -> Faults:
        if self.shortage_penalty + self.surplus_penalty < 0:
            yield (
                "surplus_penalty",
                f"{shown(self.surplus_penalty)} and shortage_penalty, {shown(self.shortage_penalty)}, add up to less "
                f"than 0, which would reward a miss on both sides. The least is {shown(-self.shortage_penalty)}.",
            )

    @check
    def _is_in_order(self) -> Faults:
        if self.ends[0] > self.ends[1]:
            yield "min", f"{shown(self.min)} is above max, {shown(self.max)}."


class SimpleRecourse(Record):
    """A linear program in which some right-hand sides are random, and missing them has a price."""

    sense: str = field(Choice("minimize", "maximize"), "Penalties always count against it.", default="minimize")
    variables: tuple[Variable, ...] = field(
        Items(Nested(Variable), min=1, max=100_000, unique="name"), "What is decided, before any target is known."
    )
    constraints: tuple[Constraint, ...] = field(
        Items(Nested(Constraint), max=100_000, unique="name"), "The limits that are certain and hard.", default=()
    )
    random_rows: tuple[RecourseRow, ...] = field(
        Items(Nested(RecourseRow), min=1, max=20_000, unique="name"), "The sums that should meet random targets."
    )
    method: str = field(Choice(*_METHODS), "How the random rows are treated.", default="recourse")
    compare: tuple[str, ...] = field(
        Items(Choice(*_METHODS, "wait_and_see"), max=5), "Other treatments to set beside it.", default=()
    )
    samples: int = field(Integer(min=1, max=10_000), "The most outcomes that wait_and_see solves.", default=1000)
    seed: int = field(seed(), "The seed of wait_and_see's sample.", default=0)

    @check
    def _terms_are_usable(self) -> Faults:
        yield from itertools.islice(self._faulty_terms(), _MAX_FAULTY_TERMS)

    def _faulty_terms(self) -> Faults:
        known = dict.fromkeys(variable.name for variable in self.variables)
        for part in ("constraints", "random_rows"):
            for position, row in enumerate(getattr(self, part)):
                for name, weight in row.terms.items():
                    if name not in known:
                        yield from refers_to(f"{part}.{position}.terms.{name}", name, known, "variable")
                    elif abs(weight) > LARGEST_COEFFICIENT:
                        fault = f"{shown(weight)} is beyond ±{LARGEST_COEFFICIENT:g}. Count the row in a larger unit."
                        yield f"{part}.{position}.terms.{name}", fault

    @check
    def _row_names_are_distinct(self) -> Faults:
        taken = {constraint.name for constraint in self.constraints}
        for position, row in enumerate(self.random_rows):
            if row.name in taken:
                yield f"random_rows.{position}.name", f"{shown(row.name)} is also the name of a constraint."

    @check
    def _chance_has_one_side(self) -> Faults:
        if "chance" in (self.method, *self.compare):
            for position, row in enumerate(self.random_rows):
                if row.relation == "equal":
                    yield f"random_rows.{position}.relation", 'Under chance, give at_least or at_most, not "equal".'

    @check
    def _can_be_solved(self) -> Faults:
        yield from values_fit("random_rows", sum(value_count(row.target) for row in self.random_rows))
        terms = sum(len(row.terms) for row in self.constraints) + sum(len(row.terms) for row in self.random_rows)
        if terms > MAX_TERMS:
            yield "constraints", f"With the random rows they have {terms:,} terms; the most is {MAX_TERMS:,}."
