"""The model of Dupačová, Bertocchi and Moriggia (1998), for one path. What differs between paths is a Param.

maximise    wealth = lend[T] - penalty * debt[T]            everything is sold at the horizon
subject to  the balances of bonds and of cash               today, and at each level of the path
            the position limits and the spec's `limits`     today

The block `now` is the first stage, and `later` the second. `audit.py` and `second_stage/` state the same equations.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.common import Indices
from workers.models.bonds.data import WORTHLESS, BondData
from workers.solver.l_shaped.template import ParamValues


def build(data: BondData) -> pyo.ConcreteModel:
    """Return the model of one path, which minimises the negative of final wealth."""
    bonds, last = range(len(data.names)), data.periods
    levels, trading = range(1, last + 1), range(1, last)
    model = pyo.ConcreteModel()
    model.ask, model.bid, model.buyable = ask, bid, buyable = [_params(trading, bonds) for _ in range(3)]
    model.income = income = _params(levels, bonds)
    model.due, model.lending, model.borrowing = due, lending, borrowing = [_params(levels) for _ in range(3)]

    model.now = now = pyo.Block()
    now.hold = pyo.Var(bonds, within=pyo.NonNegativeReals)
    now.buy = pyo.Var(bonds, bounds={j: (0, most) for j, most in enumerate(data.max_purchase.tolist())})
    now.sell = pyo.Var(bonds, bounds={j: (0, most) for j, most in enumerate(data.max_sale.tolist())})
    now.lend = pyo.Var(within=pyo.NonNegativeReals)
    now.position = pyo.Constraint(data.limited, rule=lambda _, j: (data.lower[j], now.hold[j], data.upper[j]))
    now.bond_balance = pyo.Constraint(
        bonds, rule=lambda _, j: now.hold[j] == data.holding[j] + now.buy[j] - now.sell[j]
    )
    proceeds = sum(data.bid_today[j] * now.sell[j] - data.ask_today[j] * now.buy[j] for j in bonds)
    now.cash_balance = pyo.Constraint(expr=now.lend == data.cash + proceeds)
    for name, (lower, upper, _) in data.limits.items():
        now.add_component(name, rows := pyo.ConstraintList())
        for amount in _limited_amounts(name, now, data):
            rows.add((lower, amount, upper))

    model.later = later = pyo.Block()
    later.hold, later.sell = (pyo.Var(trading, bonds, within=pyo.NonNegativeReals) for _ in range(2))
    later.buy = pyo.Var(trading, bonds, bounds=lambda _, t, j: (0, buyable[t, j]))
    later.lend, later.debt = (pyo.Var(levels, within=pyo.NonNegativeReals) for _ in range(2))

    def held(t: int, j: int) -> Any:
        return later.hold[t, j] if t else now.hold[j]

    @later.Constraint(trading, bonds)
    def bond_balance(later: Any, t: int, j: int) -> Any:
        return held(t, j) == held(t - 1, j) + later.buy[t, j] - later.sell[t, j]

    @later.Constraint(levels)
    def cash_balance(later: Any, t: int) -> Any:
        """Interest, payments and trades, less what is due, are lent or borrowed."""
        carried = lending[t] * later.lend[t - 1] - borrowing[t] * later.debt[t - 1] if t > 1 else lending[t] * now.lend
        payments = sum(income[t, j] * held(t - 1, j) for j in bonds)
        trades = sum(bid[t, j] * later.sell[t, j] - ask[t, j] * later.buy[t, j] for j in bonds) if t < last else 0
        return carried + payments + trades - later.lend[t] + later.debt[t] == due[t]

    model.loss = pyo.Objective(expr=data.debt_penalty * later.debt[last] - later.lend[last])
    return model


def _limited_amounts(name: str, now: pyo.Block, data: BondData) -> list[Any]:
    """Return the amounts of money that one of the spec's `limits` bounds."""
    prices = list(enumerate(data.price.tolist()))
    match name:
        case "duration":
            return [sum(duration * now.hold[j] for j, duration in enumerate(data.dollar_duration.tolist()))]
        case "max_turnover":
            return [sum(price * (now.buy[j] + now.sell[j]) for j, price in prices)]
        case "max_bond_share":
            return [price * now.hold[j] for j, price in prices]
        case _:
            return [now.lend]


def parameter_values(data: BondData, ids: Indices) -> ParamValues:
    """Return each Param's values on these paths, with the path as the first axis. The final sale counts as income."""
    price, income, due, lending, borrowing = data.paths.only(ids)
    income[-1] += data.bid(price[-1])
    price = price[1:-1]
    values = {
        "ask": data.ask(price),
        "bid": data.bid(price),
        "buyable": np.where(price > WORTHLESS, math.inf, 0.0),
        "income": income[1:],
        "due": due[1:],
        "lending": lending,
        "borrowing": borrowing,
    }
    return {name: np.moveaxis(part, -1, 0) for name, part in values.items()}


def _params(*indices: range) -> pyo.Param:
    return pyo.Param(*indices, initialize=1, mutable=True)
