"""The optimum: what must hold of any plan, and that it is the whole linear program's."""

import copy

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from schemas.debt_portfolio.problem import DebtPortfolio
from schemas.errors import FiscusError
from tests.support.expectations import request_of
from tests.support.solving import approx_or_none, solve, warning_codes
from tests.support.verdicts import money_scales
from tests.workers.models.debt_portfolio import reference
from tests.workers.models.debt_portfolio.strategies import changed, request, specs, with_binding_risk
from workers.models.debt_portfolio.accounts import replay
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.policies import Reference

few = settings(max_examples=7)


@few
@given(specs())
def test_the_cuts_reach_the_optimum_of_the_program_with_a_row_for_each_scenario(spec):
    spec = with_binding_risk(spec)
    result = solve(request(spec))
    assert result.get("objective") == approx_or_none(reference.least_cost(spec), rel=1e-7)
    assert result["status"] == "INFEASIBLE" or (result["status"], result["plan"]["violated"]) == ("OPTIMAL", [])


@few
@given(st.lists(st.floats(-0.01, 0.12), min_size=20, max_size=20), st.integers(2, 8))
def test_when_rates_follow_the_forwards_all_maturities_cost_the_same(forwards, years):
    discount = np.cumprod(1 / (1 + np.array(forwards)))
    ahead = [discount[year + 1 : year + 13] / discount[year] for year in range(years)]
    terms = [(1, 1), (2, 1), (5, 5), (7, 1), (12, 4)]
    instruments = [{"name": str(n), "maturity_years": n, "instalments": count} for n, count in terms]
    instruments.append({"name": "floater", "maturity_years": 4, "floating_margin": 0})
    spec = {
        "years": years,
        "gdp": 100,
        "stock": [{"name": "old", "amount": 80, "coupon": 0.03, "maturity_years": 6, "instalments": 6}],
        "instruments": instruments,
        "curve_maturities": list(range(1, 13)),
        "baseline": {"primary_deficit": 0.05, "curves": {"domestic": [((1 - d) / d.cumsum()).tolist() for d in ahead]}},
        "strategies": [{"name": each["name"], "shares": {each["name"]: 1}} for each in instruments],
        "optimise": {},
    }
    result = solve(request(spec))
    assert [each["cost"] for each in result["strategies"].values()] == pytest.approx(
        [result["objective"]] * 6, rel=1e-8
    )


@few
@given(specs(limits=False), st.integers(1, 2))
def test_changing_a_scenarios_future_changes_nothing_that_it_sells_before(spec, known_years):
    """Two scenarios share their first years, in the main set and in the test set."""
    for key in ("scenarios", "test_scenarios"):
        first, twin = spec[key][:2]
        for one, other in ((first, twin), *((first[part], twin[part]) for part in ("depreciation", "curves"))):
            for name in (name for name in one if isinstance(one[name], list)):
                other[name][:known_years] = one[name][:known_years]
    assume(plan := solve(request(spec)).get("plan"))
    data = DebtPortfolioData.of(DebtPortfolio.load(spec))
    policy = Reference.of(data)
    ledger = policy.follow_plan(np.array([*plan["amounts"].values()]).T)
    assert ledger.cost == pytest.approx(plan["cost"])
    for each in (ledger, policy.out_of_sample(ledger), replay(data, data.main, data.shares(data.spec.strategies[1]))):
        sold = np.concatenate([each.face, each.rest[None]])
        assert sold[:, :known_years, 0] == pytest.approx(sold[:, :known_years, 1], abs=1e-10)
        assert sold[:, known_years:, 0] != pytest.approx(sold[:, known_years:, 1], abs=1e-10)


@few
@given(specs(limits=False, surpluses=False))
def test_the_plan_is_no_dearer_than_the_reference_at_the_references_risk(spec):
    current = solve(changed(spec, optimise=None))["strategies"]["current"]
    result = solve(changed(spec, optimise={"max_risk": current["risk"]}))
    assert result["status"] == "OPTIMAL"
    assert result["objective"] <= current["cost"] * (1 + 1e-9)
    assert result["least_risk"] <= result["plan"]["risk"] * (1 + 1e-9) <= current["risk"] * (1 + 1e-8)


@few
@given(specs())
def test_the_frontier_falls_and_is_convex(spec):
    result = solve(changed(spec, optimise={"frontier_points": 6}))
    assume(result["status"] == "OPTIMAL")
    limits, risks, costs = np.array([(each["max_risk"], each["risk"], each["cost"]) for each in result["frontier"]]).T
    assert limits == pytest.approx(np.linspace(result["least_risk"], result["plan"]["risk"], 7)[1:], rel=1e-7)
    assert risks == pytest.approx(limits, rel=1e-7)
    assert costs[-1] == pytest.approx(result["objective"], rel=1e-9)
    assert (np.diff(costs) <= 1e-10).all()
    assert (np.diff(costs, 2) >= -1e-10).all()


