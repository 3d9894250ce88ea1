"""Plans and bounds for `(1 - weight) cvar + weight mean`, one weight at a time, by the passes of SDDP."""

import math
from dataclasses import dataclass, field

import numpy as np

from schemas.common import Floats
from schemas.results import MAX_GAP
from workers.models.cash.audit import max_violation, most_liquid, replay, without_rounding
from workers.models.cash.data import CashData
from workers.models.cash.sddp import model
from workers.models.cash.sddp.mixing import Frontier
from workers.solver.program import SolverError
from workers.solver.run import Run
from workers.solver.tolerances import NEGLIGIBLE

_MAX_PASSES = 30
"""After so many sampled passes, a whole one shows where the policy really stands."""
_MAX_SAMPLE, _SAMPLE_ENTRIES, _MIN_SAMPLE = 600, 2400, 20
"""A sampled pass visits fewer nodes a stage the more assets there are, since each pivot then costs more."""
_NODES_PER_CUT = 3
"""A backward pass cuts at one in so many of the sampled nodes."""
_EARLY_SHARE, _LATE_SHARE = 0.05, 0.3
"""A whole pass is made once the policy seems within this share of the gap: the larger, if sampling has cost as much."""
_MIN_BOUND_SIZE = 0.1
"""That gap counts as at most the bound itself, or this share of the money at stake, as the first plans are far off."""
_REACH_SHARE = 0.1
"""A trace of the cap on leverage stays far below this share of the gap, and a cap that binds comes to all of it."""
_LEVERAGED = 0.01
"""A plan that holds this share of the reach is tested for a direction that gains without limit."""


class NoPlanError(Exception):
    """The limits cannot hold, whatever the target."""


class UnboundedError(Exception):
    """A multiple of some plan is as good as one likes."""


@dataclass(frozen=True)
class Bound:
    """An upper bound on the value, at one weight, of every plan within the reach."""

    weight: float
    value: float
    shadow_prices: dict[str, float] = field(default_factory=dict)
    owed_to_reach: float = 0.0
    """By how much the bound would rise with twice the reach."""

    def on_cvar(self, target: float) -> float:
        """Return the bound on the CVaR that follows, since a plan's mean is at least the target and its own CVaR."""
        if self.weight == 1 or target <= self.value:
            return self.value
        return (self.value - self.weight * target) / (1 - self.weight)


