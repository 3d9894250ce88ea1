"""Plans and bounds for `(1 - weight) cvar + weight mean`, one weight at a time, by dual dynamic programming."""

import math
from dataclasses import dataclass, replace

import numpy as np

from schemas.common import Floats
from workers.models.cash.audit import replay
from workers.models.cash.data import CashData
from workers.models.cash.sddp import model
from workers.models.cash.sddp.mixing import Plans
from workers.models.cash.sddp.model import CASH, CREDIT, REACH
from workers.solver.run import Run

_MAX_PASSES = 30


class NoPlanError(Exception):
    """The limits cannot hold, whatever the target."""


class UnboundedError(Exception):
    """A multiple of some plan is as good as one likes."""


@dataclass(frozen=True)
class Bound:
    """No plan within the reach has a higher value, at this weight."""

    weight: float
    value: float
    credit_price: float = 0.0
    is_held_back: bool = False
    """Whether the value would be markedly higher with twice the reach."""

    def on_cvar(self, target: float) -> float:
        """A plan's mean is at least the target, and at least its CVaR."""
        if self.weight == 1 or target <= self.value:
            return self.value
        return (self.value - self.weight * target) / (1 - self.weight)


class Search:
    """`reach` is the most that the securities at a node may be worth. `target` is the mean that matters just now."""

    def __init__(self, data: CashData, reach: float, run: Run) -> None:
        self.data, self.run, self._reach = data, run, reach
        with run.phase("build"):
            self.policy = model.policy(data, reach, run)
        self.plans = Plans(data)
        self.bounds: dict[float, Bound] = {}
        self.target = -math.inf
        self.weight = math.nan
        self.equity_cap_price = 0.0
        self._trials = self.policy.trial_points()
        self._whole_work = 0.0
        self._sample = min(600, 2400 // (1 + len(data.assets)) + 20)

    @property
    def proof(self) -> Bound:
        """The bound that says most about the CVaR at the target."""
        return min(self.bounds.values(), key=lambda bound: bound.on_cvar(self.target), default=Bound(0, math.inf))

    def improve(self, weight: float, tolerance: float) -> None:
        """Add cuts until the bound is near the best plan's value, or the policy seems well ahead of it."""
        self._set_weight(weight)
        started = self.policy.work
        for _ in range(_MAX_PASSES):
            bound = self._note_bound()
            lead = bound - self.plans.best_value(weight)
            if lead <= tolerance:
                return
            share = 0.3 if self.policy.work - started >= self._whole_work else 0.05
            if self._sampled_pass() <= share * min(lead, max(abs(bound), 0.1 * self.data.typical_amount)):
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
            self._trials = self.policy.trial_points()
        for last in self.policy.stages[-1]:
            last.model.weight = weight
        self.policy.restart(self._trials)
        self.weight = weight

    def _sampled_pass(self) -> float:
        """Returns an estimate of how far the policy's value lies below the bound."""
        taken = self.policy.forward(self._sample)
        self.policy.backward(taken, self._sample // 3)
        return taken.excess if taken.is_feasible else math.inf

    def _whole_pass(self) -> None:
        """Follow the policy through every scenario, and keep the plan that this makes."""
        data, started = self.data, self.policy.work
        taken = self.policy.forward()
        self._whole_work = self.policy.work - started
        hold = np.concatenate([visit.outgoing[:, :CASH] for visit in taken.visits])
        hold[hold < 1e-9] = 0
        if data.has_equity:
            hold[:, -1] /= data.price[: data.decision_count, -1]
        if taken.is_feasible:
            self.plans.add(replay(data, hold), self.target)
            self._check_is_bounded(hold)
        if taken.is_feasible and self.weight < 1:
            # The cap is a coefficient, so its price is each node's dual times the value that it multiplies.
            duals = np.concatenate([visit.price for visit in taken.visits]) * data.tree.probability[: len(hold)]
            self.equity_cap_price = max(float(duals @ data.securities(hold)), 0) / (1 - self.weight)
        self.policy.backward(taken, self._sample // 3)
        self._note_bound()

    def _note_bound(self) -> float:
        slope, unit = self.policy.bound(), self.data.unit
        if slope is None:
            raise NoPlanError
        value = float(slope @ self.policy.start)
        if self.weight not in self.bounds or value < self.bounds[self.weight].value:
            credit_price = max(float(slope[CREDIT]), 0) / (1 - self.weight or 1)
            is_held_back = bool(slope[REACH] * self._reach > 1e-3 * self.data.gap_unit)
            self.bounds[self.weight] = Bound(self.weight, value, credit_price, is_held_back)
        mix = self.plans.mix(self.target)
        self.run.progress(objective=mix.cvar * unit if mix else None, bound=self.proof.on_cvar(self.target) * unit)
        return value

    def _check_is_bounded(self, hold: Floats) -> None:
        """If a plan's later trades gain in the tail with no money at all, any multiple can be added to any plan."""
        data = self.data
        if data.borrowing_limit is None and hold.max(initial=0) > self._reach / 100:
            penniless = replace(data, cash=0.0, holding=0 * data.holding, due=0 * data.due)
            if replay(penniless, np.vstack([0 * hold[0], hold[1:]])).cvar > 1e-9 * self._reach:
                raise UnboundedError
