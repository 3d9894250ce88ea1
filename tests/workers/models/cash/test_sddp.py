"""Decomposition, forced on trees small enough for the single LP to judge it."""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
from tests.support.verdicts import changed
from tests.workers.models.cash.strategies import quoted_requests
from workers.models.cash import methods
from workers.models.cash.sddp.search import Search
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.sddp import pivoting
from workers.solver.sddp.algorithm import Policy


def paper(excess_return=0.056, **changes):
    short = {"periods": 3, "liabilities": [35, 10, 55], "target_wealth": 4}
    request = request_of("cash_management-paper", **short | changes)
    request["spec"]["market"]["equity"]["excess_return"] = excess_return
    return request


def decomposed(request, run=None):
    with mock.patch.object(methods, "is_large", return_value=True):
        result = solve(request, run)
    assert result["method"]["name"] == "decomposition"
    return result


def assert_agrees(request):
    whole, parts = solve(request), decomposed(request)
    assert whole["method"]["name"] == "linear_program"
    assert parts["status"] == whole["status"]
    assert parts.get("conflict") == whole.get("conflict")
    assert parts.get("max_expected_wealth", 0) == pytest.approx(whole.get("max_expected_wealth", 0), rel=1e-5, abs=2e-4)
    if "objective" in whole:
        rounding = 1e-8 * max(100, abs(whole["objective"]))
        assert parts["objective"] - rounding <= whole["objective"] <= parts["method"]["bound"] + rounding
        assert parts["final_wealth"]["mean"] == pytest.approx(whole["final_wealth"]["mean"], rel=1e-5, abs=0.01)
    return whole, parts


@settings(max_examples=6)
@given(
    liabilities=st.lists(st.integers(-20, 45), min_size=3, max_size=3),
    equity_holding=st.sampled_from([0, 30]),
    transaction_cost=st.sampled_from([{}, {"bonds": 0.001, "equity": 0.01}]),
    borrowing_limit=st.sampled_from([None, 0, 20]),
    max_equity_share=st.sampled_from([None, 0, 0.3]),
    confidence=st.sampled_from([0.5, 0.95, 0.999]),
    above_safest=st.sampled_from([0.5, -1, 3]),
)
def test_it_agrees_with_the_single_lp(above_safest, **changes):
    safest = solve(paper(target_wealth=None, **changes))
    assert_agrees(paper(target_wealth=safest.get("final_wealth", {"mean": 0})["mean"] + above_safest, **changes))


@settings(max_examples=8)
@given(quoted_requests(), st.sampled_from([None, 1e18]))
def test_it_agrees_on_quoted_bonds(request, slack):
    assert_agrees(changed(request, "bonds.*.max_holding", lambda cap: slack if cap == 25 else cap))


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        pytest.param(
            request_of("cash_management-quarterly-treasury"), "OPTIMAL", id="no equity", marks=pytest.mark.slow
        ),
        pytest.param(request_of("cash_management-min-cash-out-of-reach"), "INFEASIBLE", id="minimum balance"),
        pytest.param(request_of("cash_management-one-cent"), "OPTIMAL", id="one cent"),
        pytest.param(request_of("cash_management-vast-credit-line", periods=3), "OPTIMAL", id="all borrowed"),
        pytest.param(request_of("cash_management-target-out-of-reach"), "INFEASIBLE", id="target out of reach"),
        pytest.param(paper(bonds=None), "OPTIMAL", id="no bonds"),
        pytest.param(paper(periods=1, liabilities=95), "OPTIMAL", id="one period"),
        pytest.param(paper(cash=0, target_wealth=None), "OPTIMAL", id="no money today"),
        pytest.param(paper(target_wealth=400), "OPTIMAL", id="leverage"),
        pytest.param(paper(cash=30, borrowing_limit=1), "INFEASIBLE", id="too little credit"),
        pytest.param(paper(excess_return=0.25, confidence=0.5), "UNBOUNDED", id="gains in the tail"),
    ],
)
def test_it_agrees_at_the_edges(request_, status):
    assert assert_agrees(request_)[1]["status"] == status


def test_without_costs_or_spreads_many_bonds_are_alike():
    request = request_of(
        "cash_management-quarterly-treasury",
        periods=6,
        liabilities=5e6,
        confidence=0.5,
        **dict.fromkeys(["transaction_cost", "lending_spread", "borrowing_spread", "borrowing_limit"]),
    )
    request["spec"]["bonds"] += [
        {
            "name": f"extra_{i}",
            "coupon": 0.02 + 0.001 * i,
            "coupons_per_year": 1 + i % 2,
            "maturity": f"{2026 + i}-{1 + i * 5 % 12:02}-15",
        }
        for i in range(4)
    ]
    assert assert_agrees(request)[1]["status"] == "UNBOUNDED"


def test_the_second_pass_throws_nothing_away():
    whole, parts = assert_agrees(paper(target_wealth=None))
    assert parts["final_wealth"] == pytest.approx(whole["final_wealth"], abs=1e-3)


def test_shadow_prices_are_near_those_of_the_lp():
    whole, parts = assert_agrees(paper(target_wealth=3.3, borrowing_limit=2, max_equity_share=0.2))
    for name, limit in whole["constraints"].items():
        assert parts["constraints"][name]["shadow_price"] == pytest.approx(limit["shadow_price"], rel=0.1, abs=1e-3)


