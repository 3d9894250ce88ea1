"""The global optimum, by adaptive refinement of a piecewise-linear relaxation.

Pieces that lie under the curves give a lower bound, and the exact cost of the incumbent an upper one. Pieces in use are
split until the two meet. A piece may span many price levels, so a program grows with the logarithm of the number of
bids. Linear programs often suffice; binaries and whole units come after.

Amounts far beyond the needs, as on a step that stands for unlimited demand, would spoil the programs' scale. So pieces
end at a reach, and one linear program bounds all plans beyond it. The reach grows if those could be better.
"""

import itertools
import math
from collections.abc import Iterator

from schemas.common import Floats
from schemas.results import MAX_GAP, MAX_VIOLATION
from workers.models.debt.audit import IssuancePlan, audit
from workers.models.debt.model import Baselines
from workers.models.debt.relaxation.partition import Partition
from workers.models.debt.relaxation.pieces import Approximation, Grid
from workers.models.debt.relaxation.program import Place, Relaxation
from workers.models.debt.relaxation.repair import FINEST_STEP, repaired, snapped
from workers.models.debt.relaxation.risk_cuts import RiskCuts
from workers.models.debt.relaxation.state import SearchState
from workers.solver.program import SolverError

_COARSE_UNIT = 1e-5
"""Of the problem's size. Rounding to a larger unit costs more than the gap, so it is never left to the end."""
_MAX_GRID_STEPS = 2**30
"""HiGHS counts in 32 bits, so a bond with more units than this is rounded afterwards."""
_MANY_PIECES = 80
"""From this many, a program with binaries costs more than the small ones that may spare it."""
_ROUNDS_BEFORE_STALL = 5
"""The first rounds split pieces of many levels, and may leave the bound as it was."""
_STALL = 0.03
"""A linear program that closes less than this share of the gap leaves the rest to binaries."""
_MAX_GAP_FACTOR = 1e9
"""Stands for the infinite gap of a search for any plan at all."""


def minimise(state: SearchState, baselines: Baselines, gap: float) -> bool:
    """Search until this relative gap is proved, or as nearly as arithmetic allows; say whether there is a plan."""
    while True:
        search = _Search(state, baselines, gap)
        search.run()
        if not search.may_be_better_beyond_reach:
            return bool(state.plans)
        state.widen()


