"""The backtest: today's request, replayed on a history."""

import math
from datetime import date, timedelta
from unittest import mock

import numpy as np
import pytest

from tests.support.deployment import eventually
from tests.support.solving import refusal, solve, warning_codes
from tests.support.verdicts import changed
from workers.models.cash import backtest
from workers.solver.run import Run

TODAY = date(2024, 12, 31)
MATURITIES = [1, 2, 5]


def history(yields_on, years=4):
    """A row every 5 days, back from today. `yields_on` takes a row's date."""
    dates = [TODAY - timedelta(5 * back) for back in range(73 * years)]
    return {"maturity_years": MATURITIES, "dates": list(map(str, dates)), "par_yields": list(map(yields_on, dates))}


def wandering(day):
    """The level and the slope move apart, which no one-factor model foresees."""
    level, slope = 0.03 + 0.01 * math.sin(day.toordinal() / 100), 0.002 * math.cos(day.toordinal() / 70)
    return [level + slope * years for years in MATURITIES]


def request_on(rows, **changes):
    spec = {
        "convention": "us_treasury",
        "periods": 2,
        "period_months": 3,
        "cash": 100,
        "liabilities": 10,
        "bonds": [{"name": "two", "maturity": "2026-12-31"}, {"name": "five", "maturity": "2029-12-31"}],
        "market": {"valuation_date": str(TODAY), "history": rows},
        "backtest": {},
    }
    return {"kind": "cash_management", "spec": spec | changes}


WANDERING = request_on(history(wandering))
CERTAIN = [{"maturity_years": 1, "volatility": 0.1}]


def starts(record, key="windows"):
    return [window["start"] for window in record[key]]


@pytest.fixture(scope="module")
def result():
    return solve(changed(WANDERING, "confidence", 0.81))


def test_windows_run_from_the_first_volatility_to_the_last_that_ends_by_today(result):
    record = result["backtest"]
    assert starts(record)[:2] == ["2022-03-31", "2022-06-30"]
    assert starts(record)[-1] == "2024-06-30"
    assert (len(record["windows"]), record["skipped"], record["not_run"]) == (10, [], 0)


def test_the_figures_follow_from_the_windows(result):
    record = result["backtest"]
    errors = sorted(window["final_wealth"] - window["var"] for window in record["windows"])
    gains = [window["final_wealth"] - window["cash_only"] for window in record["windows"]]
    assert record["below_var_share"] == sum(error < -1e-4 for error in errors) / 10 == 0.4
    assert record["worst_miss"] == -errors[0]
    assert record["adjusted_var"] == result["final_wealth"]["var"] + errors[1]
    assert record["gain_over_cash"] == pytest.approx({"mean": np.mean(gains), "std": np.std(gains, ddof=1)})
    assert warning_codes(result) == ["TAIL_NOT_KEPT"]


def test_a_window_is_the_request_moved_back_and_sent_again_at_each_decision():
    """By hand: 2023-12-31 plus 45 and 90 days. The bill pays 180 days after the start."""

    def plan(day, periods, **spec):
        request = request_on(history(wandering), periods=periods, **common | spec | {"backtest": None})
        return solve(changed(request, "market.valuation_date", day))

    def bill(maturity, holding=0):
        return [{"name": "bill", "maturity": maturity, "holding": holding, "calendar": "none"}]

    common = {"period_months": None, "period_days": 45, "lending_spread": 0.01, "borrowing_limit": 0}
    common["liabilities"] = 0
    today = request_on(history(wandering), bonds=bill("2025-06-29"), backtest={"every_months": 12}, **common)
    today = changed(today, "payments", [{"date": "2025-03-01", "amount": 20}])
    window = solve(today)["backtest"]["windows"][-1]

    payments = [{"date": "2024-02-29", "amount": 20}]
    first = plan("2023-12-31", 2, bonds=bill("2024-06-28"), payments=payments)
    growth = plan("2023-12-31", 1, bonds=[], cash=1)["objective"]
    held, cash = first["decision"]["hold"]["bill"], first["decision"]["cash"] * growth
    second = plan("2024-02-14", 1, bonds=bill("2024-06-28", held), cash=cash, payments=payments)
    paid = -plan("2024-02-14", 1, bonds=[], cash=20, payments=payments)["objective"]
    growth = plan("2024-02-14", 1, bonds=[], cash=1)["objective"]
    price = plan("2024-03-30", 1, bonds=bill("2024-06-28"))["bonds"]["bill"]["price"]
    final = (second["decision"]["cash"] - 20) * growth - paid + second["decision"]["hold"]["bill"] * price / 100

    assert (window["start"], window["var"]) == ("2023-12-31", pytest.approx(first["final_wealth"]["var"]))
    assert window["final_wealth"] == pytest.approx(final)


