"""Units for a user's program, whose numbers may be of any size, in which the solver's tolerances suit them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.common import Floats, Indices
from workers.solver.l_shaped.problem import Pattern, Problem, ScenarioCoefficients
from workers.solver.scaling import TYPICAL_SIZE, forced_amounts, money_unit
from workers.solver.solution import cleaned
from workers.solver.tolerances import NEGLIGIBLE, RESIDUE, SMALLEST_SIZE

_PASSES = 8
"""Of geometric scaling. Further ones seldom move a unit to another power of 2."""
_SMALLEST_SHARE = 1e-3
"""The smallest cost or amount is at least this share of the one that sets the unit, to stay clear of the tolerances."""
_LAST_DIGITS = 1e-14
"""An amount that is this share of the largest may be what subtraction left of 0, unless it is `_REAL_MONEY`."""
_REAL_MONEY = 1e-3
_MAX_SCALED = 1e15
"""No amount that a plan must move, and no cost, is scaled beyond this: HiGHS takes 1e20 for infinite."""
_WORTH_A_RETRY = 16
"""Two choices of unit that differ by a smaller factor would fail alike."""


@dataclass(frozen=True)
class Units:
    """How much of the user's quantity is 1 to the solver. Each is a power of 2, so scaling loses no digit."""

    columns: Floats
    rows: Floats
    loss: float
    resolution: float = 1.0
    """Below 1 if the smallest real amount had to be scaled below `SMALLEST_SIZE`. The check is then that much finer."""

    def factors(self, pattern: Pattern) -> ScenarioCoefficients:
        """Return what each of a scenario's numbers is multiplied by, to be in these units."""
        columns, rows = self.columns, self.rows
        entries = columns[pattern.columns] / rows[pattern.rows]
        return ScenarioCoefficients(columns / self.loss, 1 / columns, 1 / columns, 1 / rows, 1 / rows, entries)

    def scaled(self, problem: Problem) -> Problem:
        """Return the problem in these units."""
        factors = self.factors(problem.pattern)
        return problem.changed(lambda numbers: numbers.scale(factors))

    def amounts(self, values: Floats, first_column: int = 0) -> Floats:
        """Return the solver's values, shape (..., columns from `first_column` on), in the user's units."""
        units = self.columns[first_column : first_column + values.shape[-1]]
        return cleaned(values, NEGLIGIBLE * self.resolution) * units


def units_to_try(
    pattern: Pattern, extremes: ScenarioCoefficients, is_integer: NDArray[np.bool_], typical_loss: float = 0.0
) -> list[Units]:
    """Return units in which coefficients and costs are near 1 and amounts near `TYPICAL_SIZE`, the likeliest first.

    `extremes` has a few rows that span each number's values over the scenarios. The first choice rests on the largest
    amount that a plan must move. If amounts lie far apart, the others rest on the smallest and on the largest limits.
    `typical_loss` stands in where there is no amount at all. Integer columns keep the unit 1.
    """
    rows, columns = _geometric_scaling(pattern, extremes.entries)
    free = ~is_integer if not is_integer.all() else is_integer
    amounts = _Amounts.of(extremes, rows, columns, free)
    if len(amounts.real):
        choices = amounts.units()
    else:
        at_stake = abs(typical_loss) / _cost_unit(extremes.cost, columns) if typical_loss else TYPICAL_SIZE
        choices = [at_stake / TYPICAL_SIZE]
    found = []
    for unit in choices:
        own = np.where(is_integer, 1.0, _power_of_2(columns * unit))
        by_row = _integer_rows(pattern, extremes.entries, is_integer, _power_of_2(rows * unit))
        resolution = min(amounts.real.min(initial=np.inf) / unit / SMALLEST_SIZE, 1.0)
        found.append(Units(own, by_row, float(_power_of_2(_cost_unit(extremes.cost, own))), float(resolution)))
    return found


