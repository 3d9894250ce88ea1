import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.expectations import request_of
from tests.support.solving import refusal, solve, warning_codes
from tests.workers.models.debt import strategies
from tests.workers.models.debt.judging import assert_no_plan_is_better
from tests.workers.models.debt.strategies import bond, strategy_of


def amounts(result, name="bond"):
    return [year["sell"][name]["amount"] for year in result["plan"]]


@settings(max_examples=15)
@given(st.integers(0, 10**6).map(random.Random))
def test_no_plan_beats_ours(random):
    assert_no_plan_is_better(strategies.strategy(random), samples=5000)


def test_strategy_without_limits_is_feasible():
    """HiGHS's presolve can be led to deny that of this one."""
    draw = random.Random(103)
    assert assert_no_plan_is_better(strategies.strategy(draw, years=3, bonds=3, steps=draw.choice([3, 20])), 500)[
        "plan"
    ]


@pytest.mark.parametrize(("finance_coupons", "sold"), [(False, [100, 50, 120]), (True, [100, 60, 136])])
def test_two_year_bond_of_the_first_year_burdens_the_third(finance_coupons, sold):
    result = solve(strategy_of([100, 50, 20], bond(years=2, coupon=0.1), finance_coupons=finance_coupons))
    assert amounts(result) == pytest.approx(sold)
    assert [year["redemptions"] for year in result["plan"]] == pytest.approx([0, 0, 100])
    assert result["plan"][2]["financed_coupons"] == pytest.approx(sold[2] - 120)


def test_servicing_is_capped_beyond_the_plan():
    zero, dear = bond("zero", 3, 90), bond("dear", 3, coupon=0.08)
    limits = {"servicing_cost": {"max": [100, 100, 10, 100]}}
    result = solve(strategy_of([90], zero, dear, limits=limits, existing_servicing_cost=[1, 1, 1, 1], first_year=2030))
    assert result["servicing_costs"][2:] == pytest.approx([10, 1])
    assert amounts(result, "zero") == pytest.approx([(9 - 7.2) / (0.1 - 0.072)])
    assert [year for year, limit in result["constraints"]["servicing_cost"].items() if limit["binding"]] == ["2032"]


def test_deeper_of_two_valleys_of_a_polynomial_is_found():
    """The cost is (x - 1)^2 (x - 4)^2 - 0.3 x + 5, whose slope is 0 near 1.017 and near 4.016."""
    demand = {"proceeds": [0, 1], "cost": [21, -40.3, 33, -10, 1]}
    result = solve(strategy_of([0.5], bond(amount={"max": 5}) | {"demand": demand}))
    assert amounts(result) == pytest.approx([4.0164], abs=1e-3)


def test_curved_proceeds_cover_a_hard_need():
    demand = {"proceeds": [0, 100, -10], "cost": [0, 5, 1], "amount_unit": 100}
    result = solve(strategy_of([160], bond(amount={"max": 400}) | {"demand": demand}))
    assert amounts(result) == pytest.approx([200])
    assert result["check"]["max_violation"] <= 1e-9


def test_domain_of_a_polynomial_is_never_lifted():
    curved = bond(amount={"max": 100}) | {"demand": {"proceeds": [0, 1], "cost": [0, 0.05]}}
    assert solve(strategy_of([10, 95], curved, first_year=2030))["conflict"] == [
        "funding_need:2030",
        "funding_need:2031",
    ]


def test_need_is_covered_under_every_forecast():
    by_spread = bond() | {"demand": {"steps": [{"amount": 500, "spread": 0}]}}
    forecasts = [{"name": "low", "rates": 0.02}, {"name": "high", "rates": 0.1}]
    result = solve(strategy_of([100], by_spread, forecasts=forecasts))
    assert result["game"]["plans"]["low"] == {"sell": {"bond": pytest.approx([110])}}
    assert result["constraints"]["funding_need"]["1"]["binding"]


@pytest.mark.parametrize("most", [1e6, 1e12])
def test_step_of_no_real_limit_does_no_harm(most):
    result = solve(request_of("debt_strategy-tiny", bonds=[bond(price=95, most=most)]))
    assert (result["status"], result["objective"]) == ("OPTIMAL", pytest.approx(29.75))


@pytest.mark.parametrize(("penalty", "codes"), [(0.16, []), (0.04, ["PLANNED_SHORTAGE"]), (16, ["HIGH_PENALTY"])])
def test_warnings_of_the_shortage_penalty(penalty, codes):
    assert warning_codes(solve(request_of("debt_strategy-tiny", shortage_penalty=penalty))) == codes


def test_cost_measure_that_prefers_dearer_long_bonds_is_warned_of():
    """Bills at 3.5 % lose to ten-year bonds at 5 %, because each refinancing is charged again."""
    bills, tens = bond("bill", coupon=0.035), bond("ten", 10, coupon=0.05)
    result = solve(strategy_of([100, 0, 0], bills, tens, forecasts=[{"name": "flat", "rates": 0.035}]))
    assert amounts(result, "ten") == pytest.approx([100, 0, 0])
    (warning,) = result["warnings"]
    assert warning["code"] == "UNEQUAL_COST_MEASURE"
    assert all(words in warning["message"] for words in ("3 times through bill", "once through ten", "debt_portfolio"))


@pytest.mark.parametrize(
    ("years", "other"), [(1, bond("b")), (3, bond("b", 3)), (3, bond("b", amount={"max": 0})), (12, bond("b", 10))]
)
def test_bonds_that_are_charged_equally_often_get_no_warning(years, other):
    assert warning_codes(solve(strategy_of([10] * years, bond("ten", 10), other))) == []


def test_year_without_a_sale_has_no_averages():
    limits = {"average_maturity": {"min": 2}, "risk": {"matrix": [[1e-4]], "max": 1e-4}}
    year = solve(strategy_of([0, 10], bond(years=3, price=90), limits=limits))["plan"][0]
    assert year["measures"] == dict.fromkeys(year["measures"]) | {"total_amount": 0}
    assert year["sell"]["bond"]["average_price"] is None


@pytest.mark.parametrize("absurd", [bond(years=10, floating_margin=-0.9), bond(price=1e-9)])
def test_bond_whose_return_means_nothing_is_refused(absurd):
    assert list(refusal(strategy_of([1], absurd))) == ["spec.bonds.0"]
