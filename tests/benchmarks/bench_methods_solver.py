"""What the solver layer's own methods buy, and what its proofs cost."""

import math
from unittest import mock

import pytest

from schemas.request import Request
from tests.benchmarks.harness import Row, at_most, faster, large_case
from tests.support.expectations import request_of
from workers.models import engine
from workers.models.bank.tree import solve as tree_solve
from workers.solver import program
from workers.solver.run import Run
from workers.solver.verdicts import Judge, Verdict


def as_shipped(request):
    result = engine.solve(Request.load(request), Run())
    return result.get("objective", result["status"])


def without_column_generation(request):
    with mock.patch.object(tree_solve, "PRICED_FROM_POSITIONS", math.inf):
        return as_shipped(request)


def without_interior_point(request):
    with mock.patch.object(program, "INTERIOR_FROM_ROWS", math.inf):
        return as_shipped(request)


def without_proofs(request):
    def on_trust(judge, claim):
        return Verdict(claim.status, claim)

    with mock.patch.object(Judge, "proved", on_trust):
        return as_shipped(request)


def _compared(bench, request, switched_off, repeats=1):
    on = bench.baseline(as_shipped, request, repeats=repeats)
    off = bench.baseline(switched_off, request, repeats=repeats, cut_off=4 * on.seconds + 1)
    assert off.result in (None, pytest.approx(on.result, rel=1e-6))
    return on, off


def bench_column_generation(bench):
    timed = _compared(bench, large_case("portfolio_tree-5-periods")["request"], without_column_generation)
    yield faster("portfolio tree, 5 periods: column generation, beside the whole program at once", *timed, 1.5)


def bench_interior_point_and_crossover(bench):
    timed = _compared(bench, large_case("cash_management-7-periods")["request"], without_interior_point)
    yield faster("cash, 16,384 scenarios: Clarabel and a crossover, beside HiGHS's simplex method", *timed, 1.5)


def bench_cost_of_proofs(bench):
    """Hundreds of tiny, warm solves are where the proofs weigh most."""
    timed = _compared(bench, request_of("policy_simulation-thesis"), without_proofs, repeats=5)
    row = at_most("policy simulation, 700 small solves: with proofs, beside on trust", *timed, 1)
    yield Row(row.work, row.measured)
