"""Auctions and buybacks on market conventions, against flows that are written out by hand."""

import itertools
from datetime import date

import pytest

from tests.support.expectations import request_of
from tests.support.solving import refusal, solve

TODAY = date(2026, 2, 27)
RATE = 0.04


class Gilt:
    """`arrivals` are the business days on which a buyer is paid, the first of them `periods` half-years from now."""

    def __init__(self, coupon, accrued, periods, arrivals):
        self.accrued, self.periods = accrued, periods
        self.flows = [coupon] * (len(arrivals) - 1) + [100 + coupon]
        self.years = [(date.fromisoformat(day) - TODAY).days / 365 for day in arrivals]

    def clean_price(self, rate):
        dirty = sum(flow / (1 + rate / 2) ** (self.periods + k) for k, flow in enumerate(self.flows))
        return round(dirty, 6) - round(self.accrued, 6)

    def cash(self, prices):
        """For 100 of face value at each of these clean prices."""
        return sum(price + self.accrued for price in prices)

    def cost(self, prices, horizon):
        value = sum(flow * (1 + RATE) ** (horizon - t) for flow, t in zip(self.flows, self.years, strict=True))
        return self.cash(prices) * ((value * len(prices) / self.cash(prices)) ** (1 / horizon) - 1) if prices else 0


# The old gilt is ex-dividend for 7 March, which is 8 days off. Three of the dates move off a weekend.
OLD = Gilt(2.25, -2.25 * 8 / 181, 1 + 8 / 181, ["2026-09-07", "2027-03-08", "2027-09-07", "2028-03-07"])
NEW = Gilt(
    2, 2 * 36 / 181, 145 / 181, ["2026-07-22", "2027-01-22", "2027-07-22", "2028-01-24", "2028-07-24", "2029-01-22"]
)


def by_yield(*entries):
    return [{"yield": rate, "amount": amount, "bidder": bidder} for rate, amount, bidder in entries]


def announced(bids, amount=100, spec=None, **terms):
    """An auction of one bond, of which so much is sold."""
    bond = {"name": "bond", "amount": {"min": amount, "max": amount}, "bids": bids, **terms}
    fields = {"settlement_date": str(TODAY), "unit": 100, "forecasts": [{"name": "base", "rates": RATE}]}
    return {"kind": "debt_auction", "spec": fields | {"bonds": [bond]} | (spec or {})}


def test_buyback_of_an_ex_dividend_gilt_equals_the_calculation_by_hand():
    bids = by_yield((0.039, 400, "a"), (0.0395, 600, "b"), (0.044, 500, "c"))
    offers = by_yield((0.041, 400, "a"), (0.0425, 300, "a"), (0.0405, 200, "b"), (0.036, 500, "c"))
    spec = announced(bids, spec={"convention": "uk_gilt"}, maturity="2029-01-22", coupon=0.04)["spec"]
    del spec["bonds"][0]["amount"]
    old = {"name": "old", "maturity": "2028-03-07", "coupon": 0.045, "offers": offers, "max_per_bidder": 500}
    result = solve({"kind": "debt_buyback", "spec": spec | {"old_bonds": [old]}})

    bid = [NEW.clean_price(rate) for rate in [0.039] * 4 + [0.0395] * 6 + [0.044] * 5]
    offered = [OLD.clean_price(rate) for rate in [0.0425] * 3 + [0.041] * 2 + [0.0405] * 2 + [0.036] * 5]
    cost, sold, bought = min(
        (NEW.cost(bid[:sold], NEW.years[-1]) + OLD.cost(offered[bought:], NEW.years[-1]), sold, bought)
        for sold, bought in itertools.product(range(len(bid) + 1), range(len(offered) + 1))
        if NEW.cash(bid[:sold]) >= OLD.cash(offered[:bought])
    )
    sale, purchase = result["decision"]["sell"]["bond"], result["decision"]["buy"]["old"]
    assert (sale["amount"], purchase["amount"]) == (100 * sold, 100 * bought) != (0, 0)
    assert result["objective"] == pytest.approx(cost, rel=1e-10)
    assert result["do_nothing"]["cost"] == pytest.approx(OLD.cost(offered, NEW.years[-1]), rel=1e-10)
    assert (sale["proceeds"], purchase["payment"]) == pytest.approx((NEW.cash(bid[:sold]), OLD.cash(offered[:bought])))
    assert purchase["accrued_interest"] == pytest.approx(OLD.accrued)
    assert purchase["cut_off_price"] == pytest.approx(offered[bought - 1], abs=1e-9)
    assert purchase["cut_off_yield"] == pytest.approx(0.0405, abs=1e-8)
    assert purchase["allotments"] == [200, 300, 200, 0]
    assert result["measures"]["average_maturity"] == pytest.approx(NEW.years[-1])


def test_exact_half_of_the_sixth_decimal_is_rounded_up():
    """Over 9 days, a discount rate of 4.0005 % gives 99.8999875."""
    bids = [{"discount_rate": 0.040005, "amount": 100}]
    sale = solve(announced(bids, convention="us_treasury", maturity="2026-03-08"))["decision"]["sell"]["bond"]
    assert sale["bid_prices"] == [sale["cut_off_price"]] == [99.899988]


def test_cap_cuts_the_later_of_two_equal_bids_and_spares_bids_without_a_bidder():
    entries = [(98, 300, "a"), (99, 200, "a"), (98, 300, "a"), (97, 100, "a"), (96, 900, None)]
    bids = [{"price": price, "amount": amount, "bidder": bidder} for price, amount, bidder in entries]
    sale = solve(announced(bids, 1500, maturity_years=1, max_per_bidder=600))["decision"]["sell"]["bond"]
    assert sale["allotments"] == [300, 200, 100, 0, 900]
    assert [(level["price"], level["amount"]) for level in sale["ladder"]] == [(99, 200), (98, 400), (96, 900)]


def test_announced_amount_that_the_capped_book_cannot_fill_is_the_conflict():
    request = announced([{"price": 99, "amount": 900, "bidder": "a"}], 700, maturity_years=1, max_per_bidder=600)
    assert solve(request)["conflict"] == ["amount:bond"]


def test_floater_ignores_the_convention():
    floater = {"maturity": "2028-05-15", "coupon": 0.04, "floating_margin": 0.002}
    bids = [{"price": 99.9, "amount": 100}]
    plain, ruled = (solve(announced(bids, spec=spec, **floater)) for spec in ({}, {"convention": "us_treasury"}))
    assert ruled["decision"] == plain["decision"]


def test_announced_amounts_need_no_limit_on_the_cash():
    assert "funding_need" not in solve(request_of("debt_auction-gilts"))["constraints"]


def test_rate_that_gives_no_price_is_refused_at_its_bid():
    bids = [{"discount_rate": 0.04, "amount": 100}, {"discount_rate": 1, "amount": 100}]
    faults = refusal(announced(bids, convention="us_treasury", maturity="2027-02-26"))
    assert "clean price of -1.11111" in faults["spec.bonds.0.bids.1.discount_rate"]
