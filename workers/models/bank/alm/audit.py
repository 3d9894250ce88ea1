"""Follow a plan through the periods in plain arithmetic. Every reported figure comes from here, not from the solver."""

from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from workers.models.bank.alm.data import Adequacy, AlmData, Deposit
from workers.models.common.rules import Reading
from workers.solver.scaling import TYPICAL_SIZE
from workers.solver.solution import cleaned


@dataclass(frozen=True)
class Ledger:
    """A plan and its consequences, in scaled money. Tables are period by item."""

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
    """With that of capital adequacy last, if it applies."""
    max_violation: float
    """As a share of the problem's money or, if that is more, of the period's assets."""

    @property
    def penalty(self) -> float:
        return float(sum(self.deposit_penalties) + sum(self.rule_penalties))

    @property
    def objective(self) -> float:
        return self.profit - self.penalty


def replay(data: AlmData, hold: Floats, raised: Floats, borrowed: Floats) -> Ledger:
    """The holding in each position, new deposits and new loans fix everything."""
    assets, lots, loans = data.assets, data.assets.lots, data.borrowing
    lot_bought = np.where(lots.is_new, hold, 0)
    lot_sold = cleaned(lots.carried(hold * assets.kept) + lot_bought - hold, 1e-8)
    held, bought, sold = (lots.by_asset(amounts) for amounts in (hold, lot_bought, np.maximum(lot_sold, 0)))
    closing, average, paid = np.zeros((3, *raised.shape))
    for d, deposit in enumerate(data.deposits):
        vintages = np.concatenate([[deposit.opening], raised[:, d]])
        closing[:, d], average[:, d], paid[:, d] = [deposit.closing, deposit.average, deposit.interest] @ vintages
    owed = loans.opening + borrowed

    expense = paid.sum(axis=1) + loans.opening_interest + (borrowed * loans.interest).sum(axis=1)
    interest = (lots.by_node(hold * assets.interest) - expense) * data.after_tax
    trading = lots.by_node(lot_sold * assets.sale_result) - (bought * assets.cost).sum(axis=1)
    inflow = np.diff(average.sum(axis=1), prepend=sum(deposit.opening for deposit in data.deposits))
    unspent = (sold - bought).sum(axis=1) + trading + data.other_cash_flow + inflow + borrowed.sum(axis=1)
    unspent[1:] += (interest + lots.by_node(hold * (1 - assets.kept)) - owed.sum(axis=1))[:-1]

    balances, additions = np.hstack([held, average, owed]), np.hstack([bought, raised, borrowed])
    rules = [rule.read(additions if rule.counts_new else balances) for rule in data.rules]
    limits = [(reading, rule.places, rule.penalty) for reading, rule in zip(rules, data.rules, strict=True)]
    adequacy = None
    if data.adequacy:
        adequacy = _margin(data.adequacy, balances)
        limits.append((adequacy, np.array(data.periods), data.adequacy.penalty))

    size = np.maximum(held.sum(axis=1), TYPICAL_SIZE)
    excesses = [np.abs(unspent)[:, None], bought - assets.max_purchase, sold - assets.max_sale, -additions]
    excesses += [borrowed - loans.max_new, closing - data.max_balance]
    breaches = [
        (np.hstack(excesses) / size[:, None]).max(),
        (-np.minimum(lot_sold, hold) / size[lots.node]).max(),
        *(reading.breach(size[places]) for reading, places, penalty in limits if penalty is None),
    ]
    return Ledger(
        *(bought, sold, raised, borrowed, held, average, closing, owed, interest, trading, rules, adequacy),
        profit=float(data.discount[1:] @ interest + data.discount[:-1] @ trading),
        deposit_penalties=[_expected_penalty(*pair) for pair in zip(data.deposits, closing.T, strict=True)],
        rule_penalties=[0.0 if penalty is None else float(penalty @ reading.missed) for reading, _, penalty in limits],
        max_violation=float(np.max(breaches)),
    )


def _margin(adequacy: Adequacy, balances: Floats) -> Reading:
    margin = balances @ adequacy.net_worth - np.maximum(balances @ adequacy.reserves.T, 0).sum(axis=1)
    return Reading.of_amount(margin, margin, balances.sum(axis=1))


def _expected_penalty(deposit: Deposit, closing: Floats) -> float:
    periods = zip(deposit.targets, closing, deposit.underplan_penalty, deposit.overplan_penalty, strict=True)
    return float(sum(target.expected_penalty(*terms) for target, *terms in periods))
