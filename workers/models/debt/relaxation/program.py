"""One linear or mixed-integer program over an approximation of the curves, and its solution in the user's money."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from schemas.common import Floats
from workers.models.debt.data import DebtData
from workers.models.debt.model import Baselines, build
from workers.models.debt.relaxation.pieces import Approximation
from workers.models.debt.relaxation.risk_cuts import RiskCuts
from workers.solver.program import Program
from workers.solver.run import Run
from workers.solver.solution import Solution
from workers.solver.tolerances import NEGLIGIBLE, ROUNDING

_TOLERANCES = {
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 0.0,
    "small_matrix_value": 1e-9,
}
"""Tighter than HiGHS's own, so that it can tell whole units apart. The gap is set in money."""
_NEEDLESS = (
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_heuristic_run_feasibility_jump",
    "mip_allow_cut_separation_at_nodes",
    "mip_allow_restart",
    "mip_detect_symmetry",
)
"""These programs are small and start next to their optimum, so such aids take longer than the search itself."""

_MAX_DIVES = 12
"""A basis blends the pieces of few issues, so a dive that needs more rounds is not converging."""
_LINEAR_CUT_ROUNDS, _WHOLE_UNIT_CUT_ROUNDS = 100, 10
"""Rounds of risk cuts in one program. A linear one goes on from its basis; one with integers starts afresh."""


class Place(NamedTuple):
    """How much weight a solution puts on one piece, and at which amount."""

    weight: float
    amount: float


class Relaxation:
    """The model over one approximation, solved on creation to within `gap` of money.

    Branches that cannot beat `cutoff` are skipped, so with a cutoff there may be no plan though the limits can hold.
    """

    def __init__(
        self,
        data: DebtData,
        approximation: Approximation,
        baselines: Baselines,
        cuts: RiskCuts,
        run: Run,
        gap: float = 0.0,
        cutoff: float = math.inf,
    ) -> None:
        run.check_time()
        self.approximation = approximation = _within_reach(approximation, data.reach)
        self._scale, self._cuts = data.scale, cuts
        options: dict[str, Any] = _TOLERANCES | dict.fromkeys(_NEEDLESS, False) | {"mip_abs_gap": gap / data.scale}
        # Presolve pays only with binaries, and would remove the count of all units that whole units branch on.
        presolves = approximation.picks_one and not approximation.grids
        options["presolve"] = "on" if presolves else "off"
        if approximation.has_integers:
            options["objective_bound"] = cutoff / data.scale
        with run.phase("build"):
            self.model = build(data, approximation, baselines)
            self.program = Program(self.model, run, interior=False, **options)
            cuts.restore(self.model, self.program)
        self._chosen = [self.program.columns(curve.chosen) for curve in self.model.curve.values()]
        self._along = [self.program.columns(curve.along) for curve in self.model.curve.values()]
        self._solve()
        if presolves and math.isfinite(cutoff) and not self.has_plan:
            # At these tolerances presolve can deny a feasible program, and under a cutoff `Program` does not check.
            self.program.configure(presolve="off")
            self.program.forget_basis()
            self._solve()

    @property
    def has_plan(self) -> bool:
        """Whether the program has a solution. Its amounts may still breach a limit on the true curves."""
        return self.solution.has_plan

    @property
    def bound(self) -> float:
        """A lower bound on the objective of every plan that the approximation holds, and so inf if it holds none."""
        if not self.has_plan:
            return math.inf if self.solution.status == "INFEASIBLE" else -math.inf
        return self.solution.bound * self._scale

    @property
    def amounts(self) -> Floats:
        """The solution's face amounts, shape (issues,)."""
        amounts = self.solution.values(self.model.amount) * self._scale
        for i, grid in self.approximation.grids.items():
            amounts[i] = grid.origin + grid.step * round(self.solution.values(self.model.curve[i].units)[0])
        return amounts

    def places(self, issue: int) -> dict[int, Place]:
        """Return where the solution lies on each piece of an issue that it uses, by the piece's number."""
        pieces, places = self.approximation.pieces[issue], {}
        weights, along = self.solution.x[self._chosen[issue]], self.solution.x[self._along[issue]]
        for p in np.flatnonzero(weights > ROUNDING).tolist():
            amount = pieces[p].lower + float(max(along[p], 0) / weights[p]) * self._scale
            places[p] = Place(float(weights[p]), min(amount, pieces[p].upper))
        return places

    def dive(self) -> Floats:
        """Return amounts that blend no pieces, by fixing each blend to its nearest piece. This spoils the bound."""
        amounts = self.amounts
        for _ in range(_MAX_DIVES):
            blended = [i for i, columns in enumerate(self._chosen) if self.solution.x[columns].max() < 1 - NEGLIGIBLE]
            if not blended:
                break
            for i in blended:
                pieces = self.approximation.pieces[i]
                distances = [max(piece.lower - amounts[i], amounts[i] - piece.upper) for piece in pieces]
                self.program.set_bounds(np.delete(self._chosen[i], np.argmin(distances)), 0, 0)
            self._solve()
            if not self.has_plan:
                break
            amounts = self.amounts
        return amounts

    def _solve(self) -> None:
        """Solve, and again after each round of risk cuts. With binaries that is left to the next, tighter program."""
        rounds = _WHOLE_UNIT_CUT_ROUNDS if self.approximation.grids else _LINEAR_CUT_ROUNDS
        for _ in range(1 if self.approximation.picks_one else rounds):
            self.solution: Solution = self.program.solve()
            self.is_too_risky = self.has_plan and self._cuts.separate(self.model, self.program, self.solution)
            if not self.is_too_risky or self.program.run.remaining <= 0:
                break


def _within_reach(approximation: Approximation, reach: float) -> Approximation:
    """Cut short the tangents and exact pieces that run on along a vast level. The search's own pieces never do."""
    far = 2 * reach
    pieces = [
        [piece.over(piece.lower, far) if piece.upper > far else piece for piece in pieces if piece.lower <= far]
        for pieces in approximation.pieces
    ]
    return dataclasses.replace(approximation, pieces=pieces)