class _Amounts(NamedTuple):
    """The sizes of a program's bounds and limits, after geometric scaling and without rounding residues."""

    forced: Floats
    """Those that no plan can avoid, as their range does not hold 0."""
    real: Floats
    """Those, and the ones that may be slack."""

    @classmethod
    def of(cls, numbers: ScenarioCoefficients, rows: Floats, columns: Floats, counted: NDArray[np.bool_]) -> "_Amounts":
        lower = np.hstack([numbers.row_lower, numbers.lower[:, counted]])
        upper = np.hstack([numbers.row_upper, numbers.upper[:, counted]])
        units = np.concatenate([rows, columns[counted]])
        forced, ends = forced_amounts(lower, upper), np.abs(np.vstack([lower, upper]))
        noise = np.clip(_LAST_DIGITS * (forced / units).max(initial=0) * units, RESIDUE, _REAL_MONEY)
        if not (np.isfinite(ends) & (ends > noise)).any():
            noise = np.full(len(units), RESIDUE * _SMALLEST_SHARE)
        return cls(*((sizes / units)[np.isfinite(sizes) & (sizes > noise)] for sizes in (forced, ends)))

    def units(self) -> list[float]:
        largest = self.forced.max(initial=0)
        usual = money_unit(self.forced / self.real.min(), limits=self.real / self.real.min()) * self.real.min()
        small = max(_low_side(self.real) / TYPICAL_SIZE, largest / _MAX_SCALED)
        choices = [usual]
        for unit in (small, self.real.max() * _SMALLEST_SHARE / TYPICAL_SIZE):
            if all(max(unit / other, other / unit) >= _WORTH_A_RETRY for other in choices):
                choices.append(unit)
        return choices


def _geometric_scaling(pattern: Pattern, entries: Floats) -> tuple[Floats, Floats]:
    """Return units of rows and columns in which each has coefficients with a geometric mean near 1."""
    sizes = np.abs(entries).max(axis=0)
    used = sizes > RESIDUE
    logs, rows, columns = np.log2(sizes[used]), pattern.rows[used], pattern.columns[used]
    by_column = np.zeros(pattern.width)
    for _ in range(_PASSES):
        by_row = _means(rows, logs + by_column[columns], pattern.height)
        by_column = _means(columns, by_row[rows] - logs, pattern.width)
    return 2**by_row, 2**by_column


def _integer_rows(pattern: Pattern, entries: Floats, is_integer: NDArray[np.bool_], units: Floats) -> Floats:
    """Return the rows' units, such that one step of an integer column counts for at least 1 in each of its rows."""
    sizes = np.abs(entries).max(axis=0)
    steps = is_integer[pattern.columns] & (sizes > RESIDUE)
    smallest = np.full(pattern.height, np.inf)
    np.minimum.at(smallest, pattern.rows[steps], 2 ** np.floor(np.log2(sizes[steps])))
    has_continuous = np.bincount(pattern.rows, ~is_integer[pattern.columns], pattern.height) > 0
    return np.where(has_continuous | np.isinf(smallest), np.minimum(units, smallest / _SMALLEST_SHARE), smallest)


def _cost_unit(costs: Floats, columns: Floats) -> float:
    """Return the cost that is to count as 1. A residue sets it only if there is nothing else."""
    sizes = np.abs(costs)
    sizes = (sizes * columns)[sizes > (RESIDUE if (sizes > RESIDUE).any() else 0)]
    return max(_low_side(sizes), sizes.max() / _MAX_SCALED) if len(sizes) else 1.0


def _low_side(sizes: Floats) -> float:
    """Return a size near the smallest. A vast bound or penalty often stands for "never", and must not set a unit."""
    return float(min(np.quantile(sizes, 0.25, method="lower"), sizes.min() / _SMALLEST_SHARE))


def _power_of_2(sizes: Floats | float) -> Floats:
    return np.asarray(2 ** np.round(np.log2(sizes)))


def _means(groups: Indices, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count) / np.bincount(groups, minlength=count).clip(1)
