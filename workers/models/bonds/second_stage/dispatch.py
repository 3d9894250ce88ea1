"""The quickest exact way to each path's final wealth: backward recursion, else the simplex on lots, else the LP."""

import numpy as np

from schemas.common import Floats, Indices
from workers.models.bonds.audit import final_wealth
from workers.models.bonds.data import BondData
from workers.models.bonds.second_stage.backward_recursion import BackwardRecursion
from workers.models.bonds.second_stage.lot_simplex import best_trades
from workers.solver.l_shaped.problem import Evaluation
from workers.solver.run import Run
from workers.solver.scaling import TYPICAL_SIZE
from workers.solver.tolerances import CANCELLATION

_MIN_PATHS_FOR_LOTS = 32
"""With fewer paths, numpy's cost for each call outweighs what pivoting them together saves."""
_MAX_ROWS_FOR_LOTS = 80
"""A dense tableau grows with the square of its rows, so above this the sparse LP solver is quicker."""
_NUMBERS_IN_A_BATCH = 500_000
"""The tableaus of one batch then take about 4 MB, which the processor's cache holds."""


class SecondStageShortcut:
    """Solves the second stage of most paths without an LP solver, for the L-shaped method.

    `hold` and `lend` are the columns of today's holdings and cash in a first-stage decision.
    """

    def __init__(self, data: BondData, hold: Indices, lend: int, run: Run) -> None:
        self.data, self.run, self.recursion = data, run, BackwardRecursion(data)
        self._hold, self._lend = hold, lend

    def __call__(self, x: Floats, ids: Indices, found: Evaluation) -> Indices:
        """Write the losses and slopes of decision `x` into `found`, and return the positions that still need an LP.

        The recursion writes no plans: `best_holdings` works those out for the final decision only.
        """
        hold, cash, data = x[self._hold], float(x[self._lend]), self.data
        is_left = ~self.recursion.is_exact[ids]
        exact, others = np.flatnonzero(~is_left), np.flatnonzero(is_left)
        self._record(found, exact, *self.recursion.wealth(hold, cash, ids[exact]))
        rows = data.periods + int(np.count_nonzero(hold))
        if len(others) >= _MIN_PATHS_FOR_LOTS and rows <= _MAX_ROWS_FOR_LOTS:
            numbers = len(others) * max(rows**2, data.periods * len(hold))
            for batch in np.array_split(others, -(-numbers // _NUMBERS_IN_A_BATCH)):
                self.run.check_time()
                is_left[self._by_lots(hold, cash, ids[batch], batch, found)] = False
        return np.flatnonzero(is_left)

    def _by_lots(self, hold: Floats, cash: float, ids: Indices, positions: Indices, found: Evaluation) -> Indices:
        """Solve by lots, and return the positions at which the trades earn the dual bound, which proves both."""
        paths = self.data.paths.only(ids)
        trades = best_trades(self.data, paths, hold, cash)
        slopes = np.vstack([trades.bond_duals, trades.cash_duals[0] * paths.lending_growth[0]]).T
        bound = slopes @ np.append(hold, cash) - (trades.cash_duals * paths.due[1:]).sum(axis=0)
        earned = final_wealth(self.data, paths, hold, cash, trades.holdings)
        self._record(found, positions, bound, slopes)
        found.plans[positions] = trades.holdings.reshape(-1, len(ids)).T
        return positions[trades.is_optimal & (np.abs(earned - bound) <= CANCELLATION * (TYPICAL_SIZE + np.abs(bound)))]

    def _record(self, found: Evaluation, positions: Indices, wealth: Floats, slopes: Floats) -> None:
        found.losses[positions] = -wealth
        found.slopes[positions[:, None], np.append(self._hold, self._lend)] = -slopes
