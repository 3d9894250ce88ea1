"""Portfolios of quoted bonds: bids and asks, matched prices, limits, and the risk before and after."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.expectations import request_of
from tests.support.solving import refusal, solve, warning_codes
from tests.workers.models.bonds.strategies import made_up

FLAT = {"valuation_date": "2025-01-01", "spot_rates": [{"maturity_years": 1, "rate": 0.05}]}
ZERO = {"name": "zero", "maturity": "2027-01-01"}


def by_hand(*bonds, **changes):
    """1000 in cash, which earns 5 %, and a zero-coupon bond that in a year is worth 100 or 80."""
    return request_of("bond_portfolio-by-hand", stress=None, bonds=list(bonds), **changes)


def test_a_purchase_pays_the_ask_and_the_final_sale_the_same_half_spread():
    result = solve(by_hand(ZERO | {"bid": 79, "ask": 81}))
    assert result["objective"] == pytest.approx(1000 / 0.81 * 0.89)


@pytest.mark.parametrize("quote", [{"bid": 80}, {"ask": 95}])
def test_a_lone_bid_or_ask_bars_the_trade_that_would_pay(quote):
    assert solve(by_hand(ZERO | quote | {"holding": 100}))["decision"]["hold"] == {"zero": 100}
    (price,) = quote.values()
    assert solve(by_hand(ZERO | {"clean_price": price, "holding": 100}))["decision"]["hold"] != {"zero": 100}


def test_duration_and_risk_by_hand():
    """At 80, the two-year zero has the modified duration 2 √0.8, so half of the wealth gives √0.8."""
    own = [{"date": "2028-01-01", "amount": 200}]
    paths = [
        {"name": "low", "short_rates": [0.05, 0], "liabilities": own},
        {"name": "high", "short_rates": [0.05, 0.25]},
    ]
    changes = {"limits": {"duration": {"max": 0.8**0.5}}, "key_rates": [1, 3], "market": FLAT}
    result = solve(by_hand(ZERO | {"price": 80}, scenarios={"method": "paths", "paths": paths}, **changes))
    before, after = result["risk"]["before"], result["risk"]["after"]
    assert result["decision"]["cash"] == pytest.approx(500)
    assert (before["assets"]["duration"], after["assets"]["duration"]) == pytest.approx((0, 0.8**0.5))
    assert after["assets"]["key_rate_dv01"] == pytest.approx({"1": 0.05 * 0.8**0.5, "3": 0.05 * 0.8**0.5})
    assert after["funding_ratio"] == pytest.approx(1000 / (100 / 1.05**3))


def test_a_conflict_names_limits_and_bonds():
    limits = {"max_turnover": 0.1, "min_cash": 5, "max_bond_share": 0.9}
    result = solve(by_hand(ZERO | {"price": 80, "position": {"min": 500}}, limits=limits))
    assert sorted(result["conflict"]) == ["limits.max_turnover", "zero"]


@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_matched_paths_give_the_fair_surplus_whatever_the_seed(seed):
    """Under linear utility and without costs, the surplus grows at the first step's rate, which is certain."""
    late = [{"date": "2045-06-30", "amount": 900}]
    request = made_up(seed, 16, match_prices=True, periods=1, period_months=12, lending_spread=0, cost_per_face=0)
    request["spec"] |= {"liabilities": late, "final_debt_penalty": 1}
    for bond in request["spec"]["bonds"]:
        bond["cost_per_face"] = None
    result = solve(request)
    assets, payments = (result["risk"]["before"][side]["value"] for side in ("assets", "payments"))
    assert result["objective"] == pytest.approx((assets - payments) * 1.03)
    assert warning_codes(result) == []


def test_without_a_curve_the_lattice_is_built_on_one_fitted_to_the_bonds_without_options():
    bonds = [{"name": f"{year}", "maturity": f"{2025 + year}-01-01", "price": 100 / 1.05**year} for year in (1, 3, 8)]
    callable_ = ZERO | {"price": 60, "calls": [{"date": "2026-01-01", "price": 63}]}
    market = {"valuation_date": "2025-01-01", "volatilities": [{"maturity_years": 1, "volatility": 0.1}]}
    result = solve(by_hand(*bonds, callable_, ZERO | {"name": "unquoted"}, market=market))
    assert result["bonds"]["unquoted"]["price"] == pytest.approx(100 / 1.05**2)
    assert result["curve_fit"]["rms_yield_error"] < 1e-9


def test_the_cash_that_the_warning_asks_for_ends_it():
    (warning,) = solve(request_of("bond_portfolio-payment-inside-step"))["warnings"]
    assert "On 2025-01-03" in warning["message"]
    assert "limits.min_cash to 90 " in warning["message"]
    assert warning_codes(solve(request_of("bond_portfolio-payment-inside-step", limits={"min_cash": 90}))) == []


@pytest.mark.parametrize(
    ("bond", "changes", "field", "words"),
    [
        ({"convention": "uk_gilt"}, {}, "bonds.0.convention", "spec's own"),
        ({"calendar": "uk"}, {}, "bonds.0.calendar", "needs a convention"),
        ({"price": None, "yield": 0.04}, {}, "bonds.0.yield", "needs a convention"),
        ({}, {"limits": {"duration": {"max": 3}}}, "limits.duration", "needs a curve"),
        ({}, {"limits": {"max_turnover": 1}, "cash": 0}, "limits.max_turnover", "no cash"),
        ({}, {"limits": {"max_bond_share": 10}}, "limits.max_bond_share", "0.1"),
        ({"name": "limits"}, {"limits": {"min_cash": 1}}, "bonds.0.name", "already names"),
    ],
)
def test_refusal(bond, changes, field, words):
    assert words in refusal(by_hand(ZERO | {"price": 80} | bond, **changes))[f"spec.{field}"]
