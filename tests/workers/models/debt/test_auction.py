import copy
import random
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.benchmarks import debt_requests
from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
from tests.workers.models.debt import strategies
from tests.workers.models.debt.judging import assert_equals_enumeration
from tests.workers.models.debt.strategies import auction_of, bill
from workers.models.debt.auction.bid_book import pro_rata

randoms = st.integers(0, 10**6).map(random.Random)


def amounts(result):
    return {name: sale["amount"] for name, sale in result["decision"]["sell"].items()}


@given(randoms)
def test_small_auction_equals_enumeration(random):
    assert_equals_enumeration(strategies.auction(random))


@given(randoms)
def test_small_buyback_equals_enumeration(random):
    assert_equals_enumeration(strategies.auction(random, bonds=2, old_bonds=2))


@settings(max_examples=8)
@given(randoms)
def test_auction_of_many_levels_equals_enumeration(random):
    assert_equals_enumeration(strategies.auction(random, bonds=2, units=120, bids=60))


def test_levels_that_are_all_or_nothing_equal_enumeration():
    """So many levels that one piece spans several, and with them amounts that are not allowed."""
    draw = random.Random(1)
    bonds = [
        bill(name, *((97 - level / 50, draw.randint(2, 9)) for level in range(45)), maturity_years=years, coupon=0.01)
        for name, years in (("a", 1), ("b", 1.2), ("c", 0.9))
    ]
    request = auction_of(333, *bonds, min_pro_rata_share=1, limits={"average_maturity": {"min": 1.05}})
    assert assert_equals_enumeration(request)["status"] == "OPTIMAL"


@given(randoms)
def test_allotments_are_whole_add_up_and_skip_no_better_bid(random):
    request = strategies.auction(random, bonds=2, old_bonds=1, units=500, bids=12)
    spec = request["spec"] = request["spec"] | {"limits": {}, "forecasts": request["spec"]["forecasts"][:1]}
    for bond in spec["bonds"] + spec["old_bonds"]:
        bond["amount"] = {"min": spec["unit"]}
    spec["funding_need"] = -1e15
    decision = solve(request)["decision"]
    for bond in spec["bonds"] + spec["old_bonds"]:
        side, book, sign = ("sell", bond["bids"], 1) if "bids" in bond else ("buy", bond["offers"], -1)
        trade = decision[side][bond["name"]]
        units = [Fraction(str(allotted)) / Fraction(str(spec["unit"])) for allotted in trade["allotments"]]
        assert all(count.denominator == 1 for count in units)
        assert sum(units) * Fraction(str(spec["unit"])) == Fraction(str(trade["amount"]))
        assert sum(level["accepted"] for level in trade["ladder"]) == pytest.approx(trade["amount"])
        for bid, allotted in zip(book, trade["allotments"], strict=True):
            lead = sign * (bid["price"] - trade["cut_off_price"])
            share = trade["pro_rata_share"] if lead == 0 else lead > 0
            assert allotted == pytest.approx(share * bid["amount"], abs=spec["unit"] * (0.9999 if lead == 0 else 1e-9))


@settings(max_examples=10)
@given(randoms)
def test_order_of_bids_changes_nothing_but_ties(random):
    request = strategies.auction(random, units=500, bids=12)
    request["spec"]["forecasts"][1:] = []
    backwards = copy.deepcopy(request)
    for bond in backwards["spec"]["bonds"]:
        bond["bids"].reverse()
    ours, theirs = solve(request), solve(backwards)
    for name, sale in ours.get("decision", {}).get("sell", {}).items():
        other = theirs["decision"]["sell"][name].pop("allotments")[::-1]
        assert sale.pop("allotments") == pytest.approx(other, abs=request["spec"]["unit"] * 1.001)
    assert ours | {"timing": None} == theirs | {"timing": None}


@pytest.mark.parametrize(
    ("total", "claims", "shares"),
    [
        (40, [30, 10, 20], [20, 7, 13]),
        (2, [1, 1, 1], [1, 1, 0]),
        (10**17 + 1, [10**17] * 2, [5 * 10**16 + 1, 5 * 10**16]),
    ],
)
def test_spare_units_go_to_the_largest_remainder_then_the_earlier_bid(total, claims, shares):
    assert pro_rata(total, claims) == shares


def test_uniform_price_stops_short_of_a_level_that_would_cheapen_all_before_it():
    result = solve(auction_of(100, bill("a", (99, 100), (96, 100), pricing="uniform"), bill("b", (90, 100))))
    assert amounts(result) == {"a": 100, "b": 2}


def test_min_pro_rata_share_lifts_a_sliver_and_flags_ones_own():
    request = auction_of(
        96, bill("a", (95, 100), (94, 100)), min_pro_rata_share=0.07, compare_with={"sell": {"a": 102}}
    )
    result = solve(request)
    assert amounts(result) == {"a": 107}
    assert warning_codes(result) == ["COMPARISON_BELOW_MIN_SHARE"]


