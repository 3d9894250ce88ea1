from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from tests.benchmarks.harness import faster, in_turns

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
    """Each bond's accrued interest, yield, duration and convexity, and its spread if the request has a flat curve."""
    spec = request["spec"]
    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(spec["valuation_date"])
    start, tenor, none = today - ql.Period(1, ql.Years), ql.Period(6, ql.Months), ql.NullCalendar()
    day_count, annual, figures = ql.ActualActual(ql.ActualActual.ISMA), (ql.Actual365Fixed(), ql.Compounded, 1), {}
    curve = ql.FlatForward(today, spec["market"]["spot_rates"][0]["rate"], *annual) if "market" in spec else None
    for given in spec["bonds"]:
        end, price = ql.DateParser.parseISO(given["maturity"]), ql.BondPrice(given["clean_price"], ql.BondPrice.Clean)
        schedule = ql.Schedule(start, end, tenor, none, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True)
        bond = ql.FixedRateBond(0, 100, schedule, [given["coupon"]], day_count, ql.Unadjusted)
        rate = ql.InterestRate(bond.bondYield(price, day_count, ql.Compounded, 2), day_count, ql.Compounded, 2)
        figures[given["name"]] = each = {
            "accrued_interest": bond.accruedAmount(),
            "yield": rate.rate(),
            "modified_duration": ql.BondFunctions.duration(bond, rate),
            "convexity": ql.BondFunctions.convexity(bond, rate),
        }
        if curve:
            each["spread"] = ql.BondFunctions.zSpread(bond, price, curve, *annual)
    return figures


def beside_quantlib(bench, work, request):
    ours, theirs = in_turns(lambda: bench.ours(request, 1), lambda: bench.baseline(in_quantlib, request), rounds=3)
    for name, expected in theirs.result.items():
        for key, value in expected.items():
            # The loop's spreads are for cash that arrives on its date, even on a holiday.
            assert ours.result["bonds"][name][key] == pytest.approx(
                value, rel=1e-6, abs=5e-4 if key == "spread" else 1e-9
            )
    return faster(f"`bond_analytics`, 10,000 bonds{work}", ours, theirs, 1)


def bench_analytics(bench):
    request = notes(10_000)
    on_curve = request | {"spec": request["spec"] | {"market": {"spot_rates": [{"maturity_years": 1, "rate": 0.04}]}}}
    yield beside_quantlib(bench, " on a curve, beside a plain QuantLib loop for the same figures", on_curve)
    yield beside_quantlib(bench, " with a fitted curve, beside that loop without any curve or spreads", request)
