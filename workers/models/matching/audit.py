"""Follow a plan through the calendar in plain arithmetic. Reported figures come from here, not from the solver."""

import math
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from workers.models.matching.data import MatchingData
from workers.solver.measures import max_breach
from workers.solver.tolerances import SMALLEST_SIZE


@dataclass(frozen=True)
class Ledger:
    """Today's trades and all that follows from them, in scaled money."""

    face: Floats
    """The face value bought, or if negative sold, shape (bonds,)."""
    hold: Floats
    """Shape (bonds,)."""
    cash: float
    """On the account before the trades."""
    inflow: Floats
    """The cash left after the trades, and then the bonds' receipts, shape (dates,)."""
    surplus: Floats
    """The balance less `min_cash` and less debt, after each date, shape (scenarios, dates)."""
    final: float
    """The expected cash at the horizon."""
    loss: float
    """What is minimised: `cash`, or where that is given, -`final`."""


def settled(data: MatchingData, face: Floats, cash: float) -> Ledger:
    """Return the ledger of a solver's plan, with its rounding taken out of the trades and, if it is free, the cash."""
    for exact in (data.rules.nearest(face), -data.holding, np.zeros(len(face))):
        face = np.where(np.abs(face - exact) <= data.rules.tolerance(face), exact, face)
    if data.cash is None:
        needed = data.account.cash_needed(data.inflow(face, 0.0))
        # A hedge may want more than the payments up to the horizon need.
        cash = max(cash, needed) if any(limit.surplus_weight for limit in data.limits) else needed
    return replay(data, face + 0.0, cash if data.cash is None else data.cash)


def replay(data: MatchingData, face: Floats, cash: float) -> Ledger:
    """Return what these trades lead to, when they are paid for out of `cash`."""
    account, inflow = data.account, data.inflow(face, cash)
    surplus = account.walk(inflow)
    final = account.min_cash + float(account.probabilities @ surplus[:, -1])
    return Ledger(face, data.holding + face, cash, inflow, surplus, final, cash if data.cash is None else -final)


def max_violation(data: MatchingData, ledger: Ledger) -> float:
    """Return the worst breach of the account's terms, the rules on trades or the user's limits."""
    account, face, hold = data.account, ledger.face, ledger.hold
    allowed = data.rules.nearest(face)
    found = [
        overdraft(data, ledger),
        max_breach(face, *data.trade_range),
        max_breach(face, allowed, allowed),
        max_breach(np.count_nonzero(hold), upper=math.inf if data.max_bonds is None else data.max_bonds),
        *(max_breach(hold[bond], *ends) for bond, ends in data.positions.items()),
    ]
    for limit in data.limits:
        surplus = limit.surplus_weight * (ledger.final - account.min_cash)
        for weights, lower, upper in limit.rows:
            size = np.abs(weights) @ hold + abs(surplus)
            found.append(max_breach(weights @ hold + surplus, lower, upper, size=size))
    return float(np.max(found))


def overdraft(data: MatchingData, ledger: Ledger) -> float:
    """Return the worst breach of `min_cash` and the credit line, as a share of what moves on its date."""
    account = data.account
    terms = np.abs(ledger.inflow) + np.abs(account.payments) + account.min_cash
    terms[:, 0] += np.abs(data.settlement(ledger.face)).sum()
    terms[:, 1:] += np.abs(ledger.surplus[:, :-1])
    return max_breach(ledger.surplus, -account.borrowing_limit * account.may_borrow, size=terms)


def gap_base(data: MatchingData, ledger: Ledger) -> float:
    """Return what the gap is a share of: the objective's size or the value of the bonds held, whichever is larger."""
    return max(abs(ledger.loss), float(data.mid @ ledger.hold), SMALLEST_SIZE)
