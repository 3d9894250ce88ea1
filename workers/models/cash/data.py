"""A cash problem laid out on its tree as arrays: all that the model and the audit need, with money scaled."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from schemas.cash.problem import CashManagement
from schemas.common import Floats, Indices, by_period
from workers.market.tree import Tree
from workers.solver.scaling import TYPICAL_SIZE, money_unit
from workers.solver.tolerances import RESIDUE

_MAX_LEVERAGE = 1e6
"""A target of more times the money at hand sets the unit of money, since a plan for it is all borrowed."""

Nodes = int | slice | Indices


class Position(NamedTuple):
    """What a plan starts from, in the user's money: the account, and the holdings by asset."""

    cash: float
    holding: Floats


@dataclass(frozen=True)
class CashData:
    """The prices, payments and limits at every node of the tree.

    The assets are the bonds, counted in face value, and last any equity, counted in units of an index.
    """

    tree: Tree
    assets: list[str]
    unit: float
    """The user's money per unit of scaled money."""
    is_scaled_by_target: bool
    """Whether the unit was set by a target that is vast beside the money at hand."""
    price: Floats
    """The mid price of a unit, and 0 once a bond has matured, shape (nodes, assets)."""
    income: Floats
    """What a unit pays in the period after a decision, with interest to its end, shape (decision nodes, assets)."""
    cost: Floats
    """The transaction cost as a share of the value traded, shape (assets,)."""
    half_spread: Floats
    """Half the distance from bid to ask, shape (assets,)."""
    can_buy: NDArray[np.bool_]
    can_sell: NDArray[np.bool_]
    holding: Floats
    """What is held before today's trades, shape (assets,)."""
    cash: float
    due: Floats
    """The payments of the period that ends at a node, with interest to its end, shape (nodes,)."""
    reserve: Floats
    """What the payments inside the next period need on the account, shape (decision nodes,)."""
    lending_growth: Floats
    """What 1 on the account grows to in the next period, shape (decision nodes,)."""
    borrowing_growth: Floats
    """What a debt of 1 grows to in the next period, shape (decision nodes,)."""
    borrowing_limit: float | None
    may_borrow_today: bool
    """True only for a plan that takes over from an earlier one, which may have counted on credit at this date."""
    min_cash: float | None
    max_holding: dict[int, float]
    """The cap on the face value of each bond that has one, by its position among the assets."""
    max_equity_share: float | None
    confidence: float

    typical_amount: ClassVar[float] = TYPICAL_SIZE
    """The money at stake: the largest of today's wealth, a period's payments and the balance that must be kept."""

    @classmethod
    def of(cls, spec: CashManagement, tree: Tree, target: float = 0.0, start: Position | None = None) -> Self:
        """Lay a spec out on a tree, which may cover only its last periods if the plan has another `start`.

        `target` is the lowest that will be asked for. It matters only to the unit of money.
        """
        bonds, equity = tree.bonds, [True] * spec.has_equity
        deciding = tree.state[: tree.leaves.start]
        price = (tree.prices_by_state / 100)[tree.state]
        income = (tree.income_by_state(spec.lending_spread) / 100)[deciding]
        if tree.equity_return is not None:
            price = np.column_stack([price, tree.compounded(1 + tree.equity_return)])
            income = np.column_stack([income, np.zeros(len(income))])
        held = [bond.holding for bond in spec.bonds] + [spec.equity_holding for _ in equity]
        cash, holding = start or Position(spec.cash, np.array(held))
        due, reserve = _payments(spec, tree)
        stake = max(abs(cash), cash + price[0] @ holding, np.abs(due).max(), reserve.max() + (spec.min_cash or 0))
        borrowed = min(target, math.inf if spec.borrowing_limit is None else spec.borrowing_limit)
        if is_scaled_by_target := bool(borrowed > max(_MAX_LEVERAGE * stake, RESIDUE)):
            stake = borrowed
        unit = money_unit(stake, limits=[spec.borrowing_limit or 0] if stake <= RESIDUE else [])
        return cls(
            tree=tree,
            assets=[bond.name for bond in bonds] + ["equity" for _ in equity],
            unit=unit,
            is_scaled_by_target=is_scaled_by_target,
            price=price,
            income=income,
            cost=np.array(
                [spec.transaction_cost.bonds for _ in bonds] + [spec.transaction_cost.equity for _ in equity]
            ),
            half_spread=np.array([bond.half_spread / 100 for bond in bonds] + [0.0 for _ in equity]),
            can_buy=np.array([bond.can_buy for bond in bonds] + equity, dtype=bool),
            can_sell=np.array([bond.can_sell for bond in bonds] + equity, dtype=bool),
            holding=holding / unit,
            cash=cash / unit,
            due=due / unit,
            reserve=reserve / unit,
            lending_growth=tree.growth_by_state(-spec.lending_spread)[deciding],
            borrowing_growth=tree.growth_by_state(spec.borrowing_spread)[deciding],
            borrowing_limit=None if spec.borrowing_limit is None else spec.borrowing_limit / unit,
            may_borrow_today=tree.periods < spec.periods,
            min_cash=None if spec.min_cash is None else spec.min_cash / unit,
            max_holding={
                a: bond.max_holding / unit for a, bond in enumerate(spec.bonds) if bond.max_holding is not None
            },
            max_equity_share=spec.max_equity_share,
            confidence=spec.confidence,
        )

    @property
    def has_equity(self) -> bool:
        """Whether the last asset is equity."""
        return self.tree.equity_return is not None

    @property
    def caps_equity(self) -> bool:
        """Whether `max_equity_share` can rule out any plan."""
        return self.has_equity and self.max_equity_share is not None and self.max_equity_share < 1

    @property
    def decision_count(self) -> int:
        """The number of decision nodes: every node but the leaves, which come last."""
        return int(self.tree.leaves.start)

    @property
    def is_alive(self) -> NDArray[np.bool_]:
        """Whether an asset has not matured, and so can be held, shape (decision nodes, assets)."""
        return self.price[: self.decision_count] > 0

    @property
    def min_balance(self) -> Floats:
        """The least that must be on the account after each decision, shape (decision nodes,)."""
        return self.reserve + (self.min_cash or 0.0)

    @property
    def credit(self) -> Floats:
        """The most that may be owed after each decision, shape (decision nodes,)."""
        credit = np.full(self.decision_count, math.inf if self.borrowing_limit is None else self.borrowing_limit)
        if not self.may_borrow_today:
            credit[0] = 0
        return credit

    @property
    def caps(self) -> Floats:
        """The most that may be held of each asset, shape (assets,)."""
        return np.array([self.max_holding.get(asset, math.inf) for asset in range(len(self.assets))])

    def ask(self, nodes: Nodes) -> Floats:
        """Return what buying a unit costs at these nodes, with the spread and the transaction cost."""
        return (1 + self.cost) * (self.price[nodes] + self.half_spread)

    def bid(self, nodes: Nodes) -> Floats:
        """Return what selling a unit brings at these nodes, after the spread and the transaction cost."""
        return (1 - self.cost) * np.maximum(self.price[nodes] - self.half_spread, 0)

    def securities(self, hold: Floats) -> Floats:
        """Return the market value of the holdings at each decision node."""
        return np.einsum("na,na->n", hold, self.price[: self.decision_count])

    def equity(self, hold: Floats) -> Floats:
        """Return the part of `securities` that is equity."""
        return hold[:, -1] * self.price[: self.decision_count, -1] if self.has_equity else np.zeros(len(hold))

    def cap_name(self, asset: int) -> str:
        """Return the name of a bond's `max_holding` in a conflict."""
        return f"max_holding:{self.assets[asset]}"

    @property
    def limit_names(self) -> list[str]:
        """The user's limits that can rule out a plan, other than the target, as a conflict names them."""
        given = {
            "borrowing_limit": self.borrowing_limit is not None,
            "max_equity_share": self.caps_equity,
            "min_cash": bool(self.min_cash),
        }
        return [*(name for name in given if given[name]), *map(self.cap_name, self.max_holding)]

    def keeping(self, names: Collection[str]) -> Self:
        """Return the same problem with only the named limits."""
        if set(names).issuperset(self.limit_names):
            return self
        return replace(
            self,
            borrowing_limit=self.borrowing_limit if "borrowing_limit" in names else None,
            max_equity_share=self.max_equity_share if "max_equity_share" in names else None,
            min_cash=self.min_cash if "min_cash" in names else None,
            max_holding={asset: cap for asset, cap in self.max_holding.items() if self.cap_name(asset) in names},
        )

    def without_money(self) -> Self:
        """Return the problem with every amount set to 0. Its plans are the rays of this one."""
        return replace(
            self,
            cash=0.0,
            holding=0 * self.holding,
            due=0 * self.due,
            reserve=0 * self.reserve,
            min_cash=None,
            borrowing_limit=None if self.borrowing_limit is None else 0.0,
            max_holding=dict.fromkeys(self.max_holding, 0.0),
        )


def _payments(spec: CashManagement, tree: Tree) -> tuple[Floats, Floats]:
    """Return `due` and `reserve` in the user's money."""
    timeline, dated = tree.timeline, spec.payments or ()
    days, on_day = np.unique([timeline.days_to(payment.date) for payment in dated], return_inverse=True)
    amounts = np.bincount(on_day, [payment.amount for payment in dated], len(days))
    carried = tree.carried_by_state(days, amounts, spec.lending_spread)
    due, reserve = tree.liability.copy(), np.zeros(tree.leaves.start)
    for step, liability in enumerate(by_period(spec.liabilities, spec.periods)[-tree.periods :]):
        starts, ends = tree.stages[step], tree.stages[step + 1]
        due[ends] += liability + carried[tree.state[tree.parent[ends]]]
        is_inside = (days > timeline.day_of(step)) & (days < timeline.day_of(step + 1))
        reserve[starts] = amounts[is_inside].cumsum().max(initial=0)
    return due, reserve
