"""Verdicts that do not turn on the sizes of the numbers, true shadow prices, and no forgery."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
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
from tests.workers.models.bonds.strategies import with_limits
from workers.solver.program import Program
from workers.solver.run import Run, TimeLimitError

MONEY = ("cash", "bonds.*.holding", "bonds.*.position", "liabilities.*.amount", "limits.min_cash")
ZERO = {"name": "zero", "maturity": "2027-01-01", "price": 80}
seeds = st.integers(0, 2**32)


def by_hand(**changes):
    return request_of("bond_portfolio-by-hand", **{"stress": None} | changes)


@settings(max_examples=6)
@given(seeds, money_scales)
def test_the_unit_of_money_does_not_matter(seed, factor):
    request = with_limits(seed)
    assert_same_verdict(request, scaled(request, factor, *MONEY), factor)


@settings(max_examples=6)
@given(seeds, slack_limits)
def test_slack_limits_and_residues_do_not_matter(seed, vast):
    request = with_limits(seed)
    slack = {"duration": {"min": -vast, "max": vast}, "max_turnover": vast}
    variant = changed(request, "limits", lambda limits: slack | limits)
    variant = changed(
        variant, "bonds.*", lambda bond: bond | {"position": bond["position"] or {"min": RESIDUE, "max": vast}}
    )
    variant = changed(variant, "bonds.*.holding", lambda holding: holding or RESIDUE)
    variant = changed(variant, "liabilities", lambda given: [*given, {"date": "2025-03-01", "amount": RESIDUE}])
    assert_same_verdict(request, variant)


@settings(max_examples=6)
@given(seeds)
def test_shadow_prices_are_the_gains_from_raising_the_limits(seed):
    request = with_limits(seed)
    for name, limit in solve(request).get("constraints", {}).get("limits", {}).items():
        if limit["binding"]:
            step = 1e-2 if name == "min_cash" else 1e-5

            def raised(step, name=name):
                return changed(request, f"limits.{name}{'.*' * (name == 'duration')}", lambda end: end + step)

            assert_price_is_gain(request, f"constraints.limits.{name}.shadow_price", raised, step, abs=1e-4)


@pytest.mark.parametrize(
    ("price", "limit"),
    [("zero", "bonds.0.position.max"), *((f"limits.{each}",) * 2 for each in ("max_bond_share", "min_cash"))],
)
def test_shadow_prices_where_three_limits_stop_the_same_purchase(price, limit):
    request = by_hand(bonds=[ZERO | {"position": {"max": 500}}], limits={"max_bond_share": 0.4, "min_cash": 600})
    assert_price_is_gain(request, f"constraints.{price}.shadow_price", limit)


def test_a_small_cap_holds_beside_vast_wealth():
    result = solve(by_hand(cash=1e12, bonds=[ZERO | {"position": {"max": 5}}]))
    assert (result["status"], result["decision"]["hold"]) == ("OPTIMAL", {"zero": 5})


@pytest.mark.parametrize(
    ("changes", "conflict"),
    [
        ({"bonds": [ZERO | {"position": {"min": 1e18}}], "cash": 1e-3}, ["zero"]),
        (
            {"limits": {"min_cash": 1000.01}, "liabilities": [{"date": "2025-06-01", "amount": 1e9}]},
            ["limits.min_cash"],
        ),
    ],
)
def test_a_floor_out_of_reach_is_found_beside_vast_numbers(changes, conflict):
    assert solve(by_hand(**changes))["conflict"] == conflict


def test_floors_that_use_the_cash_to_the_cent_can_be_met():
    bonds = [
        ZERO | {"name": name, "price": 100, "position": {"min": face}} for name, face in (("a", 1e9 + 0.1), ("b", 0.2))
    ]
    assert solve(by_hand(cash=1_000_000_000.3, bonds=bonds))["status"] == "OPTIMAL"


def test_infeasible_stays_infeasible_when_time_runs_out_in_the_search_for_its_cause(monkeypatch):
    def too_late(program):
        raise TimeLimitError(1)

    monkeypatch.setattr(Program, "is_feasible", too_late)
    result = solve(request_of("bond_portfolio-infeasible"), Run())
    assert (result["status"], "conflict" in result) == ("INFEASIBLE", False)
    assert "CONFLICT_NOT_FOUND" in warning_codes(result)


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_corrupted_plan_is_caught(factor):
    assert_corruption_is_caught(by_hand(limits={"max_turnover": 0.5}), lambda x: factor * x)


@pytest.mark.parametrize("status", FORGERIES)
@pytest.mark.parametrize("case", ["bond_portfolio-payment-inside-step", "bond_portfolio-infeasible"])
def test_a_forged_verdict_is_caught(case, status):
    assert_forgery_is_caught(request_of(case), status)
