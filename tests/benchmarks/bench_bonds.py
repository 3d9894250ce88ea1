import pytest

from tests.benchmarks.bonds_baselines import Bonds, in_mpi_sppy, in_pyomo
from tests.benchmarks.harness import Row, at_most, faster, large_case, within
from tests.support.expectations import misses

LARGE_CASE = "bond_portfolio-italy-1994-2048-scenarios"


def portfolio(count, **changes):
    """The paper's bonds, with four made-up liabilities, on random paths."""
    request = large_case(LARGE_CASE)["request"]
    request["spec"] |= {"scenarios": {"method": "random", "count": count}, **changes}
    return request


def beside_extensive_forms(bench, work, kind, request, method, times, repeats=1):
    """mpi-sppy is stopped once it is well behind plain Pyomo."""
    ours = bench.ours(request, repeats=5)
    plain = bench.baseline(in_pyomo, kind, request, method, repeats=repeats)
    other = bench.baseline(in_mpi_sppy, kind, request, method, repeats=repeats, cut_off=2 * plain.seconds + 5)
    assert ours.result["status"] == "OPTIMAL"
    for theirs in (plain, other):
        assert theirs.result is None or theirs.result == pytest.approx(ours.result["objective"], rel=1e-6)
    name, best = min(("Pyomo", plain), ("mpi-sppy", other), key=lambda pair: pair[1].seconds)
    return faster(f"{work}, beside the faster extensive form of Pyomo and mpi-sppy ({name})", ours, best, times)


def bench_liabilities(bench):
    yield beside_extensive_forms(bench, "bonds with liabilities, 1,024 scenarios", Bonds, portfolio(1024), "ipm", 30)


def bench_scale(bench):
    small, large = bench.ours(portfolio(1024)), bench.ours(portfolio(10_240))
    assert small.result["status"] == large.result["status"] == "OPTIMAL"
    yield at_most("bonds with liabilities, 10,240 scenarios, beside our 1,024", large, small, 15)
    yield within("their memory, beside ten times that of 1,024", large, min(10 * small.megabytes, 2048))
    swept = bench.ours(portfolio(100_000, liabilities=[]))
    assert swept.result["status"] == "OPTIMAL"
    yield within("bonds without liabilities, 100,000 scenarios", swept, 2048)


def bench_systematic_sample(bench):
    case = large_case(LARGE_CASE)
    ours = bench.ours(case["request"])
    assert misses(ours.result, case["expect"]) == []
    yield Row("bonds with liabilities, a systematic sample of 2,048 scenarios", f"{ours.seconds:.3g} s")
