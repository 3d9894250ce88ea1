"""Good plans under the rules on trades, by diving: fix one trade at a time, and solve the LP again from its basis."""

import heapq
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from schemas.common import Floats
from workers.models.matching.relaxation import Relaxation, Trades
from workers.solver.tolerances import NEGLIGIBLE

_NEIGHBOURS = 6
"""A held bond is tried against this many on each side of it in maturity."""

Mask = NDArray[np.bool_]


def candidates(lp: Relaxation, relaxed: Trades) -> Iterator[Trades | None]:
    """Yield plans that keep every rule, starting from the LP's optimum. None is a chance to stop."""
    data = lp.data
    if data.max_bonds is None or data.max_bonds >= len(data.names):
        yield dive(lp, *data.trade_range)
        return
    if (best := _fewer_bonds(lp, relaxed, data.max_bonds)) is None:
        return
    while True:
        yield dive(lp, *_only(lp, _held(lp, best)))
        before = best
        for bond in np.flatnonzero(_held(lp, best)).tolist():
            best = _best_swap(lp, best, bond)
            yield None
        if best is before:
            return


def dive(lp: Relaxation, lower: Floats, upper: Floats) -> Trades | None:
    """Round the best trades within these ends to allowed ones; None if that leads to no plan.

    Trades under the minimum go first, the smallest one before the others. Lots come next, from the longest bond down,
    because its coupons change what the shorter ones must supply. Each goes whichever way costs less.
    """
    rules, maturity = lp.data.rules, lp.data.maturity_days
    lower, upper, plan = lower.copy(), upper.copy(), lp.solve(lower, upper)
    while plan is not None and (broken := rules.broken_by(plan.face)).any():
        size, below, above = np.abs(plan.face), rules.below(plan.face), rules.above(plan.face)
        if (is_small := broken & (size < rules.min_trade)).any():
            bond = np.where(is_small, size, math.inf).argmin()
            choices = [(lower[bond], below[bond]), (above[bond], upper[bond])]
        else:
            # Were other bonds let in now, each remainder would pass from one to the next.
            is_idle = rules.apply & (size <= NEGLIGIBLE)
            lower[is_idle] = upper[is_idle] = 0.0
            bond = np.where(broken, maturity, -1).argmax()
            choices = [(below[bond], below[bond]), (above[bond], above[bond])]
        tried = []
        for low, high in [each for each in choices if lower[bond] <= each[0] <= each[1] <= upper[bond]]:
            lower[bond], upper[bond] = low, high
            if (found := lp.solve(lower, upper)) is not None:
                tried.append((found, low, high))
        if not tried:
            return None
        plan, lower[bond], upper[bond] = min(tried, key=lambda each: each[0].loss)
    return plan


def made_exact(lp: Relaxation, face: Floats) -> Trades | None:
    """Return the best plan with the pattern of a mixed-integer solution, which keeps the rules only to a tolerance."""
    data = lp.data
    lower, upper = data.rules.without_fine_lots().range_around(face)
    open_lower, open_upper = data.trade_range
    if data.max_bonds is not None:
        largest = np.argsort(-(data.holding + face))[: data.max_bonds]
        open_lower, open_upper = _only(lp, np.isin(np.arange(len(face)), largest))
    lower, upper = np.maximum(lower, open_lower), np.minimum(upper, open_upper)
    return dive(lp, lower, upper) if (lower <= upper).all() else None


def _fewer_bonds(lp: Relaxation, plan: Trades, most: int) -> Trades | None:
    """Drop the bond that is least missed until `most` are left. A bond's last known cost says which to try next."""
    queue = [(0.0, bond) for bond in np.flatnonzero(_held(lp, plan)).tolist()]
    while (held := _held(lp, plan)).sum() > most:
        _, bond = heapq.heappop(queue)
        if not held[bond]:
            continue
        held[bond] = False
        without = _solve_with(lp, held)
        cost = math.inf if without is None else without.loss - plan.loss
        if queue and cost > queue[0][0]:
            heapq.heappush(queue, (cost, bond))
        elif without is None:
            return None
        else:
            plan = without
    return plan


def _best_swap(lp: Relaxation, plan: Trades, bond: int) -> Trades:
    """Return the best plan that holds one of this bond's neighbours in its place, or this plan if none is better."""
    held, maturity = _held(lp, plan), lp.data.maturity_days
    others = np.flatnonzero(~held & (lp.data.holding + lp.data.trade_range[1] > 0))
    others = others[np.argsort(maturity[others], kind="stable")]
    place = int(np.searchsorted(maturity[others], maturity[bond]))
    was_held, held[bond] = held[bond], False
    for other in others[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS] if was_held else ():
        held[other] = True
        if (found := _solve_with(lp, held)) is not None and found.loss < plan.loss - NEGLIGIBLE:
            plan = found
        held[other] = False
    return plan


def _held(lp: Relaxation, plan: Trades) -> Mask:
    return lp.data.holding + plan.face > NEGLIGIBLE


def _only(lp: Relaxation, held: Mask) -> tuple[Floats, Floats]:
    """Return the ends of the trades that leave nothing of any other bond. They cross if one cannot be sold."""
    lower, upper = lp.data.trade_range
    return lower, np.where(held, upper, -lp.data.holding)


def _solve_with(lp: Relaxation, held: Mask) -> Trades | None:
    lower, upper = _only(lp, held)
    return lp.solve(lower, upper) if (lower <= upper).all() else None
