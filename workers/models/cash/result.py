"""A ledger, told in the user's names and money."""

import numpy as np

from schemas.cash import results
from schemas.common import Floats
from schemas.results import Limit
from workers.models.cash.audit import Ledger
from workers.models.cash.data import CashData
from workers.solver.solution import cleaned

_BINS = 40
_BINDING = 1e-6


def final_wealth(data: CashData, ledger: Ledger) -> results.TailWealth:
    return {"mean": ledger.mean * data.unit, "cvar": ledger.cvar * data.unit, "var": ledger.var * data.unit}


def decision(data: CashData, ledger: Ledger) -> results.CashDecision:
    change = cleaned(ledger.hold[0] - data.holding)
    return {
        "buy": _by_asset(data, np.maximum(change, 0)),
        "sell": _by_asset(data, np.maximum(-change, 0)),
        "hold": _by_asset(data, ledger.hold[0]),
        "cash": max(float(ledger.account[0]), 0.0) * data.unit,
    }


def allocation(data: CashData, ledger: Ledger) -> dict[str, float]:
    values = np.append(ledger.hold[0] * data.price[0], max(ledger.account[0], 0))
    return dict(zip([*data.assets, "cash"], (values / (values.sum() or 1)).tolist(), strict=True))


def stages(data: CashData, ledger: Ledger) -> list[results.StagePosition]:
    positions: list[results.StagePosition] = []
    for stage, nodes in enumerate(data.tree.stages[:-1]):
        probability, account = data.tree.probability[nodes], ledger.account[nodes]
        positions.append(
            {
                "stage": stage,
                "hold": _by_asset(data, probability @ (ledger.hold[nodes] * data.price[nodes])),
                "cash": float(probability @ np.maximum(account, 0)) * data.unit,
                "borrow": float(probability @ np.maximum(-account, 0)) * data.unit,
                "borrow_probability": float(probability[account < -_BINDING].sum()),
            }
        )
    return positions


def nodes(data: CashData, ledger: Ledger) -> dict[str, results.NodePosition]:
    hold = ledger.hold.copy()
    if data.has_equity:
        hold[:, -1] = data.equity(hold)
    return {
        data.tree.name(node): {
            "hold": _by_asset(data, hold[node]),
            "cash": max(0.0, account),
            "borrow": max(0.0, -account),
        }
        for node, account in enumerate((ledger.account * data.unit).tolist())
    }


def histogram(data: CashData, ledger: Ledger) -> list[results.WealthBin]:
    """Even bins over all but the rarest outcomes. The two outer bins stretch to take those in."""
    wealth, probability = ledger.wealth * data.unit, data.tree.probability[data.tree.leaves]
    low, high = np.quantile(wealth, [0.0005, 0.995], weights=probability, method="inverted_cdf")
    edges = np.linspace(low, high, _BINS + 1 if high - low > _BINDING * data.unit else 2)
    edges[0], edges[-1] = wealth.min(), wealth.max()
    masses = np.bincount(np.searchsorted(edges[1:-1], wealth, side="right"), probability, minlength=len(edges) - 1)
    rows = np.column_stack([edges[:-1], edges[1:], masses]).tolist()
    return [{"low": low, "high": high, "probability": mass} for low, high, mass in rows]


def limits(data: CashData, ledger: Ledger, target: float | None, prices: dict[str, float]) -> dict[str, Limit]:
    """Those that the user gave."""
    near = _BINDING * data.typical_amount
    found = {}
    if target is not None:
        found["target_wealth"] = Limit(
            value=ledger.mean * data.unit, binding=ledger.mean - target <= near, shadow_price=prices["target_wealth"]
        )
    if data.borrowing_limit is not None:
        owed = max(0.0, float(-ledger.account.min()))
        found["borrowing_limit"] = Limit(
            value=owed * data.unit, binding=data.borrowing_limit - owed <= near, shadow_price=prices["borrowing_limit"]
        )
    if data.max_equity_share is not None:
        equity, securities = data.equity(ledger.hold), data.securities(ledger.hold)
        share = float((equity[securities > near] / securities[securities > near]).max(initial=0))
        price = prices["max_equity_share"] * data.unit
        found["max_equity_share"] = Limit(
            value=share,
            binding=data.max_equity_share - share <= _BINDING or price > _BINDING * data.unit,
            shadow_price=price,
        )
    return found


def _by_asset(data: CashData, amounts: Floats) -> dict[str, float]:
    return dict(zip(data.assets, (amounts * data.unit + 0.0).tolist(), strict=True))
