"""Plans in quoted bonds: dated payments, reserves, bids and asks, and caps."""

import pytest
from hypothesis import given, settings

from tests.support.expectations import request_of
from tests.support.solving import approx_or_none, refusal, solve, warning_codes
from tests.support.verdicts import changed
from tests.workers.models.cash import reference
from tests.workers.models.cash.strategies import after, quoted_requests

FLAT = {
    "valuation_date": after(0),
    "spot_rates": [{"maturity_years": 1, "rate": 0.04}],
    "volatilities": [{"maturity_years": 1, "volatility": 0}],
}


def fortnights(*payments, **changes):
    """Two periods at a certain 4 %. Payments are pairs of a day and an amount."""
    spec = {"convention": "us_treasury", "periods": 2, "period_days": 14, "cash": 100, "market": FLAT}
    dated = [{"date": after(day), "amount": amount} for day, amount in payments]
    return {"kind": "cash_management", "spec": spec | {"payments": dated} | changes}


def bill(**fields):
    return [{"name": "bill", "maturity": after(91), **fields}]


@given(quoted_requests())
def test_the_optimum_is_that_of_an_independent_model(request):
    assert solve(request).get("objective") == approx_or_none(reference.best_cvar(request["spec"]), abs=1e-6)


@settings(max_examples=8)
@given(quoted_requests())
def test_the_generated_tree_pasted_in_gives_the_same_answer(request):
    pasted = changed(changed(request, "tree", reference.tree_of(request["spec"])), "market", None)
    assert solve(pasted).get("objective") == approx_or_none(solve(request).get("objective"), abs=1e-6)


def test_the_reserve_is_the_highest_running_total_before_the_last_day():
    request = fortnights((2, -10), (5, 30), (5, 5), (9, -20), (14, 40), (20, -3), min_cash=7)
    result = solve(changed(changed(request, "bonds", bill()), "lending_spread", 0.01))
    assert [stage["reserve"] for stage in result["plan"]] == pytest.approx([25, 0])
    assert result["decision"]["cash"] == pytest.approx(32)
    assert result["constraints"]["min_cash"]["value"] == pytest.approx(7)


def test_a_payment_loses_its_interest_from_its_own_day():
    wealth = solve(fortnights((5, 30)))["objective"]
    assert wealth == pytest.approx(100 * 1.04 ** (28 / 365) - 30 * 1.04 ** (23 / 365))


def test_without_a_convention_payments_count_on_30e_360():
    request = fortnights(
        convention=None, period_days=None, period_months=1, payments=[{"date": "2025-03-15", "amount": 30}]
    )
    assert solve(request)["objective"] == pytest.approx(100 * 1.04 ** (60 / 360) - 30 * 1.04 ** (15 / 360))


def test_the_minimum_balance_is_kept_on_credit():
    result = solve(fortnights((14, 95), min_cash=20, borrowing_spread=0.1, report_nodes=True))
    short = 20 - (100 * 1.04 ** (14 / 365) - 95)
    assert result["nodes"]["0"] == {"hold": {}, "cash": pytest.approx(20), "borrow": pytest.approx(short)}
    assert result["objective"] == pytest.approx((20 - short) * 1.04 ** (14 / 365) - short * 0.1 * 14 / 365)
    assert result["cash_only"]["final_wealth"]["cvar"] == pytest.approx(result["objective"])


@pytest.mark.parametrize(
    ("request_", "conflict"),
    [
        (fortnights((3, 101)), ["payments"]),
        (fortnights((3, 101), min_cash=1, borrowing_limit=5, target_wealth=0), ["payments"]),
        (fortnights((3, 110), bonds=bill(ask=99, holding=50)), ["payments"]),
        (fortnights((3, 100), min_cash=0.01), ["min_cash"]),
        (fortnights((3, 101), liabilities=[0, -1e15]), ["payments"]),
        (fortnights(bonds=bill(ask=99, holding=50, max_holding=40)), ["max_holding:bill"]),
        (
            fortnights(bonds=bill(ask=98, max_holding=1), borrowing_spread=1, target_wealth=100.5),
            ["target_wealth", "max_holding:bill"],
        ),
    ],
)
def test_the_conflict_names_what_cannot_hold(request_, conflict):
    result = solve(request_)
    assert (result["status"], result["conflict"]) == ("INFEASIBLE", conflict)


