"""Which of the user's limits cannot hold together: an irreducible infeasible subset (IIS), by name."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from workers.solver.program import Program, SolverError
from workers.solver.run import Run, TimeLimitError

CanHold = Callable[[Sequence[str]], bool]
"""Says whether some plan keeps the named limits, once all others are lifted."""

NOT_FOUND = "CONFLICT_NOT_FOUND"
"""The warning for an unfinished search. `two_stage` calls it CONFLICT_SKIPPED."""

_MAX_EXTRA_TRIALS = 60
"""Solves spent on looking for a smaller conflict than the first: enough for all subsets of six limits."""
_MAX_SUBSETS = 100_000
"""Subsets that need no solve still take time to list, and a thousand limits have half a million pairs."""


@dataclass(frozen=True)
class Parts:
    """Where one named limit sits in a program: in rows, or in the upper or lower bounds of columns."""

    rows: ArrayLike = ()
    caps: ArrayLike = ()
    floors: ArrayLike = ()
    floor_without: float = 0.0
    """The lower bound of `floors` once the limit is lifted."""


def search_conflict(names: Sequence[str], can_hold: CanHold, run: Run, code: str = NOT_FOUND) -> list[str] | None:
    """Return a smallest conflict among limits that are proved not to hold together, or what there is time for.

    This is the one rule for a search that time or the solver cuts short. The result stays INFEASIBLE, and gets the
    warning `code`. The conflict is then the smallest set found so far, or None if no limit has been ruled out: leave it
    out of the result, where an empty list says that the fault lies in none of the limits.
    """
    clashes: list[list[str]] = []

    def recorded(kept: Sequence[str]) -> bool:
        holds = can_hold(kept)
        if not holds and len(kept) < len(names):
            clashes.append(sorted(kept, key=names.index))
        return holds

    try:
        return smallest_conflict(names, recorded)
    except (TimeLimitError, SolverError) as error:
        _warn_unfinished(run, code, error, has_conflict=bool(clashes))
        return min(clashes, key=len, default=None)


@contextlib.contextmanager
def explaining_infeasibility(run: Run, code: str = NOT_FOUND) -> Iterator[None]:
    """Apply the rule of `search_conflict` to other solves that explain an infeasibility: warn, and skip the rest."""
    try:
        yield
    except (TimeLimitError, SolverError) as error:
        _warn_unfinished(run, code, error, has_conflict=False)


def program_conflict(program: Program, limits: Mapping[str, Parts], code: str = NOT_FOUND) -> list[str] | None:
    """Return `search_conflict` among these limits of an infeasible program, which is left as it was."""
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
        return search_conflict(list(limits), can_hold, program.run, code)
    finally:
        impose(list(limits))


def _warn_unfinished(run: Run, code: str, error: Exception, *, has_conflict: bool) -> None:
    cause = "time ran out" if isinstance(error, TimeLimitError) else "the solver failed"
    effect = "may not be the smallest" if has_conflict else "is missing"
    run.warn(code, f"No plan keeps all limits, but {cause} in the search for the cause, so the conflict {effect}.")


def smallest_conflict(names: Sequence[str], can_hold: CanHold) -> list[str]:
    """Return a smallest set of these limits that cannot hold; it is empty if the fault lies in none of them.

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
