"""The solves that follow a claim which failed its proof. Each is a fresh HiGHS on a rescaled or derived program.

They only propose: whatever they find is held to the same proofs as the first claim.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from schemas.common import Floats
from workers.solver.highs import VAST, Claim, hand_over, new_highs, read_claim, without_vast_bounds
from workers.solver.matrices import Matrices, largest_in_rows
from workers.solver.proofs import Prover
from workers.solver.scaling import TYPICAL_SIZE, cost_unit, forced_amounts
from workers.solver.tolerances import ROUNDING

_BEYOND_REACH = 1e4
"""A further solve lifts the bounds that are this many times the largest amount that it expects."""

_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
"""A hundred times finer than HiGHS's own, and ten times the finest that it allows."""


@dataclass(frozen=True)
class Method:
    """A further solve, with the largest amount scaled to `size` and the median cost to `cost`. None leaves them be."""

    size: float | None
    cost: float | None
    options: dict[str, Any]
    is_warm: bool = False


AS_IT_IS = Method(None, None, _TIGHT)
METHODS = (
    # Magnified, what hid in the tolerances is usually a few pivots away.
    Method(1e4, 1e3, _TIGHT, is_warm=True),
    Method(None, None, {"presolve": "off"}),
    Method(1e6, 1e3, _TIGHT | {"presolve": "off"}),
    Method(None, 1.0, _TIGHT | {"solver": "ipm"}),
    Method(TYPICAL_SIZE, 1.0, _TIGHT | {"presolve": "off", "simplex_strategy": 4}),
    Method(TYPICAL_SIZE, 1e-4, _TIGHT | {"presolve": "off", "simplex_scale_strategy": 0}),
)


class FurtherSolves:
    """Further solves of the prover's program. `run_highs` runs a HiGHS that holds some matrices, on the job's clock."""

    def __init__(self, prover: Prover, run_highs: Callable[[highspy.Highs, Matrices], None]) -> None:
        self._prover, self._lp, self._run_highs = prover, prover.lp, run_highs

    def largest_amount(self, claim: Claim, before: float = 0.0) -> float:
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

    def solve_again(
        self, lp: Matrices, method: Method, amount: float, basis: highspy.HighsBasis | None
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
        claim, found = self.solved(scaled, method.options, basis if method.is_warm else None)
        if len(claim.row_duals):
            claim = replace(
                claim, row_duals=claim.row_duals / row_units / price, reduced_costs=claim.reduced_costs / price
            )
        if claim.status == "INFEASIBLE" and len(claim.ray):
            claim = replace(claim, ray=claim.ray / row_units)
        return replace(claim, x=claim.x / money), found

    def with_ray(self, claim: Claim, method: Method, amount: float) -> Claim:
        """Return a claim of UNBOUNDED with a ray and a plan of its own, each from a solve that seeks nothing else."""
        if (ray := self.recession_ray()) is None:
            return claim
        any_plan = replace(widened(self._lp), cost=0 * self._lp.cost)
        found, _ = self.solve_again(any_plan, method, amount, None)
        return found if found.status == "INFEASIBLE" else replace(claim, x=found.x, ray=ray)

    def least_miss(self, method: Method, amount: float) -> Claim:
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
        return Claim("INFEASIBLE", ray=self.solve_again(elastic, method, amount, None)[0].row_duals)

    def recession_ray(self) -> Floats | None:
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
        found, _ = self.solved(box, _TIGHT)
        return self._prover.improving_ray(found.x) if len(found.x) == len(lp.cost) else None

    def solved(
        self, lp: Matrices, options: dict[str, Any], basis: highspy.HighsBasis | None = None
    ) -> tuple[Claim, highspy.HighsBasis]:
        """Return the claim and the basis of a fresh HiGHS with these options."""
        highs, has_integers = new_highs(**options), bool(lp.is_integer.any())
        hand_over(highs, lp)
        if basis is not None:
            highs.setBasis(basis)
        self._run_highs(highs, lp)
        return read_claim(highs, has_integers=has_integers), highs.getBasis()


def _row_units(lp: Matrices) -> Floats:
    """Return the power of 2 that lifts each row of small coefficients to about 1, before HiGHS drops them as zeros."""
    largest = largest_in_rows(lp.matrix)
    return np.exp2(np.round(np.log2(np.where(largest > 0, largest, 1.0).clip(max=1))))


def widened(lp: Matrices) -> Matrices:
    """Return `lp` with its limits moved out by twice the miss that a proof of infeasibility must exceed."""
    lower, upper = lp.ends()
    is_row = np.arange(len(lower)) < len(lp.row_lower)
    return lp.with_ends(
        lower - 2 * ROUNDING * (np.abs(lower) + is_row), upper + 2 * ROUNDING * (np.abs(upper) + is_row)
    )
