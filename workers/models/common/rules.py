"""The rule row, for every kind that has one: from a rule's keys to its rows, and from a plan to its report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from schemas.bank.results import BankLimit
from schemas.bank.rules import TOTALS, BankRule, PortfolioRule, Sides
from schemas.common import Floats, Indices, by_period
from workers.solver.solution import Solution, cleaned

BINDING_TOLERANCE = 1e-6
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Rule:
    """Over *places*, which are a model's periods or nodes. Weights have one entry an item, and money is scaled."""

    name: str
    places: Indices
    """Where it applies. `bounds` and `penalty` have one entry for each of these."""
    numerator: Floats
    denominator: Floats | None
    bounds: dict[int, Floats]
    """By side: 1 for min and -1 for max."""
    penalty: Floats | None
    counts_new: bool

    @classmethod
    def of(cls, given: PortfolioRule, sides: Sides, period_of: Indices, unit: float) -> Self:
        """`period_of` has each place's period, counted from 0."""
        periods = int(period_of.max()) + 1
        places = np.flatnonzero(np.isin(period_of + 1, given.periods or period_of + 1))
        scale = 1.0 if given.denominator else unit
        penalty = given.penalty if isinstance(given, BankRule) else None
        return cls(
            name=given.name,
            places=places,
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
            return total(side * cleaned(self.numerator - bound * self.denominator, 1e-14), place) + missed >= 0

        return 0 if self.penalty is None else sum(float(self.penalty[i]) * block.missed[s, i] for s, i in rows)

    def read(self, amounts: Floats) -> "Reading":
        """`amounts` is place by item."""
        amounts = amounts[self.places]
        numerator, size = amounts @ self.numerator, np.abs(amounts) @ np.abs(self.numerator)
        denominator = np.ones(len(amounts)) if self.denominator is None else cleaned(amounts @ self.denominator)
        room = np.array([side * (numerator - bound * denominator) for side, bound in self.bounds.items()])
        missed = cleaned(np.maximum(-room, 0).sum(axis=0))
        return Reading(numerator, None if self.denominator is None else denominator, room.min(axis=0), missed, size)

    def duals(self, block: Any, solution: Solution) -> Floats:
        """For each place, per unit of money added to the bound of whichever row binds."""
        return np.array(list(self.bounds)) @ solution.duals(block.row).reshape(len(self.bounds), -1)


@dataclass(frozen=True)
class Reading:
    """How a plan stands against a limit, with one entry a place, in scaled money."""

    numerator: Floats
    denominator: Floats | None
    room: Floats
    """To the nearer bound. Negative is beyond it."""
    missed: Floats
    size: Floats
    """The sum of the magnitudes of the numerator's terms."""

    @classmethod
    def of_amount(cls, amount: Floats, room: Floats, size: Floats) -> Self:
        return cls(amount, None, room, cleaned(np.maximum(-room, 0)), size)

    def breach(self, typical_size: Floats | float) -> float:
        return float((self.missed / np.maximum(self.size, typical_size)).max(initial=0))

    def limits(self, labels: Sequence[str], duals: Floats | None, unit: float) -> dict[str, BankLimit]:
        """The bound of a ratio multiplies its denominator, and so does its price."""
        numerator = cleaned(self.numerator) * unit
        denominator = np.ones(len(numerator)) if self.denominator is None else self.denominator * unit
        binding = self.room * unit <= tolerance(numerator, self.size * unit)
        return {
            label: BankLimit(
                value=float(numerator[place] / denominator[place]) + 0.0 if denominator[place] else None,
                binding=bool(binding[place]),
                shadow_price=None if duals is None else float(duals[place] * denominator[place]) + 0.0,
                violation=float(self.missed[place]) * unit,
            )
            for place, label in enumerate(labels)
        }


def tolerance(value: Floats, size: Floats) -> Floats:
    """Within this much of the user's money, a row is at its bound. Large terms that cancel leave their rounding."""
    return np.maximum(BINDING_TOLERANCE * np.maximum(np.abs(value), 1), _ROUNDING * size)


def _weights(by_key: dict[str, float], sides: Sides) -> Floats:
    """An item that is matched by several keys gets the sum of their weights."""
    return np.array(
        [
            sum(by_key.get(key, 0.0) for key in dict.fromkeys((item.name, *item.tags)))
            + sum(by_key.get(word, 0.0) * signs.get(side, 0) for word, signs in TOTALS.items())
            for side, items in sides.items()
            for item in items
        ]
    )
