import pytest

from tests.benchmarks.debt_portfolio_baselines import large_book, with_every_rest
from tests.benchmarks.harness import at_most, faster, in_turns, within


def halfway_along_the_frontier(bench, years, paths):
    """A limit on risk that binds."""
    return bench.ours(large_book(years, paths, frontier_points=2), repeats=1).result["frontier"][0]["max_risk"]


def bench_debt_book(bench):
    max_risk = halfway_along_the_frontier(bench, 10, 1000)
    request = large_book(10, 1000, max_risk=max_risk)
    ours, frontier = in_turns(
        lambda: bench.ours(request), lambda: bench.ours(large_book(10, 1000, max_risk=max_risk, frontier_points=10))
    )
    theirs = bench.baseline(with_every_rest, request)
    assert ours.result["status"] == frontier.result["status"] == "OPTIMAL"
    assert ours.result["objective"] == pytest.approx(theirs.result, rel=1e-6)
    yield faster("debt portfolio, 480 lines, 10 years, 1,000 paths, beside plain Pyomo with HiGHS", ours, theirs, 8)
    yield at_most("its frontier of 10 points, beside our single point", frontier, ours, 2)


def bench_large_debt_book(bench):
    request = large_book(20, 5000, max_risk=halfway_along_the_frontier(bench, 20, 5000), frontier_points=10)
    ours = bench.ours(request, repeats=1)
    assert ours.result["status"] == "OPTIMAL"
    yield within("debt portfolio, 20 years, 5,000 paths, with a frontier of 10 points", ours, 2048)
