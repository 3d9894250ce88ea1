"""Diving in `cash_flow_matching`, switched off. What it buys is a cheaper plan in the same time."""

from unittest import mock

from tests.benchmarks.bench_matching import LOTS
from tests.benchmarks.harness import Row
from tests.benchmarks.matching_requests import pension
from tests.support.solving import solve
from workers.models.matching import diving


def gap_of(request, dives):
    with mock.patch.object(diving, "candidates", diving.candidates if dives else lambda *_: ()):
        return solve(request)["check"]["gap"]


def bench_diving(bench):
    for name, (payments_a_year, rules) in LOTS.items():
        request = pension(payments_a_year, **rules, search_seconds=3)
        on, off = (bench.baseline(gap_of, request, dives) for dives in (True, False))
        measured = f"{on.result:.1e} in {on.seconds:.1f} s; without diving, {off.result:.1e} in {off.seconds:.1f} s"
        yield Row(f"the gap of `cash_flow_matching`, {name}", measured)