def test_the_prices_of_a_minimum_balance_and_of_caps_are_near_those_of_the_lp():
    whole, parts = (result["constraints"] for result in assert_agrees(request_of("cash_management-quoted-fortnights")))
    assert parts["min_cash"] == pytest.approx(whole["min_cash"], rel=0.1)
    assert parts["max_holding"]["paper"] == pytest.approx(whole["max_holding"]["paper"], rel=0.1)


def test_a_frontier_runs_from_the_safest_plan_to_beyond_reach():
    whole, parts = assert_agrees(paper(target_wealth=[4, 0, 50, 5, -1], borrowing_limit=5))
    assert [point["status"] for point in parts["frontier"]] == [
        "OPTIMAL",
        "OPTIMAL",
        "INFEASIBLE",
        "OPTIMAL",
        "OPTIMAL",
    ]
    for ours, theirs in zip(parts["frontier"], whole["frontier"], strict=True):
        for figure in ("mean", "cvar") if "final_wealth" in theirs else ():
            assert ours["final_wealth"][figure] == pytest.approx(theirs["final_wealth"][figure], abs=1e-3)


def test_the_highest_mean_that_it_reports_can_be_asked_for():
    highest = decomposed(paper(target_wealth=50, borrowing_limit=5))["max_expected_wealth"]
    assert decomposed(paper(target_wealth=highest, borrowing_limit=5))["final_wealth"]["mean"] >= highest - 1e-4


def test_it_claims_no_gap_where_better_plans_lie_beyond_its_reach():
    result = decomposed(paper(excess_return=0.25, confidence=0.5, borrowing_limit=1e9))
    assert (result["status"], result["check"]["gap"], result["method"]["bound"]) == ("FEASIBLE", None, None)
    assert "NO_BOUND" in warning_codes(result)


@pytest.mark.slow
def test_a_limit_that_is_just_met_in_a_million_scenarios_is_no_infeasibility():
    request = request_of("cash_management-paper", periods=10, borrowing_limit=10, target_wealth=50)
    request["spec"]["liabilities"] = [35, 10, -7, 25] + [40 / 6] * 6
    request["spec"]["bonds"][1]["maturity"] = "2011-10-10"
    assert solve(request)["conflict"] == ["target_wealth", "borrowing_limit"]


def test_a_forged_certificate_of_infeasibility_does_not_get_through():
    def always_blocked(duals, weights):
        return np.zeros(len(duals), dtype=int), np.ones(len(duals), dtype=bool)

    with mock.patch.object(pivoting, "_ratio_test", always_blocked), pytest.raises(SolverError, match="certificate"):
        decomposed(paper(cash=50, borrowing_limit=60))


def test_wrong_duals_are_computed_again():
    def halved(batch):
        honest(batch)
        batch.final_duals = [duals / 2 for duals in batch.final_duals]

    honest = pivoting.Batch.solve
    with mock.patch.object(pivoting.Batch, "solve", halved):
        assert_agrees(paper(periods=2, liabilities=45))


def test_a_claim_of_no_plan_does_not_get_past_a_known_one():
    with mock.patch.object(Policy, "bound", return_value=None), pytest.raises(SolverError, match="below the value"):
        decomposed(paper())


def test_a_plan_that_only_leans_on_the_reach_is_no_ray():
    """A capped bond that beats the cost of credit gains from nothing, but only up to its cap."""
    request = request_of("cash_management-quoted-fortnights", borrowing_limit=None, borrowing_spread=0)
    assert assert_agrees(changed(request, "bonds.*.max_holding", 5e8))[1]["status"] == "OPTIMAL"


def test_at_the_time_limit_it_returns_its_best_plan_with_a_true_gap():
    def then_time_runs_out(search, *arguments):
        honest(search, *arguments)
        rounds.append(search.weight)
        run.time_limit = 0 if len(rounds) == 3 else math.inf

    rounds, request, run, honest = [], request_of("cash_management-paper"), Run(), Search.improve
    with mock.patch.object(Search, "improve", then_time_runs_out):
        result = decomposed(request, run)
    assert (result["status"], warning_codes(result)) == ("FEASIBLE", ["TIME_LIMIT"])
    assert result["final_wealth"]["mean"] >= 5 - 1e-6
    assert result["objective"] < solve(request)["objective"] < result["method"]["bound"]
    assert result["check"]["gap"] == pytest.approx((result["method"]["bound"] - result["objective"]) / 100)


def test_without_a_plan_the_time_limit_is_an_error():
    with pytest.raises(TimeLimitError):
        decomposed(paper(), Run(time_limit=0))


@pytest.mark.slow
def test_the_service_picks_it_for_a_large_tree_and_the_answer_is_final():
    reports = []
    run = Run(on_progress=reports.append)
    with mock.patch("workers.models.cash.sddp.solver.GOOD_ENOUGH", [(0, 1e-2)]):
        result = solve(paper(periods=8, liabilities=12, bonds=None, target_wealth=15), run)
    assert result["method"] == {"name": "decomposition", "sampled": False, "bound": mock.ANY}
    assert (result["status"], result["scenario_count"], run.cut_short) == ("FEASIBLE", 65_536, False)
    assert 1e-6 < result["check"]["gap"] <= 1e-2
    bounds = [report["bound"] for report in reports if report.get("bound") is not None]
    assert bounds
    assert min(bounds) >= result["objective"]
