from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.cash.market import Equity, MarketQuotes
from schemas.dates import Timeline
from schemas.market import Bond
from tests.support.expectations import request_of
from tests.support.markets import markets
from workers.market.bonds import SettledBond
from workers.market.equity import standard_returns
from workers.market.lattice import calibrate
from workers.market.quotes import market_curves

PAPER = request_of("cash_management-paper")["spec"]["market"]


def lattice_of(market, months, levels):
    quotes = MarketQuotes.load(market)
    curve, volatilities, displacement, _ = market_curves(quotes, quotes.valuation_date)
    return curve, calibrate(curve, volatilities, displacement, Timeline(quotes.valuation_date, False, months), levels)


def prices_of(lattice, last_level=0, **bond):
    settled = SettledBond(Bond(name="b", **bond), lattice.timeline.today, None)
    return np.concatenate(lattice.bond_prices([settled], None, last_level)).ravel()


def test_rates_of_the_papers_market():
    assert lattice_of(PAPER, 6, 5)[1].rates[4] == pytest.approx(
        [0.02341929, 0.02960886, 0.03743428, 0.04732791, 0.05983637], abs=1e-8
    )
    assert lattice_of(PAPER, 1, 60)[1].rates[59][30] == pytest.approx(0.03928175, abs=1e-8)


def test_a_bond_that_pays_between_levels():
    prices = prices_of(lattice_of(PAPER, 6, 5)[1], 1, coupon=0.04, maturity=date(2008, 1, 15))
    assert prices == pytest.approx([103.190690, 101.296748, 100.859771], abs=1e-6)


def test_coupon_dates_are_clipped_to_the_month_and_counted_from_maturity():
    bond = Bond(name="b", coupon=0.04, coupons_per_year=4, maturity=date(2025, 8, 31), redemption=101)
    settled = SettledBond(bond, date(2024, 8, 30), None)
    assert list(zip(settled.days, settled.amounts, strict=True)) == [(90, 1), (178, 1), (270, 1), (360, 102)]


@given(markets, st.sampled_from([1, 3, 6, 12]))
def test_the_lattice_reprices_its_curve(market, months):
    curve, lattice = lattice_of(market, months, 12 * 8 // months)
    for years in (1, 3, 8):
        assert prices_of(lattice, maturity=date(2025 + years, 1, 31)) == pytest.approx(
            100 * curve.discount(years), abs=1e-10
        )


def test_the_longest_and_most_volatile_lattice_still_fits():
    market = PAPER | {"volatilities": [{"maturity_years": 1, "volatility": 1}]}
    curve, lattice = lattice_of(market, 1, 1200)
    price = prices_of(lattice, maturity=date(2106, 10, 10))
    assert price == pytest.approx(100 * curve.discount(100), rel=1e-9)


def test_without_volatility_every_node_holds_the_forward_rate():
    curve, lattice = lattice_of(PAPER | {"volatilities": [{"maturity_years": 1, "volatility": 0}]}, 12, 3)
    assert lattice.rates[2] == pytest.approx(np.full(3, curve.discount(2) / curve.discount(3) - 1))


def test_equity_outcomes_of_the_papers_moments():
    values, probabilities = standard_returns(Equity.load(PAPER["equity"]), 0.5)
    assert values == pytest.approx([-0.520140, 1.896104, -2.071112, 0.475127], abs=1e-6)
    assert probabilities == pytest.approx([0.390297, 0.109703, 0.095263, 0.404737], abs=1e-6)
