"""The proved optimum, from both sides.

Pieces that lie under the curves give a lower bound, and the exact cost of any plan that keeps the limits an upper one.
Pieces in use are split, and hopeless ones dropped, until the two meet. A piece may span many price levels, so a program
grows with the logarithm of the number of bids. Linear programs often suffice; binaries and whole units come after.
"""

import itertools
import math
from collections.abc import Container, Iterator

import numpy as np

from schemas.common import Floats
from schemas.results import MAX_GAP, MAX_VIOLATION
from workers.models.debt.audit import Plan, audit
from workers.models.debt.cost_curves.curve import Curve, Piece
from workers.models.debt.data import UNLIMITED
from workers.models.debt.model import Aim
from workers.models.debt.relaxation.pieces import Grid, Outline
from workers.models.debt.relaxation.program import Relaxation
from workers.models.debt.relaxation.repair import FINEST_STEP, allowed, repaired
from workers.models.debt.relaxation.state import SearchState
from workers.solver.program import SolverError

_COARSE_UNIT = 1e-5
"""Of the problem's size. Rounding to a larger unit costs more than the gap, so it is never left to the end."""

_MAX_GRID_STEPS = 2**30
"""A bond with more units than this is rounded afterwards."""

_MANY_PIECES = 80
_ROUNDS_BEFORE_STALL = 5
_STALL = 0.03
"""A linear program that closes less than this share of the gap leaves the rest to binaries."""


def minimise(found: SearchState, aim: Aim, gap: float) -> bool:
    """Close in to this relative gap, or as near as arithmetic allows, and say whether there is a plan at all."""
    _Search(found, aim, gap).close_in()
    return bool(found.plans)


