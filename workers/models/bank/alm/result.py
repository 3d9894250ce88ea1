"""The parts of a `bank_alm` result, by name and in the user's money."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from schemas.bank.alm import BankAlm
from schemas.bank.items import Item
from schemas.bank.results import BankBalanceSheet, BankDepositPlan, BankLimit, BankTrades
from schemas.common import Floats
from workers.models.bank.alm.audit import Ledger
from workers.models.bank.alm.data import AlmData
from workers.models.common.results import named
from workers.solver.program import Program
from workers.solver.shadow_prices import ShadowPrices


def penalties(spec: BankAlm, data: AlmData, ledger: Ledger) -> dict[str, float]:
    """Return the expected penalty of each deposit and rule, and of capital adequacy."""
    names = [deposit.name for deposit in spec.deposits] + [rule.name for rule in spec.rules]
    names += ["capital_adequacy"] if data.adequacy else []
    return named(names, np.array(ledger.deposit_penalties + ledger.rule_penalties), data.unit)


def trades(spec: BankAlm, data: AlmData, ledger: Ledger, period: int) -> BankTrades:
    """Return the trades of a period, counted from 0."""
    return BankTrades(
        buy=_by_item(spec.assets, ledger.bought[period], data),
        sell=_by_item(spec.assets, ledger.sold[period], data),
        borrow=_by_item(spec.borrowing, ledger.borrowed[period], data),
        new_deposits=_by_item(spec.deposits, ledger.raised[period], data),
    )


def deposits(spec: BankAlm, data: AlmData, ledger: Ledger) -> dict[str, BankDepositPlan]:
    """Return each deposit's planned and expected balances, with the penalties that were used."""
    return {
        given.name: BankDepositPlan(
            planned_balance=(closing * data.unit).tolist(),
            expected_balance=[target.mean * data.unit for target in deposit.targets],
            overplan_penalty=deposit.overplan_penalty.tolist(),
            underplan_penalty=deposit.underplan_penalty.tolist(),
        )
        for given, deposit, closing in zip(spec.deposits, data.deposits, ledger.closing.T, strict=True)
    }


def balance_sheets(
    spec: BankAlm, data: AlmData, ledger: Ledger, value_of_cash: Sequence[float | None]
) -> list[BankBalanceSheet]:
    """Return the balance sheet of each period, after its trades."""
    return [
        BankBalanceSheet(
            period=t + 1,
            assets=_by_item(spec.assets, ledger.held[t], data),
            deposits=_by_item(spec.deposits, ledger.average[t], data),
            borrowing=_by_item(spec.borrowing, ledger.owed[t], data),
            total_assets=float(ledger.held[t].sum()) * data.unit,
            equity=float(ledger.held[t].sum() - ledger.average[t].sum() - ledger.owed[t].sum()) * data.unit,
            net_interest_income=float(ledger.interest[t]) * data.unit,
            trading_result=float(ledger.trading[t]) * data.unit,
            trades=trades(spec, data, ledger, t),
            value_of_cash=value_of_cash[t],
        )
        for t in data.periods
    ]


def limits(
    data: AlmData, ledger: Ledger, model: Any, program: Program, prices: ShadowPrices
) -> dict[str, dict[str, BankLimit]]:
    """Return how the plan stands against each rule and capital adequacy, by period."""
    found = {}
    for rule, reading, block in zip(data.rules, ledger.rules, model.rules.values(), strict=True):
        own = rule.shadow_prices(block, program, prices, reading)
        found[rule.name] = reading.limits([str(t + 1) for t in rule.places], own, data.unit)
    if ledger.adequacy:
        own = prices.of_rows(program.rows(model.capital_adequacy.margin))
        found["capital_adequacy"] = ledger.adequacy.limits([str(t + 1) for t in data.periods], own, data.unit)
    return found


def _by_item(items: Sequence[Item], amounts: Floats, data: AlmData) -> dict[str, float]:
    return named((item.name for item in items), amounts, data.unit)