def test_where_rates_follow_the_forwards_a_perfect_hedge_never_misses():
    """On a flat curve that never moves, every forward rate comes true."""
    rows = history(lambda _: [0.04] * 3, years=2)
    result = solve(changed(request_on(rows), "market.volatilities", CERTAIN))
    record = result["backtest"]
    assert result["final_wealth"]["mean"] == pytest.approx(result["final_wealth"]["cvar"], abs=1e-4)
    assert [window["final_wealth"] for window in record["windows"]] == pytest.approx(
        [result["objective"]] * 6, abs=1e-4
    )
    assert (record["below_var_share"], record["worst_miss"], record["adjusted_var"]) == (0, 0, None)
    assert result["warnings"] == []


def test_later_rows_change_no_earlier_decision():
    def decisions(rows):
        def recorded(past, data, day, balance):
            plan = honest(past, data, day, balance)
            found[day, data.tree.periods] = (plan.hold[0] * data.unit).tolist()
            return plan

        found, honest = {}, backtest._Past._plan
        with mock.patch.object(backtest._Past, "_plan", recorded):
            solve(request_on(rows, backtest={"from": "2023-01-01"}))
        return found

    cut = date(2023, 11, 15)
    before = decisions(history(wandering))
    after = decisions(history(lambda day: wandering(day) if day <= cut else [0.06, 0.05, 0.045]))
    assert {key: before[key] == after[key] for key in before if key[1] == 2 or key[0] <= cut} == {
        key: key[0] <= cut for key in before if key[1] == 2 or key[0] <= cut
    }
    assert sum(day <= cut for day, _ in before) == 5


def test_a_gap_in_the_history_skips_the_windows_that_need_it():
    rows = history(lambda day: [None] * 3 if date(2023, 9, 15) < day < date(2023, 10, 15) else wandering(day))
    record = solve(request_on(rows, backtest={"from": "2023-01-01"}))["backtest"]
    assert starts(record, "skipped") == ["2023-03-31", "2023-06-30", "2023-09-30"]
    assert "days old" in record["skipped"][0]["reason"]
    assert starts(record) == ["2023-12-31", "2024-03-31", "2024-06-30"]


def test_a_window_without_a_plan_is_skipped():
    """The payment takes the interest of today's rates, which were lower before."""
    rows = history(lambda day: [0.05 if day.year == 2024 else 0.01] * 3, years=2)
    request = request_on(rows, bonds=[], liabilities=[101, 0], borrowing_limit=0)
    record = solve(changed(request, "market.volatilities", CERTAIN))["backtest"]
    assert starts(record) == ["2024-03-31", "2024-06-30"]
    assert record["skipped"][0] == {"start": "2023-03-31", "reason": "On 2023-03-31, no plan kept the limits."}


def test_a_later_decision_may_use_the_credit_that_the_first_plan_counted_on():
    record = solve(changed(WANDERING, "liabilities", [150, -80]))["backtest"]
    assert (len(record["windows"]), record["skipped"]) == (10, [])


