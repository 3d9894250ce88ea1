"""A plan replayed along every path in plain arithmetic. All its figures are reported from here, not from the solver."""

from typing import NamedTuple

import numpy as np

from schemas.common import Floats
from workers.models.bonds.data import WORTHLESS, BondData
from workers.models.bonds.path_values import PathValues
from workers.solver.measures import max_breach
from workers.solver.solution import cleaned
from workers.solver.tolerances import CANCELLATION, NEGLIGIBLE


class Today(NamedTuple):
    """Today's trades in scaled money. Arrays have the shape (bonds,)."""

    hold: Floats
    buy: Floats
    sell: Floats
    cash: float
    cash_moved: float
    """The sum of the magnitudes of the terms that make up `cash`."""
    limit_values: dict[str, float]
    """The amount that each of the spec's `limits` bounds."""
    max_violation: float


def trade_to(data: BondData, hold: Floats) -> Today:
    """Return the trades that lead to these holdings, the cash that they leave, and their worst breach of a limit."""
    hold = np.where(cleaned(hold - data.holding) == 0, data.holding, cleaned(hold))
    buy, sell = np.maximum(hold - data.holding, 0), np.maximum(data.holding - hold, 0)
    proceeds, outlay = float(data.bid_today @ sell), float(data.ask_today @ buy)
    cash, moved = data.cash + proceeds - outlay, data.cash + proceeds + outlay
    values = {
        "duration": float(data.dollar_duration @ hold) if "duration" in data.limits else 0.0,
        "max_turnover": float(data.price @ (buy + sell)),
        "max_bond_share": float((data.price * hold).max()),
        "min_cash": cash,
    }
    breaches = [
        max_breach(cash, 0, size=moved),
        max_breach(hold, data.holding - data.max_sale, data.holding + data.max_purchase, size=data.holding),
        max_breach(hold, data.lower, data.upper),
        *(
            max_breach(values[name], limit.lower, limit.upper, size=moved * (name == "min_cash"))
            for name, limit in data.limits.items()
        ),
    ]
    values["min_cash"] = cash = cash if cash > max(NEGLIGIBLE, CANCELLATION * (proceeds + outlay)) else 0.0
    limit_values = {name: values[name] for name in data.limits}
    return Today(hold, buy, sell, cash, moved, limit_values, float(np.max(breaches)))


def final_wealth(data: BondData, paths: PathValues, hold: Floats, cash: float, holdings: Floats) -> Floats:
    """Return the wealth at the horizon, shape (paths,), of today's `hold` and `cash` and the later `holdings`.

    Those have the shape (periods - 1, bonds, paths). No plan can break a rule on the way: a holding below 0 is read
    as 0, a bond that has ended is not bought, and the account takes or lends whatever is left.
    """
    held, account = hold[:, None], np.full(paths.due.shape[1], cash)
    for level in range(1, data.periods + 1):
        price = paths.price[level]
        wanted = np.maximum(holdings[level - 1], 0) if level < data.periods else np.zeros(price.shape)
        bought, sold = np.maximum(wanted - held, 0) * (price > WORTHLESS), np.maximum(held - wanted, 0)
        account *= np.where(account > 0, paths.lending_growth[level - 1], paths.borrowing_growth[level - 1])
        account += (paths.income[level] * held + data.bid(price) * sold - data.ask(price) * bought).sum(axis=0)
        account -= paths.due[level]
        held = held + bought - sold
    return np.where(account < 0, data.debt_penalty * account, account)
