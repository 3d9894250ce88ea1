"""Rules: limits on a weighted sum of balance sheet items, or on the ratio of two such sums."""

import itertools
from collections.abc import Mapping, Sequence

from schemas.bank.items import MAX_UNKNOWN_NAMES, Item, lists_fit
from schemas.common import PerPeriod, by_period, per_period, refers_to
from schemas.fields import ByName, Choice, Field, Integer, Items, Name, Number
from schemas.records import Faults, Record, check, field
from schemas.wording import shown

MAX_RULES = 200
LARGEST_WEIGHT = 1e6

TOTALS: dict[str, dict[str, float]] = {
    "assets": {"assets": 1},
    "deposits": {"deposits": 1},
    "borrowing": {"borrowing": 1},
    "liabilities": {"deposits": 1, "borrowing": 1},
    "equity": {"assets": 1, "deposits": -1, "borrowing": -1},
}
"""The words that a rule can use beside names and tags, and the sign with which each counts a list of items."""

BUILT_IN_LIMITS = ("capital_adequacy", "loss_limit")

Sides = Mapping[str, Sequence[Item]]
"""Items, by the field of the spec that lists them."""


def _weights() -> Field:
    return ByName(Number(min=-LARGEST_WEIGHT, max=LARGEST_WEIGHT), min=1, max=1000)


class PortfolioRule(Record):
    """A limit min x denominator <= numerator <= max x denominator. Without a denominator, the bounds are money."""

    name: str = field(Name(), "Its name in the result.")
    numerator: dict[str, float] = field(_weights(), "Weights, by an item's name, a tag or a total.")
    denominator: dict[str, float] | None = field(
        _weights(), "Weights like the numerator's, which make the rule a ratio.", default=None
    )
    min: PerPeriod | None = field(per_period(Number()), "The lower bound, in all periods or for each.", default=None)
    max: PerPeriod | None = field(per_period(Number()), "The upper bound, in all periods or for each.", default=None)
    periods: tuple[int, ...] | None = field(
        Items(Integer(min=1), min=1, max=2000), "When it applies, counted from 1. By default always.", default=None
    )

    @check
    def _has_a_bound(self) -> Faults:
        if self.min is None and self.max is None:
            yield "min", "Give min, max or both."

    @check
    def _is_a_ratio(self) -> Faults:
        for end, bound in (("min", self.min), ("max", self.max)):
            far = max(by_period(bound or 0.0, 1).tolist(), key=abs)
            if self.denominator and abs(far) > LARGEST_WEIGHT:
                yield end, f"{shown(far)} is too large for a ratio. For a limit in money, leave out the denominator."

    def misfits(self, path: str, periods: int) -> Faults:
        """Yield the faults that the rule has in a spec of so many periods."""
        wrong_lengths = list(lists_fit(path, self, ("min", "max"), periods))
        yield from wrong_lengths
        for position, period in enumerate(self.periods or ()):
            if period > periods:
                yield f"{path}.periods.{position}", f"{period} is after the last period, {periods}."
        if self.min is not None and self.max is not None and not wrong_lengths:
            ends = zip(by_period(self.min, periods).tolist(), by_period(self.max, periods).tolist(), strict=True)
            for period, (lower, upper) in enumerate(ends, start=1):
                if lower > upper and (self.periods is None or period in self.periods):
                    yield f"{path}.min", f"{shown(lower)} is above max, {shown(upper)}, in period {period}."
                    break


class BankRule(PortfolioRule):
    """A limit min x denominator <= numerator <= max x denominator, which is hard unless it has a penalty."""

    basis: str = field(
        Choice("balance", "new"), "Count what is held in a period, or what is new in it.", default="balance"
    )
    penalty: PerPeriod | None = field(
        per_period(Number(above=0, max=1e6)), "The present cost of missing it by one unit of money.", default=None
    )

    def misfits(self, path: str, periods: int) -> Faults:
        """Yield the faults of the rule, and of its penalty, in a spec of so many periods."""
        yield from super().misfits(path, periods)
        yield from lists_fit(path, self, ("penalty",), periods)


def names_are_distinct(sides: Sides) -> Faults:
    """Yield a fault for each name or tag that would give a key of a rule, or of the result, two meanings."""
    owners: dict[str, str] = {}
    for side, items in sides.items():
        for position, item in enumerate(items):
            path = f"{side}.{position}"
            if item.name in TOTALS or item.name == "capital_adequacy":
                yield f"{path}.name", f"{shown(item.name)} has a meaning of its own here. Choose another name."
            elif owners.setdefault(item.name, path) != path:
                yield f"{path}.name", f"{shown(item.name)} is also the name of {owners[item.name]}."
    for side, items in sides.items():
        for position, item in enumerate(items):
            for index, tag in enumerate(item.tags):
                if tag in owners or tag in TOTALS:
                    meaning = f"the name of {owners[tag]}" if tag in owners else "a total"
                    yield f"{side}.{position}.tags.{index}", f"{shown(tag)} is also {meaning}. Choose another tag."


def keys_are_known(rules: Sequence[PortfolioRule], sides: Sides) -> Faults:
    """Yield a fault for each key of a rule that means nothing, and for each rule whose name is taken."""
    return itertools.islice(_faulty_keys(rules, sides), MAX_UNKNOWN_NAMES)


def _faulty_keys(rules: Sequence[PortfolioRule], sides: Sides) -> Faults:
    items = [item for side in sides.values() for item in side]
    names = dict.fromkeys(item.name for item in items)
    totals = [word for word, signs in TOTALS.items() if signs.keys() <= sides.keys()]
    known = dict.fromkeys([*names, *(tag for item in items for tag in item.tags), *totals])
    for position, rule in enumerate(rules):
        if rule.name in names or rule.name in BUILT_IN_LIMITS:
            meaning = "an item" if rule.name in names else "a built-in limit"
            yield f"rules.{position}.name", f"{shown(rule.name)} is also the name of {meaning}. Choose another."
        for part, weights in (("numerator", rule.numerator), ("denominator", rule.denominator or {})):
            for key in weights:
                yield from refers_to(f"rules.{position}.{part}.{key}", key, known, "item, tag or total")
