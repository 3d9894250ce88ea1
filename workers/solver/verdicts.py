"""From a solver's claim to a verdict that holds: by its own proof or, failing that, by further solves.

Each further solve is a fresh HiGHS on a rescaled copy of the program, and is held to the same proofs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from schemas.common import Floats
from schemas.results import MAX_GAP, MAX_VIOLATION
from workers.solver.highs import VAST, Claim, SolverError, hand_over, new_highs, read_claim, without_vast_bounds
from workers.solver.matrices import Matrices, largest_in_rows
from workers.solver.proofs import Prover
from workers.solver.scaling import TYPICAL_SIZE, cost_unit, forced_amounts
from workers.solver.solution import SolveStatus
from workers.solver.tolerances import ROUNDING

_CLEAN_BREACH = MAX_VIOLATION / 10
_CLEAN_GAP = MAX_GAP / 100
"""A plan within these is taken at once. They leave room for the model's audit, which measures in its own terms."""

_PASSES_CHECK = MAX_VIOLATION / _CLEAN_BREACH
"""A plan with no more doubt than this is worth a few more pivots, but not a cold solve."""

_BEYOND_REACH = 1e4
"""A further solve lifts the bounds that are this many times the largest amount that it expects."""

_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class Verdict:
    """A claim that holds. Without a plan, the bound is NaN."""

    status: SolveStatus
    claim: Claim
    bound: float = math.nan
    doubt: float = 0.0
    """The plan's breach or gap, whichever is worse, as a multiple of what is clean. Above 1, a better one is sought."""
    basis: highspy.HighsBasis | None = None
    """That of the further solve which found the plan."""


@dataclass(frozen=True)
class _Method:
    """A further solve, with the largest amount scaled to `size` and the median cost to `cost`. None leaves them be."""

    size: float | None
    cost: float | None
    options: dict[str, Any]
    is_warm: bool = False


_AS_IT_IS = _Method(None, None, _TIGHT)
_METHODS = (
    # Magnified, what hid in the tolerances is usually a few pivots away.
    _Method(1e4, 1e3, _TIGHT, is_warm=True),
    _Method(None, None, {"presolve": "off"}),
    _Method(1e6, 1e3, _TIGHT | {"presolve": "off"}),
    _Method(None, 1.0, _TIGHT | {"solver": "ipm"}),
    _Method(TYPICAL_SIZE, 1.0, _TIGHT | {"presolve": "off", "simplex_strategy": 4}),
    _Method(TYPICAL_SIZE, 1e-4, _TIGHT | {"presolve": "off", "simplex_scale_strategy": 0}),
)


