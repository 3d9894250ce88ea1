"""The quickest exact way to each path's final wealth: the sweep, else the simplex method on lots, else the LP."""

import numpy as np

from schemas.common import Floats, Indices
from workers.models.bonds.audit import final_wealth
from workers.models.bonds.data import BondData
from workers.models.bonds.second_stage.backward_recursion import Sweep
from workers.models.bonds.second_stage.lot_simplex import best_trades
from workers.solver.l_shaped.problem import Evaluation
from workers.solver.run import Run
from workers.solver.scaling import TYPICAL_SIZE

_LOTS_FROM_PATHS = 32
_LOTS_UP_TO_ROWS = 80
_NUMBERS_IN_A_BATCH = 500_000


class Shortcuts:
    """`hold` and `lend` are the columns of today's holdings and cash in a decision."""

    def __init__(self, data: BondData, hold: Indices, lend: int, run: Run) -> None:
        self.data, self.run, self.sweep = data, run, Sweep(data)
        self._hold, self._lend = hold, lend

    def __call__(self, x: Floats, ids: Indices, found: Evaluation) -> Indices:
        """The plans of swept paths are not worked out."""
        hold, cash, data = x[self._hold], float(x[self._lend]), self.data
        is_left = ~self.sweep.is_exact[ids]
        swept, others = np.flatnonzero(~is_left), np.flatnonzero(is_left)
        self._record(found, swept, *self.sweep.wealth(hold, cash, ids[swept]))
        rows = data.periods + int(np.count_nonzero(hold))
        if len(others) >= _LOTS_FROM_PATHS and rows <= _LOTS_UP_TO_ROWS:
            numbers = len(others) * max(rows**2, data.periods * len(hold))
            for batch in np.array_split(others, -(-numbers // _NUMBERS_IN_A_BATCH)):
                self.run.check_time()
                is_left[self._by_lots(hold, cash, ids[batch], batch, found)] = False
        return np.flatnonzero(is_left)

    def _by_lots(self, hold: Floats, cash: float, ids: Indices, positions: Indices, found: Evaluation) -> Indices:
        """Return the positions at which the trades earn what the duals allow, which proves both."""
        outlook = self.data.outlook.only(ids)
        trades = best_trades(self.data, outlook, hold, cash)
        worth = np.vstack([trades.bond_worth, trades.cash_worth[0] * outlook.lending_growth[0]]).T
        bound = worth @ np.append(hold, cash) - (trades.cash_worth * outlook.due[1:]).sum(axis=0)
        earned = final_wealth(self.data, outlook, hold, cash, trades.holdings)
        self._record(found, positions, bound, worth)
        found.plans[positions] = trades.holdings.reshape(-1, len(ids)).T
        return positions[trades.has_ended & (np.abs(earned - bound) <= 1e-10 * (TYPICAL_SIZE + np.abs(bound)))]

    def _record(self, found: Evaluation, positions: Indices, wealth: Floats, worth: Floats) -> None:
        found.losses[positions] = -wealth
        found.slopes[positions[:, None], np.append(self._hold, self._lend)] = -worth
