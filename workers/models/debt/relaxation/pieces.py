"""The part of a program that picks one piece of each issue's curve, and a place on it (the multiple-choice model)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from workers.models.common.expressions import dot
from workers.models.debt.cost_curves.curve import Piece


class Grid(NamedTuple):
    """The amounts `origin` + `step` n, for whole n from `first` to `last`."""

    origin: float
    step: float
    first: int
    last: int


class Ray(NamedTuple):
    """Slopes, of shape (forecasts,), that bound a curve beyond its pieces, as seen from where the pieces start."""

    min_cash: Floats
    max_cash: Floats
    cost: Floats


@dataclass(frozen=True)
class Approximation:
    """What stands in for the cost curves in one program."""

    pieces: Sequence[Sequence[Piece]]
    """By issue."""
    picks_one: bool = False
    """Whether binaries pick one piece of each issue. If not, pieces may be blended."""
    grids: Mapping[int, Grid] = field(default_factory=dict)
    """By issue, for those that are held to whole units."""
    rays: Mapping[int, Ray] = field(default_factory=dict)
    """By issue, for those that may go on beyond their pieces. Together they must then come to the reach."""

    @property
    def has_integers(self) -> bool:
        """Whether the program is a mixed-integer one."""
        return bool(self.grids) or (self.picks_one and any(len(pieces) > 1 for pieces in self.pieces))


def add_curves(
    model: Any, approximation: Approximation, scale: float, cash_forecasts: Sequence[int], cost_forecasts: Sequence[int]
) -> dict[int, Any]:
    """Tie `model.amount` and `model.cash` to the pieces, and return the cost of all issues by forecast."""
    costs: dict[int, list[Any]] = {forecast: [] for forecast in cost_forecasts}
    grids, rays = approximation.grids, approximation.rays

    @model.Block(range(len(approximation.pieces)))
    def curve(block: Any, i: int) -> None:
        pieces, amount, ray = approximation.pieces[i], model.amount[i], rays.get(i)
        numbers, widths = range(len(pieces)), [(piece.upper - piece.lower) / scale for piece in pieces]
        block.chosen = pyo.Var(numbers, bounds=(0, None))
        block.along = pyo.Var(numbers, bounds=(0, None))
        chosen, along, beyond = list(block.chosen.values()), list(block.along.values()), []
        if ray:
            block.beyond = pyo.Var(bounds=(0, None))
            beyond = [block.beyond]

        def line(name: str, slope: str, forecast: int) -> Any:
            starts = [getattr(piece, name)[forecast] / scale for piece in pieces]
            slopes = [getattr(piece, slope)[forecast] for piece in pieces]
            return dot(starts + slopes + [getattr(ray, name)[forecast] for _ in beyond], chosen + along + beyond)

        face = dot([piece.lower / scale for piece in pieces], chosen) + sum(along + beyond)
        block.one_piece = pyo.Constraint(expr=sum(chosen) == 1)
        block.on_piece = pyo.Constraint(numbers, rule=lambda _, p: along[p] - widths[p] * chosen[p] <= 0)
        block.face = pyo.Constraint(expr=face == amount)
        block.proceeds = pyo.ConstraintList()
        for forecast in cash_forecasts:
            cash, max_cash = model.cash[i, forecast], line("max_cash", "cash_slope", forecast)
            if ray or any(piece.looseness for piece in pieces):
                block.proceeds.add(cash <= max_cash)
                block.proceeds.add(cash >= line("min_cash", "cash_slope", forecast))
            else:
                block.proceeds.add(cash == max_cash)
        if approximation.picks_one:
            # A binary for "this piece or a later one" halves the curve; one for "this piece" would barely branch.
            block.reached = pyo.Var(numbers[1:], within=pyo.Binary)
            reached = [1, *block.reached.values(), 0]
            block.in_order = pyo.Constraint(numbers[1:], rule=lambda _, p: chosen[p] == reached[p] - reached[p + 1])
        if grid := grids.get(i):
            block.units = pyo.Var(within=pyo.Integers, bounds=(grid.first, grid.last))
            block.whole = pyo.Constraint(expr=amount == grid.origin / scale + grid.step / scale * block.units)
        for forecast, terms in costs.items():
            terms.append(line("cost", "cost_slope", forecast))

    if len(grids) > 1:
        # Prices lie close together, so the cash moves with the sum of all units: the branch that tells most.
        model.all_units = pyo.Var(within=pyo.Integers)
        signs = [np.sign(approximation.pieces[i][0].cash_slope[0]) or 1.0 for i in grids]
        model.count = pyo.Constraint(expr=dot(signs, (model.curve[i].units for i in grids)) == model.all_units)
    return {forecast: sum(terms) for forecast, terms in costs.items()}
