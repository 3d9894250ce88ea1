"""Hold a result against the reference: every decision of an auction, and a cloud of plans for a strategy."""

import itertools

import numpy as np
import pytest

from tests.support.solving import solve
from tests.workers.models.debt.reference import all_hold, every_decision, follow, nth


def assert_equals_enumeration(request):
    spec, result = request["spec"], solve(request)
    amounts, costs, holds = every_decision(spec)
    feasible = all_hold(holds)
    if not feasible.any():
        assert result["status"] == "INFEASIBLE"
        conflict = result["conflict"]
        assert not all_hold(holds, conflict).any()
        fewer = itertools.combinations(holds if len(holds) <= 6 else conflict, len(conflict) - 1)
        assert all(np.any(all_hold(holds, names)) for names in fewer)
        return result
    assert result["status"] == "OPTIMAL"
    trades = result["decision"]["sell"] | result["decision"].get("buy", {})
    (ours,) = np.flatnonzero(
        (np.abs(amounts - [trade["amount"] for trade in trades.values()]) < spec["unit"] / 2).all(axis=1)
    )
    near = 1e-6 * np.abs(costs[ours]).max() + 1e-11 * amounts.max()
    least = costs[feasible].min(axis=0)
    best = (costs[feasible] - least).max(axis=1).min() if len(least) > 1 else least[0]
    assert feasible[ours]
    assert list(result["costs"].values()) == pytest.approx(costs[ours], abs=near / 100)
    assert result["objective"] == pytest.approx(best, abs=near)
    if len(least) > 1:
        assert list(result["game"]["least_costs"].values()) == pytest.approx(least, rel=1e-6, abs=near)
    return result


def assert_no_plan_is_better(request, samples=20_000):
    """Among plans drawn from the whole range, and ever closer around ours."""
    spec, result, random = request["spec"], solve(request), np.random.default_rng(0)
    domain = [[_domain(bond, year) for bond in spec["bonds"]] for year in range(len(spec["funding_needs"]))]
    low, high = np.moveaxis(domain, 2, 0)
    plans = (low + (high - low) * random.uniform(-0.2, 1.1, (samples, *low.shape))).clip(low, high)
    if result["status"] == "INFEASIBLE":
        assert not all_hold(follow(spec, plans)[1], result["conflict"]).any()
        return result
    assert result["status"] == "OPTIMAL"
    ours = np.array([[[sale["amount"] for sale in year["sell"].values()] for year in result["plan"]]])
    costs, holds = follow(spec, ours, tolerance=1e-6)
    near = 1e-6 * np.abs(costs).max() + 1e-8
    assert all_hold(holds).all()
    assert list(result["costs"].values()) == pytest.approx(costs[0], abs=near / 100)
    moves = (
        random.normal(size=plans.shape)
        * random.integers(0, 2, plans.shape)
        * 10 ** random.uniform(-3, 1.5, (samples, 1, 1))
    )
    costs, holds = follow(spec, np.concatenate([plans, (ours + moves).clip(low, high)]))
    least = np.array(list(result["game"]["least_costs"].values()) if "game" in result else [0])
    assert ((costs - least).max(axis=1)[all_hold(holds)] >= result["objective"] - near).all()
    if "game" in result:
        assert (costs[all_hold(holds)] >= least - near - 1e-6 * np.abs(least)).all()
    return result


def _domain(bond, year):
    demand = nth(bond["demand"], year)
    if "steps" in demand:
        return 0, sum(step["amount"] for step in demand["steps"])
    return nth(bond["amount"].get("min", 0), year), nth(bond["amount"]["max"], year)