@few
@given(specs(), money_scales)
def test_scaling_all_money_changes_no_share_and_no_verdict(spec, factor):
    spec = with_binding_risk(spec)
    scaled = copy.deepcopy(spec) | {"gdp": spec["gdp"] * factor}
    scaled["instruments"][-1]["amount"]["max"] *= factor
    for line in scaled["stock"]:
        line["amount"] *= factor
    before, after = solve(request(spec)), solve(request(scaled))
    assert (after["status"], after.get("conflict")) == (before["status"], before.get("conflict"))
    if "plan" in before:
        assert after["objective"] == pytest.approx(before["objective"], rel=1e-8)
        for name, shares in before["plan"]["shares"].items():
            assert after["plan"]["shares"][name] == pytest.approx(shares, abs=1e-6)


def test_a_debt_that_is_tiny_beside_gdp_gets_the_same_plan():
    tiny = request_of("debt_portfolio-by-hand", gdp=1e12, optimise={"max_risk": 0.0042e-9})
    result = solve(tiny)
    assert result["status"] == "OPTIMAL"
    assert result["decision"]["shares"]["bond"] == pytest.approx(6 / 13)


def test_of_equally_cheap_plans_the_safest_is_chosen():
    """The bond's coupon is set so that it costs just what the bill is expected to."""
    spec = request_of("debt_portfolio-by-hand", optimise={})["spec"]
    coupon = 0.092 / 2.05
    for scenario in spec["scenarios"]:
        scenario["curves"]["domestic"][0] = [0.04, coupon]
    result = solve(request(spec))
    assert result["strategies"]["bills"]["cost"] == pytest.approx(result["strategies"]["bond_first"]["cost"])
    assert result["decision"]["shares"] == pytest.approx({"bill": 0, "bond": 1})


def test_a_limit_below_the_least_risk_is_named_and_the_frontier_still_shown():
    result = solve(request_of("debt_portfolio-by-hand", optimise={"max_risk": 0.003, "frontier_points": 2}))
    assert (result["status"], result["conflict"], len(result["frontier"])) == ("INFEASIBLE", ["risk"], 2)
    assert result["strategies"]["bond_first"]["violated"] == ["risk"]
    at_least = solve(request_of("debt_portfolio-by-hand", optimise={"max_risk": result["least_risk"]}))
    assert at_least["decision"]["shares"]["bond"] == pytest.approx(1)


def test_a_conflict_can_join_the_risk_and_a_years_limit():
    limits = {"average_maturity": {"max": 1.2}, "foreign_share": {"max": 0.1}}
    result = solve(request_of("debt_portfolio-by-hand", limits=limits))
    assert result["conflict"] == ["risk", "average_maturity:1"]
    assert result["least_risk"] == pytest.approx((14.4 - 3.9 * 0.2) / 3000)


def with_floor_on_interest(floor):
    """Year 2's interest is 3.64 in bills and 5.2 in bonds. The bills' dear step starts beyond year 1's need."""
    spec = request_of("debt_portfolio-cheap-bills", limits={"interest_to_gdp": {"min": [None, floor / 200]}})["spec"]
    spec["instruments"][0]["supply"] = [{"above_gdp_share": 0.6, "spread": 0.03}]
    return request(spec)


def test_a_floor_on_interest_is_met_with_supply_steps_in_order_but_not_called_optimal():
    result = solve(with_floor_on_interest(4.24))
    assert result["decision"]["amounts"]["ten_year"] == pytest.approx(0.6 / 0.015)
    assert (result["status"], result["check"]["max_violation"]) == ("FEASIBLE", pytest.approx(0, abs=1e-9))
    assert result["constraints"]["interest_to_gdp"]["2"]["shadow_price"] is None


def test_a_floor_that_only_an_unasked_spread_can_meet_fails_with_the_cause():
    with pytest.raises(FiscusError, match='paying more on "bill" in year 1') as failure:
        solve(with_floor_on_interest(6))
    assert failure.value.detail["reason"] == "STEPS_OUT_OF_ORDER"


@pytest.mark.parametrize(
    ("count", "plan_years", "codes"), [(400, 5, []), (399, 5, ["FEW_TAIL_SCENARIOS"]), (400, 6, ["SHORT_HORIZON"])]
)
def test_weak_evidence_is_warned_of(count, plan_years, codes):
    history = {"inflation": [0.01, 0.02] * 4, "count": count}
    assert (
        warning_codes(solve(request_of("debt_portfolio-cheap-bills", history=history, plan_years=plan_years))) == codes
    )
