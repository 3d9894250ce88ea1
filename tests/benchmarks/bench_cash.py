import pytest

from tests.benchmarks import cash_baselines
from tests.benchmarks.harness import Row, at_most, faster, in_turns, large_case, within
from tests.support.expectations import misses, request_of


def solved(bench, name, repeats):
    case = large_case(name)
    ours = bench.ours(case["request"], repeats)
    assert not misses(ours.result, case["expect"])
    return ours


def over(periods):
    """The paper's example, with its last payment spread out and its second bond lasting to the end."""
    request = request_of(
        "cash_management-paper", periods=periods, liabilities=[35, 10, -7, 25] + [40 / (periods - 4)] * (periods - 4)
    )
    request["spec"]["bonds"][1]["maturity"] = f"{2006 + (periods + 1) // 2}-{4 if periods % 2 else 10:02}-10"
    return request


def gap_row(work, ours):
    gap = ours.result["check"]["gap"]
    measured = f"a gap of {100 * gap:.2g} % over all scenarios, in {ours.seconds:.3g} s and {ours.megabytes:,} MB"
    return Row(work, measured, "0.1 %, 4,096 MB", gap <= 1e-3 and ours.megabytes <= 4096)


def bench_paper(bench):
    request = request_of("cash_management-paper")
    ours, frontier, theirs = in_turns(
        lambda: bench.ours(request),
        lambda: bench.ours(request_of("cash_management-paper-frontier")),
        lambda: bench.baseline(cash_baselines.by_scenario, request),
    )
    assert ours.result["objective"] == pytest.approx(theirs.result, abs=1e-4)
    yield faster("cash, 1,024 scenarios, beside the paper's formulation in Pyomo with HiGHS", ours, theirs, 15)
    assert frontier.result["frontier"][4]["final_wealth"]["cvar"] == pytest.approx(theirs.result, abs=1e-4)
    yield at_most("its frontier of 11 points, beside our single point", frontier, ours, 3)


def bench_near_substitutes(bench):
    case = large_case("cash_management-twelve-months-with-notes")
    request = case["request"]
    bills = request | {"spec": request["spec"] | {"bonds": [b for b in request["spec"]["bonds"] if not b["coupon"]]}}
    both, alone = in_turns(lambda: bench.ours(request, repeats=1), lambda: bench.ours(bills, repeats=1), rounds=3)
    assert not misses(both.result, case["expect"])
    yield at_most("cash, 12 months in 22 bills and 10 notes, beside its bills alone", both, alone, 5)


def bench_large_trees(bench):
    seven = solved(bench, "cash_management-7-periods", repeats=3)
    theirs = bench.baseline(cash_baselines.by_node, large_case("cash_management-7-periods")["request"])
    assert seven.result["objective"] == pytest.approx(theirs.result, abs=1e-4)
    yield faster("cash, 16,384 scenarios, beside the node formulation with HiGHS interior point", seven, theirs, 10)
    yield within("cash, 16,384 scenarios", seven, 1024)
    ten = solved(bench, "cash_management-10-periods", repeats=1)
    yield at_most("cash, 1,048,576 scenarios, beside that baseline for 16,384", ten, theirs, 3)
    yield gap_row("cash, 1,048,576 scenarios", ten)


def bench_other_large_trees(bench):
    yield gap_row("cash, 65,536 scenarios", solved(bench, "cash_management-8-periods", repeats=1))

    request = over(10)
    request["spec"] |= {"borrowing_limit": 10, "target_wealth": 50}
    ours = bench.ours(request, repeats=1)
    assert ours.result["conflict"] == ["target_wealth", "borrowing_limit"]
    yield Row("cash, 1,048,576 scenarios, a target out of reach", f"{ours.seconds:.3g} s")

    request = request_of("cash_management-quarterly-treasury", periods=20, target_wealth=6e6)
    request["spec"]["liabilities"] += [1e6, -1.5e6, 2e6, -1e6] * 3
    yield gap_row("cash, 1,048,576 scenarios of 20 quarters, with a credit line", bench.ours(request, repeats=1))


def bench_agreement(bench):
    """The LP's optimum must lie between the decomposition's plan and its bound."""
    for periods in (5, 6, 7, 8):
        whole, parts = (
            bench.baseline(cash_baselines.by_our_method, over(periods), method)
            for method in ("linear_program", "decomposition")
        )
        best, plan, bound = whole.result["objective"], parts.result["objective"], parts.result["method"]["bound"]
        assert whole.result["status"] == "OPTIMAL"
        assert plan - 1e-6 <= best <= bound + 1e-6
        yield Row(
            f"cash, {4**periods:,} scenarios, by decomposition and as one LP",
            f"{plan:.5f} with a bound of {bound:.5f} in {parts.seconds:.3g} s; {best:.5f} in {whole.seconds:.3g} s",
            "agree within 0.01",
            bound - plan <= 0.01,
        )
