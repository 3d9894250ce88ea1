"""What the two shortcuts of `bond_portfolio`'s second stage buy, each measured with it switched off."""

import math
from unittest import mock

import pytest

from schemas.request import Request
from tests.benchmarks.bench_bonds import portfolio
from tests.benchmarks.harness import faster
from workers.models import engine
from workers.models.bonds.second_stage import dispatch
from workers.solver.run import Run


class NoRecursion(dispatch.BackwardRecursion):
    def __init__(self, data):
        super().__init__(data)
        self.is_exact[:] = False


def solved(request):
    return engine.solve(Request.load(request), Run())["objective"]


def without_recursion(request):
    with mock.patch.object(dispatch, "BackwardRecursion", NoRecursion):
        return solved(request)


def without_lots(request):
    with mock.patch.object(dispatch, "_MIN_PATHS_FOR_LOTS", math.inf):
        return solved(request)


def switched_off(bench, work, without, request):
    on, off = bench.baseline(solved, request, repeats=3), bench.baseline(without, request, repeats=3)
    assert off.result == pytest.approx(on.result, rel=1e-6)
    return faster(work, on, off, 1.5)


def bench_backward_recursion(bench):
    request = portfolio(20_000, liabilities=[])
    yield switched_off(bench, "backward recursion, 20,000 paths without liabilities", without_recursion, request)


def bench_lot_simplex(bench):
    yield switched_off(bench, "simplex on lots, 1,024 paths with liabilities", without_lots, portfolio(1024))
