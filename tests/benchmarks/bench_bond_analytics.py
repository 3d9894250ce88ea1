from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from tests.benchmarks.harness import faster

TODAY = date(2025, 10, 15)


def notes(count):
    """Made-up US notes of 1 to 30 years, each with its own maturity, near a yield of 4 %."""
    draw, bonds = np.random.default_rng(0), []
    for number, days in enumerate(draw.choice(np.arange(370, 11_000), count, replace=False).tolist()):
        coupon, rate = int(draw.integers(1, 57)) / 800, draw.normal(0.04, 0.001)
        price = 100 + 100 * (coupon - rate) * (1 - (1 + rate / 2) ** (-2 * days / 365)) / rate
        maturity = str(TODAY + timedelta(days))
        bonds.append({"name": f"b{number}", "maturity": maturity, "coupon": coupon, "clean_price": round(price, 3)})
    return {
        "kind": "bond_analytics",
        "spec": {"valuation_date": str(TODAY), "convention": "us_treasury", "bonds": bonds},
    }


def in_quantlib(request):
    """Each bond's accrued interest, yield, duration and convexity. Fiscus also fits a curve, and finds the spreads."""
    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(request["spec"]["valuation_date"])
    start, tenor, none = today - ql.Period(1, ql.Years), ql.Period(6, ql.Months), ql.NullCalendar()
    day_count, figures = ql.ActualActual(ql.ActualActual.ISMA), {}
    for given in request["spec"]["bonds"]:
        end = ql.DateParser.parseISO(given["maturity"])
        schedule = ql.Schedule(start, end, tenor, none, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True)
        bond = ql.FixedRateBond(0, 100, schedule, [given["coupon"]], day_count, ql.Unadjusted)
        found = bond.bondYield(ql.BondPrice(given["clean_price"], ql.BondPrice.Clean), day_count, ql.Compounded, 2)
        rate = ql.InterestRate(found, day_count, ql.Compounded, 2)
        duration, convexity = ql.BondFunctions.duration(bond, rate), ql.BondFunctions.convexity(bond, rate)
        figures[given["name"]] = (bond.accruedAmount(), found, duration, convexity)
    return figures


def bench_analytics(bench):
    request = notes(10_000)
    ours, theirs = bench.ours(request), bench.baseline(in_quantlib, request, repeats=3)
    for name, expected in theirs.result.items():
        found = [
            ours.result["bonds"][name][key] for key in ("accrued_interest", "yield", "modified_duration", "convexity")
        ]
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-9)
    yield faster("`bond_analytics`, 10,000 bonds, beside a plain QuantLib loop", ours, theirs, 1)
