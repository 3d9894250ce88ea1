"""QuantLib bootstraps the same swaps and prices the same caps, on a calendar with no holidays and 30/360."""

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from hypothesis import given
from hypothesis import strategies as st

from tests.support.markets import curves, volatilities
from tests.support.solving import solve

TODAY = ql.Date(15, 1, 2025)
CALENDAR, DAYS = ql.NullCalendar(), ql.Thirty360(ql.Thirty360.European)


def day(years):
    return TODAY + ql.Period(round(12 * years), ql.Months)


def index(months, curve=None):
    tenor, handle = ql.Period(months, ql.Months), curve or ql.YieldTermStructureHandle()
    return ql.IborIndex("rate", tenor, 0, ql.EURCurrency(), CALENDAR, ql.Unadjusted, False, DAYS, handle)


@pytest.fixture(autouse=True, scope="module")
def _today():
    ql.Settings.instance().evaluationDate = TODAY


@given(st.data(), st.sampled_from([1, 2, 4]))
def test_the_bootstrap(data, per_year):
    swaps = data.draw(curves([n / per_year for n in range(1, 8 * per_year + 1)]))
    ours = solve({"kind": "yield_curve", "spec": {"market": {"swap_rates": swaps, "swap_payments_per_year": per_year}}})
    helpers = [
        ql.SwapRateHelper(
            swap["rate"],
            ql.Period(round(12 * swap["maturity_years"]), ql.Months),
            *(CALENDAR, per_year, ql.Unadjusted, DAYS, index(12 // per_year)),
        )
        for swap in swaps
    ]
    theirs = ql.PiecewiseLogLinearDiscount(TODAY, helpers, DAYS)
    for point in ours["curve"]:
        assert point["discount_factor"] == pytest.approx(theirs.discount(day(point["maturity_years"])), abs=1e-11)


@given(curves([n / 4 for n in range(1, 41, 3)]), volatilities(), st.sampled_from([2, 4]))
def test_cap_prices_and_the_caplets_stripped_from_them(spot_rates, quotes, per_year):
    shift, months = 0.03, 12 // per_year
    market = {"spot_rates": spot_rates, "cap_volatilities": quotes, "caplets_per_year": per_year, "displacement": shift}
    ours = solve({"kind": "yield_curve", "spec": {"market": market}})
    times = [n / per_year for n in range(10 * per_year + 1)]
    rates = np.interp(times, *zip(*(quote.values() for quote in spot_rates), strict=True))
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve([*map(day, times)], [*(1 + rates) ** -np.array(times)], DAYS))

    def cap(start, end, strike, volatility):
        dates = ql.MakeSchedule(day(start), day(end), ql.Period(months, ql.Months), calendar=CALENDAR)
        instrument = ql.Cap(ql.IborLeg([100], dates, index(months, curve)), [strike])
        quote = ql.QuoteHandle(ql.SimpleQuote(volatility))
        instrument.setPricingEngine(ql.BlackCapFloorEngine(curve, quote, DAYS, shift))
        return instrument

    for found, quote in zip(ours["caps"], quotes, strict=True):
        maturity, strike = quote["maturity_years"], found["strike"]
        flat = cap(1 / per_year, maturity, strike, quote["volatility"])
        assert strike == pytest.approx(flat.atmRate(curve.currentLink()), abs=1e-12)
        assert found["price"] == pytest.approx(flat.NPV(), abs=1e-10)
        caplets = [(each["maturity_years"], each["volatility"]) for each in ours["volatilities"]]
        stripped = sum(cap(t, t + 1 / per_year, strike, volatility).NPV() for t, volatility in caplets if t < maturity)
        assert stripped == pytest.approx(flat.NPV(), abs=1e-10)
