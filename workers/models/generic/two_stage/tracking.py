"""Shadow prices under tracking, where a limit also moves the targets, as those are optima under the same limits."""

import contextlib
from dataclasses import replace

import numpy as np

from schemas.common import Floats
from schemas.generic.results import TwoStageResult
from workers.models.generic.two_stage.formulation import Formulation
from workers.solver.l_shaped.algorithm import minimise, wait_and_see
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.optimum import Incumbent
from workers.solver.l_shaped.problem import Problem, ScenarioCoefficients
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.scaling import TYPICAL_SIZE
from workers.solver.tolerances import ROUNDING

_STEP = 1e-5
"""A limit is raised by this share of its value or of a typical amount. Optima are piecewise linear in it, so the
difference is exact unless a kink lies within the step."""


def reprice(result: TwoStageResult, plain: Formulation, tracking: Formulation, plan: Incumbent, run: Run) -> None:
    """Replace the price of each limit that moves a target by a one-sided difference, or by None if that fails.

    Such a limit has a price even where it does not bind the plan.
    """
    assert tracking.targets is not None
    targets = tracking.targets[tracking.data.base_ids]
    for row, limit in enumerate(result["constraints"].values()):
        with_fixed_targets, limit["shadow_price"] = limit["shadow_price"], None
        step = _STEP * max(abs(limit["value"] or 0.0), TYPICAL_SIZE * plain.units.rows[row])
        with contextlib.suppress(TimeLimitError, SolverError):
            alone = wait_and_see(_raised(plain, row, step), run)
            if alone.status != "OPTIMAL":
                continue
            moved: Floats = alone.losses * plain.money.unit
            if np.allclose(moved, targets, rtol=ROUNDING, atol=ROUNDING * plain.units.loss):
                limit["shadow_price"] = with_fixed_targets
                continue
            after = minimise(_raised(replace(tracking, targets=moved), row, step), Criterion(), run)
            if after.status == "OPTIMAL" and after.plan:
                change = after.plan.value - plan.value
                limit["shadow_price"] = tracking.money.change(change / step * (abs(change) > ROUNDING * plan.size))


def _raised(formulation: Formulation, row: int, step: float) -> Problem:
    """Return the problem with both ends of a first-stage row raised by `step`, in the user's units."""

    def change(numbers: ScenarioCoefficients) -> ScenarioCoefficients:
        for ends in (numbers.row_lower, numbers.row_upper):
            ends[:, row] += step / formulation.units.rows[row]
        return numbers

    return formulation.base.changed(change)
