"""Column generation: a start for a large tree, found without most of its lots.

Of all the lots that could be held at a node, a good plan holds few. So solve with some positions only, and price the
rest as Bradley and Crane (1972) do: given the prices of cash and of the limits, a lot is worth holding if it gains
at this node and at the best of those below. Add these, and repeat. The whole LP is then solved from the point that
was reached, so nothing here can change the answer, only the time that it takes.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from schemas.common import Floats
from workers.models.bank.tree.data import TreeData
from workers.solver.interior import InteriorPoint, solve_interior
from workers.solver.matrices import Matrices
from workers.solver.program import Program
from workers.solver.solution import cleaned

PRICED_FROM_POSITIONS = 10_000
"""A smaller tree is solved faster as a whole."""

_MAX_ROUNDS = 15
"""After so many rounds the simplex method takes over, however many positions are still wanted."""
_ROUNDS_THAT_DROP = 2
"""The first prices are rough, so what they brought in is dropped if unused. Later rounds only add, and so must end."""
_NEW_LOTS_A_NODE = 3
"""Only a node's best new lots enter in a round, to keep the restricted program small."""
_LEFT_TO_SIMPLEX = 50
"""So few wanted positions cost less in pivots than another round does."""
_PRICE_OF_A_MISS = 5
"""A restricted program may miss a shared row at this cost per unit: more than a unit of cash usually earns."""
_SMALL = 1e-6
"""In an interior point, a smaller holding or gain is the method's trace and stands for 0."""

Mask = NDArray[np.bool_]


def approach_optimum(data: TreeData, model: Any, program: Program) -> Iterator[Floats]:
    """Yield the holdings of ever better plans, and leave the program ready to start from the last.

    It stays cold if no such start is found, as when the limits cannot hold.
    """
    run, lots, pricer = program.run, data.lots, _Pricer(data, model, program)
    chosen = lots.before < 0
    for round_ in range(_MAX_ROUNDS):
        run.check_time()
        if (found := pricer.solve_with(chosen)) is None:
            return
        point, gain, missed = found
        wanted = pricer.worth_holding(gain)
        fresh = int((wanted & ~chosen).sum())
        value = float(pricer.lp.cost @ point.x) / len(data.leaves) * data.unit
        run.log(f"With {chosen.sum():,} of {len(lots):,} positions: {value:.9g}, and {fresh:,} more are wanted\n")
        if not missed:
            yield pricer.without_dust(point.x[: len(lots)])
            run.progress(objective=value)
            if fresh <= _LEFT_TO_SIMPLEX or round_ == _MAX_ROUNDS - 1:
                program.start_from(point, pricer.lp)
                return
        elif not fresh:
            return
        if round_ < _ROUNDS_THAT_DROP:
            chosen = point.x[: len(lots)] > _SMALL
        chosen |= wanted


class _Pricer:
    """The restricted master program and its pricing problem.

    The holdings are the program's first columns. Its rows are the lots' own, or shared by the lots of a node.
    """

    def __init__(self, data: TreeData, model: Any, program: Program) -> None:
        self.data, self.run, self.lp = data, program.run, program.compiled.matrices
        lots, lp = data.lots, self.lp
        self.own_rows = program.rows(model.lot_balance)
        self.shared_rows = np.setdiff1d(np.arange(len(lp.row_lower)), self.own_rows)
        self.shared = lp.matrix[self.shared_rows]
        period = np.where(lots.before >= 0, data.period[lots.node], 0)
        self.carried = [np.flatnonzero(period == t) for t in range(1, data.period.max() + 1)]
        node = np.empty(len(lp.row_lower), dtype=int)
        node[program.rows(model.cash_balance)] = range(len(data.parents))
        node[program.rows(model.loss_limit)] = data.limited
        for rule, block in zip(data.rules, model.rules.values(), strict=True):
            node[program.rows(block.row)] = np.tile(rule.places, len(rule.bounds))
        self.miss_cost = _PRICE_OF_A_MISS * np.maximum(data.probability * len(data.leaves), 1)[node[self.shared_rows]]

    def solve_with(self, chosen: Mask) -> tuple[InteriorPoint, Floats, bool] | None:
        """Solve with only the chosen positions, shape (positions,).

        Return a point of the whole LP, the gain from each position, and whether a shared row had to be missed.
        """
        lp, is_old = self.lp, ~self.data.lots.is_new
        columns = np.concatenate([np.flatnonzero(chosen), np.arange(len(chosen), len(lp.cost))])
        rows = np.concatenate([self.shared_rows, self.own_rows[chosen[is_old]]])
        capped, floored = (np.flatnonzero(np.isfinite(end[self.shared_rows])) for end in (lp.row_upper, lp.row_lower))
        each = sparse.eye_array(len(rows), format="csc")
        misses = len(capped) + len(floored)
        part = Matrices(
            cost=np.concatenate([lp.cost[columns], -self.miss_cost[capped], -self.miss_cost[floored]]),
            offset=0.0,
            maximise=True,
            matrix=sparse.hstack([lp.matrix[rows][:, columns], -each[:, capped], each[:, floored]], format="csr"),
            row_lower=lp.row_lower[rows],
            row_upper=lp.row_upper[rows],
            lower=np.pad(lp.lower[columns], (0, misses)),
            upper=np.pad(lp.upper[columns], (0, misses), constant_values=np.inf),
            is_integer=np.zeros(len(columns) + misses, dtype=bool),
        )
        found = solve_interior(part, self.run, refine=False)
        if not isinstance(found, InteriorPoint):
            return None
        x, duals = np.zeros(len(lp.cost)), np.zeros(len(lp.row_lower))
        x[columns], duals[self.shared_rows] = found.x[: len(columns)], found.row_duals[: len(self.shared_rows)]
        gain = self._gain(duals[self.shared_rows])
        duals[self.own_rows] = -np.maximum(gain[is_old], 0)
        reduced_costs = lp.cost - lp.matrix.T @ duals
        reduced_costs[: len(gain)] = np.minimum(gain, 0)
        return InteriorPoint(x, duals, reduced_costs), gain, bool(found.x[len(columns) :].max() > _SMALL)

    def worth_holding(self, gain: Floats) -> Mask:
        """Return the positions to bring in: the opening lots and each node's best new ones, while they gain."""
        lots = self.data.lots
        offered = gain[lots.is_new].reshape(len(lots.new), -1)
        last_taken = np.sort(offered, axis=1)[:, -_NEW_LOTS_A_NODE:][:, 0]
        wanted = (gain > _SMALL) & ~(lots.is_new & (gain < last_taken[lots.node]))
        for positions in self.carried:
            wanted[positions] &= wanted[lots.before[positions]]
        return wanted

    def without_dust(self, hold: Floats) -> Floats:
        """Return the holdings without the trace of everything that an interior point buys and sells."""
        lots, hold = self.data.lots, cleaned(hold, _SMALL)
        for positions in (np.arange(len(lots.opening)), *self.carried):
            carried = lots.carried(hold)[positions]
            hold[positions] = np.where(carried - hold[positions] < _SMALL, carried, hold[positions])
        return hold

    def _gain(self, prices: Floats) -> Floats:
        """Return the gain from a unit at each position that is then sold where that is best, from the leaves up."""
        before = self.data.lots.before
        gain = (self.lp.cost - self.shared.T @ prices)[: len(before)]
        for positions in reversed(self.carried):
            gain += np.bincount(before[positions], np.maximum(gain[positions], 0), len(gain))
        return gain
