"""The efficient frontier of the plans found so far, and the best convex combination, or mix, of two of them.

Mixing holdings can only save trading costs and spreads. So a mix keeps every limit that both plans keep, and its mean
and its CVaR are at least the mix of theirs.
"""

import itertools
import math
from dataclasses import dataclass

from schemas.common import Floats
from workers.models.cash.audit import Ledger, max_violation, replay
from workers.models.cash.data import CashData
from workers.solver.run import Run

NEAR_ENOUGH = 2e-5
"""By this much the highest mean may miss a target. It is well within what the audit allows."""

_MAX_BYTES = 400e6
"""The memory that the holdings of all kept plans may take."""
_MAX_VIOLATION = 1e-7
"""A tenth of what the check allows, which leaves room for the rounding of a mix."""
_REMIXES, _ON_TARGET = 4, 1e-5
"""A mix is moved towards the safer plan at most so often, or until its mean is this close to the target."""


@dataclass(frozen=True)
class Candidate:
    """A feasible plan: its holdings, shape (decision nodes, assets), and the mean and CVaR of its final wealth."""

    hold: Floats
    mean: float
    cvar: float

    def value(self, weight: float) -> float:
        """Return the objective that puts this weight on the mean, and the rest on the CVaR."""
        return (1 - weight) * self.cvar + weight * self.mean


@dataclass(frozen=True)
class Mix:
    """The mix of two neighbouring plans whose mean is the target, or the safest plan mixed with itself."""

    poorer: Candidate
    richer: Candidate
    target: float

    @property
    def price(self) -> float:
        """The CVaR given up for a unit of the mean."""
        gain = self.richer.mean - self.poorer.mean
        return (self.poorer.cvar - self.richer.cvar) / gain if gain else 0.0

    @property
    def cvar(self) -> float:
        """The same mix of the two CVaRs, which the mixed plan reaches at least."""
        return self.poorer.cvar - self.price * max(self.target - self.poorer.mean, 0)

    def ledger(self, data: CashData, run: Run) -> Ledger:
        """Return the ledger of the mixed holdings.

        What the mix saves lifts its mean above the target. While time allows, further mixes spend that on safety.
        """
        if self.poorer is self.richer:
            return replay(data, self.richer.hold)
        hold, mean = self.richer.hold - self.poorer.hold, self.richer.mean
        for _ in range(_REMIXES):
            hold *= (self.target - self.poorer.mean) / (mean - self.poorer.mean)
            hold += self.poorer.hold
            ledger = replay(data, hold)
            if ledger.mean - self.target <= _ON_TARGET or run.remaining <= 0:
                break
            hold, mean = hold - self.poorer.hold, ledger.mean
        return ledger


class Frontier:
    """The plans that no mix of others beats, by rising mean and so by falling CVaR."""

    def __init__(self, data: CashData) -> None:
        self._data = data
        self._plans: list[Candidate] = []

    def best_value(self, weight: float) -> float:
        """Return the incumbent's value at this weight on the mean, or -inf without a plan."""
        return max((plan.value(weight) for plan in self._plans), default=-math.inf)

    def best(self, weight: float) -> Candidate:
        """Return the incumbent: the best plan at this weight on the mean."""
        return max(self._plans, key=lambda plan: plan.value(weight))

    def add(self, ledger: Ledger, target: float) -> None:
        """Add a plan if it is feasible, and keep only the upper hull of (mean, CVaR).

        If memory is short, the plans farthest from the target go.
        """
        if max_violation(self._data, ledger) > _MAX_VIOLATION:
            return
        kept: list[Candidate] = []
        new = Candidate(ledger.hold, ledger.mean, ledger.cvar)
        for plan in sorted([*self._plans, new], key=lambda plan: (plan.mean, plan.cvar)):
            while kept and (
                kept[-1].cvar <= plan.cvar
                or (len(kept) > 1 and kept[-1].cvar <= Mix(kept[-2], plan, kept[-1].mean).cvar)
            ):
                kept.pop()
            kept.append(plan)
        while len(kept) > 2 and len(kept) * ledger.hold.nbytes > _MAX_BYTES:
            below = sum(plan.mean < target for plan in kept)
            kept.pop(0 if 2 * below > len(kept) else -1)
        self._plans = kept

    def mix(self, target: float) -> Mix | None:
        """Return the safest mix that meets the target, or None if no plan does."""
        highest = self.best_value(1)
        if not self._plans or highest < target - NEAR_ENOUGH:
            return None
        pairs = itertools.pairwise([self._plans[0], *self._plans])
        return Mix(*next(pair for pair in pairs if pair[1].mean >= min(target, highest)), min(target, highest))
