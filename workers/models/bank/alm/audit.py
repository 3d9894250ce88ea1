"""Follow a plan through the periods in plain arithmetic. Every reported figure comes from here, not from the solver."""

import math
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from workers.models.bank.alm.data import Adequacy, AlmData, Deposit
from workers.models.bank.rules import Reading
from workers.solver.measures import max_breach
from workers.solver.solution import cleaned

_SOLD_BY_ROUNDING = 1e-8
"""A sale is the difference of two holdings, each with the solver's rounding. A smaller one is none."""


@dataclass(frozen=True)
class Ledger:
    """A plan and its consequences, in scaled money. Tables have shape (periods, items)."""

    bought: Floats
    sold: Floats
    raised: Floats
    borrowed: Floats
    held: Floats
    average: Floats
    closing: Floats
    owed: Floats
    interest: Floats
    trading: Floats
    rules: list[Reading]
    adequacy: Reading | None
    profit: float
    deposit_penalties: list[float]
    rule_penalties: list[float]
    """One for each rule, and then that of capital adequacy if it applies."""
    gross_result: float
    """The sum of the magnitudes of the profit's terms."""
    max_violation: float

    @property
    def penalty(self) -> float:
        """The expected penalties on deposits and soft rules."""
        return float(sum(self.deposit_penalties) + sum(self.rule_penalties))

    @property
    def objective(self) -> float:
        """The present value of the profit, less the penalties."""
        return self.profit - self.penalty


def replay(data: AlmData, hold: Floats, raised: Floats, borrowed: Floats) -> Ledger:
    """Return the ledger of a plan, which its holdings, shape (positions,), and its new deposits and loans fix."""
    assets, lots, loans = data.assets, data.assets.lots, data.borrowing
    lot_bought = np.where(lots.is_new, hold, 0)
    carried = lots.carried(hold * assets.kept)
    lot_sold = cleaned(carried + lot_bought - hold, _SOLD_BY_ROUNDING)
    held, bought, sold = (lots.by_asset(amounts) for amounts in (hold, lot_bought, np.maximum(lot_sold, 0)))
    closing, average, paid = np.zeros((3, *raised.shape))
    for d, deposit in enumerate(data.deposits):
        vintages = np.concatenate([[deposit.opening], raised[:, d]])
        closing[:, d], average[:, d], paid[:, d] = [deposit.closing, deposit.average, deposit.interest] @ vintages
    owed = loans.opening + borrowed

    expense = paid.sum(axis=1) + loans.opening_interest + (borrowed * loans.interest).sum(axis=1)
    interest = (lots.by_node(hold * assets.interest) - expense) * data.after_tax
    trading = lots.by_node(lot_sold * assets.sale_result) - (bought * assets.cost).sum(axis=1)
    deposited = np.concatenate([[sum(deposit.opening for deposit in data.deposits)], average.sum(axis=1)])
    from_last_period = [interest, lots.by_node(hold * (1 - assets.kept)), -owed.sum(axis=1)]
    cash_flows = np.array(  # Shape (kinds of flow, periods). Each period's add up to 0.
        [
            *(sold.sum(axis=1), -bought.sum(axis=1), trading, data.other_cash_flow, borrowed.sum(axis=1)),
            *(deposited[1:], -deposited[:-1], *(np.append(0.0, flow[:-1]) for flow in from_last_period)),
        ]
    )

    balances, additions = np.hstack([held, average, owed]), np.hstack([bought, raised, borrowed])
    rules = [rule.read(additions if rule.counts_new else balances) for rule in data.rules]
    limits = [(reading, rule.penalty) for reading, rule in zip(rules, data.rules, strict=True)]
    adequacy = None
    if data.adequacy:
        adequacy = _margin(data.adequacy, balances)
        limits.append((adequacy, data.adequacy.penalty))

    sold_from = lots.by_asset(np.where(lot_sold != 0, carried, 0.0))
    breaches = [
        max_breach(cash_flows.sum(axis=0), 0, 0, size=np.abs(cash_flows).sum(axis=0) + sold_from.sum(axis=1)),
        max_breach(hold, 0),
        max_breach(lot_sold, 0, size=carried),
        max_breach(bought, 0, assets.max_purchase),
        max_breach(sold, 0, assets.max_sale, size=sold_from),
        max_breach(borrowed, 0, loans.max_new),
        max_breach(raised, 0),
        max_breach(closing, upper=data.max_balance),
        *(reading.breach() for reading, penalty in limits if penalty is None),
    ]
    gross_interest = (lots.by_node(np.abs(hold * assets.interest)) + np.abs(expense)) * data.after_tax
    return Ledger(
        *(bought, sold, raised, borrowed, held, average, closing, owed, interest, trading, rules, adequacy),
        profit=float(data.discount[1:] @ interest + data.discount[:-1] @ trading),
        deposit_penalties=[_expected_penalty(*pair) for pair in zip(data.deposits, closing.T, strict=True)],
        rule_penalties=[0.0 if penalty is None else float(penalty @ reading.missed) for reading, penalty in limits],
        gross_result=float(data.discount[1:] @ gross_interest + data.discount[:-1] @ np.abs(trading)),
        max_violation=float(np.max(breaches)),
    )


def _margin(adequacy: Adequacy, balances: Floats) -> Reading:
    margin = balances @ adequacy.net_worth - np.maximum(balances @ adequacy.reserves.T, 0).sum(axis=1)
    return Reading(margin, 0.0, math.inf, balances.sum(axis=1))


def _expected_penalty(deposit: Deposit, closing: Floats) -> float:
    periods = zip(deposit.targets, closing, deposit.underplan_penalty, deposit.overplan_penalty, strict=True)
    return float(sum(target.expected_penalty(*terms) for target, *terms in periods))
