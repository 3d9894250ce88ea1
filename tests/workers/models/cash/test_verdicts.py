"""No verdict turns on the sizes of the numbers, prices are one-sided, and nothing false gets through."""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.request import Request
from tests.support import verdicts
from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
from tests.support.verdicts import assert_price_is_gain, assert_same_verdict, changed, scaled
from tests.workers.models.cash.strategies import MONEY, cash_specs, quoted_requests
from workers.models.cash import extensive_form, methods
from workers.models.cash.audit import max_violation, replay
from workers.models.cash.data import CashData
from workers.models.market.scenario_tree import scenarios_of
from workers.solver.run import Run

with_equity = cash_specs.map(lambda spec: {"kind": "cash_management", "spec": spec | {"periods": 2, "liabilities": 9}})
requests = st.one_of(quoted_requests(), with_equity)
QUOTED = request_of("cash_management-quoted-fortnights")
INFEASIBLE = request_of("cash_management-min-cash-out-of-reach")
UNBOUNDED = changed(changed(QUOTED, "bonds.*.max_holding", None), "borrowing_limit", None)
UNBOUNDED = changed(UNBOUNDED, "borrowing_spread", 0)


def with_target(request, lead=0.0):
    """The target lies so far above the mean of the safest plan."""
    return changed(request, "target_wealth", solve(request).get("final_wealth", {"mean": 0})["mean"] + lead)


@settings(max_examples=12)
@given(requests, verdicts.money_scales, st.sampled_from([0.002, -1, 50]))
def test_scaling_all_money_scales_the_objective(request, factor, lead):
    request = with_target(request, lead)
    assert_same_verdict(request, scaled(request, factor, *MONEY), factor)


@settings(max_examples=12)
@given(requests, verdicts.slack_limits, st.sampled_from(["borrowing_limit", "bonds.1.max_holding", "target_wealth"]))
def test_a_slack_limit_changes_nothing(request, size, path):
    request = changed(changed(request, "borrowing_spread", 0.3), path, None)
    assert_same_verdict(request, changed(request, path, -size if path == "target_wealth" else size))


@settings(max_examples=12)
@given(requests, st.sampled_from(["cash", "min_cash", "liabilities", "borrowing_limit", "bonds.0.holding"]))
def test_a_residue_changes_nothing(request, path):
    assert_same_verdict(changed(request, path, 0), changed(request, path, verdicts.RESIDUE))


@settings(max_examples=15)
@given(quoted_requests(), st.sampled_from(["min_cash", "borrowing_limit", "max_holding.a", "target_wealth"]))
def test_a_shadow_price_is_the_gain_from_raising_the_limit(request, limit):
    request = changed(request, "bonds.0.max_holding", 15)
    if limit == "target_wealth":
        request = with_target(request, 1e-4)
    path, step = "bonds.0.max_holding" if "." in limit else limit, 1e-6 if limit == "target_wealth" else 1e-3
    assert_price_is_gain(request, f"constraints.{limit}.shadow_price", path, step, rel=1e-2)


@settings(max_examples=12)
@given(with_equity, st.sampled_from([0, 0.2]), st.sampled_from([0.0, 0.002]), st.sampled_from([-1, 0.01]))
def test_the_price_of_the_cap_on_equity_is_the_gain_from_raising_it(request, share, cost, lead):
    request = changed(changed(request, "max_equity_share", share), "transaction_cost.*", cost)
    price = "constraints.max_equity_share.shadow_price"
    assert_price_is_gain(with_target(request, lead), price, "max_equity_share", 1e-5, rel=1e-2, abs=1e-3)


def test_the_highest_mean_is_exact_beside_a_vast_target():
    request = request_of("cash_management-by-hand")
    assert solve(changed(request, "target_wealth", 1e18))["max_expected_wealth"] == pytest.approx(105, rel=1e-12)


@pytest.mark.parametrize("corrupt", [lambda x: 0.9 * x, lambda x: 1.1 * x, lambda x: math.nan * x])
def test_a_corrupted_plan_is_not_optimal(corrupt):
    verdicts.assert_corruption_is_caught(QUOTED, corrupt)


@pytest.mark.parametrize("status", verdicts.FORGERIES)
@pytest.mark.parametrize("request_", [QUOTED, INFEASIBLE, UNBOUNDED], ids=verdicts.FORGERIES)
def test_a_forged_verdict_does_not_get_through(request_, status):
    verdicts.assert_forgery_is_caught(request_, status)


@pytest.mark.parametrize(
    ("bond", "holding"),
    [({"max_holding": 10}, 11), ({"bid": 99}, 6), ({"ask": 99}, 4), ({}, -1), ({}, 107)],
    ids=["above its cap", "bought without an ask", "sold without a bid", "sold short", "bought on credit today"],
)
def test_the_audit_sees_each_breach_beside_a_vast_payment(bond, holding):
    changes = {"cash": 100, "min_cash": None, "payments": None, "liabilities": [0] * 5 + [-1e15]}
    bonds = [{"name": "bill", "maturity": "2025-08-01", "holding": 5, **bond}]
    spec = Request.load(request_of("cash_management-quoted-fortnights", bonds=bonds, **changes)).spec
    data = CashData.of(spec, scenarios_of(spec, Run()).tree)
    kept, broken = (replay(data, np.full((data.decision_count, 1), each / data.unit)) for each in (5, holding))
    assert max_violation(data, kept) == 0
    assert max_violation(data, broken) > 1e-4


def test_out_of_time_in_the_search_for_a_conflict_it_is_still_infeasible():
    def then_time_runs_out(*arguments, **options):
        answer = best_plan(*arguments, **options)
        run.time_limit = 0
        return answer

    run, best_plan = Run(), methods.best_plan
    with mock.patch.object(methods, "best_plan", then_time_runs_out):
        result = solve(INFEASIBLE, run)
    assert result["status"] == "INFEASIBLE"
    assert warning_codes(result) == ["CONFLICT_NOT_FOUND", "TIME_LIMIT"]
    assert "conflict" not in result


@pytest.mark.parametrize("positions", [0, math.inf], ids=["in one pass", "in two"])
def test_an_interior_point_gives_the_plan_of_the_vertex(positions):
    with (
        mock.patch("workers.solver.program.INTERIOR_FROM_ROWS", 0),
        mock.patch.multiple(extensive_form, _MAX_CROSSOVER_STEPS=0, _MAX_TWO_PASS_POSITIONS=positions),
    ):
        interior = solve(QUOTED)
    vertex = solve(QUOTED)
    assert (interior["status"], interior["warnings"]) == ("OPTIMAL", [])
    assert interior["objective"] != vertex["objective"] <= interior["method"]["bound"]
    assert interior["final_wealth"] == pytest.approx(vertex["final_wealth"], abs=1)
    for name in ("min_cash", "borrowing_limit"):
        assert interior["constraints"][name] == pytest.approx(vertex["constraints"][name], rel=1e-2, abs=1e-6)
