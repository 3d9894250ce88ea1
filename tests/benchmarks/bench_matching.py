"""`cash_flow_matching` beside plain Pyomo and HiGHS."""

import math

from tests.benchmarks.harness import Row, at_most, faster, in_turns
from tests.benchmarks.matching_baselines import plain_pyomo
from tests.benchmarks.matching_requests import company, pension

LOTS = {
    "yearly, lots of 1,000": (1, {"lot": 1000}),
    "yearly, lots of 100,000, trades from 1 million": (1, {"lot": 100_000, "min_trade": 1e6}),
    "monthly, lots of 1,000, trades from 250,000": (12, {"lot": 1000, "min_trade": 250_000}),
    "yearly, lots of 1,000, 15 bonds": (1, {"lot": 1000, "max_bonds": 15}),
    "monthly, lots of 100,000, 40 bonds": (12, {"lot": 100_000, "max_bonds": 40}),
}


def bench_scenarios(bench):
    request = company(1000)
    ours, theirs = bench.ours(request), bench.baseline(plain_pyomo, request)
    assert math.isclose(ours.result["objective"], theirs.result, rel_tol=1e-6)
    yield faster("`cash_flow_matching`, 1,000 scenarios", ours, theirs, 10)


def bench_lots(bench):
    for name, (payments_a_year, rules) in LOTS.items():
        request = pension(payments_a_year, **rules, search_seconds=3)
        ours, theirs = bench.ours(request, repeats=1), bench.baseline(plain_pyomo, request, 30)
        cost, gap = ours.result["objective"], ours.result["check"]["gap"]
        against = f"{theirs.result:,.0f}" if theirs.result else "no plan"
        measured = f"{cost:,.0f} in {ours.seconds:.1f} s (gap {gap:.0e}) against {against} in {theirs.seconds:.0f} s"
        is_met = theirs.result is None or cost <= theirs.result * (1 + 1e-4)
        yield Row(f"`cash_flow_matching`, {name}", measured, "no dearer, to 1e-4", is_met)


def bench_payments(bench):
    few, many = pension(12), pension(120)
    times = in_turns(lambda: bench.ours(many, repeats=1), lambda: bench.ours(few, repeats=1), rounds=3)
    yield at_most("`cash_flow_matching`, 3,600 payments against 360", *times, 12)
