"""A two-stage problem: one pattern of rows and columns, and each scenario's numbers for it."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from schemas.common import Floats, Indices
from workers.solver.matrices import Matrices
from workers.solver.solution import SolveStatus

_NUMBERS_IN_A_BATCH = 2_000_000
"""That is 16 MB for each copy, and still enough to spread numpy's cost of a call."""


class ScenarioCoefficients(NamedTuple):
    """The numbers of several scenarios' LPs. Shapes are (scenarios, columns, rows or the entries of a `Pattern`)."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats

    def only(self, scenarios: Indices | slice) -> "ScenarioCoefficients":
        """Return the numbers of the scenarios in these positions."""
        return ScenarioCoefficients(*(part[scenarios] for part in self))

    def scale(self, factors: Iterable[Floats]) -> "ScenarioCoefficients":
        """Multiply each array in place by its factors, and return the numbers."""
        for part, factor in zip(self, factors, strict=True):
            part *= factor
        return self


@dataclass(frozen=True)
class Pattern:
    """The sparsity pattern of a matrix: the row and the column of each entry, sorted by row."""

    rows: Indices
    columns: Indices
    height: int
    width: int

    def stacked(self, numbers: ScenarioCoefficients) -> Matrices:
        """Return one LP that holds these scenarios side by side, with nothing in common."""
        count = len(numbers.cost)
        starts = np.concatenate([[0], np.tile(np.bincount(self.rows, minlength=self.height), count).cumsum()])
        columns = (self.columns + self.width * np.arange(count)[:, None]).ravel()
        cost, lower, upper, row_lower, row_upper, entries = (part.ravel() for part in numbers)
        matrix = sparse.csr_array((entries, columns, starts), (count * self.height, count * self.width))
        return Matrices(cost, 0.0, False, matrix, row_lower, row_upper, lower, upper, np.zeros(len(cost), dtype=bool))


@dataclass
class Evaluation:
    """What a first-stage decision leads to in each scenario, with the best second stage.

    If it is INFEASIBLE, the losses are distances from feasibility, and some are above 0.
    """

    status: SolveStatus
    losses: Floats
    """Shape (scenarios,)."""
    slopes: Floats
    """The subgradients of the losses in `x`, shape (scenarios, first-stage columns)."""
    plans: Floats
    """The second stage, shape (scenarios, kept columns)."""
    gaps: Floats | float = 0.0
    """How far each loss may lie above the bound that its duals prove. A cut starts from that bound."""


Shortcut = Callable[[Floats, Indices, Evaluation], Indices]
"""Given `x` and scenario ids, it fills in what it can without an LP, and returns the positions of the other ids."""


@dataclass(frozen=True)
class Problem:
    """A two-stage stochastic program over the scenarios `ids`, whose numbers are made as they are needed.

    The first stage has the first rows and columns, and of its numbers only costs differ between scenarios.
    """

    pattern: Pattern
    first_rows: int
    first_columns: int
    numbers: Callable[[Indices], ScenarioCoefficients]
    """Returns fresh arrays for these scenario ids."""
    ids: Indices
    probabilities: Floats
    kept: Indices | None = None
    """The second stage's columns to return in a plan, counted from its first. None keeps all."""
    shortcut: Shortcut | None = None
    is_integer: NDArray[np.bool_] | None = None
    """A flag for each column, or None if all are continuous."""

    def over(self, ids: Indices, probabilities: Floats) -> Self:
        """Return the same problem over other scenarios."""
        return replace(self, ids=ids, probabilities=probabilities)

    def batches(self, positions: Indices) -> Iterator[Indices]:
        """Split scenarios into pieces whose numbers fit in memory."""
        pattern = self.pattern
        size = max(_NUMBERS_IN_A_BATCH // (len(pattern.rows) + 2 * pattern.height + 3 * pattern.width), 1)
        return (positions[start : start + size] for start in range(0, len(positions), size))

    def changed(self, change: Callable[[ScenarioCoefficients], ScenarioCoefficients]) -> Self:
        """Return the problem whose numbers have passed through `change`, which may work in place."""
        return replace(self, numbers=lambda ids: change(self.numbers(ids)), shortcut=None)

    def wait_and_see_problem(self) -> Self:
        """Return the problem in which everything is decided once the scenario is known."""
        return replace(self, first_rows=0, first_columns=0, kept=np.arange(0), shortcut=None)

    def at_its_mean(self) -> Self:
        """Return the mean-value problem: one scenario, with every number replaced by its mean."""
        sums = [
            [(self.probabilities[batch, None] * part).sum(axis=0) for part in self.numbers(self.ids[batch])]
            for batch in self.batches(np.arange(len(self.ids)))
        ]
        mean = ScenarioCoefficients(*(np.sum(parts, axis=0)[None] for parts in zip(*sums, strict=True)))
        return replace(self, numbers=mean.only, ids=np.arange(1), probabilities=np.ones(1), shortcut=None)

    def as_feasibility(self, lifted_rows: ArrayLike = ()) -> Self:
        """Return the problem without costs, and without these rows."""
        rows = np.asarray(lifted_rows, dtype=np.intp)

        def change(numbers: ScenarioCoefficients) -> ScenarioCoefficients:
            numbers.cost[:], numbers.row_lower[:, rows], numbers.row_upper[:, rows] = 0, -math.inf, math.inf
            return numbers

        return self.changed(change)

    def with_loss_limit(self, ceiling: float) -> Self:
        """Return the problem with one more second-stage row, which keeps each scenario's loss within `ceiling`."""
        old, everything = self.pattern, np.arange(self.pattern.width)
        rows, columns = np.append(old.rows, np.full(old.width, old.height)), np.append(old.columns, everything)

        def change(numbers: ScenarioCoefficients) -> ScenarioCoefficients:
            ones = np.ones((len(numbers.cost), 1))
            return numbers._replace(
                row_lower=np.hstack([numbers.row_lower, -math.inf * ones]),
                row_upper=np.hstack([numbers.row_upper, ceiling * ones]),
                entries=np.hstack([numbers.entries, numbers.cost]),
            )

        return replace(self.changed(change), pattern=Pattern(rows, columns, old.height + 1, old.width))

    def as_directions(self) -> Self:
        """Return the recession problem: the directions in which plans can go on for ever, with `x` within ±1."""

        def change(numbers: ScenarioCoefficients) -> ScenarioCoefficients:
            for ends in (numbers.lower, numbers.upper, numbers.row_lower, numbers.row_upper):
                ends[np.isfinite(ends)] = 0
            for ends in (numbers.lower, numbers.upper):
                ends[:, : self.first_columns] = np.sign(ends[:, : self.first_columns])
            return numbers

        return self.changed(change)
