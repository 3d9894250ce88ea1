"""The risk limit x'Qx <= max (sum x)^2, as a cone that linear cuts close in on.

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
from workers.models.debt.data import Problem
from workers.solver.program import Program
from workers.solver.solution import Solution

RISK_TOLERANCE = 1e-7
"""A plan is accepted this far over its limit, relative. Cuts are made from a tenth of that."""


def add_cones(model: Any, problem: Problem) -> None:
    caps = {key.year: most for key, (_, most) in problem.limits.items() if key.name == "risk"}
    if caps and problem.covariance is not None:
        variances, directions = np.linalg.eigh(problem.covariance)
        factors = (directions * np.sqrt(variances.clip(0))).T[variances > 1e-14 * variances.max()]

    @model.Block(list(caps))
    def cone(block: Any, year: int) -> None:
        sold = [model.amount[i] for i in problem.sold[year].tolist()]
        weights, numbers = (factors / np.sqrt(caps[year])).clip(-1e9, 1e9), range(len(factors))
        block.radius = pyo.Var(within=pyo.NonNegativeReals)
        block.exposure = pyo.Var(numbers)
        block.part = pyo.Var(numbers, within=pyo.NonNegativeReals)
        block.factor = pyo.Constraint(numbers, rule=lambda _, k: dot(weights[k], sold) == block.exposure[k])
        block.parts = pyo.Constraint(expr=sum(block.part.values()) <= block.radius)


class Cuts:
    """Tangents part >= 2 r e - r^2 radius, kept by their r from one program to the next."""

    def __init__(self) -> None:
        self._ratios: dict[tuple[int, int], list[float]] = defaultdict(list)

    def restore(self, model: Any, program: Program) -> None:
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
            for k in np.flatnonzero(breaches > max(1e-8, 0.01 * (length - radius) / len(ratios))).tolist():
                if all(abs(ratios[k] - known) > 1e-7 for known in self._ratios[year, k]):
                    self._ratios[year, k].append(float(ratios[k]))
                    found.append((year, k, float(ratios[k])))
        _add(model, program, found)
        return bool(found)

    def thin(self, model: Any, solution: Solution) -> None:
        """Keep the nearest tangent at each order of distance from this solution, on either side."""
        for year, cone in model.cone.items():
            exposure = solution.values(cone.exposure)
            for k, here in enumerate((exposure / (np.linalg.norm(exposure) or 1.0)).tolist()):
                farthest_first = sorted(self._ratios[year, k], key=lambda ratio: -abs(ratio - here))
                rings = {(ratio > here, np.frexp(abs(ratio - here) + 1e-12)[1] // 2): ratio for ratio in farthest_first}
                self._ratios[year, k] = list(rings.values())


def _add(model: Any, program: Program, tangents: list[tuple[int, int, float]]) -> None:
    if not tangents:
        return
    cones = model.cone
    columns = program.columns(
        [variable for y, k, _ in tangents for variable in (cones[y].part[k], cones[y].exposure[k], cones[y].radius)]
    )
    ratios: Floats = np.array([ratio for *_, ratio in tangents])
    weights = np.column_stack([np.ones(len(ratios)), -2 * ratios, ratios**2]).ravel()
    program.add_rows(sparse.csr_array((weights, columns, np.arange(0, len(columns) + 1, 3))), lower=0)
