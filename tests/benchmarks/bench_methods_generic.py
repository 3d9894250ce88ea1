"""What each hand-written part of the L-shaped method buys, in CPU time, with it switched off."""

import time
from dataclasses import replace
from unittest import mock

import pytest

from schemas.request import Request
from tests.benchmarks.bench_bonds import portfolio
from tests.benchmarks.generic_requests import farmer
from tests.benchmarks.harness import Row, Timed, faster, outside_case
from workers.models import engine
from workers.solver.l_shaped import algorithm, search, second_stage
from workers.solver.run import Run

NEVER = 10**9
SWITCHES = {
    "decomposition": (algorithm, "_suits_extensive_form", lambda _: True),
    "bunching": (second_stage, "_BUNCH_FROM_SCENARIOS", NEVER),
    "stacking": (second_stage, "_ROWS_IN_A_STACK", 1),
    "the start from a sample": (algorithm, "_SAMPLE_FROM_SCENARIOS", NEVER),
    "the trust region": (search, "_FIRST_RADIUS", 1e9),
    "the integer L-shaped method": (algorithm, "suits_decomposition", lambda _: False),
}


def solved(request, *switched_off):
    """Return the CPU time and the objective of a solve."""
    loaded, patches = Request.load(request), [mock.patch.object(*SWITCHES[name]) for name in switched_off]
    for patch in patches:
        patch.start()
    started = time.process_time()
    try:
        objective = engine.solve(loaded, Run())["objective"]
    finally:
        mock.patch.stopall()
    return Timed(time.process_time() - started, objective)


def compared(method, work, request, *without):
    if request is None:
        return Row(f"{method}, {work}", "skipped: FISCUS_BENCH_SHARED names no folder with this problem")
    on, off = solved(request, *without), solved(request, method, *without)
    assert on.result == pytest.approx(off.result, rel=1e-6)
    return faster(f"{method}, {work}", on, off, 1.5)


def public(name):
    return (outside_case(f"two_stage-smps-{name}") or {}).get("request")


def bench_l_shaped(bench):
    many = farmer(10_000)
    for method in ("decomposition", "bunching"):
        yield compared(method, "a farmer with 10,000 scenarios", many)
    yield compared("stacking", "a farmer with 200 scenarios, without bunching", farmer(200), "bunching")


def bench_start(bench):
    yield compared("the start from a sample", "bonds with liabilities, 20,480 scenarios", portfolio(20_480))


def bench_trust_region(bench):
    """It has no target, as its first job is to bound a master program that is still unbounded."""
    yield replace(compared("the trust region", "4node with 256 scenarios", public("4node")), target="", met=None)


def bench_integer_l_shaped(bench):
    yield compared("the integer L-shaped method", "sslp_5_25_50", public("sslp"))
