"""The user's limits, in words and as a table."""

import functools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from schemas.results import Limit
from service.reports.prose import capitalised, listed, sentence
from service.reports.tables import Column, Table, label
from service.reports.units import NUMBER, YEARS, Cell, rounded, stated, written
from service.reports.view import View, Wording

_NEGLIGIBLE = 1e-9
"""A smaller value or shadow price is the solver's rounding, and is told as none."""

Repeats = Mapping[str, Limit]
"""One limit's instances by period, year or node. A limit that does not repeat has the empty label."""


class Remark(NamedTuple):
    """What is said of one limit: its title, how it stands, and its shadow price in words."""

    subject: str
    text: str
    price: str = ""


class Limits:
    """A result's `constraints`, as remarks on those that bind and as a table of all."""

    def __init__(self, view: View[Any, Any]) -> None:
        self._objective, self._noun, self._wording = view.objective, view.repeats_by, functools.cache(view.wording)
        self._scale = view.objective_scale()
        self._by_name: dict[str, Repeats] = {
            name: {"": entry} if isinstance(entry.get("binding"), bool) else entry
            for name, entry in view.constraints().items()
        }

    def __len__(self) -> int:
        return len(self._by_name)

    @functools.cached_property
    def binding(self) -> list[Remark]:
        """A remark on each limit that binds: first those that are missed, then by the size of the shadow price."""
        found = {
            name: binding
            for name, repeats in self._by_name.items()
            if (binding := {at: limit for at, limit in repeats.items() if limit["binding"]})
        }

        def weight(name: str) -> tuple[bool, float]:
            wording, limits = self._wording(name), found[name].values()
            return max((_violation(each) > 0, self._price_size(each) * _step(wording, each)[0]) for each in limits)

        return [
            Remark(self._wording(name).title, " ".join(self._facts(name, found[name])), self._price(name, found[name]))
            for name in sorted(found, key=weight, reverse=True)
        ]

    def table(self) -> Table:
        """Return the table `limits`, with a row for each instance of each limit."""
        entries = [(name, at, limit) for name, repeats in self._by_name.items() for at, limit in repeats.items()]
        columns = [label("Limit"), label(capitalised(self._noun)), Column("Value", NUMBER), label("Binding")]
        rows: list[list[Cell]] = [
            [name, at, limit["value"], "yes" if limit["binding"] else "no", limit["shadow_price"], _violation(limit)]
            for name, at, limit in entries
        ]
        return Table("limits", "Limits", [*columns, Column("Shadow price", NUMBER), Column("Missed by")], rows)

    def _facts(self, name: str, binding: Repeats) -> Iterator[str]:
        wording = self._wording(name)
        missed = {at: amount for at, limit in binding.items() if (amount := _violation(limit))}
        if wording.asks:
            yield sentence(wording.asks)
        if "" in binding:
            value = binding[""]["value"]
            yield "It binds." if value is None else f"It binds at {written(value, wording.unit)}."
        elif held := [at for at in binding if at not in missed]:
            yield f"It binds in {self._places(name, held)}."
        if missed:
            by = f"{'up to ' * (len(missed) > 1)}{written(max(missed.values()))}"
            yield f"The plan misses it in {self._places(name, missed)}, by {by}, and pays the penalty."

    def _places(self, name: str, labels: Collection[str]) -> str:
        if len(labels) == len(self._by_name[name]) > 2:
            return f"all {len(labels):,} {self._noun}s"
        return f"{self._noun}{'s' * (len(labels) > 1)} {listed(labels, most=5)}"

    def _price(self, name: str, binding: Repeats) -> str:
        at, costliest = max(binding.items(), key=lambda item: self._price_size(item[1]))
        if (price := costliest["shadow_price"]) is None:
            return ""
        if not self._price_size(costliest):
            return f"Easing it a little would not change {self._objective()}."
        step, words = _step(self._wording(name), costliest)
        where = f" in {self._noun} {at}" if len(binding) > 1 else ""
        amount = rounded(self._price_size(costliest) * step)
        change = f"{'raise' if price > 0 else 'lower'} {self._objective()} by about {amount}"
        return f"Raising it by {words}{where} would {change}."

    def _price_size(self, limit: Limit) -> float:
        size = abs(limit["shadow_price"] or 0) * self._scale
        return size if size > _NEGLIGIBLE else 0


def _step(wording: Wording, limit: Limit) -> tuple[float, str]:
    """Return a small change of the limit that a reader can picture, as a number and in words."""
    if wording.step:
        return wording.step
    if wording.unit.is_percentage:
        return 0.01, "one percentage point"
    if wording.unit is YEARS:
        return 0.1, "a tenth of a year"
    size = abs(limit["value"] or 0)
    digits = math.floor(math.log10(size) + _NEGLIGIBLE) if size > _NEGLIGIBLE else 0
    step = 10.0 ** (digits - 1 if digits < 0 else max(digits - 2, 0))
    return step, stated(step)


def _violation(limit: Mapping[str, Any]) -> float:
    """Return by how much a limit is missed, which only a soft one can be."""
    return limit.get("violation") or 0
