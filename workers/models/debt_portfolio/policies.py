"""The two kinds of policy: a strategy's shares of the need, and a plan's amounts, which grow with the reference's."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from schemas.common import Floats
from schemas.debt_portfolio.problem import FinancingStrategy
from workers.models.debt_portfolio.accounts import Ledger, replay
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.solver.tolerances import NEGLIGIBLE


class Ledgers(NamedTuple):
    """A policy's accounts on each set of paths. The main scenarios set the spreads for all."""

    main: Ledger
    test: Ledger | None
    stress: Ledger


class Units(NamedTuple):
    """What the solver counts as 1. All rest on the reference's debt, so that a small debt is no harder than a large."""

    money: Floats
    """Shape (years,): 1 % of the usual debt, growing with GDP."""
    ratio: float
    """That money as a share of GDP."""

    @property
    def cost(self) -> float:
        """One basis point on the usual debt, as a share of GDP. It serves for risk too."""
        return self.ratio / 100


def follow_strategy(data: DebtPortfolioData, strategy: FinancingStrategy) -> Ledgers:
    """Return the accounts of selling a strategy's shares of every need."""
    shares = data.shares(strategy)
    main = replay(data, data.main, shares)
    test = replay(data, data.test, shares, spreads=main.spreads) if data.test else None
    return Ledgers(main, test, replay(data, data.stress, shares, spreads=main.spreads))


@dataclass(frozen=True)
class Reference:
    """The first strategy, which gives plans their form: a linear decision rule in its financing need.

    A plan sells its amounts times the reference's need on the same path, over the mean of that need. That uses only
    the past, and does not depend on the plan, so every figure is affine in the amounts.
    """

    ledgers: Ledgers
    shares: Floats
    """Shape (years, instruments)."""
    units: Units
    sells: NDArray[np.bool_]
    """Shape (years,): whether a need is expected. In other years a plan sells nothing."""
    divisor: Floats
    """Shape (years,): the mean positive need. It is NaN, and the scale 1, where the need is too unsure to divide by."""
    min_rest: Floats
    """Shape (years,): the expected surplus, as a negative number. A plan may be left with no more cash than that."""

    @classmethod
    def of(cls, data: DebtPortfolioData) -> Self:
        """Follow the first strategy, and take its measures on the main scenarios."""
        strategy, probability = data.spec.strategies[0], data.main.probability
        ledgers = follow_strategy(data, strategy)
        need, gdp = ledgers.main.need, data.main.gdp @ probability
        usual_debt = np.maximum(np.abs(ledgers.main.debt), np.abs(need)) @ probability
        ratio = (float((usual_debt / gdp).mean()) or 1.0) / 100
        units = Units(ratio * gdp, ratio)

        mean = need @ probability
        deviation = np.sqrt((need - mean[:, None]) ** 2 @ probability)
        sells = mean > NEGLIGIBLE * units.money
        divisor = np.where(sells & (mean > deviation), np.maximum(need, 0) @ probability, np.nan)
        return cls(ledgers, data.shares(strategy), units, sells, divisor, np.minimum(need, 0) @ probability)

    def scale(self, own: Ledger) -> Floats:
        """Return what multiplies a plan's amounts on the paths of one of these ledgers, shape (years, paths)."""
        divisor = self.divisor[:, None]
        return np.where(np.isnan(divisor), 1.0, np.maximum(own.need, 0) / divisor)

    def follow_plan(self, amounts: Floats) -> Ledger:
        """Return the accounts of a plan, shape (years, instruments), on the main scenarios."""
        return self._beside(self.ledgers.main, amounts)

    def out_of_sample(self, plan: Ledger) -> Ledger | None:
        """Return the accounts of a plan on the test scenarios, if there are any."""
        return self.ledgers.test and self._beside(self.ledgers.test, plan.amounts, plan.spreads)

    def on_all_paths(self, plan: Ledger) -> Ledgers:
        """Return the accounts of a plan on each set of paths."""
        return Ledgers(plan, self.out_of_sample(plan), self._beside(self.ledgers.stress, plan.amounts, plan.spreads))

    def _beside(self, own: Ledger, amounts: Floats, spreads: Floats | None = None) -> Ledger:
        return replay(own.data, own.outlook, amounts, scale=self.scale(own), spreads=spreads)
