"""What either method finds for one target, and which limits are to blame if that is no plan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from workers.models.cash.audit import Ledger
from workers.models.cash.data import CashData
from workers.solver.conflicts import smallest_conflict
from workers.solver.solution import SolveStatus


@dataclass(frozen=True)
class Answer:
    """In scaled money. Without a plan, only the status is set."""

    status: SolveStatus
    ledger: Ledger | None = None
    bound: float = math.nan
    """No plan has a higher CVaR."""
    shadow_prices: dict[str, float] = field(default_factory=dict)

    def meets(self, target: float) -> bool:
        return self.ledger is not None and self.ledger.mean >= target


def conflict(data: CashData, target: float | None, can_reach: Callable[[CashData, float], bool]) -> list[str]:
    """`can_reach` says whether some plan has a given mean, on this very book or on a copy with fewer limits."""
    given = {
        "target_wealth": target is not None,
        "borrowing_limit": data.borrowing_limit is not None,
        "max_equity_share": data.caps_equity,
    }

    def can_hold(names: Sequence[str]) -> bool:
        looser = data
        if given["borrowing_limit"] and "borrowing_limit" not in names:
            looser = replace(looser, borrowing_limit=None)
        if given["max_equity_share"] and "max_equity_share" not in names:
            looser = replace(looser, max_equity_share=None)
        if target is not None and "target_wealth" in names:
            return can_reach(looser, target)
        return looser.borrowing_limit is None or can_reach(looser, -math.inf)

    return smallest_conflict([name for name in given if given[name]], can_hold)
