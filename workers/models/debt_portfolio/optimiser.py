"""Find plans with the linear program, and replay each before it is believed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from schemas.common import Floats
from schemas.errors import FiscusError
from schemas.results import Check
from schemas.wording import shown
from workers.models.debt_portfolio.accounts import Ledger
from workers.models.debt_portfolio.audit import max_violation
from workers.models.debt_portfolio.cutting_planes import TailProgram
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.policies import Reference
from workers.solver.measures import relative_gap
from workers.solver.run import Run
from workers.solver.solution import Solution
from workers.solver.tolerances import NEGLIGIBLE


class StepsOutOfOrderError(FiscusError):
    """The linear program keeps the limits by paying a spread that the market does not ask, and no repair was found."""

    def __init__(self, instrument: str, year: int) -> None:
        message = (
            f"The only plan found keeps the limits by paying more on {shown(instrument)} in year {year} than its "
            "supply steps ask. Some limit rewards higher interest or debt, as a floor on either does: ease it."
        )
        super().__init__("FAILED_PRECONDITION", "STEPS_OUT_OF_ORDER", message)


@dataclass(frozen=True)
class AuditedPlan:
    """A plan's accounts on the main scenarios, and how they stand against the limits and the proved bound."""

    ledger: Ledger
    check: Check
    is_repaired: bool
    """Whether its supply steps had to be forced into order. The program's shadow prices are then not this plan's."""


class Optimiser:
    """The cheapest and the safest plans of one request. Each method returns None if the limits cannot hold."""

    def __init__(self, data: DebtPortfolioData, reference: Reference, run: Run) -> None:
        self.data, self.reference = data, reference
        self.lp = TailProgram(data, reference, run)

    def cheapest(self, max_risk: float | None) -> AuditedPlan | None:
        """Return the plan of least cost within a limit on risk; of several, the one of least risk."""
        if not (best := self.lp.cheapest(max_risk)).has_plan:
            return None
        ledger, is_repaired = self._replayed(best, self.lp.safest_of)
        size = float(np.abs(ledger.cost_terms).sum())
        return AuditedPlan(ledger, self._check(ledger, max_risk, ledger.cost, best, size), is_repaired)

    def safest(self) -> AuditedPlan | None:
        """Return a plan of least risk."""
        if not (best := self.lp.safest()).has_plan:
            return None
        ledger, is_repaired = self._replayed(best, lambda solution: solution)
        return AuditedPlan(ledger, self._check(ledger, None, ledger.risk, best), is_repaired)

    def _replayed(self, best: Solution, choose: Callable[[Solution], Solution]) -> tuple[Ledger, bool]:
        """A dear step is used before a cheap one only if a limit rewards it. Then solve again with the order forced."""
        sales, pinned = self.lp.sales(choose(best)), np.zeros(self.reference.shares.shape, dtype=bool)
        try:
            while (overpaid := self._overpaid(sales) & ~pinned).any():
                self.lp.pin_steps(sales, overpaid)
                pinned |= overpaid
                if not (repaired := self.lp.solve()).has_plan:
                    year, instrument = np.argwhere(pinned)[0].tolist()
                    raise StepsOutOfOrderError(self.data.instruments[instrument], year + 1)
                sales = self.lp.sales(choose(repaired))
        finally:
            if pinned.any():
                self.lp.release_steps()
        return self.reference.follow_plan(sales @ self.data.supply.membership), bool(pinned.any())

    def _overpaid(self, sales: Floats) -> NDArray[np.bool_]:
        """Where sales pay more spread than their steps filled in order would, shape (years, instruments)."""
        supply = self.data.supply
        in_order = supply.filled(slice(None), sales @ supply.membership)
        excess = ((sales - in_order) * supply.spread) @ supply.membership
        excess[-1] = 0.0  # The last year's spreads are paid after the horizon, so its order does not matter.
        return np.asarray(excess > NEGLIGIBLE * self.reference.units.money[:, None])

    def _check(self, plan: Ledger, max_risk: float | None, value: float, best: Solution, size: float = 0.0) -> Check:
        units = self.reference.units
        gap = relative_gap(value, best.bound * units.cost, size=size, unit=units.ratio)
        return Check(max_violation=max_violation(plan, self.reference, max_risk), gap=gap)
