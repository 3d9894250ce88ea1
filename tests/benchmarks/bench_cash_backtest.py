"""The backtest, beside the same plans sent one by one."""

import bisect
from datetime import date, timedelta

import numpy as np

from tests.benchmarks.harness import Row, Timed, faster

TODAY = date(2024, 12, 31)
MATURITIES = [0.25, 0.5, 1, 2, 3, 5, 7, 10]
BONDS = {"two": 730, "five": 1826}
LEVEL_DAYS = [0, 90, 181, 273]
ONE_IN = 12
"""The separate jobs are timed for one window in so many, and scaled up."""


def made_up_history():
    """A row for each weekday of 35 years, with a level and a slope that wander."""
    dates = np.arange("1990-01-02", "2025-01-01", dtype="datetime64[D]")
    dates = dates[np.is_busday(dates)]
    random, factors, rows = np.random.default_rng(0), np.zeros(2), []
    for _ in dates:
        factors += random.normal(size=2) * [5e-4, 3e-4] - 0.002 * factors
        rows.append((0.04 + factors[0] + factors[1] * (1 - np.exp(-np.array(MATURITIES) / 3))).round(4).tolist())
    return {"maturity_years": MATURITIES, "dates": dates.astype(str).tolist(), "par_yields": rows}


def request_from(start, level, market, **changes):
    day = start + timedelta(LEVEL_DAYS[level])
    held = changes.pop("hold", {})
    bonds = [{"name": n, "maturity": str(start + timedelta(d)), "holding": held.get(n)} for n, d in BONDS.items()]
    spec = {"convention": "us_treasury", "periods": 4 - level, "period_months": 3, "cash": 100, "liabilities": 10}
    spec |= {"bonds": bonds, "market": market(str(day)) | {"valuation_date": str(day)}}
    return {"kind": "cash_management", "spec": spec | changes}


def one_by_one(bench, windows, market):
    """Each job starts from the position that the one before left, with the account's interest left out."""
    seconds, sample = 0.0, windows[ONE_IN // 2 :: ONE_IN]
    for window in sample:
        position = {}
        for level in range(4):
            job = bench.ours(request_from(date.fromisoformat(window["start"]), level, market, **position), repeats=1)
            position = {"cash": max(job.result["decision"]["cash"] - 10, 0), "hold": job.result["decision"]["hold"]}
            seconds += job.seconds
    return Timed(seconds * len(windows) / len(sample), sample)


def bench_backtest(bench):
    history = made_up_history()

    def history_by(day):
        rows = bisect.bisect_right(history["dates"], day)
        return {"history": history | {key: history[key][:rows] for key in ("dates", "par_yields")}}

    def curve_of(day):
        row = history_by(day)["history"]["par_yields"][-1]
        quotes = [{"maturity_years": years, "rate": rate} for years, rate in zip(MATURITIES, row, strict=True)]
        return {"par_yields": quotes, "displacement": 0.1, "volatilities": [{"maturity_years": 1, "volatility": 0.06}]}

    ours = bench.ours(request_from(TODAY, 0, history_by, backtest={"from": "1995-01-01"}), repeats=1)
    windows = ours.result["backtest"]["windows"]
    assert len(windows) == 116
    work = "cash, a backtest of 116 windows, beside its 464 plans as separate jobs"
    yield faster(f"{work} with the history (40 timed)", ours, one_by_one(bench, windows, history_by), 3)
    prepared = faster(
        f"{work} with only that day's curve and a volatility", ours, one_by_one(bench, windows, curve_of), 1
    )
    yield Row(prepared.work, prepared.measured)
