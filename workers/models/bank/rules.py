"""Rules on a balance sheet: from a rule's keys to its rows, and from a plan to its report."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from schemas.bank.results import BankLimit
from schemas.bank.rules import TOTALS, BankRule, PortfolioRule, Sides
from schemas.common import Floats, Indices, by_period
from workers.solver.measures import is_binding, max_breach
from workers.solver.program import Program
from workers.solver.shadow_prices import ShadowPrices
from workers.solver.solution import cleaned

_CANCELLED = 1e-14
"""A smaller weight is what rounding left of a numerator's weight less the bound times the denominator's."""


@dataclass(frozen=True)
class Rule:
    """A limit on a weighted sum of items, or on the ratio of two, at some *places*: a model's periods or nodes.

    Weights have shape (items,), and money is scaled.
    """

    name: str
    places: Indices
    """Where it applies. `periods`, `bounds` and `penalty` have one entry for each of these."""
    periods: Indices
    numerator: Floats
    denominator: Floats | None
    bounds: dict[int, Floats]
    """By side: 1 for min and -1 for max."""
    penalty: Floats | None
    counts_new: bool

    @classmethod
    def of(cls, given: PortfolioRule, sides: Sides, period_of: Indices, unit: float) -> Self:
        """Return a spec's rule as arrays. `period_of` has each place's period, counted from 0."""
        periods = int(period_of.max()) + 1
        places = np.flatnonzero(np.isin(period_of + 1, given.periods or period_of + 1))
        scale = 1.0 if given.denominator else unit
        penalty = given.penalty if isinstance(given, BankRule) else None
        return cls(
            name=given.name,
            places=places,
            periods=period_of[places],
            numerator=_weights(given.numerator, sides),
            denominator=_weights(given.denominator, sides) if given.denominator else None,
            bounds={
                side: by_period(bound, periods)[period_of[places]] / scale
                for side, bound in ((1, given.min), (-1, given.max))
                if bound is not None
            },
            penalty=None if penalty is None else by_period(penalty, periods)[period_of[places]],
            counts_new=isinstance(given, BankRule) and given.basis == "new",
        )

    def add_to(self, block: Any, total: Callable[[Floats, int], Any]) -> Any:
        """Fill a Pyomo block, and return the penalty. `total` gives the weighted sum of the items at a place."""
        rows = [(side, index) for side in self.bounds for index in range(len(self.places))]
        block.missed = pyo.Var([] if self.penalty is None else rows, within=pyo.NonNegativeReals)

        @block.Constraint(rows)
        def row(block: Any, side: int, index: int) -> Any:
            """numerator >= min x denominator, and the same for max with both sides negated."""
            bound, place = float(self.bounds[side][index]), int(self.places[index])
            missed = 0 if self.penalty is None else block.missed[side, index]
            if self.denominator is None:
                return total(side * self.numerator, place) + missed >= side * bound
            return total(side * cleaned(self.numerator - bound * self.denominator, _CANCELLED), place) + missed >= 0

        return 0 if self.penalty is None else sum(float(self.penalty[i]) * block.missed[s, i] for s, i in rows)

    def read(self, amounts: Floats) -> "Reading":
        """Return how a plan with these amounts, shape (all places, items), stands against the rule."""
        amounts = amounts[self.places]
        numerator, size = amounts @ self.numerator, np.abs(amounts) @ np.abs(self.numerator)
        denominator = None if self.denominator is None else cleaned(amounts @ self.denominator)
        ends = {side: bound if denominator is None else bound * denominator for side, bound in self.bounds.items()}
        lower, upper = ends.get(1, -math.inf), ends.get(-1, math.inf)
        if self.denominator is not None:  # The nearer bound's multiple of the denominator is part of the row.
            nearer = np.where(numerator - lower < upper - numerator, self.bounds.get(1, 0), self.bounds.get(-1, 0))
            size = size + np.abs(nearer) * (np.abs(amounts) @ np.abs(self.denominator))
        return Reading(numerator, lower, upper, size, denominator)

    def shadow_prices(
        self, block: Any, program: Program, prices: ShadowPrices, reading: "Reading"
    ) -> list[float | None]:
        """Return the gain from raising the rule's bounds in a period, per unit of money or of the ratio, by place.

        A bound holds at all nodes of its period, so each of them gets its share of that gain.
        """
        rows = program.rows(block.row).reshape(len(self.bounds), -1).T
        per_unit = np.ones(len(rows)) if reading.denominator is None else reading.denominator
        steps, found = np.outer(per_unit, list(self.bounds)), np.empty(len(rows), dtype=object)
        for period in np.unique(self.periods):
            own = self.periods == period
            found[own] = prices.shares(rows[own], steps[own])
        return list(found)


@dataclass(frozen=True)
class Reading:
    """How a plan stands against a limit `lower <= amount <= upper`. Arrays have shape (places,), in scaled money."""

    amount: Floats
    lower: Floats | float
    upper: Floats | float
    size: Floats
    """The sum of the magnitudes of the row's terms."""
    denominator: Floats | None = None
    """That of a ratio, whose bounds it has multiplied."""

    @property
    def missed(self) -> Floats:
        """The money by which the limit is missed."""
        return cleaned(np.maximum(self.lower - self.amount, 0) + np.maximum(self.amount - self.upper, 0))

    def breach(self) -> float:
        """Return the worst miss, as a share of its own row."""
        return max_breach(self.amount, self.lower, self.upper, size=self.size)

    def limits(
        self, labels: Sequence[str], prices: Sequence[float | None], unit: float, weight: float = 1.0
    ) -> dict[str, BankLimit]:
        """Return the report of each place, in the user's money. Prices come `weight` times too large."""
        denominator = np.ones(len(labels)) if self.denominator is None else self.denominator
        price_unit = (1.0 if self.denominator is None else unit) / weight
        binding = is_binding(self.amount, self.lower, self.upper, size=self.size)
        amounts, missed = cleaned(self.amount) * (unit if self.denominator is None else 1.0), self.missed
        return {
            label: BankLimit(
                value=float(amounts[place] / denominator[place]) + 0.0 if denominator[place] else None,
                binding=bool(binding[place]),
                shadow_price=None if price is None else price * price_unit + 0.0,
                violation=float(missed[place]) * unit,
            )
            for place, (label, price) in enumerate(zip(labels, prices, strict=True))
        }


def money_bounds(rules: Sequence[PortfolioRule]) -> list[float]:
    """Return the bounds of those rules that are stated in money, to choose the unit of money by."""
    ends = (end for rule in rules if not rule.denominator for end in (rule.min, rule.max) if end is not None)
    return [bound for end in ends for bound in by_period(end, 1).tolist()]


def _weights(by_key: dict[str, float], sides: Sides) -> Floats:
    """Return each item's weight. One that is matched by several keys gets the sum of theirs."""
    return np.array(
        [
            sum(by_key.get(key, 0.0) for key in dict.fromkeys((item.name, *item.tags)))
            + sum(by_key.get(word, 0.0) * signs.get(side, 0) for word, signs in TOTALS.items())
            for side, items in sides.items()
            for item in items
        ]
    )
