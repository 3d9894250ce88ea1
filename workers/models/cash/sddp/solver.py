"""The best plan for each target on a tree too large for one LP.

For a weight on the mean, SDDP gives a bound and a policy, which is followed through every scenario
to make a plan. The two plans on either side of the target mix to meet it, and their trade-off is the next weight.
"""

import contextlib
import math

from schemas.errors import RefusalError
from schemas.results import MAX_GAP
from workers.models.cash.answer import Answer
from workers.models.cash.data import CashData
from workers.models.cash.sddp.mixing import NEAR_ENOUGH, Mix
from workers.models.cash.sddp.search import Bound, NoPlanError, Search, UnboundedError
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError

GOOD_ENOUGH = ((0.0, 0.9 * MAX_GAP), (8.0, 1e-4), (30.0, 1e-3))
"""After this much work in all, this gap ends the search."""

_MAX_ROUNDS = 200
"""A search that has not ended after so many whole passes has stalled."""
_MAX_DOUBTS = 2
"""A bound that leans on the cap on leverage gets so many further rounds in which to shake it off."""
_REACH = 1000
"""The cap on leverage, as a multiple of the money at stake. A larger one would cost the cuts their last digits."""
_STAY_SHARE = 0.3
"""New cuts cost a few passes, so the weight stays while its bound could leave less than this share of the gap."""
_MIN_WEIGHT, _MIN_WEIGHT_SHARE = 0.01, 0.1
"""The mean keeps this weight, or a smaller one that can cost no more than this share of the gap."""
_POLISH = 1e-4
"""The second pass ends when the mean seems this near its best, as a share of the money at stake."""
_TOO_FAR = f"securities worth over {_REACH:,} times today's wealth, the largest payment and the target"


class SddpSolver:
    """Plans by stochastic dual dynamic programming. All targets share its plans and bounds."""

    def __init__(self, data: CashData, run: Run, highest_target: float) -> None:
        self.data, self.run = data, run
        self.search = Search(data, _REACH * max(data.typical_amount, highest_target), run)
        self._safest: Answer | None = None

    def best_plan(self, target: float, *, with_prices: bool = False) -> Answer:
        """Return the best plan found whose mean is at least the target. Its shadow prices cost nothing."""
        if self._safest and self._safest.meets(target):
            return self._safest
        mix = None
        with self.run.phase("solve"):
            try:
                if not self._can_reach(target):
                    return Answer("INFEASIBLE")
                mix = self._close_gap()
                if not mix.price:
                    self._safest = self._answer(self._second_pass(mix))
                    return self._safest
            except UnboundedError:
                return Answer("UNBOUNDED")
            except TimeLimitError:
                if not (mix := self.search.plans.mix(target)):
                    raise
            return self._answer(mix)

    def max_expected_wealth(self) -> float:
        """Return the highest target that can be met: -inf if the other limits cannot hold, inf if any can be met."""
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
        return math.inf if search.is_held_back(search.bounds[1]) else search.plans.best_value(1)

    def can_reach(self, target: float, looser: CashData) -> bool:
        """Whether some plan has this mean under the limits of `looser`, which is `data` or a copy with fewer."""
        solver = self if looser is self.data else SddpSolver(looser, self.run, target)
        with self.run.phase("solve"):
            try:
                return solver._can_reach(target)
            except (UnboundedError, RefusalError):
                return True

    @property
    def _tolerance(self) -> float:
        return max(gap for work, gap in GOOD_ENOUGH if self.search.policy.work >= work) * self.data.typical_amount

    def _can_reach(self, target: float) -> bool:
        """Maximise the mean until a plan meets the target, or the bound falls short of it."""
        search = self.search
        search.target = target
        with contextlib.suppress(NoPlanError):
            for _ in range(_MAX_ROUNDS):
                if search.plans.mix(target):
                    return True
                if 1 in search.bounds and search.bounds[1].value < target - NEAR_ENOUGH / 2:
                    if search.is_held_back(search.bounds[1]) and self.max_expected_wealth() == math.inf:
                        raise RefusalError("spec.target_wealth", f"Only {_TOO_FAR} could meet it. Lower it.")
                    return False
                search.improve(1, 0)
            raise SolverError("neither a plan nor proof that there is none")
        return False

    def _close_gap(self) -> Mix:
        """Improve plans and bounds until the mix that meets the target is good enough, and return it."""
        search, data, rounds, doubts = self.search, self.data, 0, 0
        while True:
            mix = search.plans.mix(search.target)
            assert mix is not None
            gap, rounds = search.proof.on_cvar(search.target) - mix.cvar, rounds + 1
            self.run.log(f"CVaR {mix.cvar * data.unit:.8g}, gap {gap / data.typical_amount:.2e}\n")
            if gap <= self._tolerance and doubts < _MAX_DOUBTS and self._is_in_doubt():
                doubts += 1
                search.improve(search.proof.weight, 0)
                continue
            if gap <= self._tolerance or rounds > _MAX_ROUNDS:
                return mix
            weight = self._next_weight(mix, gap)
            search.improve(weight, (1 - weight) * self._tolerance / 2)

    def _is_in_doubt(self) -> bool:
        """Whether the bound leans on the cap on leverage although no plan does."""
        proof = self.search.proof
        return self.search.is_held_back(proof) and not self.search.leans_on_reach(proof.weight)

    def _next_weight(self, mix: Mix, gap: float) -> float:
        """Return the trade-off between the mixed plans, kept above 0 so that nothing is wasted outside the tail."""
        search = self.search
        if search.weight < 1:
            at_best = Bound(search.weight, search.plans.best_value(search.weight)).on_cvar(search.target)
            if at_best - mix.cvar <= _STAY_SHARE * gap:
                return search.weight
        # Far above the right price, plans borrow all they can, and the way back is slow. So at most double it.
        price = min(mix.price, max([1, *(2 * tried / (1 - tried) for tried in search.bounds if tried < 1)]))
        harmless = _MIN_WEIGHT_SHARE * gap / (mix.richer.mean - mix.cvar + gap) if math.isfinite(gap) else 1
        return max(price / (1 + price), min(_MIN_WEIGHT, harmless))

    def _second_pass(self, safest: Mix) -> Mix:
        """Return a plan with a higher mean if it is as safe. The gap hardly feels what is lost outside the tail."""
        search = self.search
        if search.weight == 1 or search.is_held_back(search.proof):
            return safest
        search.polish(_POLISH * search.weight * self.data.typical_amount)
        richest, bound = search.plans.best(search.weight), search.proof.on_cvar(search.target)
        is_as_safe = richest.cvar >= min(bound - self._tolerance, safest.cvar)
        return Mix(richest, richest, richest.mean) if is_as_safe and richest.mean >= search.target else safest

    def _answer(self, mix: Mix) -> Answer:
        proof, ledger = self.search.proof, mix.ledger(self.data, self.run)
        is_held_back = self.search.is_held_back(proof)
        if is_held_back and not self.run.cut_short:
            self.run.warn("NO_BOUND", f"Plans with {_TOO_FAR} were not searched, and may be better.")
        bound = math.inf if is_held_back else proof.on_cvar(self.search.target)
        prices: dict[str, float | None] = {
            "target_wealth": -mix.price,
            "max_equity_share": self.search.equity_cap_price,
        }
        prices |= proof.shadow_prices
        is_optimal = bound - ledger.cvar <= MAX_GAP * max(self.data.typical_amount, abs(ledger.cvar))
        return Answer("OPTIMAL" if is_optimal else "FEASIBLE", ledger, bound, prices)
