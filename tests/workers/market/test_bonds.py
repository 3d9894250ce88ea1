"""A bond's flows, accrued interest and yield, and the checks on its record."""

from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from hypothesis import assume, given
from hypothesis import strategies as st

from schemas.dates import Clock, Timeline, add_months
from schemas.market import CONVENTIONS, Bond
from tests.support.solving import refusal, solve, warning_codes
from tests.workers.market.reference import in_quantlib, ql_date
from tests.workers.market.strategies import days, settled_bonds
from workers.market.bonds import SettledBond
from workers.market.calendars import coupon_schedule
from workers.market.yields import YieldTable

GILT = {"name": "gilt", "maturity": "2031-03-07", "coupon": 0.04, "clean_price": 100}


def sensitivities(bond):
    return np.ravel(YieldTable([bond.formula]).sensitivities([bond.record.yield_]))


def analytics(*bonds, **changes):
    spec = {"valuation_date": "2024-03-01", "convention": "uk_gilt", "bonds": list(bonds)}
    return {"kind": "bond_analytics", "spec": spec | changes}


@given(settled_bonds(min_days=400, convention=st.sampled_from(["uk_gilt", "us_treasury", "euro_government"])))
def test_quantlib_gives_the_same_price_duration_and_convexity(bond):
    record, rules, today = bond.record, bond.rules, bond.clock.today
    theirs, day_count = in_quantlib(
        record.maturity, record.coupon, rules.coupons_per_year, today, rules.ex_dividend_days
    )
    rate, when = ql.InterestRate(record.yield_, day_count, ql.Compounded, rules.coupons_per_year), ql_date(today)
    assert bond.accrued_interest == pytest.approx(theirs.accruedAmount(when), abs=1e-10)
    assert bond.mid - bond.accrued_interest == pytest.approx(ql.BondFunctions.cleanPrice(theirs, rate, when), rel=1e-10)
    duration = ql.BondFunctions.duration(theirs, rate, ql.Duration.Modified, when)
    assert sensitivities(bond) == pytest.approx((duration, ql.BondFunctions.convexity(theirs, rate, when)))


@given(settled_bonds(), st.booleans())
def test_a_yield_gives_a_price_that_gives_it_back(bond, auction):
    rate = bond.record.yield_
    assert bond.yield_at(bond.price_at(rate, auction=auction), auction=auction) == pytest.approx(rate, abs=1e-11)


@given(settled_bonds())
def test_duration_and_convexity_are_the_derivatives_of_the_price(bond):
    rate, step = bond.record.yield_, 1e-4
    down, level, up = (bond.price_at(rate + move) for move in (-step, 0, step))
    differences = (down - up) / (2 * step * level), (down - 2 * level + up) / (step**2 * level)
    assert sensitivities(bond) == pytest.approx(differences, rel=1e-4, abs=1e-6)


@given(settled_bonds(), st.sampled_from([1e-300, 1e-6, 0.5, 5000, 1e5]))
def test_an_absurd_price_has_its_own_yield_or_none(bond, price):
    rate = bond.yield_at(price)
    assume(rate is not None and -0.9 < rate < 1e6)
    assert bond.price_at(rate) == pytest.approx(price, rel=1e-6)