class Judge:
    """Settles the claims about one program. `run_highs` runs a HiGHS on the job's clock, and raises when time is up."""

    def __init__(self, prover: Prover, run_highs: Callable[[highspy.Highs, Matrices], None]) -> None:
        self._prover, self._lp, self._run_highs = prover, prover.lp, run_highs

    def proved(self, claim: Claim) -> Verdict | None:
        """Return the verdict on an LP that this claim proves by itself, if any."""
        prover, (rows, columns) = self._prover, self._lp.matrix.shape
        if claim.status == "INFEASIBLE":
            holds = len(claim.ray) == rows and prover.proves_infeasible(claim.ray)
            return Verdict("INFEASIBLE", claim) if holds or self._has_empty_range() else None
        if len(claim.x) != columns:
            return None
        breach = prover.breach(claim.x)
        if not (breach <= MAX_VIOLATION or self._is_within_solver_tolerance(claim.x)):
            return None
        if claim.status == "UNBOUNDED":
            ray = prover.improving_ray(claim.ray) if len(claim.ray) == columns else None
            return None if ray is None or breach > MAX_VIOLATION else Verdict("UNBOUNDED", replace(claim, ray=ray))
        if len(claim.row_duals) != rows:
            return None
        bound, gap = prover.bound(claim.x, claim.row_duals, is_vertex=claim.is_vertex)
        doubt = max(breach / _CLEAN_BREACH, gap / _CLEAN_GAP)
        return Verdict("OPTIMAL" if gap <= MAX_GAP else "FEASIBLE", claim, bound, doubt)

    def settle_lp(self, claim: Claim, basis: highspy.HighsBasis) -> Verdict:
        """Return the verdict on an LP whose first claim was not clean. Raises SolverError if none can be proved."""
        plans = [first] if (first := self.proved(claim)) else []
        amount, may_be_rounding = self._largest_amount(claim), claim.status in ("INFEASIBLE", None)
        if may_be_rounding and not plans and (verdict := self.proved(self._least_miss(_AS_IT_IS, amount))):
            return verdict
        for method in _METHODS:
            if method.is_warm and not (basis.valid and len(claim.row_duals)):
                continue
            if not method.is_warm and any(plan.doubt <= _PASSES_CHECK for plan in plans):
                break
            other, found = self._solve_again(_widened(self._lp) if may_be_rounding else self._lp, method, amount, basis)
            may_be_rounding |= other.status in ("INFEASIBLE", None)
            if other.status == "UNBOUNDED" and not self.proved(other):
                other = self._with_ray(other, method, amount)
            if other.status == "INFEASIBLE" and not self.proved(other):
                other = self._least_miss(method, amount)
            verdict = self.proved(other)
            if verdict is None:
                amount = self._largest_amount(other, amount)
            elif verdict.status == "INFEASIBLE":
                # A plan that passes the check shows that the miss is too small to count.
                if not any(self._prover.breach(plan.claim.x) <= MAX_VIOLATION for plan in plans):
                    return verdict
                break
            elif verdict.doubt <= 1:
                return replace(verdict, basis=found)
            else:
                plans.append(replace(verdict, basis=found))
        # A plan without a bound says little unless the solver, too, saw no way to improve it.
        if plans := [plan for plan in plans if plan.status == "OPTIMAL" or plan.claim.status == "OPTIMAL"]:
            return min(plans, key=lambda plan: plan.doubt)
        raise self._unsettled(claim)

    def settle_milp(self, claim: Claim, options: dict[str, Any]) -> Verdict:
        """Return the verdict on a MILP that was solved with these options. Raises SolverError if none can be proved.

        Its bound is that of HiGHS's branch and bound. So is INFEASIBLE under a cutoff, which only says that no plan
        is better. Otherwise INFEASIBLE takes a second solve that agrees, with the presolve switched the other way.
        """
        if verdict := self._whole_plan(claim):
            return verdict
        if claim.status == "INFEASIBLE" and math.isfinite(options.get("objective_bound", math.inf)):
            return Verdict("INFEASIBLE", claim)
        lp, ray, last, said_infeasible = _widened(self._lp), None, claim, int(claim.status == "INFEASIBLE")
        presolves = ("on", "off") if options.get("presolve") == "off" else ("off", "on")
        for seed, presolve in enumerate((*presolves, "off"), start=1):
            if last.status == "UNBOUNDED" and (ray := self._recession_ray()) is not None:
                lp = replace(lp, cost=0 * lp.cost)
            # Vast bounds are what may have been missed, but with them in, HiGHS's INFEASIBLE counts for nothing.
            is_lifted = last.status == "INFEASIBLE" or ray is not None
            tried = without_vast_bounds(lp) if is_lifted else lp
            last, _ = self._solved(tried, options | {"presolve": presolve, "random_seed": seed})
            if verdict := self._whole_plan(last):
                return verdict if ray is None else Verdict("UNBOUNDED", replace(last, ray=ray))
            said_infeasible += is_lifted and last.status == "INFEASIBLE"
            if said_infeasible > 1:
                return Verdict("INFEASIBLE", last)
        raise self._unsettled(claim)

    def _whole_plan(self, claim: Claim) -> Verdict | None:
        """Return the verdict on a MILP's plan, if it keeps the rows and its integers are whole."""
        if claim.status not in ("OPTIMAL", "FEASIBLE") or len(claim.x) != len(self._lp.cost):
            return None
        whole = claim.x[self._lp.is_integer]
        if np.abs(whole - whole.round()).max() > 10 * MAX_VIOLATION or not self._is_within_solver_tolerance(claim.x):
            return None
        return Verdict(claim.status, claim, claim.mip_bound)

    def _is_within_solver_tolerance(self, x: Floats) -> bool:
        """Return whether each miss is small beside its row or beside 1. The model's audit has the last word on it."""
        return self._prover.breach(x, unit=2 * TYPICAL_SIZE) <= MAX_VIOLATION

    def _has_empty_range(self) -> bool:
        """Return whether bounds cross, or a row without terms excludes 0. HiGHS gives no ray for these."""
        lp = _widened(self._lp)
        lower, upper = lp.ends()
        is_empty = self._prover.levels(np.ones(len(lp.cost)))[1][: len(lp.row_lower)] == 0
        return bool((lower > upper).any() or forced_amounts(lp.row_lower, lp.row_upper)[is_empty].any())

    def _largest_amount(self, claim: Claim, before: float = 0.0) -> float:
        """Return the size of the plans to expect. If they seem unbounded, the next bound that was lifted sets it."""
        lower, upper = self._lp.ends()
        amount = float(forced_amounts(lower, upper).max(initial=0))
        if claim.status == "OPTIMAL" and np.isfinite(claim.x).all():
            amount = max(amount, float(np.abs(claim.x).max(initial=0)))
        elif claim.status == "UNBOUNDED":
            ends = np.abs(np.concatenate([lower, upper]))
            beyond = ends[np.isfinite(ends) & (ends > max(amount, before, TYPICAL_SIZE) * TYPICAL_SIZE)]
            amount = float(beyond.min()) if len(beyond) else amount
        return max(amount, before) or TYPICAL_SIZE

    def _solve_again(
        self, lp: Matrices, method: _Method, amount: float, basis: highspy.HighsBasis | None
    ) -> tuple[Claim, highspy.HighsBasis]:
        """Return the method's claim in the program's own units, which powers of 2 restore exactly, and its basis."""
        money = 1.0 if method.size is None else 2.0 ** round(math.log2(method.size / amount))
        price = 1.0 if method.cost is None else 2.0 ** round(math.log2(method.cost)) / cost_unit(lp.cost)
        scaled = replace(lp, cost=lp.cost * price, offset=0.0).with_ends(*(end * money for end in lp.ends()))
        row_units = np.ones(len(lp.row_lower))
        if method.size is not None:
            row_units = _row_units(lp)
            scaled.matrix = (sparse.diags_array(1 / row_units) @ lp.matrix).tocsr()
            scaled.row_lower, scaled.row_upper = scaled.row_lower / row_units, scaled.row_upper / row_units
            scaled = without_vast_bounds(scaled, method.size * _BEYOND_REACH)
        claim, found = self._solved(scaled, method.options, basis if method.is_warm else None)
        if len(claim.row_duals):
            claim = replace(
                claim, row_duals=claim.row_duals / row_units / price, reduced_costs=claim.reduced_costs / price
            )
        if claim.status == "INFEASIBLE" and len(claim.ray):
            claim = replace(claim, ray=claim.ray / row_units)
        return replace(claim, x=claim.x / money), found

    def _with_ray(self, claim: Claim, method: _Method, amount: float) -> Claim:
        """Return a claim of UNBOUNDED with a ray and a plan of its own, each from a solve that seeks nothing else."""
        if (ray := self._recession_ray()) is None:
            return claim
        any_plan = replace(_widened(self._lp), cost=0 * self._lp.cost)
        found, _ = self._solve_again(any_plan, method, amount, None)
        return found if found.status == "INFEASIBLE" else replace(claim, x=found.x, ray=ray)

    def _least_miss(self, method: _Method, amount: float) -> Claim:
        """Return a claim of INFEASIBLE whose ray is the duals of the LP that minimises the rows' misses (phase 1).

        HiGHS has no ray of its own after a presolve, and often none after the dual simplex method's first phase.
        """
        lp = without_vast_bounds(self._lp, max(VAST, _BEYOND_REACH * amount))
        rows, columns = lp.matrix.shape
        each = sparse.diags_array(_row_units(lp), format="csr")
        elastic = replace(
            lp,
            cost=np.repeat([0.0, 1.0], [columns, 2 * rows]),
            maximise=False,
            matrix=sparse.hstack([lp.matrix, each, -each], format="csr"),
            lower=np.pad(lp.lower, (0, 2 * rows)),
            upper=np.pad(lp.upper, (0, 2 * rows), constant_values=math.inf),
            is_integer=np.zeros(columns + 2 * rows, dtype=bool),
        )
        return Claim("INFEASIBLE", ray=self._solve_again(elastic, method, amount, None)[0].row_duals)

    def _recession_ray(self) -> Floats | None:
        """Return the steepest direction that no limit blocks, from an LP over a box, if it improves the objective."""
        lp = self._lp
        cone = lp.with_ends(*(np.where(np.isfinite(end), 0.0, end) for end in lp.ends()))
        box = replace(
            cone,
            cost=lp.cost / cost_unit(lp.cost),
            lower=cone.lower.clip(min=-TYPICAL_SIZE),
            upper=cone.upper.clip(max=TYPICAL_SIZE),
            is_integer=np.zeros_like(lp.is_integer),
        )
        found, _ = self._solved(box, _TIGHT)
        return self._prover.improving_ray(found.x) if len(found.x) == len(lp.cost) else None

    def _solved(
        self, lp: Matrices, options: dict[str, Any], basis: highspy.HighsBasis | None = None
    ) -> tuple[Claim, highspy.HighsBasis]:
        highs, has_integers = new_highs(**options), bool(lp.is_integer.any())
        hand_over(highs, lp)
        if basis is not None:
            highs.setBasis(basis)
        self._run_highs(highs, lp)
        return read_claim(highs, has_integers=has_integers), highs.getBasis()

    def _unsettled(self, claim: Claim) -> SolverError:
        lp = self._lp
        groups = {"limits and amounts": np.concatenate(lp.ends()), "costs": lp.cost, "coefficients": lp.matrix.data}
        sizes = {name: np.abs(numbers[np.isfinite(numbers) & (numbers != 0)]) for name, numbers in groups.items()}
        spans = sorted(((own.max() / own.min(), name) for name, own in sizes.items() if len(own)), reverse=True)
        listed = ", ".join(f"{span:.0e} among its {name}" for span, name in spans)
        advice = (
            f"The program's largest number is to its smallest as {listed}. Look at the extremes of the first of "
            "these: leave out a limit that stands for none, and write 0 for what rounding left of it."
        )
        return SolverError(f"{claim.status or 'no verdict'}, unproved", advice)


def _row_units(lp: Matrices) -> Floats:
    """Return the power of 2 that lifts each row of small coefficients to about 1, before HiGHS drops them as zeros."""
    largest = largest_in_rows(lp.matrix)
    return np.exp2(np.round(np.log2(np.where(largest > 0, largest, 1.0).clip(max=1))))


def _widened(lp: Matrices) -> Matrices:
    """Return `lp` with its limits moved out by twice the miss that a proof of infeasibility must exceed."""
    lower, upper = lp.ends()
    is_row = np.arange(len(lower)) < len(lp.row_lower)
    return lp.with_ends(
        lower - 2 * ROUNDING * (np.abs(lower) + is_row), upper + 2 * ROUNDING * (np.abs(upper) + is_row)
    )
