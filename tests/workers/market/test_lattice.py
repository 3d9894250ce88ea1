from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.bonds.portfolio import BondOption
from schemas.cash.market import Equity, MarketQuotes
from schemas.dates import Timeline
from schemas.errors import RefusalError
from schemas.market import Bond
from tests.support.expectations import request_of
from tests.support.markets import markets
from tests.workers.market.reference import node_by_node
from tests.workers.market.strategies import days, settled_bonds
from workers.market.bonds import SettledBond
from workers.market.curves import Curve, SpotCurve
from workers.market.equity import standard_returns
from workers.market.lattice import calibrate
from workers.market.options import Events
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


@given(st.data(), st.sampled_from([(3, None), (12, None), (None, 92)]))
def test_all_bonds_at_once_equal_each_one_node_by_node(data, period):
    today = data.draw(days())
    bonds = [data.draw(settled_bonds(today, maturity=today + timedelta(life))) for life in (2000, 40, 2500)]
    timeline = Timeline(today, True, *period)
    lattice = calibrate(SpotCurve(np.ones(1), np.array([0.04])), Curve(np.ones(1), np.array([0.3])), 0.01, timeline, 29)
    spreads = lattice.spreads(bonds)
    assert lattice.bond_prices(bonds, spreads)[0][0] == pytest.approx([bond.mid for bond in bonds], rel=1e-12)
    put, call = ([BondOption(date=today + timedelta(day), price=price)] for day, price in ((500, 98), (520, 101)))
    events = [Events.of(bonds[0], put, call), Events.of(bonds[1]), Events.of(bonds[2], (), call)]
    expected = [node_by_node(lattice, *pair) for pair in zip(events, spreads, strict=True)]
    assert lattice.bond_prices(events, spreads)[0][0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("price", "side"), [(30, "above 1"), (300, "below -0.5")])
def test_a_quote_that_needs_an_absurd_spread_is_refused(price, side):
    lattice = lattice_of(PAPER, 6, 5)[1]
    bond = SettledBond(Bond(name="b", maturity=date(2007, 10, 10), clean_price=price), lattice.timeline.today, None)
    with pytest.raises(RefusalError, match=f"spec.bonds.0.clean_price: .* {side} "):
        lattice.spreads([bond])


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
