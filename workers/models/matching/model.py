"""Cash-flow matching: buy and sell today, hold to maturity, and meet every payment on its day.

minimise    cash, or with a given cash, -final
subject to  inflow(0) = cash + sales - purchases
            inflow(t) = flows(t) @ hold
            lend(t) - debt(t) = lend(t-1) and -debt(t-1), each with its interest, + inflow(t) - payments(t)
            lend >= min_cash,  debt <= peak_debt <= the credit line,  no debt today or at the horizon
            final <= E[lend(horizon)]
            the user's positions, limits and hedge

`lend` is written as `min_cash + surplus`. `min_cash` is a fixed variable, so that it has one shadow price.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from workers.models.common.expressions import dot
from workers.models.matching.data import MatchingData
from workers.models.matching.trade_rules import TradeRules


def build(data: MatchingData, payments: Floats, probabilities: Floats) -> pyo.ConcreteModel:
    """Return the LP, without an objective, for these paths of payments; shapes (paths, dates) and (paths,)."""
    account, flows = data.model_account, data.model_account.flows
    bonds, dates, paths = range(len(data.names)), range(len(account.days)), range(len(payments))
    holding, due = data.holding.tolist(), payments.tolist()
    lending, borrowing = account.lending_growth.tolist(), account.borrowing_growth.tolist()
    lowest, highest = ((data.holding + end).tolist() for end in data.trade_range)

    model = pyo.ConcreteModel()
    model.hold = pyo.Var(bonds, bounds=lambda _, bond: (lowest[bond], highest[bond]))
    model.sell = pyo.Var(np.flatnonzero(data.holding).tolist(), bounds=lambda _, bond: (0, holding[bond]))
    model.cash = pyo.Var()
    model.final = pyo.Var()
    model.min_cash = pyo.Var(bounds=(account.min_cash, account.min_cash))
    model.peak_debt = pyo.Var(bounds=(0, account.borrowing_limit))
    model.inflow = inflow = pyo.Var(dates)
    model.surplus = surplus = pyo.Var(paths, dates, within=pyo.NonNegativeReals)
    model.debt = debt = pyo.Var(paths, dates[1:-1] if data.has_credit else [], within=pyo.NonNegativeReals)
    hold = list(model.hold.values())

    @model.Constraint(model.sell.index_set())
    def purchase(model: Any, bond: int) -> Any:
        """What is bought, hold - holding + sell, is not negative."""
        return hold[bond] + model.sell[bond] >= holding[bond]

    @model.Constraint(dates)
    def receipts(model: Any, date: int) -> Any:
        if date == 0:
            spread = (data.buy_price - data.sell_price)[data.holding > 0]
            spent = dot(data.buy_price, hold) + dot(spread, model.sell.values()) - float(data.buy_price @ data.holding)
            return inflow[0] - model.cash + spent == 0
        row = slice(flows.indptr[date], flows.indptr[date + 1])
        return inflow[date] - dot(flows.data[row], [hold[bond] for bond in flows.indices[row].tolist()]) == 0

    def owed(path: int, date: int) -> Any:
        return debt[path, date] if data.has_credit and 0 < date < dates[-1] else 0

    @model.Constraint(paths, dates)
    def balance(model: Any, path: int, date: int) -> Any:
        closing = model.min_cash + surplus[path, date] - owed(path, date)
        if date == 0:
            return closing == inflow[0] - due[path][0]
        opening = lending[date] * (model.min_cash + surplus[path, date - 1]) - borrowing[date] * owed(path, date - 1)
        return closing == opening + inflow[date] - due[path][date]

    @model.Constraint(debt.index_set())
    def credit_line(model: Any, path: int, date: int) -> Any:
        return debt[path, date] <= model.peak_debt

    final_surplus = dot(probabilities, [surplus[path, dates[-1]] for path in paths])
    model.final_cash = pyo.Constraint(expr=model.final - model.min_cash - final_surplus <= 0)

    @model.Constraint(list(data.positions))
    def position(model: Any, bond: int) -> Any:
        lower, upper = data.positions[bond]
        return lower, hold[bond], upper

    @model.Constraint([(number, side) for number, limit in enumerate(data.limits) for side in range(len(limit.rows))])
    def limit(model: Any, number: int, side: int) -> Any:
        weights, lower, upper = data.limits[number].rows[side]
        return lower, dot(weights, hold) + data.limits[number].surplus_weight * final_surplus, upper

    return model


def add_trade_rules(model: Any, data: MatchingData, rules: TradeRules, most_bought: Floats) -> None:
    """Make the LP a mixed-integer program, with lots, minimum trades and `max_bonds`.

    `most_bought` bounds each purchase, shape (bonds,). The smaller it is, the tighter is the program's relaxation.
    """
    holding, lot, min_trade, most = (each.tolist() for each in (data.holding, rules.lot, rules.min_trade, most_bought))
    model.rule = pyo.ConstraintList()

    def trade(name: str, bond: int, largest: float, is_exclusive: bool) -> tuple[Any, Any]:
        """Return a purchase or a sale of an allowed size, and the switch that must be on for it."""
        step = lot[bond] or 1.0
        if largest < max(min_trade[bond], lot[bond]):
            return 0, 0
        size = pyo.Var(bounds=(0, largest / step), within=pyo.Integers if lot[bond] else pyo.Reals)
        model.add_component(f"{name}_{bond}", size)
        if min_trade[bond] <= lot[bond] and not is_exclusive:
            return step * size, 0
        model.add_component(f"does_{name}_{bond}", switch := pyo.Var(within=pyo.Binary))
        model.rule.add(step * size <= largest * switch)
        model.rule.add(step * size >= min_trade[bond] * switch)
        return step * size, switch

    model.sells_all = pyo.Var(np.flatnonzero(rules.apply & (data.holding > 0)).tolist(), within=pyo.Binary)
    for bond in np.flatnonzero(rules.apply).tolist():
        bought, buys = trade("buy", bond, most[bond], is_exclusive=holding[bond] > 0)
        if holding[bond]:
            sold, sells = trade("sell", bond, holding[bond], is_exclusive=True)
            model.rule.add(model.hold[bond] == holding[bond] * (1 - model.sells_all[bond]) + bought - sold)
            model.rule.add(buys + sells + model.sells_all[bond] <= 1)
        else:
            model.rule.add(model.hold[bond] == bought)

    if data.max_bonds is not None:
        model.is_held = pyo.Var(model.hold.index_set(), within=pyo.Binary)
        for bond, is_held in model.is_held.items():
            model.rule.add(model.hold[bond] <= (holding[bond] + most[bond]) * is_held)
        model.rule.add(pyo.quicksum(model.is_held.values()) <= data.max_bonds)