def test_plan_within_the_gap_ends_on_a_price_level():
    assert amounts(solve(request_of("debt_buyback-switch")))["two_year"] == 40_000_000


@pytest.mark.parametrize("unit", [1000, 0.01, 1e-4])
def test_need_is_met_to_the_coin_however_fine_the_unit(unit):
    result = solve(request_of("debt_auction-paper", unit=unit))
    assert result["status"] == "OPTIMAL"
    assert 0 <= result["net_proceeds"] - 1770457939 < 1800
    assert result["objective"] == pytest.approx(223886700, rel=1e-6)


def test_coarse_units_are_proved_optimal():
    """A knapsack in eight dimensions, which takes minutes without a branch on the count of all units."""
    request = debt_requests.auction(bids=30)
    request["spec"]["unit"] = 1e6
    for bid in (bid for bond in request["spec"]["bonds"] for bid in bond["bids"]):
        bid["amount"] = round(bid["amount"], -6)
    result = solve(request)
    assert result["status"] == "OPTIMAL"
    assert 0 <= result["net_proceeds"] - request["spec"]["funding_need"] < 1e6


def test_billions_give_the_same_plan():
    request = request_of("debt_auction-paper", unit=1e-6, funding_need=1.770457939)
    for bond in request["spec"]["bonds"]:
        bond["amount"] = {end: amount / 1e9 for end, amount in bond["amount"].items()}
        bond["bids"] = [bid | {"amount": bid["amount"] / 1e9} for bid in bond["bids"]]
    assert amounts(solve(request)) == {
        name: face / 1e9 for name, face in amounts(solve(request_of("debt_auction-paper"))).items()
    }


def test_gain_from_borrowing_is_taken_up_to_a_limit_with_a_warning():
    result = solve(auction_of(10, bill("a", (101, 100), (100.5, 100)), limits={"total_amount": {"max": 150}}))
    assert amounts(result) == {"a": 150}
    assert warning_codes(result) == ["NEGATIVE_COST"]


def test_money_that_costs_nothing_is_still_proved_optimal():
    result = solve(auction_of(10, bill("a", (100, 100), (99, 100))))
    assert (result["status"], result["objective"], result["warnings"]) == ("OPTIMAL", 0, [])


def test_floater_has_no_yield_and_no_part_in_the_duration():
    floater = bill("a", (100, 100), coupon=0.04, floating_margin=0.01, maturity_years=2, duration_years=1)
    result = solve(auction_of(50, floater, limits={"average_duration": {"min": 3}}))
    assert result["decision"]["sell"]["a"]["cut_off_yield"] is None
    assert result["objective"] == pytest.approx(50 * ((0.04 * 1.05 + 1.06) ** 0.5 - 1))
    assert result["constraints"]["average_duration"] == {"value": None, "binding": False, "shadow_price": 0}
    assert warning_codes(result) == ["DURATION_UNUSED"]


@pytest.mark.parametrize(
    ("need", "amount", "limits", "conflict"),
    [
        (191, {}, {"total_amount": {"max": 500}}, ["funding_need"]),
        (50, {"min": 11, "max": 19}, {}, ["amount:a"]),
        (50, {"min": 1e18}, {}, ["amount:a"]),
        (1e18, {}, {}, ["funding_need"]),
        (150, {"max": 40}, {"average_maturity": {"max": 2}}, ["funding_need", "amount:a"]),
        (50, {}, {"floating_share": {"min": 0.1}}, ["funding_need", "floating_share"]),
        (50, {}, {"risk": {"matrix": [[4, 0], [0, 4]], "max": 1.9}}, ["funding_need", "risk"]),
    ],
)
def test_conflict_names_the_limits_that_clash(need, amount, limits, conflict):
    result = solve(auction_of(need, bill("a", (95, 100), amount=amount), bill("b", (95, 100)), unit=10, limits=limits))
    assert (result["status"], result["conflict"]) == ("INFEASIBLE", conflict)


def test_comparison_names_the_limits_that_it_breaks():
    request = request_of("debt_auction-paper", compare_with={"sell": {"two_year": 1_800_000_000}})
    broken = ["funding_need", "amount:two_year", "amount:five_year", "average_maturity", "average_duration"]
    assert solve(request)["comparison"]["violated"] == broken


def test_each_plan_of_the_game_can_be_given_back_as_ones_own():
    forecasts = [{"name": "high", "rates": 0.1}, {"name": "low", "rates": [0.1, 0.05]}]
    game = solve(request_of("debt_buyback-switch", forecasts=forecasts))["game"]
    comparison = solve(request_of("debt_buyback-switch", forecasts=forecasts, compare_with=game["plans"]["low"]))[
        "comparison"
    ]
    regrets = {name: cost - game["least_costs"][name] for name, cost in comparison["costs"].items()}
    assert regrets == pytest.approx(game["losses"]["low"])
    assert regrets["high"] > 0
    assert comparison["violated"] == []