class _Search:
    """One search for the best plan within the reach."""

    def __init__(self, state: SearchState, baselines: Baselines, gap: float) -> None:
        self.state, self.baselines, self.gap, self.data = state, baselines, gap, state.data
        self.partition = Partition(self.data)
        self.bound = state.bound(baselines)
        """On the plans within the reach."""
        self.bound_beyond = math.inf
        """On all other plans."""
        self.latest: IssuancePlan | None = None
        """What the last program suggested, whether or not it keeps the limits."""
        self.tolerance = 0.0
        """In money, the gap of a proved optimum."""

    def run(self) -> None:
        state = self.state
        if self.partition.starts_beyond_reach:
            self.bound_beyond = -math.inf
        if self._is_done or not all(self.partition.pieces):
            return
        if rays := self.partition.rays():
            beyond = Approximation(self.partition.pieces, rays=rays)
            self.bound_beyond = Relaxation(self.data, beyond, self.baselines, RiskCuts(), state.run).bound
        if not (self._linear_stage() and self._integer_stages()):
            return
        # Nothing is left to split, so what still keeps this plan from its limits is the solver's rounding.
        if not self._is_done and self.latest and self.latest.max_breach <= MAX_VIOLATION:
            state.plans.append(self.latest)
        if not state.plans:
            state.run.check_time()
            raise SolverError("no plan that keeps the limits")

    @property
    def may_be_better_beyond_reach(self) -> bool:
        if not self.state.plans:
            return self.bound_beyond < math.inf
        incumbent = self.state.incumbent(self.baselines)
        return self.bound_beyond < self.bound and self.state.gap(incumbent, self.baselines) > self.gap

    @property
    def _is_done(self) -> bool:
        state = self.state
        return bool(state.plans) and state.gap(state.incumbent(self.baselines), self.baselines, self.bound) <= self.gap

    @property
    def _is_large(self) -> bool:
        """Whether a small program for a better plan is worth its time."""
        return bool(self.data.unit) and self.partition.count > _MANY_PIECES

    def _linear_stage(self) -> bool:
        """Refine by linear programs for as long as they gain much, and say whether they allow a plan."""
        state, partition, issues, before = self.state, self.partition, range(len(self.data.issues)), -math.inf
        for number in itertools.count(1):
            if not (relaxation := self._relax()) or self._is_done:
                break
            state.cuts.thin(relaxation.model, relaxation.solution)
            splits = [partition.splits(i, relaxation.places(i), self.tolerance, exact=False) for i in issues]
            gain, before = relaxation.bound - before, relaxation.bound
            remaining = state.incumbent_value(self.baselines) - relaxation.bound
            is_last = not any(splits) or (number >= _ROUNDS_BEFORE_STALL and gain < _STALL * remaining)
            if number == 1 or is_last or not state.plans:
                self._repair(relaxation.dive(), may_step=is_last and self._is_large)
            for i in issues:
                partition.replace(i, splits[i])
            if is_last or self._is_done:
                break
        return relaxation is not None

    def _integer_stages(self) -> bool:
        """Refine by programs with binaries, then with whole units too, and say whether they allow a plan."""
        if self.state.plans:
            self._split_at(self.state.incumbent(self.baselines).amounts)
        for in_units in self._stages():
            is_refined = True
            while is_refined and not self._is_done:
                if not (relaxation := self._relax(picks_one=True, in_units=in_units)):
                    return False
                self._repair(relaxation.amounts, may_step=self._is_large)
                is_refined = self._refine(relaxation) or relaxation.is_too_risky
        return True

    def _stages(self) -> Iterator[bool]:
        """Yield, for each stage with binaries, whether it also has whole units."""
        if self.data.unit < _COARSE_UNIT * self.data.size:
            yield False
        if self.data.unit >= FINEST_STEP * self.data.scale:
            yield True

    def _relax(self, *, picks_one: bool = False, in_units: bool = False) -> Relaxation | None:
        """Solve the relaxation over the pieces, and record its bound and plan; or return None if it has none."""
        state, baselines = self.state, self.baselines
        gap = self.tolerance * min(max(self.gap / MAX_GAP, 1), _MAX_GAP_FACTOR) / 2  # The solver gets half of ours.
        cutoff = state.incumbent_value(baselines) + 4 * gap  # With room, so that the incumbent's own branch stays.
        approximation = Approximation(self.partition.pieces, picks_one, self._grids() if in_units else {})
        relaxation = Relaxation(self.data, approximation, baselines, state.cuts, state.run, gap, cutoff)
        if not relaxation.has_plan:
            if relaxation.solution.status != "INFEASIBLE":
                raise SolverError(relaxation.solution.status)  # Every piece is bounded.
            return None
        self.latest = audit(self.data, snapped(self.data, relaxation.amounts))
        state.offer(self.latest)
        self.bound = max(self.bound, relaxation.bound)
        state.raise_bound(baselines, min(self.bound, self.bound_beyond))
        plan = state.incumbent(baselines) if state.plans else self.latest
        self.tolerance = min(self.gap, MAX_GAP) * state.cost_scale(plan, baselines)
        return relaxation

    def _grids(self) -> dict[int, Grid]:
        unit = self.data.unit
        spans = [(pieces[0].lower, pieces[-1].upper) for pieces in self.partition.pieces]
        grids = [Grid(lower, unit, 0, round((upper - lower) / unit)) for lower, upper in spans]
        return {i: grid for i, grid in enumerate(grids) if grid.last < _MAX_GRID_STEPS}

    def _repair(self, amounts: Floats, *, may_step: bool) -> None:
        """Look near a relaxation's amounts for a better incumbent."""
        if self._is_done:
            return
        start, cutoff = snapped(self.data, amounts), self.state.incumbent_value(self.baselines)
        for plan in repaired(self.state, start, self.baselines, self.tolerance / 10, cutoff, may_step=may_step):
            self.state.offer(plan)
            if self._is_done:
                break

    def _refine(self, relaxation: Relaxation) -> bool:
        """Split the loose pieces that a relaxation uses, and say whether there were any."""
        partition, count = self.partition, self.partition.count
        for i in range(len(self.data.issues)):
            partition.replace(i, partition.splits(i, relaxation.places(i), self.tolerance, exact=True))
        return partition.count > count

    def _split_at(self, amounts: Floats) -> None:
        """Split at the incumbent's amounts, where a first program with binaries would only find the chords too low."""
        for i, (pieces, amount) in enumerate(zip(self.partition.pieces, amounts.tolist(), strict=True)):
            places = {p: Place(1.0, amount) for p, piece in enumerate(pieces) if piece.lower < amount < piece.upper}
            self.partition.replace(i, self.partition.splits(i, places, self.tolerance, exact=True))
