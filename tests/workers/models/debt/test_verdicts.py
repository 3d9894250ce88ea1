"""Verdicts that do not turn on the sizes of numbers, and that no false claim of the solver gets through."""

import copy
import dataclasses
import itertools
import json
import random
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from schemas.errors import FiscusError
from schemas.kinds import examples
from tests.support.expectations import request_of
from tests.support.solving import solve
from tests.support.verdicts import (
    FORGERIES,
    RESIDUE,
    assert_corruption_is_caught,
    assert_forgery_is_caught,
    assert_price_is_gain,
    assert_same_verdict,
    changed,
    money_scales,
    scaled,
    slack_limits,
)
from tests.workers.models.debt import strategies
from tests.workers.models.debt.judging import assert_equals_enumeration
from tests.workers.models.debt.strategies import auction_of, bill, bond, strategy_of
from workers.models.debt import solve as deciding
from workers.models.debt.audit import audit
from workers.solver.program import Program

KINDS = {
    "debt_auction": lambda draw: strategies.auction(draw, bonds=2),
    "debt_buyback": lambda draw: strategies.auction(draw, bonds=2, old_bonds=1),
    "debt_strategy": lambda draw: strategies.strategy(draw, steps=2),
}
MONEY = (
    *("funding_need", "funding_needs", "unit", "existing_servicing_cost"),
    *("limits.total_amount", "limits.servicing_cost", "bonds.*.amount", "bonds.*.bids.*.amount"),
    *("old_bonds.*.amount", "old_bonds.*.offers.*.amount"),
    *(f"bonds.*.demand.*.{part}" for part in ("steps.*.amount", "proceeds", "cost", "amount_unit")),
)
SOLVED = {
    "debt_auction": request_of("debt_auction-tiny"),
    "debt_buyback": request_of("debt_buyback-switch"),
    "debt_strategy": request_of("debt_strategy-unlimited-step"),
    "forecast_game": json.loads(examples()["forecast_game"]),
}
few = settings(max_examples=3, phases=[Phase.generate])  # A seed does not shrink to anything simpler.
randoms = st.integers(0, 10**6).map(random.Random)


def random_request(kind, draw):
    """With one forecast: a regret is a difference of costs, and so is only as exact as they are."""
    request = changed(KINDS[kind](draw), "forecasts", lambda forecasts: forecasts[:1])
    request = changed(
        request,
        "bonds.*.demand",
        lambda demand: demand if isinstance(demand, list) else [demand, copy.deepcopy(demand)],
    )
    return scaled(request, 1 / request["spec"].get("unit", 1), *(MONEY if "unit" in request["spec"] else ()))


def with_ends(request, end, value):
    """With this end on every range of money that lacks it."""
    request = copy.deepcopy(request)
    spec = request["spec"]
    for each in spec["bonds"] + spec.get("old_bonds", []):
        each.setdefault("amount", {}).setdefault(end, value)
    spec["limits"].setdefault("total_amount", {}).setdefault(end, value)
    return request


@pytest.mark.parametrize("kind", KINDS)
@few
@given(draw=randoms, slack=slack_limits, factor=money_scales)
def test_slack_limits_residues_and_the_unit_of_money_change_nothing(kind, draw, slack, factor):
    request = random_request(kind, draw)
    request = changed(request, "bonds.*.amount.max", lambda end: end or 1)  # A residue must not cross a max of 0.
    assert_same_verdict(request, with_ends(request, "max", slack))
    assert_same_verdict(
        request, with_ends(changed(request, "funding_need", lambda need: need + RESIDUE), "min", RESIDUE)
    )
    assert_same_verdict(request, scaled(request, factor, *MONEY), factor)


@few
@given(randoms, slack_limits)
def test_depth_of_a_last_step_that_is_never_exhausted_changes_nothing(draw, depth):
    def with_last_step(amount):
        request = changed(
            plain, "bonds.*.demand", {"steps": [{"amount": 40, "price": 97}, {"amount": amount, "price": 70}]}
        )
        return changed(request, "bonds.*.amount", {})

    plain = random_request("debt_strategy", draw)
    assert_same_verdict(with_last_step(5000), with_last_step(depth))


