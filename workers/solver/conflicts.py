"""Which of the user's limits cannot hold together."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from workers.solver.program import Program

_MAX_EXTRA_TRIALS = 60
_MAX_SUBSETS = 100_000


@dataclass(frozen=True)
class Parts:
    """Where one named limit sits in a program: in rows, or in the upper or lower bounds of columns."""

    rows: ArrayLike = ()
    caps: ArrayLike = ()
    floors: ArrayLike = ()
    floor_without: float = 0.0
    """The lower bound of `floors` once the limit is lifted."""


def find_conflict(program: Program, limits: Mapping[str, Parts]) -> list[str]:
    """The smallest conflict among these limits of an infeasible program, which is left as it was."""
    lp = program.matrices()
    rows, columns = np.arange(len(lp.row_lower)), np.arange(len(lp.lower))

    def impose(names: Sequence[str]) -> None:
        row_lower, row_upper, lower, upper = (end.copy() for end in (lp.row_lower, lp.row_upper, lp.lower, lp.upper))
        for parts in (limits[name] for name in limits.keys() - set(names)):
            lifted = np.asarray(parts.rows, dtype=int)
            row_lower[lifted], row_upper[lifted] = -math.inf, math.inf
            upper[np.asarray(parts.caps, dtype=int)] = math.inf
            lower[np.asarray(parts.floors, dtype=int)] = parts.floor_without
        program.set_row_bounds(rows, row_lower, row_upper)
        program.set_bounds(columns, lower, upper)

    def can_hold(names: Sequence[str]) -> bool:
        impose(names)
        return program.is_feasible()

    try:
        return smallest_conflict(list(limits), can_hold)
    finally:
        impose(list(limits))


def smallest_conflict(names: Sequence[str], can_hold: Callable[[Sequence[str]], bool]) -> list[str]:
    """Given limits that cannot all hold, a set that cannot either; empty if the fault lies in none of them.

    No name can be dropped from it (Junker's QuickXplain, 2004). Smaller sets are then tried as far as a fixed number
    of trials allows, which with up to six limits is all of them.
    """
    known_to_hold: list[set[str]] = []
    trials = 0

    def holds(subset: Sequence[str]) -> bool:
        nonlocal trials
        if any(known.issuperset(subset) for known in known_to_hold):
            return True
        trials += 1
        if result := can_hold(subset):
            known_to_hold.append(set(subset))
        return result

    def needed(kept: list[str], candidates: list[str], *, kept_grew: bool) -> list[str]:
        if kept_grew and not holds(kept):
            return []
        if len(candidates) <= 1:
            return candidates
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        from_second = needed(kept + first, second, kept_grew=True)
        return needed(kept + from_second, first, kept_grew=bool(from_second)) + from_second

    conflict = needed([], list(names), kept_grew=True)
    last_trial = trials + _MAX_EXTRA_TRIALS
    smaller = (subset for size in range(1, len(conflict)) for subset in itertools.combinations(names, size))
    for subset in itertools.islice(smaller, _MAX_SUBSETS):
        if trials >= last_trial:
            break
        if not holds(subset):
            return list(subset)
    return conflict
