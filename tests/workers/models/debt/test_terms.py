from datetime import date, timedelta

import pytest
import QuantLib
from hypothesis import example, given
from hypothesis import strategies as st

from workers.market.forecast import growth
from workers.models.debt.terms import PeriodicTerms, years_to_maturity


@given(
    st.dates(date(2020, 1, 1), date(2030, 1, 1)),
    st.integers(20, 11_000),
    st.sampled_from([1, 2, 4, 12]),
    st.floats(90, 110),
)
@example(date(2025, 9, 15), 897, 2, 99.0)  # Matures on 29 February, so it pays on 31 August.
@example(date(2025, 3, 15), 730, 2, 99.0)  # Settles on a coupon date.
def test_accrued_interest_and_yield_agree_with_quantlib(settlement, days, frequency, price):
    maturity = settlement + timedelta(days)
    terms = PeriodicTerms(years_to_maturity(settlement, maturity, frequency), 0.05, frequency)

    today, end = QuantLib.Date.from_date(settlement), QuantLib.Date.from_date(maturity)
    rules = QuantLib.Unadjusted, QuantLib.Unadjusted, QuantLib.DateGeneration.Backward, QuantLib.Date.isEndOfMonth(end)
    schedule = QuantLib.Schedule(today - 800, end, QuantLib.Period(frequency), QuantLib.NullCalendar(), *rules)
    day_count = QuantLib.ActualActual(QuantLib.ActualActual.ISMA, schedule)
    bond = QuantLib.FixedRateBond(0, 100, schedule, [0.05], day_count)
    assert terms.accrued_interest == pytest.approx(bond.accruedAmount(today), abs=1e-10)
    repriced = bond.cleanPrice(terms.yield_at(price), day_count, QuantLib.Compounded, frequency, today)
    assert repriced == pytest.approx(price, abs=1e-8)


def test_growth_compounds_broken_years_and_runs_on_at_the_last_rate():
    assert growth((0.1, 0.2), 0.5, 3.25, spread=(0.0, 0.0, 0.05)) == pytest.approx(1.1**0.5 * 1.2 * 1.25**1.25)


def test_floater_pays_its_fixed_coupon_then_the_rate_of_the_year_in_which_a_period_starts():
    terms = PeriodicTerms(1.75, coupon=0.03, coupons_per_year=2, floating_margin=0.01)
    assert terms.flows((0.05, 0.07)) == pytest.approx([1.5, 3, 3, 104])


def test_price_that_no_finite_yield_explains_has_none():
    assert PeriodicTerms(1e-9).yield_at(50) is None