def test_unlimited_demand_in_one_year_does_not_hide_a_conflict_in_another():
    request = strategy_of([100, 85], bond(years=5, price=80, most=1e18), limits={"total_amount": {"max": [1e18, 90]}})
    assert solve(request)["conflict"] == ["funding_need:2", "total_amount:2"]


@pytest.mark.parametrize(("fields", "sold"), [({}, 1e12), ({"surplus_penalty": 0.02}, 100 / 1.01)])
def test_vast_step_is_taken_just_if_it_pays(fields, sold):
    result = solve(strategy_of([100], bond(price=101, most=1e12), **fields))
    assert (result["status"], result["decision"]["sell"]["bond"]["amount"]) == ("OPTIMAL", pytest.approx(sold))


def test_vast_bid_does_not_blur_whole_units():
    result = solve(auction_of(100, bill("a", (99, 60), (90, 1e13)), bill("b", (95, 30))))
    assert (result["status"], result["decision"]["sell"]["a"]["amount"]) == ("OPTIMAL", 74)


def test_need_that_the_whole_book_meets_to_the_cent_is_feasible():
    bids = [(99.13, 1234.56), (98.07, 0.07), (97.71, 987654.32)]
    need = float(sum(Fraction(str(price)) * Fraction(str(amount)) for price, amount in bids) / 100)
    assert solve(auction_of(need, bill("a", *bids), unit=0.01))["status"] == "OPTIMAL"
    assert solve(auction_of(need + 0.01, bill("a", *bids), unit=0.01))["conflict"] == ["funding_need"]


def test_breach_is_measured_against_its_own_row():
    """Beside a need of ten million, one's own plan breaks the cap of the second year by 0.1 %."""
    bonds = bond("long", 9, most=2e7), bond("short", coupon=0.1)
    limits, own = {"servicing_cost": {"max": [1e18, 1]}}, {"sell": {"long": [1e7, 0], "short": [0, 10.01]}}
    result = solve(strategy_of([1e7, 10], *bonds, limits=limits, compare_with=own))
    assert result["comparison"]["violated"] == ["servicing_cost:2"]


@pytest.mark.parametrize(
    "limits",
    [
        {"average_maturity": {"min": 2.3, "max": 2.3}},
        {"floating_share": {"min": 0.35, "max": 0.35}},
        {"average_maturity": {"min": 2.5, "max": 2.5}, "floating_share": {"min": 0.25, "max": 0.25}},
        {"average_maturity": {"min": 2.317, "max": 2.317}},
    ],
)
def test_fixed_average_equals_enumeration(limits):
    bonds = bill("a", (96, 20), (95, 20)), bill("b", (87, 30), maturity_years=3)
    floater = bill("c", (100, 20), maturity_years=4.5, coupon=0.05, floating_margin=0.003)
    assert_equals_enumeration(auction_of(31, *bonds, floater, limits=limits))


@pytest.mark.parametrize(("years", "status"), [((1, 30), "OPTIMAL"), ((1,), "INFEASIBLE")])
def test_fixed_average_with_one_long_solution_or_none(years, status):
    """Of the two bonds, only multiples of 166,863 and 123,137 average 13.3137 years."""
    bonds = [bill(f"{each}y", (99, 400_000), maturity_years=each, coupon=0.05) for each in years]
    result = solve(auction_of(1000, *bonds, limits={"average_maturity": {"min": 13.3137, "max": 13.3137}}))
    assert result["status"] == status
    assert result.get("measures", {"total_amount": 290_000})["total_amount"] == 290_000


@pytest.mark.parametrize("amount", [{}, {"min": 1}])
def test_minimum_share_may_force_a_sale_far_beyond_the_need(amount):
    result = solve(auction_of(10, bill("a", (95, 10**6), amount=amount), min_pro_rata_share=0.5))
    assert (result["status"], result["decision"]["sell"]["a"]["amount"]) == ("OPTIMAL", 500_000)


def test_fixed_duration_that_whole_units_cannot_meet_is_held_to_a_tolerance():
    result = solve(request_of("debt_auction-fixed-maturity", limits={"average_duration": {"min": 2.2, "max": 2.2}}))
    assert (result["status"], result["measures"]["average_duration"]) == ("OPTIMAL", pytest.approx(2.2, rel=2e-7))


