"""No verdict of the bank family turns on the sizes of its numbers, or is taken on trust."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support import verdicts
from tests.support.expectations import request_of
from tests.support.solving import solve
from tests.support.verdicts import RESIDUE, changed, money_scales, slack_limits
from tests.workers.models.bank import strategies
from tests.workers.models.bank.strategies import in_units_of

TINY, TREE = request_of("bank_alm-tiny"), request_of("portfolio_tree-thesis-example")
SIMULATION = request_of("policy_simulation-given-draws")
WITHOUT_A_PLAN = [
    request_of("bank_alm-infeasible"),
    changed(TINY, "borrowing", [{"name": "repo", "rate": 0.01}]),
    changed(TREE, "nodes.0.cash_flow", -1),
]

banks = strategies.banks.map(lambda spec: {"kind": "bank_alm", "spec": spec | {"compare": []}})
trees = strategies.trees.map(lambda spec: {"kind": "portfolio_tree", "spec": spec})
simulations = strategies.simulations.map(lambda spec: {"kind": "policy_simulation", "spec": spec})


def with_rules(request, *added):
    rules = [{"name": f"added{index}", **rule} for index, rule in enumerate(added)]
    return changed(request, "rules", [*request["spec"].get("rules", []), *rules])


@given(st.one_of(banks, trees), slack_limits, money_scales)
def test_a_slack_limit_a_residue_and_the_unit_of_money_change_nothing(request, limit, factor):
    slack = {"numerator": {"assets": 1}, "max": max(limit, 1e6 * factor)}
    variant = with_rules(in_units_of(factor, request), slack, {"numerator": {"risky": 1}, "min": RESIDUE})
    verdicts.assert_same_verdict(request, variant, factor, abs=1e-6)


@given(simulations, slack_limits, money_scales)
@settings(max_examples=8)
def test_a_slack_cap_a_residue_and_the_unit_of_money_change_no_simulation(request, limit, factor):
    caps = {"max_holding": max(limit, 1e6 * factor)}
    variant = changed(in_units_of(factor, request), "assets.*", lambda asset: caps | asset)
    dust = {"name": "dust", "holding": RESIDUE, "max_holding": RESIDUE, "spread": -0.01}
    variant = changed(changed(variant, "assets", lambda given: [*given, dust]), "draws.*.*.yields.dust", 0)
    expected, found = solve(request)["policies"], solve(variant)["policies"]
    for name, record in expected.items():
        assert np.array(found[name]["profits"]) / factor == pytest.approx(np.array(record["profits"]), abs=1e-5)


def test_a_small_floor_holds_beside_a_vast_balance_sheet():
    request = changed(in_units_of(1e10, TINY), "rules", [{"name": "till", "numerator": {"cash": 1}, "min": 0.35}])
    till = solve(request)["constraints"]["till"]["1"]
    assert (till["value"], till["binding"]) == (pytest.approx(0.35, abs=2e-4), True)  # The last digit of 1e12.


@given(banks)
@settings(max_examples=8)
def test_a_banks_shadow_prices_are_the_gains_from_raising(request):
    last = request["spec"]["periods"] - 1
    # A rule that is given twice makes the optimum degenerate wherever it binds.
    request = with_rules(
        request, request["spec"]["rules"][0] | {"name": "twin", "min": [*request["spec"]["rules"][0]["min"]]}
    )
    verdicts.assert_price_is_gain(request, f"balance_sheets.{last}.value_of_cash", f"other_cash_flow.{last}")
    verdicts.assert_price_is_gain(
        request, f"constraints.reserve.{last + 1}.shadow_price", f"rules.0.min.{last}", 1e-6, abs=1e-4
    )
    verdicts.assert_price_is_gain(request, f"constraints.risk.{last + 1}.shadow_price", f"rules.1.max.{last}")


@given(trees)
@settings(max_examples=8)
def test_a_trees_shadow_prices_are_the_gains_from_raising(request):
    last = len(request["spec"]["nodes"]) - 1
    request = changed(request, f"nodes.{last}.loss_limit", 0)
    result = solve(request)
    assume(result["status"] == "OPTIMAL")
    name, final = request["spec"]["nodes"][last]["name"], max(node["period"] for node in result["nodes"].values())

    def gain(path, change):
        return (solve(changed(request, path, change))["objective"] - result["objective"]) / 1e-4

    price = result["constraints"]["loss_limit"][name]["shadow_price"]
    assert price == pytest.approx(gain(f"nodes.{last}.loss_limit", 1e-4), rel=1e-3, abs=1e-6)
    shares = [
        each["shadow_price"]
        for at, each in result["constraints"]["liquid"].items()
        if result["nodes"][at]["period"] == final
    ]
    raised = gain("rules.0.min", lambda floor: (floor + 1e-4 * np.eye(final)[-1]).tolist())
    assert sum(shares) == pytest.approx(raised, rel=1e-3, abs=1e-6)


def test_a_floor_that_cannot_be_raised_has_no_price():
    request = changed(TREE, "rules", [{"name": "all", "numerator": {"assets": 1}, "min": 100, "periods": [1]}])
    assert solve(request)["constraints"]["all"]["today"]["shadow_price"] is None


@pytest.mark.parametrize("request_", [TINY, TREE, SIMULATION], ids=lambda request: request["kind"])
def test_a_corrupted_plan_is_caught(request_):
    verdicts.assert_corruption_is_caught(request_, lambda x: 1.001 * x)


@pytest.mark.parametrize("status", verdicts.FORGERIES)
def test_a_forged_verdict_is_caught(status):
    for request in (TINY, TREE, SIMULATION, *WITHOUT_A_PLAN):
        verdicts.assert_forgery_is_caught(request, status)