class Search:
    """A policy, with the plans and the bounds that it has given so far.

    `reach` is the most that the securities at a node may be worth. `target` is the mean that matters just now.
    """

    def __init__(self, data: CashData, reach: float, run: Run) -> None:
        self.data, self.run, self._reach = data, run, reach
        with run.phase("build"):
            self._layout = model.StateLayout(data, reach)
            self.policy = model.policy(data, self._layout, run)
        self.plans = Frontier(data)
        self.plans.add(most_liquid(data), 0)
        self.bounds: dict[float, Bound] = {}
        self.target = -math.inf
        self.weight = math.nan
        self.equity_cap_price = 0.0
        self._trial_points = self.policy.trial_points()
        self._whole_work = 0.0
        self._sample = min(_MAX_SAMPLE, _SAMPLE_ENTRIES // (1 + len(data.assets)) + _MIN_SAMPLE)

    @property
    def proof(self) -> Bound:
        """The bound that says most about the CVaR at the target."""
        return min(self.bounds.values(), key=lambda bound: bound.on_cvar(self.target), default=Bound(0, math.inf))

    def is_held_back(self, bound: Bound) -> bool:
        """Whether the cap on leverage binds, so that better plans may lie beyond the reach.

        Early cuts leave a trace of the cap in every bound, which fades faster than the gap. So the cap counts if the
        incumbent leans on it, or if it accounts for a real part of the gap.
        """
        if bound.owed_to_reach <= NEGLIGIBLE * self.data.typical_amount:
            return False
        gap = bound.value - self.plans.best_value(bound.weight)
        return not math.isfinite(gap) or bound.owed_to_reach > _REACH_SHARE * gap or self.leans_on_reach(bound.weight)

    def leans_on_reach(self, weight: float) -> bool:
        """Whether the incumbent at this weight holds over half of what the cap on leverage allows, at some node."""
        return bool(self.data.securities(self.plans.best(weight).hold).max() > self._reach / 2)

    def improve(self, weight: float, tolerance: float) -> None:
        """Add cuts until the bound is near the best plan's value, or the policy seems well ahead of it."""
        self._set_weight(weight)
        started = self.policy.work
        for _ in range(_MAX_PASSES):
            bound = self._note_bound()
            lead = bound - self.plans.best_value(weight)
            if lead <= tolerance:
                return
            share = _LATE_SHARE if self.policy.work - started >= self._whole_work else _EARLY_SHARE
            if self._sampled_pass() <= share * min(lead, max(abs(bound), _MIN_BOUND_SIZE * self.data.typical_amount)):
                break
        self._whole_pass()

    def polish(self, tolerance: float) -> None:
        """Add cuts until the policy seems this near its bound, whatever plans there are."""
        for _ in range(_MAX_PASSES):
            if self._sampled_pass() <= tolerance:
                break
        self._whole_pass()

    def _set_weight(self, weight: float) -> None:
        if weight == self.weight:
            return
        self.run.log(f"Making cuts for a weight of {weight:.6f} on the mean\n")
        if self.weight < 1:  # At 1 the tail counts for nothing, so those states are no guide for another weight.
            self._trial_points = self.policy.trial_points()
        for last in self.policy.stages[-1]:
            last.model.weight = weight
        self.policy.restart(self._trial_points)
        self.weight = weight

    def _sampled_pass(self) -> float:
        """Make a forward and a backward pass on a sample, and estimate how far the policy lies below the bound."""
        taken = self.policy.forward(self._sample)
        self.policy.backward(taken, self._sample // _NODES_PER_CUT)
        return taken.excess if taken.is_feasible else math.inf

    def _whole_pass(self) -> None:
        """Follow the policy through every scenario, and keep the plan that this makes."""
        data, started = self.data, self.policy.work
        taken = self.policy.forward()
        self._whole_work = self.policy.work - started
        hold = np.concatenate([visit.outgoing[:, self._layout.holdings] for visit in taken.visits])
        if data.has_equity:
            hold[:, -1] /= data.price[: data.decision_count, -1]
        if taken.is_feasible:
            self.plans.add(replay(data, without_rounding(data, hold)), self.target)
            self._check_is_bounded(hold)
        if taken.is_feasible and self.weight < 1:
            # The cap is a coefficient, so its price is each node's dual times the value that it multiplies.
            duals = np.concatenate([visit.price for visit in taken.visits]) * data.tree.probability[: len(hold)]
            self.equity_cap_price = max(float(duals @ data.securities(hold)), 0) / (1 - self.weight)
        self.policy.backward(taken, self._sample // _NODES_PER_CUT)
        self._note_bound()

    def _note_bound(self) -> float:
        """Return the root's bound at the current weight, and keep it if it is the best so far."""
        slope, unit = self.policy.bound(), self.data.unit
        value = -math.inf if slope is None else float(slope @ self.policy.start)
        incumbent = self.plans.best_value(self.weight)
        if value < incumbent - MAX_GAP * max(abs(incumbent), self.data.typical_amount):
            raise SolverError("a bound below the value of a plan")
        if slope is None:
            raise NoPlanError
        if self.weight not in self.bounds or value < self.bounds[self.weight].value:
            prices = {name: float(slope[place]) / (1 - self.weight or 1) for name, place in self._layout.limits.items()}
            self.bounds[self.weight] = Bound(self.weight, value, prices, float(slope[self._layout.reach]) * self._reach)
        mix = self.plans.mix(self.target)
        self.run.progress(objective=mix.cvar * unit if mix else None, bound=self.proof.on_cvar(self.target) * unit)
        return value

    def _check_is_bounded(self, hold: Floats) -> None:
        """Raise UnboundedError if a plan's later trades are a ray, which keeps the limits and gains from nothing."""
        if self.data.borrowing_limit is None and hold.max(initial=0) > _LEVERAGED * self._reach:
            penniless = self.data.without_money()
            ray = replay(penniless, without_rounding(penniless, np.vstack([0 * hold[0], hold[1:]])))
            is_allowed = max_violation(penniless, ray) <= NEGLIGIBLE and self.plans.mix(-math.inf)
            if is_allowed and ray.cvar > NEGLIGIBLE * self._reach:
                raise UnboundedError
