"""The best plan for each target on a tree too large for one LP.

For a weight on the mean, dual dynamic programming gives a bound and a policy, which is followed through every scenario
to make a plan. The two plans on either side of the target mix to meet it, and their trade-off is the next weight.
"""

import contextlib
import math
from collections.abc import Sequence

from schemas.errors import RefusalError
from workers.models.cash.answer import Answer, conflict
from workers.models.cash.audit import Ledger
from workers.models.cash.data import CashData
from workers.models.cash.sddp.mixing import NEAR_ENOUGH, Mix
from workers.models.cash.sddp.search import Bound, NoPlanError, Search, UnboundedError
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError

OPTIMAL_GAP = 1e-6
GOOD_ENOUGH = ((0.0, 0.9 * OPTIMAL_GAP), (8.0, 1e-4), (30.0, 1e-3))
"""After this much work in all, this gap ends the search."""

_MAX_ROUNDS = 200
_REACH = 1000
_TOO_FAR = f"securities worth over {_REACH:,} times today's wealth, the largest payment and the target"


class SddpSolver:
    def __init__(self, data: CashData, run: Run, all_sold: Ledger, targets: Sequence[float | None]) -> None:
        self.data, self.run, self._all_sold = data, run, all_sold
        self.search = Search(data, _REACH * max(data.typical_amount, *(target or 0 for target in targets)), run)
        self.search.plans.add(all_sold, 0)
        self._safest: Answer | None = None

    def best_plan(self, target: float | None) -> Answer:
        least = -math.inf if target is None else target
        if self._safest and self._safest.meets(least):
            return self._safest
        mix = None
        with self.run.phase("solve"):
            try:
                if not self._can_reach(least):
                    return Answer("INFEASIBLE")
                mix = self._close_gap()
                if not mix.price:
                    self._safest = self._answer(self._second_pass(mix))
                    return self._safest
            except UnboundedError:
                return Answer("UNBOUNDED")
            except TimeLimitError:
                if not (mix := self.search.plans.mix(least)):
                    raise
            return self._answer(mix)

    def max_expected_wealth(self) -> float:
        """The highest target that can be met: -inf if the other limits cannot hold, inf if any can be met."""
        search = self.search
        try:
            with self.run.phase("solve"):
                for _ in range(_MAX_ROUNDS):
                    if 1 in search.bounds and search.bounds[1].value - search.plans.best_value(1) <= self._tolerance:
                        break
                    search.improve(1, 0)
        except UnboundedError:
            return math.inf
        except NoPlanError:
            return -math.inf
        return math.inf if search.bounds[1].is_held_back else search.plans.best_value(1)

    def conflict(self, target: float | None) -> list[str]:
        def can_reach(data: CashData, least: float) -> bool:
            planner = self if data is self.data else SddpSolver(data, self.run, self._all_sold, [target])
            try:
                return planner._can_reach(least)
            except (UnboundedError, RefusalError):
                return True

        with self.run.phase("solve"):
            return conflict(self.data, target, can_reach)

    @property
    def _tolerance(self) -> float:
        return max(gap for work, gap in GOOD_ENOUGH if self.search.policy.work >= work) * self.data.gap_unit

    def _can_reach(self, target: float) -> bool:
        """Maximise the mean until a plan meets the target, or the bound falls short of it."""
        search = self.search
        search.target = target
        with contextlib.suppress(NoPlanError):
            for _ in range(_MAX_ROUNDS):
                if search.plans.mix(target):
                    return True
                if 1 in search.bounds and search.bounds[1].value < target - NEAR_ENOUGH / 2:
                    if search.bounds[1].is_held_back and self.max_expected_wealth() == math.inf:
                        raise RefusalError("spec.target_wealth", f"Only {_TOO_FAR} could meet it. Lower it.")
                    return False
                search.improve(1, 0)
            raise SolverError("neither a plan nor proof that there is none")
        return False

    def _close_gap(self) -> Mix:
        search, data, rounds = self.search, self.data, 0
        while True:
            mix = search.plans.mix(search.target)
            assert mix is not None
            gap, rounds = search.proof.on_cvar(search.target) - mix.cvar, rounds + 1
            self.run.log(f"CVaR {mix.cvar * data.unit:.8g}, gap {gap / data.gap_unit:.2e}\n")
            if gap <= self._tolerance or rounds > _MAX_ROUNDS:
                return mix
            weight = self._next_weight(mix, gap)
            search.improve(weight, (1 - weight) * self._tolerance / 2)

    def _next_weight(self, mix: Mix, gap: float) -> float:
        """The trade-off between the mixed plans. It stays above 0, so that no money is thrown away outside the tail."""
        search = self.search
        if search.weight < 1:
            # New cuts cost a few passes, so the old weight stays while its bound could close most of the gap.
            at_best = Bound(search.weight, search.plans.best_value(search.weight)).on_cvar(search.target)
            if at_best - mix.cvar <= 0.3 * gap:
                return search.weight
        # Far above the right price, plans borrow all they can, and the way back is slow. So at most double it.
        price = min(mix.price, max([1, *(2 * tried / (1 - tried) for tried in search.bounds if tried < 1)]))
        least = min(0.01, 0.1 * gap / (mix.richer.mean - mix.cvar + gap)) if math.isfinite(gap) else 0.01
        return max(price / (1 + price), least)

    def _second_pass(self, safest: Mix) -> Mix:
        """The gap hardly feels what is thrown away outside the tail. Settle that too, and take it if it is as safe."""
        search = self.search
        if search.weight == 1:
            return safest
        search.polish(1e-4 * search.weight * self.data.gap_unit)
        richest, bound = search.plans.best(search.weight), search.proof.on_cvar(search.target)
        is_as_safe = richest.cvar >= min(bound - self._tolerance, safest.cvar)
        return Mix(richest, richest, richest.mean) if is_as_safe and richest.mean >= search.target else safest

    def _answer(self, mix: Mix) -> Answer:
        proof, ledger = self.search.proof, mix.ledger(self.data, self.run)
        if proof.is_held_back and not self.run.cut_short:
            self.run.warn("NO_BOUND", f"Plans with {_TOO_FAR} were not searched, and may be better.")
        bound = math.inf if proof.is_held_back else proof.on_cvar(self.search.target)
        prices = {
            "target_wealth": 0.0 - mix.price,
            "borrowing_limit": proof.credit_price,
            "max_equity_share": self.search.equity_cap_price,
        }
        is_optimal = bound - ledger.cvar <= OPTIMAL_GAP * self.data.gap_unit
        return Answer("OPTIMAL" if is_optimal else "FEASIBLE", ledger, bound, prices)
