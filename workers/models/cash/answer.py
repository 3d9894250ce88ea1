"""What either method, the single LP or SDDP, finds for one target."""

import math
from dataclasses import dataclass, field
from typing import Protocol

from workers.models.cash.audit import Ledger
from workers.models.cash.data import CashData
from workers.solver.run import Run
from workers.solver.solution import SolveStatus


@dataclass(frozen=True)
class Answer:
    """The best plan for one target, in scaled money. Without a plan, only the status is set."""

    status: SolveStatus
    ledger: Ledger | None = None
    bound: float = math.nan
    """No plan has a higher CVaR."""
    shadow_prices: dict[str, float | None] = field(default_factory=dict)
    """By the limit's name in a conflict. None means that no plan is left once the limit is raised."""

    def meets(self, target: float) -> bool:
        """Whether there is a plan, with a mean of at least the target."""
        return self.ledger is not None and self.ledger.mean >= target


class CashSolver(Protocol):
    """The questions that both methods answer. A target of -inf is no target."""

    data: CashData
    run: Run

    def best_plan(self, target: float, *, with_prices: bool = False) -> Answer:
        """Return the plan with the highest CVaR among those whose mean is at least the target."""

    def max_expected_wealth(self) -> float:
        """Return the highest target that can be met: -inf if the other limits cannot hold, inf if any can be met."""

    def can_reach(self, target: float, looser: CashData) -> bool:
        """Whether some plan has this mean under the limits of `looser`, which is `data` or a copy with fewer."""