def test_a_target_keeps_its_margin_and_is_dropped_where_it_is_out_of_reach():
    """Only a risk premium can beat cash, and here there is one only at rates above 3 %."""
    rows = history(lambda day: [0.05 if day.year == 2024 else 0.01] * 3, years=2)
    request = changed(request_on(rows, borrowing_limit=0), "market.volatilities", CERTAIN)
    premium = {"table": [{"rate": 0.03, "premium": 0}, {"rate": 0.031, "premium": -0.005}]}
    request = changed(request, "market.market_price_of_risk", premium)
    cash_only = solve(changed(request, "backtest", None))["cash_only"]["final_wealth"]["mean"]
    windows = solve(changed(request, "target_wealth", cash_only + 0.5))["backtest"]["windows"]
    assert [window["mean"] for window in windows[-2:]] == pytest.approx([cash_only + 0.5] * 2)
    assert windows[0]["mean"] == pytest.approx(windows[0]["cash_only"], abs=1e-3)


def test_at_the_time_limit_the_windows_so_far_span_the_history():
    def then_time_runs_out(past, start):
        done.append(honest(past, start))
        run.time_limit = 0 if len(done) == 3 else math.inf
        return done[-1]

    done, reports, honest = [], [], backtest._Past.window
    run = Run(on_progress=reports.append)
    with mock.patch.object(backtest._Past, "window", then_time_runs_out):
        result = solve(changed(WANDERING, "confidence", 0.5), run)
    assert (result["status"], result["backtest"]["not_run"]) == ("OPTIMAL", 7)
    assert starts(result["backtest"]) == ["2022-03-31", "2023-03-31", "2024-03-31"]
    assert warning_codes(result) == ["BACKTEST_INCOMPLETE", "TIME_LIMIT"]
    assert any(report.get("fraction") is not None for report in reports)


def test_a_running_backtest_reports_its_progress_and_can_be_cancelled(api):
    job = api.submit(request_on(history(wandering, years=40), periods=6, backtest={"every_months": 1}))
    eventually(lambda: 0 < (api.job(job).get("progress") or {}).get("fraction") < 1, tolerating=[TypeError])
    assert api.post(f"/v1/jobs/{job['id']}:cancel").json()["state"] == "CANCELLED"
    assert api.solve(WANDERING)["state"] == "SUCCEEDED"


@pytest.mark.parametrize(
    ("path", "value", "field", "cause"),
    [
        ("convention", None, "backtest", "needs a convention"),
        ("market.equity", {"excess_return": 0.04, "volatility": 0.2}, "backtest", "no equity returns"),
        ("target_wealth", [80, 81], "backtest", "not as a list"),
        (
            "market",
            {
                "valuation_date": str(TODAY),
                "spot_rates": [{"maturity_years": 1, "rate": 0.03}],
                "volatilities": CERTAIN,
            },
            "backtest",
            "market.history",
        ),
        ("backtest.from", "2024-07-01", "backtest.from", "No window of 181 days"),
        ("periods", 17, "backtest", "a longer history"),
    ],
)
def test_a_backtest_that_cannot_run_is_refused(path, value, field, cause):
    assert cause in refusal(changed(WANDERING, path, value))[f"spec.{field}"]


@pytest.mark.slow
def test_on_the_treasurys_curves_the_promised_var_is_missed_in_most_years(shared):
    text = (shared / "data/markets/ust_par_1990-2024.csv").read_text(encoding="utf-8")
    request = request_on({"file": "curves.csv"}, periods=4, backtest={"from": "1995-01-01"})
    result = solve(request | {"files": {"curves.csv": {"text": text}}})
    record = result["backtest"]
    promised, real, cash = np.array([(w["var"], w["final_wealth"], w["cash_only"]) for w in record["windows"]]).T
    assert (len(promised), record["skipped"], warning_codes(result)) == (116, [], ["TAIL_NOT_KEPT"])
    assert record["below_var_share"] == pytest.approx(0.61, abs=0.05)
    assert record["worst_miss"] == pytest.approx(0.52, abs=0.05)
    assert [np.std(real - promised), np.std(cash - promised)] == pytest.approx([0.15, 0.38], abs=0.05)
