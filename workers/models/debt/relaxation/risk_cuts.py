"""The risk limit x'Qx <= max (sum x)^2, a second-order cone, by outer approximation in an extended formulation.

With Q / max = F'F and exposures e = Fx, the cone |e| <= radius is written e_k^2 <= part_k radius, sum part <= radius.
Cutting each of these small cones takes far fewer rounds than cutting the whole (Vielma and others, 2017).
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from schemas.common import Floats
from workers.models.common.expressions import dot
from workers.models.debt.data import DebtData
from workers.solver.program import Program
from workers.solver.solution import Solution
from workers.solver.tolerances import ROUNDING

RISK_TOLERANCE = 1e-7
"""A plan is accepted this far over its limit, relative. Cuts are made from a tenth of that."""

_MIN_VARIANCE = 1e-14
"""Of the largest. A principal component with less is the rounding of a singular matrix."""
_MAX_WEIGHT = 1e9
"""On an exposure. A bond with this weight is ruled out as surely as by a larger one, which the solver would refuse."""
_MIN_BREACH = 1e-8
"""In scaled money. The solver's feasibility tolerance would let it ignore a cut that is breached by less."""
_MIN_SHARE_OF_BREACH = 0.01
"""A small cone is cut if its breach is this share of an even part of the whole cone's."""
_SAME_RATIO = 1e-7
"""Tangents closer than this differ by its square, which is rounding."""


def add_cones(model: Any, data: DebtData) -> None:
    """Add `model.cone`, with the variables and linear rows of each year that has a risk limit."""
    caps = {key.year: upper for key, (_, upper) in data.limits.items() if key.name == "risk"}
    if caps and data.covariance is not None:
        variances, directions = np.linalg.eigh(data.covariance)
        factors = (directions * np.sqrt(variances.clip(0))).T[variances > _MIN_VARIANCE * variances.max()]

    @model.Block(list(caps))
    def cone(block: Any, year: int) -> None:
        sold = [model.amount[i] for i in data.sold[year].tolist()]
        weights, numbers = (factors / np.sqrt(caps[year])).clip(-_MAX_WEIGHT, _MAX_WEIGHT), range(len(factors))
        block.radius = pyo.Var(within=pyo.NonNegativeReals)
        block.exposure = pyo.Var(numbers)
        block.part = pyo.Var(numbers, within=pyo.NonNegativeReals)
        block.factor = pyo.Constraint(numbers, rule=lambda _, k: dot(weights[k], sold) == block.exposure[k])
        block.parts = pyo.Constraint(expr=sum(block.part.values()) <= block.radius)


class RiskCuts:
    """A pool of tangents part >= 2 r e - r^2 radius, which are kept by their ratio r from one program to the next."""

    def __init__(self) -> None:
        self._ratios: dict[tuple[int, int], list[float]] = defaultdict(list)

    def restore(self, model: Any, program: Program) -> None:
        """Add all cuts of the pool to a new program."""
        _add(model, program, [(*place, ratio) for place, ratios in self._ratios.items() for ratio in ratios])

    def separate(self, model: Any, program: Program, solution: Solution) -> bool:
        """Cut off the solution in each year in which it is too risky, and say whether there was one."""
        found = []
        for year, cone in model.cone.items():
            exposure, part = solution.x[program.columns(cone.exposure)], solution.x[program.columns(cone.part)]
            length, radius = np.linalg.norm(exposure), solution.x[program.columns(cone.radius)][0]
            if length <= max(radius, 0.0) * (1 + RISK_TOLERANCE / 20):
                continue
            ratios = exposure / length
            breaches = 2 * ratios * exposure - ratios**2 * radius - part
            threshold = max(_MIN_BREACH, _MIN_SHARE_OF_BREACH * (length - radius) / len(ratios))
            for k in np.flatnonzero(breaches > threshold).tolist():
                if all(abs(ratios[k] - known) > _SAME_RATIO for known in self._ratios[year, k]):
                    self._ratios[year, k].append(float(ratios[k]))
                    found.append((year, k, float(ratios[k])))
        _add(model, program, found)
        return bool(found)

    def thin(self, model: Any, solution: Solution) -> None:
        """Thin the pool: keep the nearest tangent in each ring around this solution, each ring four times as wide."""
        for year, cone in model.cone.items():
            exposure = solution.values(cone.exposure)
            for k, here in enumerate((exposure / (np.linalg.norm(exposure) or 1.0)).tolist()):
                farthest_first = sorted(self._ratios[year, k], key=lambda ratio: -abs(ratio - here))
                rings = {(r > here, np.frexp(abs(r - here) + ROUNDING)[1] // 2): r for r in farthest_first}
                self._ratios[year, k] = list(rings.values())


def _add(model: Any, program: Program, tangents: list[tuple[int, int, float]]) -> None:
    """Add a row for each (year, component, ratio)."""
    if not tangents:
        return
    cones = model.cone
    columns = program.columns(
        [variable for y, k, _ in tangents for variable in (cones[y].part[k], cones[y].exposure[k], cones[y].radius)]
    )
    ratios: Floats = np.array([ratio for *_, ratio in tangents])
    weights = np.column_stack([np.ones(len(ratios)), -2 * ratios, ratios**2]).ravel()
    program.add_rows(sparse.csr_array((weights, columns, np.arange(0, len(columns) + 1, 3))), lower=0)
