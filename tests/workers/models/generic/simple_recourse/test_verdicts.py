"""No verdict of `simple_recourse` turns on the sizes of its numbers, or is taken on trust."""

import pytest
from hypothesis import given, settings

from tests.support import verdicts
from tests.support.expectations import request_of
from tests.support.solving import solve
from tests.support.verdicts import RESIDUE, changed, money_scales, scaled, slack_limits
from tests.workers.models.generic.simple_recourse.strategies import in_units_of, programs

BUFFER = request_of("simple_recourse-cash-buffer", compare=[])
INFEASIBLE = changed(BUFFER, "random_rows.0.min", 600)
UNBOUNDED = changed(changed(BUFFER, "constraints", []), "random_rows.0.surplus_penalty", -0.1)
requests = programs.map(lambda spec: {"kind": "simple_recourse", "spec": spec})


def with_constraints(request, *added):
    rows = [{"name": f"added{index}", **row} for index, row in enumerate(added)]
    return changed(request, "constraints", lambda given: [*given, *rows])


@given(requests, slack_limits, money_scales)
@settings(max_examples=15)
def test_a_slack_limit_a_residue_and_the_unit_of_money_change_nothing(request, limit, factor):
    variant = changed(in_units_of(factor, request), "variables", lambda given: [*given, {"name": "dust"}])
    slack = {"terms": {"x0": 1, "x1": 2}, "max": max(limit, 1e6 * factor)}
    verdicts.assert_same_verdict(
        request, with_constraints(variant, slack, {"terms": {"dust": 1}, "min": RESIDUE}), factor
    )


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_the_unit_of_prices_changes_nothing(factor):
    prices = ("variables.*.objective", "random_rows.*.shortage_penalty", "random_rows.*.surplus_penalty")
    assert solve(scaled(BUFFER, factor, *prices))["decision"] == {"cash": 300}


def test_a_vast_penalty_leaves_the_other_costs_exact():
    result = solve(changed(BUFFER, "random_rows.0.shortage_penalty", 1e15))
    assert (result["status"], result["objective"]) == ("OPTIMAL", pytest.approx(0.03 * 400 + 0.01 * 200))


def test_a_share_keeps_its_limit_beside_billions():
    request = changed(scaled(BUFFER, 1e9, "random_rows.0.target"), "random_rows.0.terms.cash", 1e12)
    request = changed(changed(request, "variables.0.objective", 3e10), "constraints.0.max", 0.25)
    assert solve(request)["decision"]["cash"] == pytest.approx(0.25)


@given(requests)
@settings(max_examples=10)
def test_shadow_prices_are_the_gains_from_raising(request):
    twice = with_constraints(
        request, {"terms": (budget := request["spec"]["constraints"][0])["terms"], "max": budget["max"]}
    )
    for each in (request, twice):
        verdicts.assert_price_is_gain(each, "constraints.budget.shadow_price", "constraints.0.max", 1e-4, abs=1e-5)

    def with_target(step):
        return changed(request, "random_rows.0.target.*.value", lambda value: value + step)

    verdicts.assert_price_is_gain(request, "random_rows.row0.shadow_price", with_target, 1e-4, abs=1e-5)


def test_a_limit_at_a_kink_has_the_price_of_the_side_above_it():
    """Cash above 200 saves 0.2 in three cases of ten, and costs 0.01 in seven and 0.03 in all."""
    price = solve(changed(BUFFER, "constraints.0.max", 200))["constraints"]["vault"]["shadow_price"]
    assert price == pytest.approx(0.03 + 0.01 * 0.7 - 0.2 * 0.3)


@pytest.mark.parametrize("corrupt", [lambda x: 0.9 * x, lambda x: 2 * x], ids=["worse", "infeasible"])
def test_a_corrupted_plan_is_caught(corrupt):
    verdicts.assert_corruption_is_caught(BUFFER, corrupt)


@pytest.mark.parametrize("status", verdicts.FORGERIES)
def test_a_forged_verdict_is_caught(status):
    for request in (BUFFER, INFEASIBLE, UNBOUNDED):
        verdicts.assert_forgery_is_caught(request, status)
