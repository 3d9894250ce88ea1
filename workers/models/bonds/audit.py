"""Follow a plan along every path in plain arithmetic. Final wealth is reported from here, not from the solver."""

from typing import NamedTuple

import numpy as np

from schemas.common import Floats
from workers.models.bonds.data import WORTHLESS, BondData, Outlook
from workers.solver.scaling import TYPICAL_SIZE
from workers.solver.solution import cleaned


class Today(NamedTuple):
    """Today's holdings fix the rest: each trade is the change in a holding, and the account takes what is left."""

    hold: Floats
    buy: Floats
    sell: Floats
    cash: float
    max_violation: float


def trade_to(data: BondData, hold: Floats) -> Today:
    hold = np.where(cleaned(hold - data.holding) == 0, data.holding, cleaned(hold))
    buy, sell = np.maximum(hold - data.holding, 0), np.maximum(data.holding - hold, 0)
    cash = data.cash + float(data.bid_today @ sell - data.ask_today @ buy)
    breach = max(0, -cash, -hold.min(), (data.least - hold).max(), (hold - data.most).max())
    return Today(hold, buy, sell, cash if cash > 1e-8 else 0.0, float(breach) / TYPICAL_SIZE)


def final_wealth(data: BondData, outlook: Outlook, hold: Floats, cash: float, holdings: Floats) -> Floats:
    """`holdings` are level by bond by path, for the levels between today and the horizon.

    No plan can break a rule on the way: a holding below 0 is read as 0, and a bond that has ended is not bought.
    """
    held, account = hold[:, None], np.full(outlook.due.shape[1], cash)
    for level in range(1, data.periods + 1):
        price = outlook.price[level]
        wanted = np.maximum(holdings[level - 1], 0) if level < data.periods else np.zeros(price.shape)
        bought, sold = np.maximum(wanted - held, 0) * (price > WORTHLESS), np.maximum(held - wanted, 0)
        account *= np.where(account > 0, outlook.lending_growth[level - 1], outlook.borrowing_growth[level - 1])
        account += (outlook.income[level] * held + data.bid(price) * sold - data.ask(price) * bought).sum(axis=0)
        account -= outlook.due[level]
        held = held + bought - sold
    return np.where(account < 0, data.debt_penalty * account, account)
