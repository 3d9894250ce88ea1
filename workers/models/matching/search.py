"""The best plan under the rules on trades: diving for an incumbent, and then branch and bound."""

import contextlib
import math
import time
from collections.abc import Iterator

import numpy as np

from schemas.results import MAX_GAP, MAX_VIOLATION
from workers.models.matching import audit, diving
from workers.models.matching.audit import Ledger
from workers.models.matching.branch_and_bound import BranchAndBound
from workers.models.matching.relaxation import Relaxation, Trades
from workers.solver.program import SolverError
from workers.solver.run import TimeLimitError
from workers.solver.scaling import TYPICAL_SIZE
from workers.solver.tolerances import NEGLIGIBLE

_BUDGET_MULTIPLE = 100
"""Branch and bound needs a cap on each purchase. Until a plan gives one, it is this times the problem's own size."""


class Search:
    """The incumbent and the bound of one problem. `relaxed` is the optimum of `lp`, and must be its last solve."""

    def __init__(self, lp: Relaxation, relaxed: Trades, seconds: float) -> None:
        self.lp, self.data, self.run = lp, lp.data, lp.run
        self.best: Ledger | None = None
        self.bound = lp.solution.bound
        """No plan has a lower loss. It is infinite once it is proved that there is no plan."""
        self._relaxed = relaxed
        self._seconds, self._deadline = seconds, time.monotonic() + seconds

    def dive(self) -> None:
        """Find a plan quickly, if diving can. Without rules on trades, the LP's optimum is that plan."""
        if not self.data.is_discrete:
            self.best = audit.settled(self.data, self._relaxed.face, self._relaxed.cash)
            return
        with self._keeping_the_incumbent():
            for trades in diving.candidates(self.lp, self._relaxed):
                self.offer(trades)
                if self.best and time.monotonic() > self._deadline:
                    return

    def branch(self) -> None:
        """Search until there is a plan or a proof that there is none, and then improve the plan until the deadline."""
        with self._keeping_the_incumbent():
            if self.best is None:
                self._find_any_plan()
            if not self.is_settled and self._seconds_left > 0:
                self._follow(time.monotonic() + self._seconds_left)
            if not self.is_settled and self._deadline - time.monotonic() > self.run.remaining:
                self.run.out_of_time()

    def offer(self, trades: Trades | None) -> None:
        """Make these trades the incumbent, if they are better than it and pass the check."""
        if trades is not None:
            ledger = audit.settled(self.data, trades.face, trades.cash)
            is_better = self.best is None or ledger.loss < self.best.loss
            if is_better and audit.max_violation(self.data, ledger) <= MAX_VIOLATION:
                self.best = ledger
        if self.best:
            sign = self.data.unit if self.data.cash is None else -self.data.unit
            used = 1 - (self._deadline - time.monotonic()) / self._seconds if self._seconds else 1.0
            self.run.progress(min(used, 1.0), objective=sign * self.best.loss, bound=sign * self.bound)

    def proves_more_than(self, loss: float) -> bool:
        """Return whether every plan has a higher loss than this, by more than the solver's tolerances."""
        return self.bound > loss + self._gap

    @property
    def budget(self) -> float:
        """The most cash that a plan worth finding can use."""
        if self.data.cash is not None:
            return self.data.cash
        if self.best:
            return self.best.cash + NEGLIGIBLE
        smallest_trades = np.maximum(self.data.rules.min_trade, self.data.rules.lot) * self.data.buy_price
        return _BUDGET_MULTIPLE * max(abs(self._relaxed.cash), TYPICAL_SIZE, float(smallest_trades.max()))

    @property
    def _gap(self) -> float:
        """The distance from the bound that counts as optimal, with a tenth to spare for making the plan exact."""
        return 0.9 * MAX_GAP * audit.gap_base(self.data, self.best) if self.best else 0.0

    @property
    def is_settled(self) -> bool:
        """Whether there is no plan left to improve."""
        return self.best is None or not self.data.is_discrete or self.best.loss - self.bound <= self._gap

    @property
    def _seconds_left(self) -> float:
        return min(self._deadline - time.monotonic(), self.run.remaining)

    def _find_any_plan(self) -> None:
        self._follow(time.monotonic() + self.run.remaining)
        if self.best is None and self.bound < math.inf:
            if self.run.remaining < 0.1 * self.run.time_limit:
                raise self.run.out_of_time()
            raise SolverError("a plan that keeps the lots only to its tolerance", "Ease the limits that are tightest.")

    def _follow(self, deadline: float) -> None:
        start = self.best.face if self.best else None
        with self.run.phase("solve"):
            for news in BranchAndBound(self.lp, self.budget, start, self._gap).until(deadline):
                # Under an incumbent's budget, "no plan" is only HiGHS's tolerance at work.
                if news.bound < math.inf or self.best is None:
                    self.bound = max(self.bound, news.bound)
                self.offer(None if news.face is None else diving.made_exact(self.lp, news.face))

    @contextlib.contextmanager
    def _keeping_the_incumbent(self) -> Iterator[None]:
        """Once there is a plan, running out of time or a failing solver only ends the search for a better one."""
        try:
            yield
        except (TimeLimitError, SolverError):
            if self.best is None:
                raise
