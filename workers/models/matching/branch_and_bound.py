"""HiGHS's branch and bound on the mixed-integer program, in a thread, so that its caller can stop waiting for it.

HiGHS looks at its clock only now and then, and can overrun a time limit by many seconds.
"""

import math
import queue
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from schemas.common import Floats
from workers.models.matching import model
from workers.models.matching.relaxation import Relaxation
from workers.solver.run import Run, TimeLimitError

_SECONDS_BETWEEN_LOOKS = 0.25
_TIME_SHARE = 0.95
"""HiGHS gets this much of the time that is left, so that its last bound usually arrives before the deadline."""


class News(NamedTuple):
    """What the thread has found: the trades of a better solution, a bound on the loss, or neither."""

    face: Floats | None = None
    bound: float = -math.inf
    """Infinite once it is proved that there is no plan."""


class BranchAndBound:
    """One search, for plans that spend at most `budget`.

    Given the trades of a `start`, it seeks the best plan to within `gap`. Without one, it stops at the first.
    """

    def __init__(self, lp: Relaxation, budget: float, start: Floats | None, gap: float) -> None:
        self._data, self._cuts, self._run = lp.data, list(lp.cuts), lp.run
        self._budget, self._start, self._gap = budget, start, gap
        self._news: queue.SimpleQueue[News | Exception | None] = queue.SimpleQueue()

    def until(self, deadline: float) -> Iterator[News]:
        """Yield the news, a few times a second at least, until the search ends or the monotonic clock says so."""
        threading.Thread(target=self._work, args=(deadline,), name="branch and bound").start()
        while (left := deadline - time.monotonic()) > 0 or not self._news.empty():
            try:
                news = self._news.get(timeout=min(max(left, 0), _SECONDS_BETWEEN_LOOKS))
            except queue.Empty:
                news = News()
            if isinstance(news, Exception):
                raise news
            if news is None:
                return
            yield news

    def _work(self, deadline: float) -> None:
        try:
            self._solve(Run(_TIME_SHARE * (deadline - time.monotonic()), threads=self._run.threads))
        except TimeLimitError:
            pass
        except Exception as error:
            self._news.put(error)
        self._news.put(None)

    def _solve(self, run: Run) -> None:
        milp = Relaxation(self._data, run, self._add_rules)
        program = milp.program
        program.configure(mip_rel_gap=0.0, mip_abs_gap=self._gap if self._start is not None else math.inf)
        if self._data.cash is None:
            program.set_bounds(milp.cash, -math.inf, self._budget)
        for cut in self._cuts:
            milp.add_cuts(*cut)

        start = None
        if self._start is not None:  # A solve with the holdings fixed fills in the integer variables.
            milp.restrict(self._start, self._start)
            start = fixed.x if (fixed := program.solve()).has_plan else None
        milp.restrict(*self._data.trade_range)

        def improved(event: Any) -> None:
            found = event.data_out
            self._news.put(News(milp.trades_of(np.array(found.mip_solution)).face, found.mip_dual_bound))

        program.highs.cbMipImprovingSolution.subscribe(improved)
        before = np.zeros(0)
        while (solution := program.solve(start=start)).has_plan:
            self._news.put(News(milp.trades_of(solution.x).face, solution.bound))
            if np.array_equal(solution.x, before) or not milp.add_violated_cuts(solution.x):
                return
            before = solution.x
        self._news.put(News(bound=math.inf))

    def _add_rules(self, lp: Any) -> None:
        """No purchase can cost more than the budget and all sales, less what must stay on the account today."""
        data, account = self._data, self._data.account
        proceeds = np.maximum(data.settlement(data.trade_range[0]), 0).sum()
        spendable = max(self._budget + proceeds - account.payments[:, 0].max() - account.min_cash, 0)
        model.add_trade_rules(
            lp, data, data.rules.without_fine_lots(), np.minimum(spendable / data.buy_price, data.trade_range[1])
        )
