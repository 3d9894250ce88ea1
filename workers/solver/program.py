"""A Pyomo model in the solver's hands: compiled once, handed over once, then changed and solved again at will."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import highspy
import numpy as np
import pyomo.environ as pyo
from highspy import HighsModelStatus
from numpy.typing import ArrayLike
from scipy import sparse

from schemas.common import Floats, Indices
from workers.solver import highs as backend
from workers.solver.highs import Claim, SolverError, accepted
from workers.solver.interior import Certificate, InteriorPoint, solve_interior
from workers.solver.matrices import Compiled, Matrices
from workers.solver.proofs import Prover
from workers.solver.run import Run, TimeLimitError
from workers.solver.solution import Solution
from workers.solver.verdicts import Judge, Verdict

__all__ = ["Program", "SolverError"]

INTERIOR_FROM_ROWS = 1000
"""From this size, a cold LP goes to the interior point method and then crosses over to a vertex."""

_COLD_FEASIBILITY_FROM_ROWS = 10_000
"""From this size the simplex method may take minutes to show infeasibility, and the interior point method seconds."""

_LOGGED_SOLVES = 3
"""A job's log shows its first solves. Later ones are the many small steps of a decomposition or a search."""


class Program:
    """A linear or mixed-integer program, whose every verdict is proved on the model's own numbers (see `verdicts.py`).

    `options` are HiGHS's. `interior=False` keeps a large LP with the simplex method, and `interior="trusted"` is for a
    well-scaled one, on which the interior point method runs unrefined. With `max_crossover_steps`, the interior point
    itself is the solution once the way from it to a vertex takes, or looks set to take, more steps than that.

    Bounds may be of any size: vast ones are kept from the solver unless they turn out to matter. Row bounds apply to a
    row's variable terms: its constant was moved into them when it was compiled.
    """

    def __init__(
        self,
        model: pyo.ConcreteModel,
        run: Run,
        *,
        interior: bool | Literal["trusted"] = True,
        max_crossover_steps: int | None = None,
        **options: Any,
    ) -> None:
        self.run = run
        self.highs = backend.new_highs(threads=run.threads)
        self.highs.cbLogging.subscribe(lambda event: run.log(event.message))
        self._interior, self._is_trusted = bool(interior), interior == "trusted"
        self._max_crossover_steps, self._stays_interior = max_crossover_steps, False
        self._options: dict[str, Any] = {"threads": run.threads}
        self._deadline = math.inf
        self._ray: Floats | None = None
        self.configure(**options)
        with run.phase("build"):
            self.compiled = Compiled(model)
            self.load(self.compiled.matrices)
        self.columns, self.rows, self.linear = self.compiled.columns, self.compiled.rows, self.compiled.linear

    def configure(self, **options: Any) -> None:
        """Set HiGHS's options by name."""
        backend.set_options(self.highs, options)
        self._options |= options

    @contextlib.contextmanager
    def configured(self, **options: Any) -> Iterator[None]:
        """Set HiGHS's options for the solves inside, and put them back afterwards."""
        usual = {name: self.highs.getOptionValue(name)[1] for name in options}
        self.configure(**options)
        try:
            yield
        finally:
            self.configure(**usual)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Replace the bounds of these columns."""
        at, lp = _positions(columns), self._lp
        lp.lower[at], lp.upper[at] = lower, upper
        ends = backend.lifted(lp.lower[at], lp.upper[at])
        accepted(self.highs.changeColsBounds(len(at), at, *ends), "bounds")

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Replace the bounds of these rows."""
        at, lp = _positions(rows), self._lp
        lp.row_lower[at], lp.row_upper[at] = lower, upper
        ends = backend.lifted(lp.row_lower[at], lp.row_upper[at])
        accepted(self.highs.changeRowsBounds(len(at), at, *ends), "row bounds")

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        """Replace the costs of these columns."""
        at = _positions(columns)
        self._lp.cost[at] = costs
        accepted(self.highs.changeColsCost(len(at), at, self._lp.cost[at]), "costs")

    def set_objective(self, costs: ArrayLike, offset: float = 0.0) -> None:
        """Replace every cost. The sense stays."""
        self.set_costs(np.arange(len(self._lp.cost)), costs)
        self._lp.offset = offset
        self.highs.changeObjectiveOffset(offset)

    def set_integer(self, columns: ArrayLike, *, is_integer: bool) -> None:
        """Make these columns whole numbers, or relax them."""
        at = _positions(columns)
        self._lp.is_integer[at] = is_integer
        self._has_integers = bool(self._lp.is_integer.any())
        accepted(self.highs.changeColsIntegrality(len(at), at, np.full(len(at), is_integer, np.uint8)), "integers")

    def add_rows(self, coefficients: Any, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> Indices:
        """Append a dense or sparse matrix of rows, and return their positions."""
        added, lp = sparse.csr_array(coefficients, dtype=float), self._lp
        count = added.shape[0]
        lower, upper = np.full(count, lower, dtype=float), np.full(count, upper, dtype=float)
        ends = backend.lifted(lower, upper)
        accepted(self.highs.addRows(count, *ends, added.nnz, added.indptr, added.indices, added.data), "rows")
        added.resize(count, len(lp.cost))
        row_lower, row_upper = np.concatenate([lp.row_lower, lower]), np.concatenate([lp.row_upper, upper])
        self._keep(replace(lp, matrix=sparse.vstack([lp.matrix, added]), row_lower=row_lower, row_upper=row_upper))
        return np.arange(count) + len(lp.row_lower)

    def delete_rows(self, rows: ArrayLike) -> None:
        """Delete rows that `add_rows` appended. Later ones move up."""
        at, lp = np.sort(_positions(rows)), self._lp
        accepted(self.highs.deleteRows(len(at), at), "a deletion")
        kept = np.delete(np.arange(len(lp.row_lower)), at)
        self._keep(replace(lp, matrix=lp.matrix[kept], row_lower=lp.row_lower[kept], row_upper=lp.row_upper[kept]))

    def matrices(self) -> Matrices:
        """Return the program as it stands now. Later changes to the program leave this copy as it is."""
        return self._lp.copy()

    def load(self, lp: Matrices, basis: highspy.HighsBasis | None = None) -> None:
        """Put other matrices in the model's place, such as copies of it for several scenarios, perhaps with a start."""
        self._keep(lp.copy())
        self._has_integers = bool(lp.is_integer.any())
        backend.hand_over(self.highs, backend.without_vast_bounds(lp))
        self._is_warm = basis is not None and self.highs.setBasis(basis) != highspy.HighsStatus.kError

    def basis(self) -> highspy.HighsBasis:
        """Return the last solve's basis, to `load` with any matrices of the same shape."""
        return self.highs.getBasis()

    def start_from(self, point: InteriorPoint, lp: Matrices) -> None:
        """Cross over from a point near the optimum of `lp`, the program as it stands, to the next solve's basis."""
        backend.set_clock(self.highs, self._remaining, has_integers=False)
        point.cross_over(self.highs, lp)
        self._is_warm = self.highs.getBasis().valid

    def forget_basis(self) -> None:
        """Start the next solve cold. After a large change to a large LP, that is the faster way."""
        self.highs.clearSolver()
        self._is_warm = False

    def solve(self, *, start: Floats | None = None, seconds: float = math.inf) -> Solution:
        """Solve from the last basis, if there is one, or a MILP from the plan `start`, shape (columns,).

        Raises SolverError if no verdict can be proved, and TimeLimitError if time runs out before there is a plan.
        `seconds` is a budget for this solve alone: to use it up does not mark the run as cut short.
        """
        run, lp = self.run, self._lp
        run.check_time()
        run.note_size(len(lp.row_lower), len(lp.cost), self.highs.getNumNz())
        run.solves += 1
        self._deadline = run.elapsed + seconds
        if start is not None:
            self.highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        with run.phase("solve"):
            backend.set_options(self.highs, {"output_flag": run.solves <= _LOGGED_SOLVES})
            try:
                verdict = self._verdict()
            finally:
                backend.set_options(self.highs, {"output_flag": False})
                self._deadline = math.inf
        claim = verdict.claim
        self._ray = claim.ray if verdict.status == "UNBOUNDED" else None
        objective = float(lp.cost @ claim.x) + lp.offset if verdict.status in ("OPTIMAL", "FEASIBLE") else math.nan
        found = (claim.x, claim.row_duals, claim.reduced_costs, claim.is_vertex)
        return Solution(verdict.status, objective, verdict.bound, *found, self.compiled)

    def is_feasible(self) -> bool:
        """Return whether any plan exists, whatever it is worth."""
        costs, offset = self._lp.cost.copy(), self._lp.offset
        self.set_objective(0.0)
        if self._interior and not self._has_integers and len(self._lp.row_lower) >= _COLD_FEASIBILITY_FROM_ROWS:
            self.forget_basis()
        try:
            return self.solve().has_plan
        finally:
            self.set_objective(costs, offset)

    def unbounded_direction(self) -> Floats | None:
        """Return, after UNBOUNDED, the direction over the columns in which the objective improves without limit."""
        return self._ray

    @property
    def _remaining(self) -> float:
        return min(self.run.remaining, self._deadline - self.run.elapsed)

    def _keep(self, lp: Matrices) -> None:
        """Keep the model's own numbers, on which verdicts are proved. HiGHS's copy lacks the vast and the tiny ones."""
        self._lp, self._judge = lp, Judge(Prover(lp), self._run_afresh)

    def _verdict(self) -> Verdict:
        claim = self._claim()
        if self._has_integers:
            return self._judge.settle_milp(claim, self._options)
        verdict = self._judge.proved(claim)
        if verdict and (verdict.doubt <= 1 or not claim.is_vertex):
            return verdict
        self.run.log(f"The claim {claim.status} is not proved; solving again\n")
        verdict = self._judge.settle_lp(claim, self.basis())
        if verdict.basis is not None and verdict.basis.valid:
            self.highs.setBasis(verdict.basis)
        return verdict

    def _claim(self) -> Claim:
        """Return what the usual method says."""
        if self._suits_interior(self._lp) and not self._is_warm and (claim := self._interior_claim()):
            return claim
        self._run_highs(self.highs, has_integers=self._has_integers)
        self._is_warm = True
        return backend.read_claim(self.highs, has_integers=self._has_integers)

    def _suits_interior(self, lp: Matrices) -> bool:
        return self._interior and len(lp.row_lower) >= INTERIOR_FROM_ROWS and not lp.is_integer.any()

    def _interior_claim(self) -> Claim | None:
        """Return the interior point method's claim if it is final. Otherwise leave the simplex method a start."""
        lp = backend.without_vast_bounds(self._lp)
        found = solve_interior(lp, self.run, refine=not self._is_trusted)
        if found is None and self._is_trusted:
            found = solve_interior(lp, self.run)
        self.run.check_time()
        if isinstance(found, Certificate):
            claim = Claim(found.status, ray=found.ray)
            if found.status == "UNBOUNDED" and lp.cost.any() and Prover(self._lp).improving_ray(found.ray) is not None:
                claim = self._with_any_plan(claim)
            # Even unproved, INFEASIBLE is a hint: to look for the least miss is far faster than the simplex method.
            return claim if claim.status == "INFEASIBLE" or self._judge.proved(claim) else None
        if found is None:
            return None
        if self._max_crossover_steps is not None:
            x = found.x.clip(lp.lower, lp.upper)
            claim = Claim("OPTIMAL", x, found.row_duals, found.reduced_costs, is_vertex=False)
            if (verdict := self._judge.proved(claim)) and verdict.status == "OPTIMAL":
                self._stays_interior = self._stays_interior or not self._reaches_vertex(found, lp)
                return claim if self._stays_interior else None
        self.start_from(found, lp)
        return None

    def _with_any_plan(self, unbounded: Claim) -> Claim:
        """Return the claim with the plan that its proof needs, or the claim that there is none."""
        costs = self._lp.cost.copy()
        self.set_objective(0.0, self._lp.offset)
        try:
            found = self._claim()
        finally:
            self.set_objective(costs, self._lp.offset)
        return found if found.status == "INFEASIBLE" else replace(unbounded, x=found.x)

    def _reaches_vertex(self, point: InteriorPoint, lp: Matrices) -> bool:
        """Cross over, and return whether the simplex method then finishes within `max_crossover_steps`."""
        if point.undecided(lp) < (self._max_crossover_steps or 0):
            self.start_from(point, lp)
        if self._is_warm:
            with self.configured(simplex_iteration_limit=self._max_crossover_steps):
                self._run_highs(self.highs, has_integers=False)
            if self.highs.getModelStatus() == HighsModelStatus.kOptimal:
                return True
        self.forget_basis()
        return False

    def _run_afresh(self, highs: highspy.Highs, lp: Matrices) -> None:
        """Run one of the judge's further solves. A large, cold one starts from an interior point, as the first did."""
        if self._suits_interior(lp) and not highs.getBasis().valid:
            found = solve_interior(lp, self.run)
            if isinstance(found, InteriorPoint):
                backend.set_clock(highs, self._remaining, has_integers=False)
                found.cross_over(highs, lp)
        self._run_highs(highs, has_integers=bool(lp.is_integer.any()))

    def _run_highs(self, highs: highspy.Highs, has_integers: bool) -> None:
        """Run it on the clock. Raises TimeLimitError if time runs out, unless a MILP has a plan by then."""
        backend.set_clock(highs, self._remaining, has_integers=has_integers)
        highs.run()
        if highs.getModelStatus() == HighsModelStatus.kTimeLimit:
            is_budget = self._deadline < self.run.time_limit
            error = TimeLimitError(self._deadline) if is_budget else self.run.out_of_time()
            if not has_integers or highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
                raise error


def _positions(given: ArrayLike) -> Any:
    """Return rows or columns as HiGHS takes them."""
    return np.asarray(given, dtype=np.int32).reshape(-1)
