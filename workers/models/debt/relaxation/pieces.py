"""The part of a program that picks one piece of each bond's curve, and a place on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from workers.models.common.expressions import dot
from workers.models.debt.cost_curves.curve import Piece


class Grid(NamedTuple):
    """The amounts `origin` + `step` n, for whole n from `first` to `last`."""

    origin: float
    step: float
    first: int
    last: int


@dataclass(frozen=True)
class Outline:
    """What stands in for the curves in one program."""

    pieces: Sequence[Sequence[Piece]]
    """By issue."""
    picks_one: bool = False
    """If not, pieces may be blended, and the program is linear."""
    grids: Mapping[int, Grid] = field(default_factory=dict)

    @property
    def is_mixed(self) -> bool:
        return bool(self.grids) or (self.picks_one and any(len(pieces) > 1 for pieces in self.pieces))


def add_curves(
    model: Any, outline: Outline, scale: float, cash_forecasts: Sequence[int], cost_forecasts: Sequence[int]
) -> dict[int, Any]:
    """Tie `model.amount` and `model.cash` to the pieces, and return the cost of all bonds by forecast."""
    costs: dict[int, list[Any]] = {forecast: [] for forecast in cost_forecasts}

    @model.Block(range(len(outline.pieces)))
    def curve(block: Any, i: int) -> None:
        pieces, amount = outline.pieces[i], model.amount[i]
        numbers, widths = range(len(pieces)), [(piece.high - piece.low) / scale for piece in pieces]
        block.chosen = pyo.Var(numbers, within=pyo.NonNegativeReals)
        block.along = pyo.Var(numbers, within=pyo.NonNegativeReals)
        chosen, along = list(block.chosen.values()), list(block.along.values())

        def line(start: str, slope: str, forecast: int) -> Any:
            starts = [getattr(piece, start)[forecast] / scale for piece in pieces]
            return dot(starts + [getattr(piece, slope)[forecast] for piece in pieces], chosen + along)

        block.one_piece = pyo.Constraint(expr=sum(chosen) == 1)
        block.on_piece = pyo.Constraint(numbers, rule=lambda _, p: along[p] - widths[p] * chosen[p] <= 0)
        block.face = pyo.Constraint(expr=dot([piece.low / scale for piece in pieces], chosen) + sum(along) == amount)
        block.proceeds = pyo.ConstraintList()
        for forecast in cash_forecasts:
            cash, most = model.cash[i, forecast], line("most_cash", "cash_slope", forecast)
            if any(piece.looseness for piece in pieces):
                block.proceeds.add(cash <= most)
                block.proceeds.add(cash >= line("least_cash", "cash_slope", forecast))
            else:
                block.proceeds.add(cash == most)
        if outline.picks_one:
            # A binary for "this piece or a later one" halves the curve; one for "this piece" would barely branch.
            block.reached = pyo.Var(numbers[1:], within=pyo.Binary)
            reached = [1, *block.reached.values(), 0]
            block.in_order = pyo.Constraint(numbers[1:], rule=lambda _, p: chosen[p] == reached[p] - reached[p + 1])
        if grid := outline.grids.get(i):
            block.units = pyo.Var(within=pyo.Integers, bounds=(grid.first, grid.last))
            block.whole = pyo.Constraint(expr=amount == grid.origin / scale + grid.step / scale * block.units)
        for forecast, terms in costs.items():
            terms.append(line("cost", "cost_slope", forecast))

    if len(outline.grids) > 1:
        # Prices lie close together, so the cash moves with the sum of all units: the branch that tells most.
        model.all_units = pyo.Var(within=pyo.Integers)
        signs = [np.sign(outline.pieces[i][0].cash_slope[0]) or 1.0 for i in outline.grids]
        model.count = pyo.Constraint(expr=dot(signs, (model.curve[i].units for i in outline.grids)) == model.all_units)
    return {forecast: sum(terms) for forecast, terms in costs.items()}
