"""A two-stage problem: one pattern of rows and columns, and each scenario's numbers for it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from schemas.common import Floats, Indices
from workers.solver.matrices import Matrices
from workers.solver.solution import SolveStatus

_NUMBERS_IN_A_BATCH = 2_000_000


class ScenarioCoefficients(NamedTuple):
    """Each array has a row for each scenario. `entries` follow a `Pattern`."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats

    def only(self, scenarios: Indices | slice) -> "ScenarioCoefficients":
        return ScenarioCoefficients(*(part[scenarios] for part in self))


@dataclass(frozen=True)
class Pattern:
    """Where a matrix has entries, row by row."""

    rows: Indices
    columns: Indices
    height: int
    width: int

    def stacked(self, numbers: ScenarioCoefficients) -> Matrices:
        """One LP that holds these scenarios side by side, with nothing in common."""
        count = len(numbers.cost)
        starts = np.concatenate([[0], np.tile(np.bincount(self.rows, minlength=self.height), count).cumsum()])
        columns = (self.columns + self.width * np.arange(count)[:, None]).ravel()
        cost, lower, upper, row_lower, row_upper, entries = (part.ravel() for part in numbers)
        matrix = sparse.csr_array((entries, columns, starts), (count * self.height, count * self.width))
        return Matrices(cost, 0.0, False, matrix, row_lower, row_upper, lower, upper, np.zeros(len(cost), dtype=bool))


@dataclass
class Evaluation:
    """What a decision leads to, with a row for each scenario.

    If it is INFEASIBLE, the losses are distances from feasibility, and some are above 0.
    """

    status: SolveStatus
    losses: Floats
    slopes: Floats
    """Of the losses, in `x`."""
    plans: Floats
    """The second stage's kept columns."""


Shortcut = Callable[[Floats, Indices, Evaluation], Indices]
"""Given `x` and scenario ids, it fills in what it can without an LP, and returns the positions of the other ids."""


@dataclass(frozen=True)
class Problem:
    """The first stage has the first rows and columns, and of its numbers only costs differ between scenarios."""

    pattern: Pattern
    first_rows: int
    first_columns: int
    numbers: Callable[[Indices], ScenarioCoefficients]
    """Fresh arrays, for these scenario ids."""
    ids: Indices
    probabilities: Floats
    kept: Indices | None = None
    """The second stage's columns to return in a plan, counted from its first. None keeps all."""
    shortcut: Shortcut | None = None

    def over(self, ids: Indices, probabilities: Floats) -> Self:
        return replace(self, ids=ids, probabilities=probabilities)

    def batches(self, positions: Indices) -> Iterator[Indices]:
        """In pieces whose numbers fit in memory."""
        pattern = self.pattern
        size = max(_NUMBERS_IN_A_BATCH // (len(pattern.rows) + 2 * pattern.height + 3 * pattern.width), 1)
        return (positions[start : start + size] for start in range(0, len(positions), size))

    def changed(self, change: Callable[[ScenarioCoefficients], ScenarioCoefficients]) -> Self:
        return replace(self, numbers=lambda ids: change(self.numbers(ids)), shortcut=None)

    def wait_and_see_problem(self) -> Self:
        """Everything is decided once the scenario is known."""
        return replace(self, first_rows=0, first_columns=0, kept=np.arange(0), shortcut=None)

    def at_its_mean(self) -> Self:
        """One scenario, with every number replaced by its mean."""
        sums = [
            [(self.probabilities[batch, None] * part).sum(axis=0) for part in self.numbers(self.ids[batch])]
            for batch in self.batches(np.arange(len(self.ids)))
        ]
        mean = ScenarioCoefficients(*(np.sum(parts, axis=0)[None] for parts in zip(*sums, strict=True)))
        return replace(self, numbers=mean.only, ids=np.arange(1), probabilities=np.ones(1), shortcut=None)

    def as_feasibility(self, lifted_rows: ArrayLike = ()) -> Self:
        """With no costs, and without these rows."""
        rows = np.asarray(lifted_rows, dtype=np.intp)

        def change(numbers: ScenarioCoefficients) -> ScenarioCoefficients:
            numbers.cost[:], numbers.row_lower[:, rows], numbers.row_upper[:, rows] = 0, -math.inf, math.inf
            return numbers

        return self.changed(change)

    def as_directions(self) -> Self:
        """Its plans are the directions in which this problem's can go on for ever, with steps in `x` of up to 1."""

        def change(numbers: ScenarioCoefficients) -> ScenarioCoefficients:
            for ends in (numbers.lower, numbers.upper, numbers.row_lower, numbers.row_upper):
                ends[np.isfinite(ends)] = 0
            for ends in (numbers.lower, numbers.upper):
                ends[:, : self.first_columns] = np.sign(ends[:, : self.first_columns])
            return numbers

        return self.changed(change)
