import threading
import time
from unittest import mock

import pytest

from tests.support import verdicts
from tests.support.expectations import request_of
from tests.support.solving import refusal, solve, warning_codes
from tests.support.verdicts import changed
from tests.workers.models.matching.strategies import day, problem, request_for
from workers.models.matching.branch_and_bound import BranchAndBound
from workers.solver import run as clock
from workers.solver.run import Run

BY_HAND, LOTS, HEDGE = (f"cash_flow_matching-{name}" for name in ("by-hand", "lots", "hedge"))


def group(name, *tags, **ends):
    return {"name": name, "tags": list(tags), **ends}


def test_an_order_has_the_price_and_the_accrued_interest_that_a_dealer_confirms():
    """A 4 % note, 130 days into a period of 181."""
    note = {"name": "note", "coupon": 0.04, "maturity": "2026-05-15", "bid": 99.9, "ask": 100.1}
    request = request_for(bonds=[note], payments=[{"date": "2026-05-15", "amount": 1020}], cost_per_face=0.001)
    accrued = 20 * 130 / 181
    expected = {
        "name": "note",
        "side": "buy",
        "face": 1000,
        "clean_price": 100.1,
        "accrued_interest": accrued,
        "fee": 1,
    }
    assert solve(request)["orders"] == [pytest.approx(expected | {"cash": -1002 - accrued})]


def test_payments_that_add_up_to_the_cash_to_the_cent_are_met():
    payments = [{"date": day(days), "amount": amount} for days, amount in enumerate([0.1, 123456789.2, 987654321.07])]
    late = {"name": "late", "maturity": day(200), "ask": 98}
    result = solve(request_for(bonds=[late], payments=payments, cash=1111111110.37))
    assert (result["status"], result["objective"], result["decision"]["buy"]) == ("OPTIMAL", 0, {})


def test_a_small_payment_is_met_beside_a_vast_one():
    payments = [{"date": day(5), "amount": 3}, {"date": day(300), "amount": 1e10}]
    result = solve(request_for(bonds=[{"name": "bill", "maturity": day(200), "ask": 98}], payments=payments))
    assert result["decision"]["cash"] == pytest.approx(3, abs=1e-4)


def test_rounding_ends_where_the_solver_cannot_hold_a_small_lot_exactly():
    request = changed(problem(83, rules=True), "payments.0.amount", 458e6)
    assert solve(changed(request, "search_seconds", 0.3), Run(time_limit=30))["conflict"] == ["cash"]


@pytest.mark.parametrize("rules", [{}, {"lot": 1000}])
@pytest.mark.parametrize("cash", [None, 3e6])
def test_limits_that_clash_at_any_cash_are_named(rules, cash):
    limits = [group("idle", "note", amount={"max": 9e6}), group("bills", "bill", amount={"max": 50_000})]
    request = changed(request_of(BY_HAND, limits=limits, cash=cash, **rules), "bonds.0.position", {"min": 100_000})
    result = solve(request)
    assert (result["status"], result["conflict"]) == ("INFEASIBLE", ["bills", "position:bill"])
    assert "shortfall" not in result


def test_max_bonds_is_named_in_a_conflict():
    request = changed(request_of(BY_HAND, max_bonds=1), "bonds.*.position", {"min": 1000})
    result = solve(request)
    assert result["conflict"] == ["position:bill", "position:note", "max_bonds"]
    assert "CASH_CAPPED" in warning_codes(result)


def test_a_position_between_two_lots_is_named():
    request = changed(request_of(BY_HAND, lot=1000), "bonds.1.position", {"min": 1200, "max": 1800})
    assert solve(request)["conflict"] == ["position:note"]


def test_a_hedge_that_the_bonds_cannot_give_is_named():
    request = request_of(HEDGE)
    result = solve(changed(request, "bonds", request["spec"]["bonds"][:7]))
    assert result["conflict"] in (["hedge:20"], ["hedge:30"])


def test_the_shortfall_counts_the_lots_and_is_enough():
    """The LP needs less than this cash; only the lots make it too little."""
    result = solve(request_of(LOTS, cash=3_145_000))
    assert result["conflict"] == ["cash"]
    assert result["shortfall"]["amount"] == pytest.approx(1338.88, abs=0.01)
    assert solve(request_of(LOTS, cash=3_145_000 + result["shortfall"]["amount"]))["status"] == "OPTIMAL"