@given(days(date(2030, 1, 1)), days(), st.sampled_from([1, 2, 4, 12]))
def test_the_schedule_is_the_one_that_a_first_coupon_date_is_checked_against(maturity, today, per_year):
    rules = CONVENTIONS["uk_gilt"]._replace(coupons_per_year=per_year)
    schedule = coupon_schedule(maturity, today, rules, Clock(today, actual_days=True)).dates
    months = range(0, -len(schedule) * 12 // per_year, -12 // per_year)
    assert schedule[::-1] == [add_months(maturity, back, keep_month_end=True) for back in months]
    assert schedule[0] <= today < schedule[1]


def test_the_auction_formula_is_simple_over_the_first_part_period():
    """A month after its dated date, 151 of the period's 182 days are left."""
    note = SettledBond(Bond(name="b", coupon=0.04, maturity=date(2025, 5, 15)), date(2023, 12, 16), "us_treasury")
    price = (2 + 2 / 1.025 + 102 / 1.025**2) / (1 + 0.025 * 151 / 182)
    assert note.price_at(0.05, auction=True) == pytest.approx(price, abs=1e-12)


def test_without_a_convention_any_year_will_do():
    bond = SettledBond(Bond(name="b", coupon=0.05, maturity=date(1852, 6, 30)), date(1850, 12, 31), None)
    assert (bond.days.tolist(), bond.amounts.tolist(), bond.accrued_interest) == ([180, 540], [5, 105], 2.5)


@given(days(), st.sampled_from([(1, None), (5, None), (None, 7)]), st.integers(0, 14), st.integers(1, 4000))
def test_a_timeline_keeps_its_levels_when_seen_from_a_later_one(today, period, level, day):
    timeline = Timeline(today, True, *period)
    assert timeline.day_of(timeline.step_of(day)) < day <= timeline.day_of(timeline.step_of(day) + 1)
    later = timeline.level_days(level + 12)[level:]
    assert np.array_equal(timeline.from_level(level).level_days(12), later - later[0])


def test_a_holder_is_told_the_date_and_sum_of_the_coupons_that_are_left_out():
    held = [GILT | {"name": name, "holding": 1000} for name in "abcd"]
    (warning,) = solve(analytics(GILT, *held))["warnings"]
    assert warning["code"] == "EX_DIVIDEND_HOLDING"
    assert '80 on 2024-03-07 from "a", "b", "c" and 1 more.' in warning["message"]
    assert warning_codes(solve(analytics(GILT))) == []


def test_a_price_that_no_yield_gives_has_no_duration():
    """On 30/360 no time is left from the 30th to the 31st."""
    bond = GILT | {"maturity": "2024-07-31", "clean_price": 99}
    figures = solve(analytics(bond, valuation_date="2024-07-30", convention="us_corporate"))["bonds"]["gilt"]
    assert (figures["yield"], figures["modified_duration"], figures["convexity"]) == (None, None, None)


def test_payments_without_a_curve_are_not_dropped_in_silence():
    result = solve(analytics(GILT, payments=[{"date": "2030-01-01", "amount": 1}]))
    assert ("risk" in result, warning_codes(result)) == (False, ["NO_CURVE"])


@pytest.mark.parametrize(
    ("bond", "changes", "field", "words"),
    [
        ({"yield": 0.04}, {}, "bonds.0.yield", "only one of clean_price and yield."),
        ({"ask": 101}, {}, "bonds.0.ask", "only one"),
        ({"clean_price": None, "bid": 101, "ask": 100}, {}, "bonds.0.bid", "above the ask"),
        ({"clean_price": None, "yield": 4.2}, {}, "bonds.0.yield", "0.042"),
        ({"clean_price": None, "discount_rate": 0.04}, {}, "bonds.0.discount_rate", "only for a bill"),
        ({"clean_price": None}, {}, "bonds.0.price", "no curve"),
        ({"clean_price": 0.01}, {}, "bonds.0.clean_price", "not above 0"),
        ({"issue_date": "2024-03-02"}, {}, "bonds.0.issue_date", "is after"),
        ({"first_coupon_date": "2024-09-07"}, {}, "bonds.0.first_coupon_date", "needs issue_date"),
        ({"issue_date": "2024-01-05", "first_coupon_date": "2031-09-07"}, {}, "bonds.0.first_coupon_date", "schedule"),
        ({"issue_date": "2024-01-05", "first_coupon_date": "2023-09-07"}, {}, "bonds.0.first_coupon_date", "not after"),
        ({"coupons_per_year": 12, "ex_dividend_days": 20}, {}, "bonds.0.ex_dividend_days", "monthly"),
        ({"maturity": "2024-03-01"}, {}, "bonds.0.maturity", "not after"),
        ({"maturity": "2200-01-01"}, {"valuation_date": "2190-01-01"}, "bonds.0.maturity", "calendars"),
        ({}, {"convention": None}, "convention", "required"),
        ({}, {"key_rates": [5, 2]}, "key_rates.1", "Sort"),
        ({}, {"payments": [{"date": str(date(2024, 3, 1) - timedelta(1)), "amount": 1}]}, "payments.0.date", "before"),
    ],
)
def test_refusal(bond, changes, field, words):
    assert words in refusal(analytics(GILT | bond, **changes))[f"spec.{field}"]