@few
@given(randoms)
def test_price_of_a_strategys_need_is_the_gain_from_raising_it(draw):
    """The first need ends on a step, where the slopes to the left and to the right differ."""
    size, price, surplus_penalty = draw.randint(20, 90), draw.randint(94, 101), draw.choice([0, 0.02])
    steps = {"steps": [{"amount": size, "price": price}, {"amount": 200, "price": price - draw.randint(1, 5)}]}
    needs = [size * price / 100, [{"value": 5, "probability": 0.7}, {"value": 30, "probability": 0.3}]]
    request = strategy_of(needs, bond(years=draw.randint(1, 3)) | {"demand": steps}, surplus_penalty=surplus_penalty)
    assert_price_is_gain(request, "constraints.funding_need.1.shadow_price", "funding_needs.0")
    assert_price_is_gain(request, "constraints.funding_need.2.shadow_price", "funding_needs.1.1.value")


@pytest.mark.parametrize("kind", ["debt_auction", "debt_buyback"])
@few
@given(draw=randoms)
def test_prices_at_the_end_of_a_level_are_the_gain_from_raising_the_limit(kind, draw):
    """The need and the cap meet there. Raising the need then takes a dearer bond, and raising the cap gains nothing."""
    size, price = draw.randint(1, 9) * 10**7, draw.randint(95, 98)
    capped = bill("a", (price, size), (price - draw.randint(1, 2), size), amount={"max": size})
    request = auction_of(size * price // 100, capped, bill("b", (price - draw.randint(3, 6), size)))
    if kind == "debt_buyback":
        old = {"name": "old", "maturity_years": 1, "offers": [{"price": 99, "amount": size}]}
        request = {"kind": kind, "spec": request["spec"] | {"old_bonds": [old]}}
    assert_price_is_gain(request, "constraints.funding_need.shadow_price", "funding_need", 1e6)
    assert_price_is_gain(request, "constraints.amount:a.shadow_price", "bonds.0.amount.max", 1e6)


def test_need_that_takes_the_whole_book_has_no_price():
    assert solve(auction_of(95, bill("a", (95, 100))))["constraints"]["funding_need"]["shadow_price"] is None


@pytest.mark.parametrize("kind", SOLVED)
def test_spoilt_solutions_give_no_optimum(kind):
    assert_corruption_is_caught(SOLVED[kind], lambda x: 0.5 * x)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "spoil", [lambda amounts: amounts * (np.arange(len(amounts)) > 0), lambda amounts: amounts + 1e13]
)
def test_plan_that_is_spoilt_after_the_search_is_withheld(kind, spoil):
    """With too little cash, or with more than the books hold."""

    def spoilt(state, baselines, gap):
        return audit(state.data, spoil(state.incumbent(baselines).amounts))

    with mock.patch.object(deciding, "_tidied", spoilt), pytest.raises(FiscusError, match="withheld"):
        solve(SOLVED[kind])


@pytest.mark.parametrize(
    "spoil", [lambda x: np.add(x, [0.9, -0.9, 0]), lambda x: x * [0.9, 0.9, 1], lambda x: np.add(x, [0.1, -0.1, 0])]
)
def test_game_checks_the_solvers_own_mix(spoil):
    """A weight above 1, weights that add up to 0.9, and a mix that loses more than is claimed."""
    honest = Program.solve
    table = [{"name": "a", "losses": {"x": 0, "y": 30}}, {"name": "b", "losses": {"x": 10, "y": 0}}]

    def spoilt(program):
        solution = honest(program)
        return dataclasses.replace(solution, x=spoil(solution.x))

    with mock.patch.object(Program, "solve", spoilt), pytest.raises(FiscusError, match="withheld"):
        solve({"kind": "forecast_game", "spec": {"strategies": table}})


@pytest.mark.parametrize(("kind", "status"), list(itertools.product(SOLVED, FORGERIES)))
def test_forged_verdict_does_not_get_through(kind, status):
    assert_forgery_is_caught(SOLVED[kind], status)


def test_forged_plan_does_not_hide_a_conflict():
    assert_forgery_is_caught(request_of("debt_auction-infeasible"), "OPTIMAL")
