"""A cash problem laid out on its tree: all that the model and the audit need, with money scaled."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from schemas.cash.problem import CashManagement
from schemas.common import Floats, by_period
from workers.market.tree import Tree
from workers.solver.scaling import TYPICAL_SIZE, money_unit


@dataclass(frozen=True)
class CashData:
    """Arrays run over nodes, then over assets: the bonds in face value, and last any equity, in units of an index."""

    tree: Tree
    """Without its bond prices, which may take a gigabyte: they are in `price`."""
    assets: list[str]
    unit: float
    """The user's money per unit of ours."""
    price: Floats
    """0 once a bond has matured."""
    income: Floats
    """Paid on what is held over the period that starts at a decision node, and carried to its end."""
    cost: Floats
    holding: Floats
    cash: float
    due: Floats
    lending_growth: Floats
    """Over the period that starts at the node, as is `borrowing_growth`."""
    borrowing_growth: Floats
    borrowing_limit: float | None
    max_equity_share: float | None
    confidence: float

    typical_amount: ClassVar[float] = TYPICAL_SIZE
    """Today's wealth, or the largest payment if that is more."""

    @classmethod
    def of(cls, spec: CashManagement, tree: Tree) -> Self:
        assets, holding = [bond.name for bond in spec.bonds], [bond.holding for bond in spec.bonds]
        cost = [spec.transaction_cost.bonds] * len(assets)
        first_children = np.searchsorted(tree.parent[1:], np.arange(tree.leaves.start)) + 1
        income = tree.income(spec.lending_spread)[first_children] / 100
        price = tree.bond_prices / 100
        if tree.equity_return is not None:
            assets.append("equity")
            holding.append(spec.equity_holding)
            cost.append(spec.transaction_cost.equity)
            price = np.column_stack([price, tree.compounded(1 + tree.equity_return)])
            income = np.column_stack([income, np.zeros(len(income))])

        due = tree.liability.copy()
        for nodes, amount in zip(tree.stages[1:], by_period(spec.liabilities, spec.periods), strict=True):
            due[nodes] += amount
        unit = money_unit(spec.cash + price[0] @ holding, np.abs(due).max())
        growth = (1 + tree.rate) ** tree.period_years
        return cls(
            tree=replace(tree, bond_prices=np.zeros(0)),
            assets=assets,
            unit=unit,
            price=price,
            income=income,
            cost=np.array(cost),
            holding=np.array(holding) / unit,
            cash=spec.cash / unit,
            due=due / unit,
            lending_growth=growth - spec.lending_spread * tree.period_years,
            borrowing_growth=growth + spec.borrowing_spread * tree.period_years,
            borrowing_limit=None if spec.borrowing_limit is None else spec.borrowing_limit / unit,
            max_equity_share=spec.max_equity_share,
            confidence=spec.confidence,
        )

    @property
    def has_equity(self) -> bool:
        return self.tree.equity_return is not None

    @property
    def caps_equity(self) -> bool:
        return self.has_equity and self.max_equity_share is not None and self.max_equity_share < 1

    @property
    def decision_count(self) -> int:
        """Every node but the leaves, which come last."""
        return int(self.tree.leaves.start)

    @property
    def wealth_today(self) -> float:
        return float(self.cash + self.price[0] @ self.holding)

    def securities(self, hold: Floats) -> Floats:
        """The market value of the holdings at each decision node."""
        return np.einsum("na,na->n", hold, self.price[: self.decision_count])

    def equity(self, hold: Floats) -> Floats:
        """The part of `securities` that is equity."""
        return hold[:, -1] * self.price[: self.decision_count, -1] if self.has_equity else np.zeros(len(hold))

    @property
    def gap_unit(self) -> float:
        """A gap is a share of today's wealth, since the CVaR itself may be near 0."""
        return self.wealth_today or self.typical_amount
