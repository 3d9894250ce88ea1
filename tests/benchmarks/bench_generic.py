"""The user's own programs. The public problems are not ours to ship, and are skipped without FISCUS_BENCH_SHARED."""

import pytest

from tests.benchmarks.bench_bonds import beside_extensive_forms
from tests.benchmarks.generic_baselines import TwoStage, integers_in_pyomo, tree_in_pyomo
from tests.benchmarks.generic_requests import farmer
from tests.benchmarks.harness import Row, faster, outside_case
from tests.support.expectations import misses

SKIPPED = "skipped: FISCUS_BENCH_SHARED names no folder with this problem"


def bench_farmer(bench):
    work = "`two_stage`, a farmer with 10,000 scenarios"
    yield beside_extensive_forms(bench, work, TwoStage, farmer(10_000), "ipm", 10)


def bench_pgp2(bench):
    work, case = "`two_stage`, pgp2", outside_case("two_stage-smps-pgp2")
    yield (
        beside_extensive_forms(bench, work, TwoStage, case["request"], "simplex", 1, 3) if case else Row(work, SKIPPED)
    )


def bench_sgpf(bench):
    work, case = "`multi_stage`, sgpf5y-5", outside_case("multi_stage-smps-sgpf5y-5")
    if not case:
        yield Row(work, SKIPPED)
        return
    ours, theirs = bench.ours(case["request"]), bench.baseline(tree_in_pyomo, case["request"])
    yield faster(f"{work}, beside Pyomo's extensive form", ours, theirs, 3)
    measured = f"{ours.result['objective']:.4f} against {theirs.result:.4f}"
    yield Row(
        "its minimum, beside the one that HiGHS calls optimal there",
        measured,
        "the proved one",
        not misses(ours.result, case["expect"]),
    )


def bench_sslp(bench):
    work, case = "`two_stage` with integers, sslp_5_25_50", outside_case("two_stage-smps-sslp")
    if not case:
        yield Row(work, SKIPPED)
        return
    ours, theirs = bench.ours(case["request"]), bench.baseline(integers_in_pyomo, case["request"])
    assert misses(ours.result, case["expect"]) == []
    assert theirs.result == pytest.approx(ours.result["objective"], rel=1e-6)
    yield faster(f"{work}, beside Pyomo's extensive form", ours, theirs, 1)
