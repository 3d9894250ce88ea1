"""The model of Kusy (1978), chapter 3: one plan for all outcomes, and a penalty on deposits that differ from it.

maximise    discounted interest and trading results - expected penalties
subject to  carried = sold + held                        for each lot in each period
            sources of cash = uses of cash               in each period
            a recourse row for each closing balance; the rules; capital adequacy
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.common import Floats
from workers.models.bank.alm.data import Adequacy, AlmData
from workers.models.common.expressions import dot
from workers.models.common.recourse import add_recourse

Table = list[list[Any]]
"""Variables, period by item."""


def build(data: AlmData) -> pyo.ConcreteModel:
    """Return the linear program of a bank."""
    model = pyo.ConcreteModel()
    assets, deposits, loans = (pyo.Block(), pyo.Block(), pyo.Block())
    model.assets, model.deposits, model.loans = assets, deposits, loans
    _add_assets(assets, data)
    penalties = _add_deposits(deposits, data)
    _add_loans(loans, data)
    held, average, owed = (_table(var, data) for var in (assets.held, deposits.average, loans.owed))
    bought, raised, borrowed = (_table(var, data) for var in (assets.buy, deposits.new, loans.new))
    model.interest = pyo.Var(data.periods)

    @model.Constraint(data.periods)
    def net_interest(model: Any, t: int) -> Any:
        margin = assets.interest[t] - deposits.interest[t] - loans.interest[t]
        return model.interest[t] == float(data.after_tax[t]) * margin

    @model.Constraint(data.periods)
    def cash_balance(model: Any, t: int) -> Any:
        inflow = sum(average[t]) - (sum(average[t - 1]) if t else sum(deposit.opening for deposit in data.deposits))
        carried = model.interest[t - 1] + assets.repaid[t - 1] - sum(owed[t - 1]) if t else 0
        sources = assets.sold[t] + assets.trading[t] + inflow + sum(borrowed[t]) + carried
        return sum(bought[t]) - sources == float(data.other_cash_flow[t])

    balances = [held[t] + average[t] + owed[t] for t in data.periods]
    additions = [bought[t] + raised[t] + borrowed[t] for t in data.periods]
    model.rules = pyo.Block(range(len(data.rules)))
    for rule, block in zip(data.rules, model.rules.values(), strict=True):
        items = additions if rule.counts_new else balances
        penalties += rule.add_to(block, lambda weights, t, items=items: dot(weights, items[t]))  # type: ignore[misc]
    if data.adequacy:
        model.capital_adequacy = pyo.Block()
        penalties += _add_adequacy(model.capital_adequacy, data.adequacy, balances)

    profit = dot(data.discount[1:], model.interest.values()) + dot(data.discount[:-1], assets.trading.values())
    model.objective = pyo.Objective(expr=profit - penalties, sense=pyo.maximize)
    return model


def _add_assets(block: Any, data: AlmData) -> None:
    assets, lots = data.assets, data.assets.lots
    is_new, asset_of, period_of = lots.is_new, lots.asset.tolist(), lots.node.tolist()
    block.buy = _amounts(assets.max_purchase)
    block.hold = pyo.Var(range(len(lots)), within=pyo.NonNegativeReals)
    can_sell = ~is_new & (assets.max_sale[lots.node, lots.asset] > 0)
    block.sell = pyo.Var(range(len(lots)), bounds=lambda _, position: (0, None if can_sell[position] else 0))
    block.held = _amounts(np.full(assets.cost.shape, np.inf))
    block.trading = pyo.Var(data.periods)
    hold, sell, bought = list(block.hold.values()), list(block.sell.values()), _table(block.buy, data)
    positions: dict[tuple[int, int], list[int]] = {index: [] for index in block.held}
    for position, index in enumerate(zip(period_of, asset_of, strict=True)):
        positions[index].append(position)

    @block.Constraint(range(len(lots)))
    def lot_balance(block: Any, position: int) -> Any:
        if is_new[position]:
            return hold[position] == bought[period_of[position]][asset_of[position]]
        before = lots.before[position]
        carried = float(lots.opening[position]) if before < 0 else float(assets.kept[before]) * hold[before]
        return hold[position] + sell[position] == carried

    @block.Constraint(list(positions))
    def asset_balance(block: Any, t: int, asset: int) -> Any:
        return block.held[t, asset] == sum(hold[position] for position in positions[t, asset])

    @block.Constraint([index for index in positions if 0 < assets.max_sale[index] < np.inf])
    def max_sale(block: Any, t: int, asset: int) -> Any:
        return sum(sell[position] for position in positions[t, asset]) <= float(assets.max_sale[t, asset])

    @block.Constraint(data.periods)
    def trading_result(block: Any, t: int) -> Any:
        on_sales = dot(assets.sale_result[lots.old[t]], sell[lots.old[t]])
        return block.trading[t] == on_sales - dot(assets.cost[t], bought[t])

    def total(weights: Floats, variables: list[Any]) -> Any:
        return pyo.Expression(data.periods, rule=lambda _, t: dot(weights[lots.at(t)], variables[lots.at(t)]))

    block.sold = total(can_sell * 1.0, sell)
    block.interest = total(assets.interest, hold)
    block.repaid = total(1 - assets.kept, hold)


def _add_deposits(block: Any, data: AlmData) -> Any:
    """Add the deposits, and return their expected penalty."""
    deposits, upper = data.deposits, data.max_balance
    block.closing, block.new, block.average = _amounts(upper), _amounts(upper + np.inf), _amounts(upper + np.inf)
    index = list(block.closing)

    def over_vintages(weights: Floats, d: int) -> Any:
        return float(weights[0]) * deposits[d].opening + dot(weights[1:], (block.new[t, d] for t in data.periods))

    @block.Constraint(index)
    def closing_balance(block: Any, t: int, d: int) -> Any:
        return block.closing[t, d] == over_vintages(deposits[d].closing[t], d)

    @block.Constraint(index)
    def average_balance(block: Any, t: int, d: int) -> Any:
        opening = block.closing[t - 1, d] if t else deposits[d].opening
        return 2 * block.average[t, d] == opening + block.closing[t, d]

    @block.Expression(data.periods)
    def interest(block: Any, t: int) -> Any:
        return sum(over_vintages(deposit.interest[t], d) for d, deposit in enumerate(deposits))

    block.recourse = pyo.Block(index)
    return sum(
        add_recourse(block.recourse[t, d], block.closing[t, d], target, underplan, overplan)
        for d, deposit in enumerate(deposits)
        for t, (target, underplan, overplan) in enumerate(
            zip(deposit.targets, deposit.underplan_penalty.tolist(), deposit.overplan_penalty.tolist(), strict=True)
        )
    )


def _add_loans(block: Any, data: AlmData) -> None:
    loans = data.borrowing
    block.new, block.owed = _amounts(loans.max_new), _amounts(loans.max_new + np.inf)
    borrowed = _table(block.new, data)

    @block.Constraint(list(block.owed))
    def loan_balance(block: Any, t: int, loan: int) -> Any:
        return block.owed[t, loan] == float(loans.opening[t, loan]) + block.new[t, loan]

    @block.Expression(data.periods)
    def interest(block: Any, t: int) -> Any:
        return float(loans.opening_interest[t]) + dot(loans.interest[t], borrowed[t])


def _add_adequacy(block: Any, adequacy: Adequacy, balances: Table) -> Any:
    """Add the formula of capital adequacy, and return its penalty."""
    periods, classes = range(len(balances)), range(len(adequacy.reserves))
    block.reserve = pyo.Var(periods, classes, within=pyo.NonNegativeReals)
    block.missed = pyo.Var(periods, bounds=(0, 0 if adequacy.penalty is None else None))

    @block.Constraint(periods, classes)
    def liquidity_reserve(block: Any, t: int, rank: int) -> Any:
        return block.reserve[t, rank] >= dot(adequacy.reserves[rank], balances[t])

    @block.Constraint(periods)
    def margin(block: Any, t: int) -> Any:
        reserves = sum(block.reserve[t, rank] for rank in classes)
        return dot(adequacy.net_worth, balances[t]) - reserves + block.missed[t] >= 0

    return 0 if adequacy.penalty is None else dot(adequacy.penalty, block.missed.values())


def _amounts(upper: Floats) -> Any:
    """Return a variable for each period and item, between 0 and its entry in `upper`."""
    return pyo.Var(*map(range, upper.shape), bounds=lambda _, t, item: (0, float(upper[t, item])))


def _table(variable: Any, data: AlmData) -> Table:
    return [[variable[t, item] for item in range(len(variable) // len(data.periods))] for t in data.periods]