def test_payments_that_take_the_cash_to_the_cent_can_be_met():
    request = fortnights((1, 0.1), (2, 0.2), (3, 1234567.89), cash=1234568.19, borrowing_limit=0)
    assert solve(request)["status"] == "OPTIMAL"


def test_a_holding_above_its_cap_is_sold_today():
    result = solve(fortnights(bonds=bill(bid=98, ask=98.1, holding=50, max_holding=20), borrowing_limit=0))
    assert result["decision"]["sell"]["bill"] == pytest.approx(30)
    assert result["decision"]["cash"] == pytest.approx(100 + 30 * 0.98)


@pytest.mark.parametrize(
    ("quote", "limit", "warned"), [("ask", 10, True), ("ask", 0, False), ("bid", 10, False)], ids=str
)
def test_a_spread_above_the_cost_of_credit_is_warned_of(quote, limit, warned):
    request = fortnights(bonds=bill(**{quote: 98}), borrowing_spread=0.01, borrowing_limit=limit)
    assert warning_codes(solve(request)) == ["SPREAD_ABOVE_BORROWING"] * warned


def test_a_held_gilt_that_is_ex_dividend_is_warned_of():
    gilt = {"name": "gilt", "maturity": "2027-02-05", "coupon": 0.04, "holding": 50, "clean_price": 100}
    assert "EX_DIVIDEND_HOLDING" in warning_codes(
        solve(fortnights(convention="uk_gilt", bonds=[gilt], borrowing_limit=0))
    )


def test_without_a_curve_one_is_fitted_to_the_bonds():
    bills = [{"name": str(days), "maturity": after(days), "yield": 0.04} for days in (28, 91, 182)]
    result = solve(fortnights(bonds=bills, market=FLAT | {"spot_rates": None}, borrowing_limit=0))
    assert result["curve_fit"]["rms_yield_error"] < 1e-4
    assert result["objective"] == pytest.approx(100 * (1 + 0.04 * 28 / 365), abs=2e-3)


@pytest.mark.parametrize(
    ("request_", "field", "cause"),
    [
        (fortnights((0, 5)), "payments.0.date", "not after the valuation date"),
        (fortnights((28, 5), (29, 5)), "payments.1.date", "after the horizon, 2025-02-28"),
        (fortnights((3, 5), convention=None), "period_days", "needs a convention"),
        (fortnights((3, 5), period_months=1), "period_days", "only one of"),
        (fortnights((3, 5), period_days=None), "period_months", "Give period_months or period_days"),
        (fortnights(period_days=1, bonds=bill(maturity=after(1201))), "bonds.0.maturity", "1,200 periods"),
        (fortnights(bonds=bill(price=9.9)), "bonds.0.price", "spread over the curve above 1"),
        (fortnights(market=FLAT | {"spot_rates": None}), "market.spot_rates", "3 or more quoted bonds"),
        (
            fortnights(periods=20, bonds=[*({**bill()[0], "name": str(i)} for i in range(60))]),
            "periods",
            "for 60 bonds",
        ),
    ],
)
def test_bad_input_is_refused_on_its_field(request_, field, cause):
    assert cause in refusal(request_)[f"spec.{field}"]


def test_an_own_tree_must_agree_with_the_quotes_and_the_calendar():
    def with_bill(**fields):
        request = request_of("cash_management-by-hand", convention="us_treasury", period_months=None, period_days=3)
        tree = request["spec"]["tree"] | {"valuation_date": "2025-01-01"}
        tree["nodes"][0]["bond_prices"] = {"bill": 99.9}
        return changed(changed(request, "tree", tree), "bonds", bill(**fields))

    assert "99.8" in refusal(with_bill(maturity="2025-01-03", price=99.8))["spec.tree.nodes.0.bond_prices.bill"]
    assert "pays on 2025-01-06" in refusal(with_bill(maturity="2025-01-04"))["spec.tree.nodes.1.bond_prices"]
