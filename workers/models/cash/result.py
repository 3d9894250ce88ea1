"""The parts of the result: a ledger, told in the user's names and money."""

import math
from typing import Any

import numpy as np

from schemas.cash import results
from schemas.results import Limit
from workers.models.cash.answer import Answer
from workers.models.cash.audit import Ledger
from workers.models.cash.data import CashData
from workers.models.common.results import histogram, limit, named
from workers.solver.solution import cleaned
from workers.solver.tolerances import BINDING


def final_wealth(data: CashData, ledger: Ledger) -> results.TailWealth:
    """Return the mean, CVaR and VaR of final wealth."""
    return {"mean": ledger.mean * data.unit, "cvar": ledger.cvar * data.unit, "var": ledger.var * data.unit}


def decision(data: CashData, ledger: Ledger) -> results.CashDecision:
    """Return today's trades, and the holdings and cash that they leave."""
    change = cleaned(ledger.hold[0] - data.holding)
    return {
        "buy": named(data.assets, np.maximum(change, 0), data.unit),
        "sell": named(data.assets, np.maximum(-change, 0), data.unit),
        "hold": named(data.assets, ledger.hold[0], data.unit),
        "cash": float(ledger.lend[0]) * data.unit,
    }


def allocation(data: CashData, ledger: Ledger) -> dict[str, float]:
    """Return each asset's share of the value after today's trades, at mid prices."""
    values = np.append(ledger.hold[0] * data.price[0], ledger.lend[0])
    return named([*data.assets, "cash"], values / (values.sum() or 1))


def stages(data: CashData, ledger: Ledger, *, with_reserves: bool) -> list[results.StagePosition]:
    """Return the expected position after each stage's trades."""
    positions = []
    for stage, nodes in enumerate(data.tree.stages[:-1]):
        probability = data.tree.probability[nodes]
        position = results.StagePosition(
            stage=stage,
            hold=named(data.assets, probability @ (ledger.hold[nodes] * data.price[nodes]), data.unit),
            cash=float(probability @ ledger.lend[nodes]) * data.unit,
            borrow=float(probability @ ledger.borrow[nodes]) * data.unit,
            borrow_probability=float(probability[ledger.borrow[nodes] > BINDING].sum()),
        )
        if with_reserves:
            position["reserve"] = float(data.reserve[nodes.start]) * data.unit
        positions.append(position)
    return positions


def nodes(data: CashData, ledger: Ledger) -> dict[str, results.NodePosition]:
    """Return the position after the trades at every decision node."""
    hold = ledger.hold.copy()
    if data.has_equity:
        hold[:, -1] = data.equity(hold)
    accounts = (np.column_stack([ledger.lend, ledger.borrow]) * data.unit).tolist()
    return {
        data.tree.name(node): {"hold": named(data.assets, hold[node], data.unit), "cash": lend, "borrow": borrow}
        for node, (lend, borrow) in enumerate(accounts)
    }


def wealth_histogram(data: CashData, ledger: Ledger) -> list[results.WealthBin]:
    """Return even bins over all but the rarest outcomes. The two outer bins stretch to take those in."""
    probability = data.tree.probability[data.tree.leaves]
    return histogram(ledger.wealth * data.unit, probability, trimmed=True, resolution=BINDING * data.unit)


def limits(data: CashData, answer: Answer, ledger: Ledger, target: float) -> dict[str, Any]:
    """Return how the plan stands against each limit that the user gave."""
    unit, found = data.unit, dict[str, Any]()

    def in_money(name: str, value: float, lower: float = -math.inf, upper: float = math.inf) -> Limit:
        price, stake = answer.shadow_prices.get(name, 0.0), data.typical_amount
        # SDDP and an interior point stop short of a limit by about the gap, which is a share of the money at stake.
        if price != 0 and min(value - lower, upper - value) <= BINDING * stake:
            return Limit(value=float(value) * unit, binding=True, shadow_price=price)
        return limit(float(value) * unit, lower * unit, upper * unit, unit, 0.0, stake * unit)

    if math.isfinite(target):
        found["target_wealth"] = in_money("target_wealth", ledger.mean, lower=target)
    if data.borrowing_limit is not None:
        found["borrowing_limit"] = in_money("borrowing_limit", ledger.borrow.max(), upper=data.borrowing_limit)
    if data.max_equity_share is not None:
        found["max_equity_share"] = _equity_cap(data, ledger, answer.shadow_prices.get("max_equity_share") or 0.0)
    if data.min_cash is not None:
        found["min_cash"] = in_money("min_cash", (ledger.lend - data.reserve).min(), lower=data.min_cash)
    if data.max_holding:
        found["max_holding"] = {
            data.assets[asset]: in_money(data.cap_name(asset), ledger.hold[:, asset].max(), upper=cap)
            for asset, cap in data.max_holding.items()
        }
    return found


def _equity_cap(data: CashData, ledger: Ledger, price: float) -> Limit:
    """The cap also binds where it keeps a node from holding anything, which only its price shows."""
    equity, securities = data.equity(ledger.hold), data.securities(ledger.hold)
    is_invested = securities > BINDING * data.typical_amount
    share = float((equity[is_invested] / securities[is_invested]).max(initial=0))
    binds = (data.max_equity_share or 0) - share <= BINDING or price > BINDING
    return Limit(value=share, binding=binds, shadow_price=price * data.unit)