class _Search:
    def __init__(self, found: SearchState, aim: Aim, gap: float) -> None:
        self.found, self.aim, self.gap, self.problem = found, aim, gap, found.problem
        self.pieces = [
            issue.curve.cover(*self.problem.limits.get(issue.key, UNLIMITED)) for issue in self.problem.issues
        ]
        self.latest: Plan | None = None
        """What the last program suggested, whether or not it keeps the limits."""
        self.tolerance = 0.0
        """In money, the gap of a proved optimum."""

    def close_in(self) -> None:
        found = self.found
        if self.is_done or not all(self.pieces) or not self._blend():
            return
        if found.plans:
            self._split_at(found.best(self.aim).amounts)
        for in_units in self._stages():
            is_refined = True
            while is_refined and not self.is_done:
                if self._is_large:
                    self._drop_hopeless()
                grids = self._grids() if in_units else {}
                if not (trial := self._try(Outline(list(self.pieces), picks_one=True, grids=grids))):
                    return
                self._repair(allowed(self.problem, trial.amounts), may_step=self._is_large)
                is_refined = self._refine(trial) or trial.is_too_risky
        # Nothing is left to split, so what still keeps this plan from its limits is the solver's rounding.
        if not self.is_done and self.latest and self.latest.max_violation <= MAX_VIOLATION:
            found.plans.append(self.latest)
        if not found.plans:
            found.run.check_time()
            raise SolverError("no plan that keeps the limits")

    @property
    def is_done(self) -> bool:
        return bool(self.found.plans) and self.found.gap(self.found.best(self.aim), self.aim) <= self.gap

    @property
    def _is_large(self) -> bool:
        """Whether a small program for a better plan, or one that drops pieces, is worth its time."""
        return bool(self.problem.unit) and sum(map(len, self.pieces)) > _MANY_PIECES

    def _drop_hopeless(self) -> None:
        if self.found.plans and (trial := self._try(Outline(list(self.pieces)))):
            for i in range(len(self.pieces)):
                self._split(i, {}, self._fixed_by_reduced_cost(trial.floors(i)))

    def _fixed_by_reduced_cost(self, floors: Floats) -> set[int]:
        return set(
            np.flatnonzero(floors > max(self.found.incumbent_value(self.aim) + self.tolerance, floors.min())).tolist()
        )

    def _blend(self) -> bool:
        """Linear programs, for as long as they learn much. Says whether they allow a plan."""
        found, issues, before = self.found, range(len(self.pieces)), -math.inf
        for number in itertools.count(1):
            if not (trial := self._try(Outline(list(self.pieces)))) or self.is_done:
                break
            found.cuts.thin(trial.model, trial.solution)
            floors = [trial.floors(i) for i in issues]
            loose = [self._loose(i, trial.places(i), exact=False) for i in issues]
            gain, before = trial.bound - before, trial.bound
            has_stalled = number >= _ROUNDS_BEFORE_STALL and gain < _STALL * (
                found.incumbent_value(self.aim) - trial.bound
            )
            is_last = has_stalled or not any(loose)
            if number == 1 or is_last or not found.plans:
                self._repair(allowed(self.problem, trial.dive()), may_step=is_last and self._is_large)
            for i in issues:
                self._split(i, loose[i], self._fixed_by_reduced_cost(floors[i]))
            if is_last or self.is_done:
                break
        return trial is not None

    def _stages(self) -> Iterator[bool]:
        """Whether each stage with binaries also has whole units."""
        if self.problem.unit < _COARSE_UNIT * self.problem.size:
            yield False
        if self.problem.unit >= FINEST_STEP * self.problem.scale:
            yield True

    def _grids(self) -> dict[int, Grid]:
        unit = self.problem.unit
        grids = [
            Grid(pieces[0].low, unit, 0, round((pieces[-1].high - pieces[0].low) / unit)) for pieces in self.pieces
        ]
        return {i: grid for i, grid in enumerate(grids) if grid.last < _MAX_GRID_STEPS}

    def _try(self, outline: Outline) -> Relaxation | None:
        """The solver gets half of our gap."""
        found, gap = self.found, self.tolerance * min(max(self.gap / MAX_GAP, 1), 1e9) / 2
        trial = Relaxation(
            self.problem, outline, self.aim, found.cuts, found.run, gap, found.incumbent_value(self.aim) + 4 * gap
        )
        if not trial.has_plan:
            return None
        self.latest = audit(self.problem, allowed(self.problem, trial.amounts))
        found.offer(self.latest)
        found.raise_bound(self.aim, trial.bound)
        plan = found.best(self.aim) if found.plans else self.latest
        self.tolerance = min(self.gap, MAX_GAP) * found.cost_scale(plan, self.aim)
        return trial

    def _repair(self, amounts: Floats, *, may_step: bool) -> None:
        if self.is_done:
            return
        for plan in repaired(
            self.found, amounts, self.aim, self.tolerance / 10, self.found.incumbent_value(self.aim), may_step=may_step
        ):
            self.found.offer(plan)
            if self.is_done:
                break

    def _refine(self, trial: Relaxation) -> bool:
        count = sum(map(len, self.pieces))
        for i in range(len(self.pieces)):
            self._split(i, self._loose(i, trial.places(i), exact=True))
        return sum(map(len, self.pieces)) > count

    def _split_at(self, amounts: Floats) -> None:
        """A first program with binaries would only find the chords too low at these amounts."""
        for i, (pieces, amount) in enumerate(zip(self.pieces, amounts.tolist(), strict=True)):
            places = {p: (1.0, amount) for p, piece in enumerate(pieces) if piece.low < amount < piece.high}
            self._split(i, self._loose(i, places, exact=True))

    def _loose(self, issue: int, places: dict[int, tuple[float, float]], *, exact: bool) -> dict[int, list[Piece]]:
        """The parts of each piece in use that is further from the truth than its share of the tolerance.

        Splitting a concave stretch is of no use to a linear program, which would blend its outer ends again.
        """
        curve, share, loose = self.problem.issues[issue].curve, self.tolerance / (4 * len(self.pieces)), {}
        for p, (weight, amount) in places.items():
            piece = self.pieces[issue][p]
            error = max(piece.looseness, _chord_error(curve, piece, amount) if exact else 0.0)
            must_be_exact = exact and piece.is_coarse and self.problem.unit
            if (weight * error > share or must_be_exact) and len(parts := curve.split(piece, amount)) > 1:
                loose[p] = parts
        if exact:
            # The next program would only step over to a neighbour that is just as loose.
            pieces = self.pieces[issue]
            for p in {p + step for p in loose for step in (-2, -1, 1, 2)} - loose.keys():
                if 0 <= p < len(pieces) and pieces[p].looseness > share:
                    loose[p] = curve.split(pieces[p], amount)
        return loose

    def _split(self, issue: int, parts: dict[int, list[Piece]], dropped: Container[int] = ()) -> None:
        kept = (parts.get(p, [piece]) for p, piece in enumerate(self.pieces[issue]) if p not in dropped)
        self.pieces[issue] = [piece for pieces in kept for piece in pieces]


def _chord_error(curve: Curve, piece: Piece, amount: float) -> float:
    """How far a piece's line lies below the true cost."""
    amount = curve.nearest(amount)
    return float((curve.at(amount)[1] - piece.cost - piece.cost_slope * (amount - piece.low)).max())
