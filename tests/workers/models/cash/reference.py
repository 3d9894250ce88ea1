"""The model in quoted bonds, written again from its page: dates, QuantLib's schedules, and one dense LP.

It takes the tree's rates and prices from `scenario_tree`, and shares nothing else with the service.
"""

from datetime import date, timedelta

import numpy as np
import QuantLib as ql  # noqa: N813
from dateutil.relativedelta import relativedelta
from scipy.optimize import linprog

from tests.support.solving import solve


def tree_of(spec):
    steps = {key: spec.get(key) for key in ("periods", "period_months", "period_days", "convention", "market", "bonds")}
    return solve({"kind": "scenario_tree", "spec": steps})["tree"]


def treasury_flows(bond, today):
    """The days on which cash arrives, with the amounts per unit of face value."""
    maturity, calendar = (
        ql.Date.from_date(date.fromisoformat(bond["maturity"])),
        ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    )
    dates = [maturity - ql.Period(6 * back, ql.Months) for back in range(4)]
    if ql.Date.isEndOfMonth(maturity):
        dates = list(map(ql.Date.endOfMonth, dates))
    return [
        (calendar.adjust(day).to_date(), bond["coupon"] / 2 + (day == maturity))
        for day in dates
        if day.to_date() > today
    ]


def best_cvar(spec):
    """None if there is no plan."""
    today, nodes, bonds = date.fromisoformat(spec["market"]["valuation_date"]), tree_of(spec)["nodes"], spec["bonds"]
    step = relativedelta(months=spec.get("period_months", 0), days=spec.get("period_days", 0))
    payments = [(date.fromisoformat(each["date"]), each["amount"]) for each in spec["payments"]]
    by_name, cost = {node["name"]: node for node in nodes}, spec["transaction_cost"]["bonds"]
    width = 3 * len(bonds) + 3  # At each node: hold, buy and sell of each bond; lend, borrow and shortfall.
    one = iter(np.eye(width * len(nodes) + 2))
    var, unit = next(one), next(one)
    bounds, equations, inequalities, cvar = [(None, None), (1, 1)], [], [], var.copy()

    for node in nodes:
        parent = by_name.get(node.get("parent"))
        stage = node["stage"] = parent["stage"] + 1 if parent else 0
        node["reach"] = parent["reach"] * node["probability"] if parent else 1
        start, now, end = (today + step * level for level in (stage - 1, stage, stage + 1))
        is_leaf, account = stage == spec["periods"], spec["cash"] * unit

        if parent:

            def grown(day, spread=-spec["lending_spread"], rate=parent["rate"], now=now):
                return (1 + rate) ** ((now - day).days / 365) + spread * (now - day).days / 365

            def carried(flows, start=start, now=now):
                return sum(amount * grown(day) for day, amount in flows if start < day <= now)

            account = parent["lend"] * grown(start) - parent["borrow"] * grown(start, spec["borrowing_spread"])
            account = account - (spec["liabilities"] + carried(payments)) * unit
            account = account + sum(carried(treasury_flows(b, today)) * parent[b["name"]] for b in bonds)

        for bond in bonds:
            hold, buy, sell = node[bond["name"]], *_ = next(one), next(one), next(one)
            price, half = node["bond_prices"].get(bond["name"], 0) / 100, 0
            if "bid" in bond and "ask" in bond:
                half = (bond["ask"] - bond["bid"]) / 200
            is_barred = is_leaf or not price
            bounds.append((0, 0 if is_barred else bond["max_holding"]))
            bounds.append((0, 0 if is_barred or ("bid" in bond and "ask" not in bond) else None))
            bounds.append((0, 0 if not is_barred and "ask" in bond and "bid" not in bond else None))
            equations.append((parent[bond["name"]] if parent else bond["holding"] * unit) + buy - sell - hold)
            account = account + (1 - cost) * max(price - half, 0) * sell - (1 + cost) * (price + half) * buy

        node["lend"], node["borrow"], shortfall = next(one), next(one), next(one)
        if is_leaf:
            bounds += [(0, 0), (0, 0), (0, None)]
            inequalities.append(var - account - shortfall)
            cvar -= node["reach"] * shortfall / (1 - spec["confidence"])
        else:
            days = [now + timedelta(day) for day in range((end - now).days)]
            reserve = max(sum(amount for due, amount in payments if now < due <= day) for day in days)
            bounds += [(spec["min_cash"] + reserve, None), (0, spec["borrowing_limit"] if parent else 0), (0, 0)]
            equations.append(account - node["lend"] + node["borrow"])

    exact = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}
    found = linprog(
        -cvar, inequalities, [0] * len(inequalities), equations, [0] * len(equations), bounds, options=exact
    )
    return -found.fun if found.success else None