def test_the_search_ends_on_time_when_highs_does_not(monkeypatch):
    monkeypatch.setattr(clock, "_SECONDS_BETWEEN_REPORTS", 0)
    released, reports = threading.Event(), []
    with mock.patch.object(BranchAndBound, "_solve", side_effect=lambda _: released.wait()):
        try:
            result = solve(request_of(LOTS, search_seconds=0.6), Run(on_progress=reports.append))
        finally:
            released.set()
    assert (result["status"], warning_codes(result)) == ("FEASIBLE", ["NOT_PROVED_OPTIMAL"])
    last = [report for report in reports if report.get("objective")][-1]
    assert last["bound"] < last["objective"] == pytest.approx(result["objective"])


def test_the_time_limit_ends_the_search_with_its_plan():
    run = Run(time_limit=60)

    def use_up_the_time(*_):
        run.time_limit = run.elapsed
        time.sleep(0.01)

    with mock.patch.object(BranchAndBound, "_solve", use_up_the_time):
        result = solve(request_of(LOTS, search_seconds=600), run)
    assert result["status"] == "FEASIBLE"
    assert "TIME_LIMIT" in warning_codes(result)


@pytest.mark.parametrize("name", ["13-weeks", "hedge", "textbook"])
def test_a_corrupted_plan_does_not_get_through(name):
    verdicts.assert_corruption_is_caught(request_of(f"cash_flow_matching-{name}"))


@pytest.mark.parametrize("status", verdicts.FORGERIES)
@pytest.mark.parametrize("name", ["by-hand", "too-little-cash"])
def test_a_forged_verdict_does_not_get_through(name, status):
    verdicts.assert_forgery_is_caught(request_of(f"cash_flow_matching-{name}"), status)


@pytest.mark.parametrize(
    ("name", "path", "value", "field"),
    [
        (BY_HAND, "payments.0.date", "2026-06-14", "payments.0.date"),
        (BY_HAND, "payments.0.date", "2126-06-16", "payments.0.date"),
        (
            BY_HAND,
            "scenarios",
            [{"name": "a", "payments": [{"date": "2020-01-01", "amount": 1}]}],
            "scenarios.0.payments.0.date",
        ),
        (BY_HAND, "bonds", [{"name": "unquoted", "maturity": "2027-01-04"}], "bonds.0.price"),
        (BY_HAND, "limits", [group("typo", "bil", amount={"max": 1})], "limits.0.tags.0"),
        (BY_HAND, "limits", [group("cash", "bill", amount={"max": 1})], "limits.0.name"),
        (BY_HAND, "limits", [group("position:bill", "bill", amount={"max": 1})], "limits.0.name"),
        (BY_HAND, "limits", [group("per_cent", "bill", share={"max": 30})], "limits.0.share.max"),
        (BY_HAND, "limits", [group("no_range", "bill")], "limits.0.share"),
        (BY_HAND, "scenarios", [{"name": "a", "probability": 1}, {"name": "b"}], "scenarios.1.probability"),
        (BY_HAND, "scenarios", [{"name": "a", "probability": 0.5}], "scenarios"),
        (BY_HAND, "hedge", {"after": "2027-12-31"}, "hedge"),
        (HEDGE, "cash", 1e8, "hedge"),
        (HEDGE, "borrowing", {"rate": 0.1, "limit": 1}, "hedge"),
        (HEDGE, "scenarios", [{"name": "a"}], "hedge"),
        (HEDGE, "hedge.after", "2090-01-01", "hedge.after"),
        (HEDGE, "payments.*.amount", 0, "hedge"),
    ],
)
def test_bad_input_names_its_field(name, path, value, field):
    assert f"spec.{field}" in refusal(changed(request_of(name), path, value))


def test_too_many_scenarios_for_the_dates_of_the_receipts_are_refused():
    bond = {"name": "monthly", "coupon": 0.04, "coupons_per_year": 12, "maturity": day(7300), "ask": 100}
    scenarios = [{"name": str(number)} for number in range(1000)]
    request = request_for(bonds=[bond], payments=[{"date": day(7300), "amount": 1}], scenarios=scenarios)
    assert "200,000" in refusal(request)["spec.scenarios"]


def test_a_fault_in_a_table_names_its_row():
    request = request_of(BY_HAND, payments={"file": "due.csv"})
    request["files"] = {"due.csv": {"text": "date,amount\n2027-01-01,5\n2020-01-01,7\n"}}
    (message,) = refusal(request).values()
    assert "due.csv" in message
    assert "row 3" in message.lower()
