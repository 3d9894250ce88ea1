"""From a solver's claim to a verdict that holds: by its own proof or, failing that, by further solves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from schemas.common import Floats
from schemas.results import MAX_GAP, MAX_VIOLATION
from workers.solver.further_solves import AS_IT_IS, METHODS, FurtherSolves, widened
from workers.solver.highs import Claim, SolverError, without_vast_bounds
from workers.solver.matrices import Matrices
from workers.solver.proofs import Prover
from workers.solver.scaling import TYPICAL_SIZE, forced_amounts
from workers.solver.solution import SolveStatus

_CLEAN_BREACH = MAX_VIOLATION / 10
_CLEAN_GAP = MAX_GAP / 100
"""A plan within these is taken at once. They leave room for the model's audit, which measures in its own terms."""

_PASSES_CHECK = MAX_VIOLATION / _CLEAN_BREACH
"""A plan with no more doubt than this is worth a few more pivots, but not a cold solve."""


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


class Judge:
    """Settles the claims about one program. `run_highs` runs a HiGHS on the job's clock, and raises when time is up."""

    def __init__(self, prover: Prover, run_highs: Callable[[highspy.Highs, Matrices], None]) -> None:
        self._prover, self._lp, self._further = prover, prover.lp, FurtherSolves(prover, run_highs)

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
        amount, may_be_rounding = self._further.largest_amount(claim), False
        if (
            claim.status in ("INFEASIBLE", None)
            and not plans
            and (verdict := self.proved(self._further.least_miss(AS_IT_IS, amount)))
        ):
            return verdict
        for method in METHODS:
            if method.is_warm and not (basis.valid and len(claim.row_duals)):
                continue
            if not method.is_warm and any(plan.doubt <= _PASSES_CHECK for plan in plans):
                break
            other, found = self._further.solve_again(
                widened(self._lp) if may_be_rounding else self._lp, method, amount, basis
            )
            may_be_rounding |= other.status in ("INFEASIBLE", None)
            if other.status == "UNBOUNDED" and not self.proved(other):
                other = self._further.with_ray(other, method, amount)
            if other.status == "INFEASIBLE" and not self.proved(other):
                other = self._further.least_miss(method, amount)
            verdict = self.proved(other)
            if verdict is None:
                amount = self._further.largest_amount(other, amount)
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
        lp, ray, last, said_infeasible = widened(self._lp), None, claim, int(claim.status == "INFEASIBLE")
        presolves = ("on", "off") if options.get("presolve") == "off" else ("off", "on")
        for seed, presolve in enumerate((*presolves, "off"), start=1):
            if last.status == "UNBOUNDED" and (ray := self._further.recession_ray()) is not None:
                lp = replace(lp, cost=0 * lp.cost)
            # Vast bounds are what may have been missed, but with them in, HiGHS's INFEASIBLE counts for nothing.
            is_lifted = last.status == "INFEASIBLE" or ray is not None
            tried = without_vast_bounds(lp) if is_lifted else lp
            last, _ = self._further.solved(tried, options | {"presolve": presolve, "random_seed": seed})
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
        lp = widened(self._lp)
        lower, upper = lp.ends()
        is_empty = self._prover.levels(np.ones(len(lp.cost)))[1][: len(lp.row_lower)] == 0
        return bool((lower > upper).any() or forced_amounts(lp.row_lower, lp.row_upper)[is_empty].any())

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
