"""Curves from par quotes, from a history and from bonds, and the risk that is measured on them."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.curves import LatticeQuotes
from schemas.dates import add_months
from schemas.errors import RefusalError
from schemas.market import Bond
from tests.support.markets import between, curves
from tests.support.solving import refusal, solve
from tests.workers.market.strategies import settled_bonds
from workers.market.bonds import SettledBond
from workers.market.curves import Curve, SpotCurve, bootstrap
from workers.market.quotes import MarketData
from workers.market.risk import Valuation
from workers.market.svensson import fit_curve

TODAY = date(2025, 1, 31)
KNOTS = np.linspace(0, 32, 32 * 12 + 1)


def history(yields, **market):
    """One maturity, at the ends of consecutive months up to today."""
    dates = [str(add_months(TODAY, -back)) for back in reversed(range(len(yields)))]
    return {"history": {"maturity_years": [1], "dates": dates, "par_yields": [[each] for each in yields]}, **market}


def priced_on(curve, count):
    """Bonds of up to 30 years, each quoted at its value on the curve."""
    bonds = []
    for number, years in enumerate(np.geomspace(0.5, 30, count)):
        terms = {"name": f"b{number}", "maturity": TODAY + timedelta(int(365 * years)), "coupon": 0.02 * (number % 4)}
        flows = SettledBond(Bond(**terms), TODAY, "us_treasury")
        price = float(flows.amounts @ curve.discount(flows.years))
        bonds.append(SettledBond(Bond(**terms, price=price), TODAY, "us_treasury"))
    return bonds


@given(curves((1 / 12, 0.25, 0.7, 1, 1.6, 2, 4.25, 10)), st.sampled_from([1, 2, 4]))
def test_a_bond_that_pays_its_par_quote_is_worth_par(quotes, per_year):
    maturities, rates = np.array([list(quote.values()) for quote in quotes]).T
    curve = bootstrap(Curve(maturities, rates), per_year, "")
    for maturity, rate in zip(maturities, rates, strict=True):
        times = np.arange(maturity, 1e-9, -1 / per_year)
        value = rate * np.minimum(times, 1 / per_year) @ curve.discount(times) + curve.discount(maturity)
        assert value == pytest.approx(1, abs=1e-13)


def test_a_history_gives_each_day_what_the_rows_up_to_it_give():
    yields = [0.03 + 0.01 * math.sin(month**2) for month in range(140)]
    whole = MarketData(LatticeQuotes.load(history(yields)))
    for back in (0, 7, 127):
        known = yields[: 140 - back]
        curves = whole.curves_on(add_months(TODAY, -back) + timedelta(7))
        changes = np.diff(np.log(np.add(known, 0.1)))[-120:]
        assert curves.volatilities.at(1) == pytest.approx(12**0.5 * changes.std(ddof=1))
        assert curves.spot.at(1) == pytest.approx((1 + known[-1] / 2) ** 2 - 1)
    for day, words in ((add_months(TODAY, -128), "no volatility"), (TODAY + timedelta(8), "8 days old")):
        with pytest.raises(RefusalError, match=words):
            whole.curves_on(day)


def test_an_estimated_volatility_comes_with_its_displacement_and_a_short_history_has_none():
    long, short = (solve({"kind": "yield_curve", "spec": {"market": history([0.03, 0.031] * n)}}) for n in (7, 6))
    assert (len(long["volatilities"]), long["displacement"], long["curve_date"]) == (1, 0.1, str(TODAY))
    assert (short["volatilities"], "displacement" in short) == ([], False)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"dates": ["2025-01-31", "2025-01-31"]}, "history.dates.1", "also the date"),
        ({"dates": ["2025-01-31"]}, "history.par_yields", "one for each date"),
        ({"dates": ["2025-02-01", "2025-02-02"]}, "history", "first row"),
        ({"par_yields": [[0.03], [0.03, 0.04]]}, "history.par_yields.1", "one a maturity"),
        ({"par_yields": [[None], [None]]}, "history.par_yields", "only gaps"),
        ({"par_yields": [[0.03], [4.2]]}, "history.par_yields.1.0", "0.042"),
    ],
)
def test_a_faulty_history_is_refused(changes, field, words):
    market = history([0.03, 0.04], valuation_date=str(TODAY))
    market["history"] |= changes
    assert words in refusal({"kind": "yield_curve", "spec": {"market": market}})[f"spec.market.{field}"]


@given(between(0, 0.08), between(-0.02, 0.02), between(-0.02, 0.02), between(1, 6), st.sampled_from([6, 40]))
def test_the_fit_recovers_a_smooth_curve(level, slope, hump, decay, count):
    true = SpotCurve(KNOTS, level + (slope + hump * KNOTS / decay) * np.exp(-KNOTS / decay))
    curve, fit = fit_curve(priced_on(true, count))
    assert fit["rms_yield_error"] < 4e-4
    assert curve.at([1, 5, 20]) == pytest.approx(true.at([1, 5, 20]), abs=1e-3)


@pytest.mark.parametrize("price", [1e-4, 60, 1e5])
def test_a_wild_quote_is_named_and_not_refused(price):
    bonds = priced_on(SpotCurve(np.ones(1), np.array([0.04])), 12)
    wild = SettledBond(Bond(name="wild", maturity=date(2027, 1, 31), price=price), TODAY, "us_treasury")
    curve, fit = fit_curve([*bonds, wild])
    assert fit["worst_bond"] == "wild"
    assert Valuation(curve, [wild]).prices == pytest.approx([price])


@given(settled_bonds(TODAY), between(-0.005, 0.08))
def test_key_rate_dv01s_are_what_moving_the_curve_gives(bond, level):
    keys, rates = [1, 5, 12], level + 0.01 * np.sqrt(KNOTS / 30)
    valuation = Valuation(SpotCurve(KNOTS, rates), [bond], keys)

    def price(moves):
        return bond.amounts @ SpotCurve(KNOTS, rates + valuation.spreads + moves).discount(bond.years)

    assert price(0) == pytest.approx(bond.mid, rel=1e-12)
    bumps = [1e-4 * np.interp(KNOTS, keys, peak) for peak in np.eye(3)]
    assert valuation.dv01[0] == pytest.approx([(price(-bump) - price(bump)) / 2 for bump in bumps], rel=1e-5, abs=1e-12)
