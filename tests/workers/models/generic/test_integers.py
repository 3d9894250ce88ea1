from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.expectations import request_of
from tests.support.solving import approx_or_none, refusal, solve
from tests.support.verdicts import changed
from tests.workers.models.generic.reference import by_enumeration
from tests.workers.models.generic.strategies import linear_criteria, made_up, made_up_tree, seeds
from workers.solver.l_shaped import algorithm

LOTS = request_of("two_stage-integer-by-hand")


def with_integers(request, uppers):
    for variable in request["spec"]["variables"]:
        if (upper := uppers.get(variable["name"], uppers.get(variable["name"][0]))) is not None:
            variable |= {"integer": True, "max": upper}
            for scenario in request["spec"].get("scenarios", ()):
                scenario["variables"].get(variable["name"], {}).pop("max", None)
    return request


def assert_agrees(result, best):
    assert result["status"] == ("INFEASIBLE" if best is None else "OPTIMAL")
    assert result.get("objective") == approx_or_none(best, rel=2e-6, abs=1e-6)
    assert all(limit["shadow_price"] is None for limit in result.get("constraints", {}).values())


@settings(max_examples=10)
@given(seeds, linear_criteria, st.booleans())
def test_two_stages_equal_enumeration(seed, criterion, complete):
    request = with_integers(made_up(seed, 2, complete=complete, criterion=criterion), {"x0": 2.5, "y0": 1})
    assert_agrees(result := solve(request), by_enumeration(request["spec"]))
    assert result.get("decision", {}).get("x0", 0) in (0, 1, 2)


@settings(max_examples=10)
@given(seeds, linear_criteria, st.booleans())
def test_a_tree_equals_enumeration(seed, criterion, complete):
    request = with_integers(made_up_tree(seed, children=2, complete=complete, criterion=criterion), {"b1": 2, "b2": 1})
    assert_agrees(solve(request), by_enumeration(request["spec"]))


@settings(max_examples=8)
@given(seeds, linear_criteria, st.booleans(), st.sampled_from([{"x": 1, "y0": 3}, {"x0": 9}]))
def test_the_integer_l_shaped_method_equals_branch_and_bound(seed, criterion, complete, uppers):
    request = with_integers(made_up(seed, 10, complete=complete, criterion=criterion), uppers)
    with mock.patch.object(algorithm, "suits_decomposition", return_value=False):
        best = solve(request).get("objective")
    assert_agrees(solve(request), best)


@pytest.mark.parametrize("limit", [1e6, 1e9])
def test_a_switch_that_is_all_but_off_carries_nothing(limit):
    result = solve(changed(LOTS, "constraints.1.terms.open_line", -limit))
    assert (result["status"], result["objective"]) == ("OPTIMAL", pytest.approx(5.33))


def test_the_mean_value_plan_is_whole_too():
    mean_value = solve(changed(LOTS, "compare", ["mean_value"]))["comparison"]["mean_value"]
    assert (mean_value["decision"], mean_value["expected_objective"]) == ({"lots": 4}, pytest.approx(5.52))


def test_a_scenario_outside_the_tail_still_gets_its_best_second_stage():
    request = changed(changed(LOTS, "compare", []), "criterion", {"type": "cvar", "confidence": 0.9})
    assert [each["outcome"] for each in solve(request)["scenarios"].values()] == pytest.approx([6.25] * 3)


@pytest.mark.parametrize(
    ("name", "value", "field"),
    [
        ("criterion", {"type": "tracking"}, "criterion.type"),
        ("criterion", {"type": "expected_utility", "utility": {}}, "criterion.type"),
        ("stress", {"scenarios": [{"name": "same"}]}, "stress"),
        ("sample", {"count": 10}, "sample"),
    ],
)
def test_what_needs_convexity_is_refused(name, value, field):
    assert "integer" in refusal(changed(changed(LOTS, "compare", []), name, value))[f"spec.{field}"]
