"""An average that is fixed (min = max) at an auction, which makes whole units a linear Diophantine equation.

Branching on single amounts cannot prove its optimum. If the equation's coefficients are small integers, the amounts are
written in a reduced basis of its solutions, and branched on there (Aardal, Hurkens and Lenstra, 2000). If they are not,
as with durations, whole units almost never meet it exactly, and it is held to a fifth of the check's tolerance.
"""

import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from workers.models.common.expressions import dot
from workers.models.debt.data import AVERAGES, Bounds, DebtData, LimitKey
from workers.models.debt.relaxation.pieces import Grid

FIXED_AVERAGE_TOLERANCE = 2e-7
"""Relative. A plan is accepted this far from an average that whole units cannot meet. The model allows half of it."""

_MAX_DENOMINATOR = 10_000
"""Four decimals, or a count of months or of days. With more, exact solutions lie too far apart to be of use."""
_ROUNDING = 1e-13
"""The furthest that floating point leaves a coefficient from its fraction."""
_LOVASZ = 0.75
"""The usual factor of the LLL algorithm."""
_MAX_ENTRY = 1e12
"""Of a basis before it is reduced in floating point, which must keep its integers exact."""


def is_inexact(data: DebtData, key: LimitKey) -> bool:
    """Say whether this limit is a fixed average that whole units cannot be asked to meet exactly."""
    return _is_fixed(data, key) and _equation(data, key) is None


def attainable_range(data: DebtData, key: LimitKey) -> Bounds:
    """Return the range in which the model holds an average: the user's, widened if whole units cannot meet that."""
    lower, upper = data.limits[key]
    room = FIXED_AVERAGE_TOLERANCE / 2 * upper if is_inexact(data, key) else 0.0
    return lower - room, upper + room


def add_lattice(model: Any, data: DebtData, grids: Mapping[int, Grid]) -> None:
    """If every new bond is on a grid, restrict their units to the lattice that meets the fixed averages exactly."""
    fixed = (_equation(data, key) for key in data.limits if _is_fixed(data, key))
    equations, sold = tuple(each for each in fixed if each and any(each)), data.sold[0].tolist()
    if not equations or not all(i in grids for i in sold) or (basis := _kernel(equations)) is None:
        return
    # Counting from a lattice point near the grids' origins keeps the multiples small.
    origins = np.array([round(grids[i].origin / data.unit) for i in sold])
    offsets = np.linalg.lstsq(basis, origins)[0].round() @ basis.T - origins
    model.multiple = pyo.Var(range(basis.shape[1]), within=pyo.Integers)

    @model.Constraint(range(len(sold)))
    def on_lattice(model: Any, k: int) -> Any:
        units = round(grids[sold[k]].step / data.unit) * model.curve[sold[k]].units
        return units - dot(basis[k], model.multiple.values()) == offsets[k]


def _is_fixed(data: DebtData, key: LimitKey) -> bool:
    lower, upper = data.limits[key]
    return bool(data.unit) and key.name in AVERAGES and lower >= upper * (1 - FIXED_AVERAGE_TOLERANCE)


def _equation(data: DebtData, key: LimitKey) -> tuple[int, ...] | None:
    """Return small integers w, one for each new bond, with w @ units = 0 just when the average is met; or None."""
    (issues, values), (lower, upper) = data.averaged(*key), data.limits[key]
    weights = np.zeros(len(data.sold[0]))
    weights[issues] = values - upper
    denominator = math.lcm(*(Fraction(weight).limit_denominator(_MAX_DENOMINATOR).denominator for weight in weights))
    if lower < upper or denominator > _MAX_DENOMINATOR:
        return None
    integers = np.round(weights * denominator)
    return tuple(map(int, integers)) if np.abs(integers / denominator - weights).max() <= _ROUNDING else None


@functools.lru_cache(maxsize=8)
def _kernel(equations: tuple[tuple[int, ...], ...]) -> Floats | None:
    """Return a reduced basis of the integer solutions of equations @ x = 0, shape (unknowns, vectors).

    Euclid's algorithm clears one equation after another from the columns of the identity, in exact integers. The result
    is None if the solutions are too long for floating point.
    """
    basis = np.eye(len(equations[0]), dtype=object)
    for equation in equations:
        residuals = np.array(equation, dtype=object) @ basis
        while len(left := np.flatnonzero(residuals)) > 1:
            pivot = min(left, key=lambda column: abs(residuals[column]))
            multiples = residuals // residuals[pivot]
            multiples[pivot] = 0
            basis -= np.outer(basis[:, pivot], multiples)
            residuals -= residuals[pivot] * multiples
        basis = np.delete(basis, left, axis=1)
    return _lll(basis.astype(float)) if np.abs(basis).max(initial=0) <= _MAX_ENTRY else None


def _lll(basis: Floats) -> Floats:
    """Reduce the columns of an integer basis in place, by the algorithm of Lenstra, Lenstra and Lovász (1982)."""
    k = 1
    while k < basis.shape[1]:
        triangle = np.linalg.qr(basis[:, : k + 1]).R
        for j in reversed(range(k)):  # Size reduction.
            multiple = round(triangle[j, k] / triangle[j, j])
            basis[:, k] -= multiple * basis[:, j]
            triangle[:, k] -= multiple * triangle[:, j]
        if triangle[k, k] ** 2 + triangle[k - 1, k] ** 2 >= _LOVASZ * triangle[k - 1, k - 1] ** 2:
            k += 1
        else:
            basis[:, [k - 1, k]] = basis[:, [k, k - 1]]
            k = max(k - 1, 1)
    return basis
