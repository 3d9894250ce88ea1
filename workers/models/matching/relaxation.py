"""The model in the solver's hands, with cutting planes (Kelley, 1960) for scenarios too many to write out.

Few scenarios are written out in full. Otherwise the model holds only the expected payments, which by Jensen's
inequality is a relaxation, and the walk through all scenarios supplies a cut wherever the model is too hopeful.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from schemas.common import Floats
from schemas.results import MAX_GAP
from workers.models.matching import model
from workers.models.matching.data import MatchingData
from workers.solver.program import Program
from workers.solver.run import Run
from workers.solver.solution import Solution
from workers.solver.tolerances import NEGLIGIBLE, ROUNDING

MAX_WRITTEN_OUT = 2000
"""Scenarios times dates. Up to here one LP is as quick as the cuts."""
_CUTS_A_ROUND = 40
"""Cuts are dense, so each round adds them only for the dates that fall furthest short."""
_CUT_GAP = MAX_GAP / 20
"""The share by which the model may overrate the final cash. Each further digit takes a dozen rounds."""


@dataclass(frozen=True)
class Trades:
    """Today's decision, in scaled money."""

    face: Floats
    """The face value bought, or if negative sold, shape (bonds,)."""
    cash: float
    """What is on the account before the trades."""
    loss: float
    """What is minimised: that cash, or minus the expected final cash."""


class Relaxation:
    """The LP without the rules on trades, whose bounds a search can tighten. `extend` adds to the Pyomo model."""

    solution: Solution
    """Of the last solve."""

    def __init__(self, data: MatchingData, run: Run, extend: Callable[[Any], None] | None = None) -> None:
        self.data, self.run, account = data, run, data.model_account
        self.uses_cuts = len(account.payments) > 1 and account.payments.size > MAX_WRITTEN_OUT
        with run.phase("build"):
            if self.uses_cuts:
                self.model = model.build(data, (account.probabilities @ account.payments)[None], np.ones(1))
            else:
                self.model = model.build(data, account.payments, account.probabilities)
            if extend:
                extend(self.model)
        self.program = Program(self.model, run, interior=False, primal_feasibility_tolerance=NEGLIGIBLE)
        self.hold, self._inflow = self.program.columns(self.model.hold), self.program.columns(self.model.inflow)
        self.cash, self.final, self.min_cash, self.peak_debt = self.program.columns(
            [self.model.cash, self.model.final, self.model.min_cash, self.model.peak_debt]
        )
        self._final_row = self.program.rows(self.model.final_cash)
        self.cuts: list[tuple[sparse.csr_array, Floats]] = []
        """Rows with their lower bounds. They hold for any objective, and with any rules on trades."""
        self._range = data.trade_range
        self.aim_for(data.cash)

    def aim_for(self, cash: float | None, *, final: float = -math.inf) -> None:
        """Seek the most final cash from this `cash`; or with None, the least cash that ends with at least `final`."""
        self._seeks_cash = cash is None
        self._needs_final = cash is not None or final > -math.inf
        self.program.set_bounds(self.cash, *((-math.inf, math.inf) if cash is None else (cash, cash)))
        self.program.set_bounds(self.final, final, math.inf)
        # A row that nothing needs is lifted, as it could only make the vertex degenerate.
        self.program.set_row_bounds(self._final_row, -math.inf, 0.0 if self._needs_final else math.inf)
        self.program.set_costs([self.cash, self.final], [1.0, 0.0] if cash is None else [0.0, -1.0])

    def solve(self, lower: Floats | None = None, upper: Floats | None = None) -> Trades | None:
        """Return the best trades within these ends, or None if there are none. Without ends, every trade is open."""
        self.restrict(*(self.data.trade_range if lower is None or upper is None else (lower, upper)))
        before = np.zeros(0)
        while (solution := self.program.solve()).has_plan:
            self.solution = solution
            if np.array_equal(solution.x, before) or not self.add_violated_cuts(solution.x):
                return self.trades_of(solution.x)
            before = solution.x
        return None

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """Keep each bond's trade within these ends, shape (bonds,)."""
        changed = np.flatnonzero((lower != self._range[0]) | (upper != self._range[1]))
        holding = self.data.holding[changed]
        self.program.set_bounds(self.hold[changed], holding + lower[changed], holding + upper[changed])
        self._range = lower.copy(), upper.copy()

    def trades_of(self, x: Floats) -> Trades:
        """Return the decision in a vector over the program's columns, without the solver's slack on its bounds."""
        face, cash = np.clip(x[self.hold] - self.data.holding, *self._range), float(x[self.cash])
        return Trades(face, cash, cash if self._seeks_cash else -float(x[self.final]))

    def add_violated_cuts(self, x: Floats) -> bool:
        """Walk this solution through every scenario, cut it off where it fails, and say whether it did."""
        if not self.uses_cuts:
            return False
        account, inflow = self.data.model_account, x[self._inflow]
        surplus = account.walk(inflow)
        discounts = account.discounts(surplus)
        tolerance = 2 * NEGLIGIBLE + ROUNDING * np.abs(inflow).sum()

        # A feasibility cut, for the worst scenario of each date that overdraws: surplus + peak_debt >= 0.
        shortfall = -(surplus.min(axis=0) + account.may_borrow * x[self.peak_debt])
        dates = np.argsort(-shortfall)[: min(np.count_nonzero(shortfall > tolerance), _CUTS_A_ROUND)]
        worst = surplus[:, dates].argmin(axis=0)
        slopes = discounts[worst] / discounts[worst, dates, None] * (np.arange(len(inflow)) <= dates[:, None])
        rows, due = self._tangents(slopes), (slopes * account.payments[worst]).sum(axis=1)
        rows[:, self.peak_debt] = account.may_borrow[dates]

        # An optimality cut: final <= min_cash + E[surplus at the horizon].
        final = account.min_cash + account.probabilities @ surplus[:, -1]
        if self._needs_final and x[self.final] > final + tolerance + _CUT_GAP * abs(final):
            slopes = account.probabilities[:, None] * discounts / discounts[:, -1:]
            row = self._tangents(slopes.sum(axis=0, keepdims=True))
            row[0, self.min_cash] += 1
            row[0, self.final] = -1
            rows, due = np.vstack([rows, row]), np.r_[due, (slopes * account.payments).sum()]
        if len(rows):
            self.add_cuts(sparse.csr_array(rows), due)
        return bool(len(rows))

    def add_cuts(self, rows: sparse.csr_array, lower: Floats) -> None:
        """Add cuts, perhaps those of a relaxation with fewer columns."""
        self.cuts.append((rows, lower))
        self.program.add_rows(rows, lower)

    def _tangents(self, slopes: Floats) -> Floats:
        """Return surpluses before the payments, as rows over the columns, from slopes of shape (cuts, dates)."""
        rows = np.zeros((len(slopes), self._inflow[-1] + 1))
        rows[:, self._inflow] = slopes
        rows[:, self.min_cash] = slopes @ (self.data.model_account.lending_growth - 1)
        return rows
