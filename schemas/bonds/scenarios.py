"""Paths of the short rate: the user's own, or drawn from the lattice."""

from typing import Any

from marshmallow import ValidationError

from schemas.common import one_of, seed
from schemas.fields import Choice, Integer, Items, Rate, Text
from schemas.market import DatedPayment
from schemas.records import Faults, Nested, Record, check, field
from schemas.stochastic import MAX_SCENARIOS, Scenarios, WeightedScenario, fields_suit, fill_in
from schemas.wording import shown

LOWEST_RATE = -0.4
"""Less the widest lending spread, 0.5, a rate above this still leaves something of a loan."""


class Moves(Text):
    """A string of moves through the lattice: u for up and d for down."""

    def __init__(self) -> None:
        super().__init__(longest=10_000)

    def read(self, value: Any) -> str:
        moves = super().read(value).strip().lower()
        if stray := moves.strip("ud"):
            raise ValidationError(f"{shown(value)} holds {shown(stray[0])}. Write only u for up and d for down.")
        return moves


class DatedLiability(DatedPayment):
    """An amount that the portfolio must pay on a date. One dated today or earlier is ignored."""


class RatePath(WeightedScenario):
    """One scenario of the short rate. Give short_rates or moves."""

    short_rates: tuple[float, ...] | None = field(
        Items(Rate(), min=1, max=10_000),
        "The annually compounded rate of each step, from today's on. The last holds for ever.",
        default=None,
    )
    moves: str | None = field(
        Moves(),
        "Moves through the lattice, as in uud. They then alternate, from the opposite of the last.",
        default=None,
    )
    liabilities: tuple[DatedLiability, ...] = field(
        Items(Nested(DatedLiability), max=25_000),
        "Liabilities of this path alone, on top of the common ones.",
        default=(),
    )

    @check
    def _has_rates(self) -> Faults:
        yield from one_of(self, "short_rates", "moves")
        if self.moves == "":
            yield "moves", "It is empty. Give at least one u or d."


class RateScenarios(Record):
    """Your own paths, the systematic sample of Zenios and Shtilman (1993), or random paths through the lattice."""

    method: str = field(Choice("paths", "zenios_shtilman", "random"), "How the paths are chosen.")
    paths: tuple[RatePath, ...] | None = field(Scenarios(RatePath), "For the method paths: the paths.", default=None)
    branching_steps: int | None = field(
        Integer(min=1, max=16),
        "For zenios_shtilman: there is a path for every sequence of so many first moves.",
        default=None,
    )
    then: str | None = field(
        Moves(), "For zenios_shtilman: the moves that follow the first ones on every path.", default=None
    )
    count: int | None = field(Integer(min=1, max=MAX_SCENARIOS), "For random: the number of paths.", default=None)
    seed: int | None = field(seed(), "For random: the seed, by default 0.", default=None)
    shift: float = field(Rate(), "Added to every rate of every path.", default=0.0)

    @property
    def size(self) -> int:
        """The number of paths."""
        return len(self.paths) if self.paths else self.count or 2 ** (self.branching_steps or 0)

    @property
    def needs_lattice(self) -> bool:
        """Whether any path runs through the lattice."""
        return not self.paths or any(path.moves for path in self.paths)

    @check
    def _fields_suit_method(self) -> Faults:
        sample = "zenios_shtilman"
        owners = {"paths": "paths", "branching_steps": sample, "then": sample, "count": "random", "seed": "random"}
        yield from fields_suit(self, "method", owners, optional=("then", "seed"))
        if self.method == sample:
            fill_in(self, then="")
        elif self.method == "random":
            fill_in(self, seed=0)

    @check
    def _rates_are_possible(self) -> Faults:
        for position, path in enumerate(self.paths or ()):
            if path.short_rates and (lowest := min(path.short_rates)) + self.shift <= LOWEST_RATE:
                yield (
                    f"paths.{position}.short_rates.{path.short_rates.index(lowest)}",
                    f"{shown(lowest)}, with the shift of {shown(self.shift)}, is not above {LOWEST_RATE}.",
                )
