"""One program over one outline of the curves, and what its solution says in the user's money."""

import math
from typing import Any

import numpy as np

from schemas.common import Floats
from workers.models.debt.data import Problem
from workers.models.debt.model import Aim, build
from workers.models.debt.relaxation.pieces import Outline
from workers.models.debt.relaxation.risk_cuts import Cuts
from workers.solver.program import Program
from workers.solver.run import Run
from workers.solver.solution import Solution

_TOLERANCES = {
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 0.0,
    "small_matrix_value": 1e-9,
}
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


class Relaxation:
    """Solved on creation, to within `gap` of money. Branches that cannot beat `incumbent_value` are skipped."""

    def __init__(
        self,
        problem: Problem,
        outline: Outline,
        aim: Aim,
        cuts: Cuts,
        run: Run,
        gap: float = 0.0,
        incumbent_value: float = math.inf,
    ) -> None:
        run.check_time()
        self.outline, self._scale, self._cuts = outline, problem.scale, cuts
        options: dict[str, Any] = _TOLERANCES | dict.fromkeys(_NEEDLESS, False) | {"mip_abs_gap": gap / problem.scale}
        # Presolve pays only with binaries, and would remove the count of all units that whole units branch on.
        presolves = outline.picks_one and not outline.grids
        options["presolve"] = "on" if presolves else "off"
        if outline.is_mixed:
            options["objective_bound"] = incumbent_value / problem.scale
        with run.phase("build"):
            self.model = build(problem, outline, aim)
            self.program = Program(self.model, run, interior=False, **options)
            cuts.restore(self.model, self.program)
        self._chosen = [self.program.columns(curve.chosen) for curve in self.model.curve.values()]
        self._along = [self.program.columns(curve.along) for curve in self.model.curve.values()]
        self._solve()
        if presolves and not self.has_plan:
            # At these tolerances presolve has been seen to call a feasible program infeasible.
            self.program.configure(presolve="off")
            self.program.forget_basis()
            self._solve()

    @property
    def has_plan(self) -> bool:
        return self.solution.has_plan

    @property
    def bound(self) -> float:
        return self.solution.bound * self._scale

    @property
    def amounts(self) -> Floats:
        amounts = self.solution.values(self.model.amount) * self._scale
        for i, grid in self.outline.grids.items():
            amounts[i] = grid.origin + grid.step * round(self.solution.values(self.model.curve[i].units)[0])
        return amounts

    def places(self, issue: int) -> dict[int, tuple[float, float]]:
        """By the number of each piece in use, its weight and the amount on it."""
        pieces, places = self.outline.pieces[issue], {}
        weights, along = self.solution.x[self._chosen[issue]], self.solution.x[self._along[issue]]
        for p in np.flatnonzero(weights > 1e-12).tolist():
            amount = pieces[p].low + float(max(along[p], 0) / weights[p]) * self._scale
            places[p] = float(weights[p]), min(amount, pieces[p].high)
        return places

    def floors(self, issue: int) -> Floats:
        """From a linear program's reduced costs: for each piece, a bound on all plans that use it."""
        widths = np.array([piece.high - piece.low for piece in self.outline.pieces[issue]]) / self._scale
        chosen, along = (
            self.solution.reduced_costs[self._chosen[issue]],
            self.solution.reduced_costs[self._along[issue]],
        )
        at_low = chosen - widths * self.solution.duals(self.model.curve[issue].on_piece)
        return self.bound + np.minimum(at_low, chosen + widths * along) * self._scale

    def dive(self) -> Floats:
        """Hold each bond that blends pieces to the one nearest its amount, and solve again. This spoils the bound."""
        amounts = self.amounts
        for _ in range(_MAX_DIVES):
            blended = [i for i, columns in enumerate(self._chosen) if self.solution.x[columns].max() < 1 - 1e-9]
            if not blended:
                break
            for i in blended:
                distances = [max(piece.low - amounts[i], amounts[i] - piece.high) for piece in self.outline.pieces[i]]
                self.program.set_bounds(np.delete(self._chosen[i], np.argmin(distances)), 0, 0)
            self._solve()
            if not self.has_plan:
                break
            amounts = self.amounts
        return amounts

    def _solve(self) -> None:
        """Again after each round of risk cuts, unless that is slow and better left to the next trial."""
        for _ in range(1 if self.outline.picks_one else 10 if self.outline.grids else 100):
            self.solution: Solution = self.program.solve()
            self.is_too_risky = self.has_plan and self._cuts.separate(self.model, self.program, self.solution)
            if not self.is_too_risky or self.program.run.remaining <= 0:
                break
