import numpy as np
import pytest
from hypothesis import given, settings

from tests.support.expectations import request_of
from tests.support.solving import refusal, solve, warning_codes
from tests.workers.models.cash.strategies import cash_specs


def plan(spec, **changes):
    return solve({"kind": "cash_management", "spec": spec | changes})


def reach(spec):
    """The means of the safest plan and of the richest."""
    return plan(spec)["final_wealth"]["mean"], plan(spec, target_wealth=1e6)["max_expected_wealth"]


def by_hand(boom=0.2, bust=-0.1, **changes):
    request = request_of("cash_management-by-hand", **changes)
    for node, equity_return in zip(request["spec"]["tree"]["nodes"][1:], (boom, bust), strict=True):
        node["equity_return"] = equity_return
    return request


@settings(max_examples=8)
@given(cash_specs)
def test_the_frontier_falls_and_is_concave(spec):
    safest, richest = reach(spec)
    targets = np.linspace(safest - 0.1, richest - 1e-6, 7)
    frontier = plan(spec, target_wealth=[*targets.tolist(), richest + 0.01])["frontier"]
    assert [point["status"] for point in frontier] == ["OPTIMAL"] * 7 + ["INFEASIBLE"]
    cvar = [point["final_wealth"]["cvar"] for point in frontier[:7]]
    assert np.diff(cvar).max() <= 1e-6
    assert np.diff(cvar, 2).max() <= 1e-6


def test_every_node_keeps_the_limits():
    request = request_of("cash_management-own-tree", report_nodes=True)
    result, given_nodes = solve(request), {node["name"]: node for node in request["spec"]["tree"]["nodes"]}
    assert len(result["nodes"]) == 13
    for name, node in result["nodes"].items():
        bonds = sum(node["hold"][bond] * price / 100 for bond, price in given_nodes[name]["bond_prices"].items())
        assert node["hold"]["equity"] <= 0.3 * (bonds + node["hold"]["equity"]) + 1e-7
        assert node["borrow"] <= 15 + 1e-7
        assert node["cash"] * node["borrow"] == 0
    assert sum(bin["probability"] for bin in result["wealth_histogram"]) == pytest.approx(1)


def test_of_equally_safe_plans_the_richest_is_taken():
    """Equity that matches cash in the bust costs the tail nothing."""
    result = solve(by_hand(bust=0.02, target_wealth=None))
    assert result["final_wealth"] == pytest.approx({"mean": 111, "cvar": 102, "var": 102})


def test_a_credit_line_too_small_for_the_payments_is_the_whole_conflict():
    result = solve(request_of("cash_management-own-tree", liabilities=[400, 0, 0], target_wealth=-1000))
    assert (result["status"], result["conflict"]) == ("INFEASIBLE", ["borrowing_limit"])
    assert "max_expected_wealth" not in result


def test_a_target_that_only_the_cap_on_equity_bars():
    result = solve(by_hand(max_equity_share=0.5))
    assert result["conflict"] == ["target_wealth", "max_equity_share"]
    assert result["max_expected_wealth"] == pytest.approx(102)


def test_an_arbitrage_with_unlimited_credit_is_unbounded():
    request = request_of("cash_management-paper", periods=2, liabilities=0)
    request["spec"]["market"]["equity"] = {"excess_return": 0.3, "volatility": 0.01}
    result = solve(request)
    assert result["status"] == "UNBOUNDED"
    assert "ARBITRAGE" in warning_codes(result)


def test_with_nothing_to_buy_the_plan_is_cash_only():
    request = request_of("cash_management-paper", bonds=None, target_wealth=None, cash=0)
    del request["spec"]["market"]["equity"]
    result = solve(request)
    assert result["final_wealth"] == pytest.approx(result["cash_only"]["final_wealth"])
    assert result["plan"][-1]["borrow_probability"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("position", "change", "field"),
    [
        (0, {"parent": "a"}, "0.parent"),
        (0, {"liability": 5}, "0.liability"),
        (0, {"rate": 3.5}, "0.rate"),
        (1, {"rate": 4.1}, "1.rate"),
        (1, {"rate": None}, "1.rate"),
        (2, {"parent": "b"}, "2.parent"),
        (2, {"name": "a"}, "2.name"),
        (2, {"equity_return": None}, "2.equity_return"),
        (1, {"bond_prices": {"long": 100}}, "1.bond_prices"),
        (2, {"bond_prices": {"long": 100, "lnog": 100}}, "2.bond_prices.lnog"),
    ],
)
def test_a_faulty_tree_is_refused_on_its_node(position, change, field):
    request = request_of("cash_management-own-tree")
    request["spec"]["tree"]["nodes"][position] |= change
    assert f"spec.tree.nodes.{field}" in refusal(request)


def test_leaves_must_lie_at_the_horizon():
    assert "depth 1, not 2" in refusal(by_hand(periods=2))["spec.tree.nodes.1"]
