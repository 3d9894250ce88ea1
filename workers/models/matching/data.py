"""A `cash_flow_matching` spec as arrays, in scaled money, with prices and flows per unit of face value."""

import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from schemas.common import Floats, Indices, rescaled
from schemas.errors import RefusalError
from schemas.matching.problem import CashFlowMatching
from workers.market.bonds import SettledBond
from workers.market.risk import FlowTable, Valuation
from workers.models.matching.account import Account
from workers.models.matching.limits import HoldingsLimit, group_limits, hedge_limits
from workers.models.matching.trade_rules import TradeRules
from workers.solver.scaling import money_unit


@dataclass(frozen=True)
class MatchingData:
    """All that the model and the audit need. An array without a stated shape has one entry for each bond."""

    unit: float
    """The user's money for each unit of scaled money. It is a power of 2, so that whole lots stay exact."""
    names: list[str]
    maturity_days: Indices
    holding: Floats
    mid: Floats
    """The dirty mid price."""
    buy_price: Floats
    """The ask, with accrued interest and the fee."""
    sell_price: Floats
    """The bid, with accrued interest and less the fee."""
    trade_range: tuple[Floats, Floats]
    """The lowest and the highest trade that the holding and the quotes allow. A sale is negative."""
    rules: TradeRules
    max_bonds: int | None
    positions: dict[int, tuple[float, float]]
    """The range of the holding after the trades, for the bonds that have one."""
    limits: list[HoldingsLimit]
    cash: float | None
    account: Account
    payment_dates: Indices
    """The positions among the account's dates of those with a payment."""

    @classmethod
    def of(cls, spec: CashFlowMatching, bonds: Sequence[SettledBond], valuation: Valuation | None) -> Self:
        """Lay out a spec, given its settled bonds and, for a hedge, their valuation on a curve."""
        unit = _unit_of(spec)
        holding = np.array([bond.holding for bond in spec.bonds]) / unit
        mid = np.array([bond.mid for bond in bonds]) / 100
        friction = np.array([bond.half_spread for bond in bonds]) / 100 + spec.cost_per_face
        lot = np.array([spec.lot if bond.lot is None else bond.lot for bond in spec.bonds])
        min_trade = np.array([spec.min_trade if bond.min_trade is None else bond.min_trade for bond in spec.bonds])
        ranges = {number: bond.position.ends for number, bond in enumerate(spec.bonds) if bond.position}
        hedge = hedge_limits(spec, bonds, valuation, unit) if spec.hedge and valuation else ()
        account, payment_dates = _account_of(spec, bonds, unit)
        return cls(
            unit=unit,
            names=[bond.name for bond in bonds],
            maturity_days=np.array([bond.days[-1] for bond in bonds]),
            holding=holding,
            mid=mid,
            buy_price=mid + friction,
            sell_price=mid - friction,
            trade_range=(
                np.where([bond.can_sell for bond in bonds], -holding, 0.0),
                np.where([bond.can_buy for bond in bonds], math.inf, 0.0),
            ),
            rules=TradeRules.of(holding, lot / unit, min_trade / unit),
            max_bonds=spec.max_bonds,
            positions={number: (lower / unit, upper / unit) for number, (lower, upper) in ranges.items()},
            limits=[*group_limits(spec, mid, unit), *hedge],
            cash=None if spec.cash is None else spec.cash / unit,
            account=account,
            payment_dates=payment_dates,
        )

    @property
    def has_credit(self) -> bool:
        """Whether the plan may borrow."""
        return self.account.borrowing_rate > self.account.lending_rate

    @property
    def is_discrete(self) -> bool:
        """Whether lots, minimum trades or `max_bonds` make it a mixed-integer program."""
        return self.max_bonds is not None or bool(self.rules.apply.any())

    @functools.cached_property
    def model_account(self) -> Account:
        """The account on the dates that the model needs. Unless it pays interest, it falls only with a payment."""
        if self.has_credit or self.account.lending_rate < 0:
            return self.account
        return self.account.on_dates(np.unique(np.r_[0, self.payment_dates, len(self.account.days) - 1]))

    @property
    def limit_names(self) -> list[str]:
        """The limits that can clash whatever the cash, as `conflict` names them."""
        positions = [self.position_name(bond) for bond in self.positions]
        return [*(limit.name for limit in self.limits), *positions, *["max_bonds"] * (self.max_bonds is not None)]

    def position_name(self, bond: int) -> str:
        """Return the name of the limit on a bond's holding."""
        return f"position:{self.names[bond]}"

    def with_limits(self, kept: Collection[str]) -> Self:
        """Return the problem with only these of `limit_names`."""
        return replace(
            self,
            limits=[limit for limit in self.limits if limit.name in kept],
            positions={bond: ends for bond, ends in self.positions.items() if self.position_name(bond) in kept},
            max_bonds=self.max_bonds if "max_bonds" in kept else None,
        )

    def settlement(self, face: Floats) -> Floats:
        """Return the cash that each trade brings in, which is negative for a purchase."""
        return -face * np.where(face > 0, self.buy_price, self.sell_price)

    def inflow(self, face: Floats, cash: float) -> Floats:
        """Return the cash left after these trades, and then the receipts of what is held; shape (dates,)."""
        inflow = self.account.flows @ (self.holding + face)
        inflow[0] = cash + self.settlement(face).sum()
        return inflow


