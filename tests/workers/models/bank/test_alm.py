import pytest
from hypothesis import assume, given, settings

from tests.support.expectations import load_case, misses, request_of
from tests.support.solving import approx_or_none, solve, warning_codes
from tests.workers.models.bank import reference
from tests.workers.models.bank.strategies import banks
from workers.models.common import diagnosis

TINY = request_of("bank_alm-tiny")["spec"]


def planned(spec, **changes):
    return solve({"kind": "bank_alm", "spec": spec | changes})


@given(banks)
def test_compact_form_equals_extensive_form(spec):
    assert planned(spec).get("objective") == approx_or_none(reference.bank_alm(spec), rel=1e-7, abs=1e-7)


@given(banks)
@settings(max_examples=10)
def test_sources_equal_uses_in_every_period(spec):
    """Then equity moves only by what is earned, gained in trading, or paid in from outside."""
    result = planned(spec)
    assume(result["status"] == "OPTIMAL")
    equity = sum(lot["amount"] for asset in spec["assets"] for lot in asset["holdings"])
    equity -= sum(item.get("opening_balance", 0) for item in spec["deposits"] + spec.get("borrowing", []))
    for sheet, paid_in in zip(result["balance_sheets"], spec["other_cash_flow"], strict=True):
        equity += paid_in + sheet["trading_result"]
        funding = sum(sheet["deposits"].values()) + sum(sheet["borrowing"].values()) + equity
        assert sum(sheet["assets"].values()) == pytest.approx(funding)
        assert sheet["equity"] == pytest.approx(equity)
        equity += sheet["net_interest_income"]
    assert sum(result["penalties"].values()) == pytest.approx(result["expected_penalty"])


@given(banks)
@settings(max_examples=10)
def test_mean_value_plan_is_the_best_for_certain_deposits_and_no_better_for_real_ones(spec):
    result = planned(spec)
    assume(result["status"] == "OPTIMAL" and result["comparison"]["mean_value"]["status"] == "OPTIMAL")
    for deposit in spec["deposits"]:
        deposit["balance"] = result["deposits"][deposit["name"]]["expected_balance"]
        for side in ("overplan", "underplan"):
            deposit.pop(f"{side}_asset", None)
            deposit[f"{side}_penalty"] = 1000
    assert result["comparison"]["mean_value"]["objective"] == pytest.approx(reference.bank_alm(spec))
    assert result["comparison"]["mean_value"]["advantage"] >= -1e-9


def test_rows_do_not_grow_with_the_values():
    many = [[{"value": 80 + step, "probability": 0.01} for step in range(100)]]
    result = planned(TINY, deposits=[TINY["deposits"][0] | {"balance": many}])
    assert result["model"]["rows"] == planned(TINY)["model"]["rows"]
    assert result["deposits"]["savings"]["planned_balance"] == pytest.approx([121])  # The 0.025 / 0.06 quantile.


def test_nothing_is_sold_only_to_be_bought_back():
    decision = planned(TINY)["decision"]
    assert (decision["buy"]["cash"], decision["sell"]["cash"]) == (0, pytest.approx(99))


def test_soft_rule_reports_its_violation_and_a_ratio_of_nothing_is_null():
    rules = [
        {"name": "reserve", "numerator": {"cash": 1}, "min": 30, "penalty": 0.04},
        {"name": "cover", "numerator": {"cash": 1}, "denominator": {"borrowing": 1}, "min": 1},
        {"name": "empty", "numerator": {"borrowing": 1}, "max": 5},
    ]
    result = planned(TINY, rules=rules)
    assert result["constraints"]["reserve"]["1"] == pytest.approx(
        {"value": 0, "binding": True, "violation": 30, "shadow_price": -0.04}
    )
    assert result["penalties"]["reserve"] == pytest.approx(1.2)
    assert result["constraints"]["cover"]["1"]["value"] is None
    assert not result["constraints"]["empty"]["1"]["binding"]


def test_price_of_capital_adequacy_is_the_yield_given_up_per_unit_of_margin():
    assets = [TINY["assets"][0], TINY["assets"][1] | {"haircut": 0.5}]
    result = planned(TINY, assets=assets, rules=[], capital_adequacy={"reserve_rates": [0, 0, 0], "hard": True})
    assert result["decision"]["buy"]["loans"] == pytest.approx(20)
    assert result["constraints"]["capital_adequacy"]["1"] == pytest.approx(
        {"value": 0, "binding": True, "violation": 0, "shadow_price": -0.1 / 0.5}
    )


@pytest.fixture(params=["simplex", "interior point"])
def either_method(request, monkeypatch):
    if request.param != "simplex":
        monkeypatch.setattr(diagnosis, "IPM_FROM_ROWS", 0)


@pytest.mark.usefixtures("either_method")
def test_vancouver_comes_out_the_same_by_either_method():
    case = load_case("bank_alm-vancouver")
    assert misses(solve(case["request"]), case["expect"]) == []


@pytest.mark.usefixtures("either_method")
def test_conflict_names_only_what_cannot_hold():
    assert planned(request_of("bank_alm-infeasible")["spec"])["conflict"] == ["reserve", "lend_it_all"]
    assets = [asset | {"haircut": 0.5} for asset in TINY["assets"]]
    assert planned(TINY, assets=assets, capital_adequacy={"hard": True})["conflict"] == ["capital_adequacy"]
    assert planned(TINY, other_cash_flow=-1000)["conflict"] == []


@pytest.mark.usefixtures("either_method")
def test_unbounded_plan_says_what_grows():
    result = planned(TINY, borrowing=[{"name": "dear", "rate": 0.2, "limit": 5}, {"name": "repo", "rate": 0.01}])
    assert (result["status"], result["unbounded"]) == ("UNBOUNDED", ["repo", "loans"])
    assert '"repo", "loans"' in result["warnings"][0]["message"]


def test_mean_value_plan_that_cannot_exist_does_not_fail_the_job():
    for change in ({"max_balance": 100}, {"run_off": 0, "balance": [90]}):
        result = planned(TINY, deposits=[TINY["deposits"][0] | change])
        assert (result["status"], result["comparison"]) == ("OPTIMAL", {"mean_value": {"status": "INFEASIBLE"}})


def test_rate_that_is_not_used_is_pointed_out():
    assert warning_codes(planned(TINY, deposits=[TINY["deposits"][0] | {"opening_rate": 0.01}])) == ["RATE_NOT_USED"]


@pytest.mark.parametrize(
    ("change", "planned_balance", "field"),
    [
        ({"run_off": 0}, 100, "spec.deposits.0.run_off"),
        ({"run_off": 1, "max_balance": 30}, 30, "spec.deposits.0.max_balance"),
    ],
)
def test_a_planned_balance_above_every_possible_one_is_pointed_out(change, planned_balance, field):
    savings = TINY["deposits"][0] | {"balance": [10], "overplan_penalty": 0.01}
    result = planned(TINY, deposits=[savings | change])
    assert result["deposits"]["savings"]["planned_balance"] == pytest.approx([planned_balance])
    assert warning_codes(result) == ["BALANCE_NOT_POSSIBLE"]
    assert field in result["warnings"][0]["message"]
    assert warning_codes(planned(TINY, deposits=[savings | {"run_off": 0.9}])) == []