def _unit_of(spec: CashFlowMatching) -> float:
    totals = [sum([abs(payment.amount) for payment in payments]) for payments in spec.payment_lists]
    ranges = [each.ends for each in (*(b.position for b in spec.bonds), *(g.amount for g in spec.limits)) if each]
    floors = [max(lower, 0) for lower, _ in ranges]
    # A small payment, cap or credit line must stay clear of the solver's tolerances too.
    small = [*(payment.amount for payment in spec.payments), *(upper for _, upper in ranges), spec.min_cash]
    small += [spec.borrowing.limit] if spec.borrowing else []
    holdings = [bond.holding for bond in spec.bonds]
    return 2.0 ** round(math.log2(money_unit(totals, holdings, floors, spec.cash or 0, spec.min_cash, limits=small)))


def _account_of(spec: CashFlowMatching, bonds: Sequence[SettledBond], unit: float) -> tuple[Account, Indices]:
    """Return the account on every date up to the horizon, and the positions of the dates with a payment."""
    today, groups = spec.valuation_date, spec.payment_lists
    group = np.repeat(np.arange(len(groups)), [len(payments) for payments in groups])
    due_days = np.array([payment.date.toordinal() for payments in groups for payment in payments]) - today.toordinal()
    amounts = np.array([payment.amount for payments in groups for payment in payments]) / unit
    flows, flow_days = FlowTable.of(bonds), np.concatenate([bond.days for bond in bonds])

    horizon = (spec.hedge.after - today).days if spec.hedge else due_days.max()
    is_due, arrives = due_days <= horizon, flow_days <= horizon
    days = np.unique(np.r_[0, horizon, due_days[is_due], flow_days[arrives]])
    for path, description in spec.size_faults(len(days)):
        raise RefusalError(f"spec.{path}", description)

    due_dates, flow_dates = np.searchsorted(days, due_days[is_due]), np.searchsorted(days, flow_days[arrives])
    payments = np.zeros((len(groups), len(days)))
    np.add.at(payments, (group[is_due], due_dates), amounts[is_due])
    weights = [1.0 if scenario.probability is None else scenario.probability for scenario in spec.scenarios]
    account = Account(
        days=days,
        flows=sparse.csr_array(
            (flows.amounts[arrives] / 100, (flow_dates, flows.bond[arrives])), (len(days), len(bonds))
        ),
        payments=np.asfortranarray(payments[0] + payments[1:] if spec.scenarios else payments),  # Walked by date.
        probabilities=rescaled(weights or [1.0]),
        min_cash=spec.min_cash / unit,
        lending_rate=spec.reinvestment_rate,
        borrowing_rate=spec.borrowing.rate if spec.borrowing else spec.reinvestment_rate,
        borrowing_limit=spec.borrowing.limit / unit if spec.borrowing else 0.0,
    )
    return account, np.unique(due_dates)
