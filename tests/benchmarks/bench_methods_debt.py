"""What each hand-written algorithm of the debt kinds buys: CPU time with it, and with it switched off."""

import contextlib
import time
from unittest import mock

from schemas.errors import FiscusError
from tests.benchmarks import debt_requests
from tests.benchmarks.harness import Row
from tests.support.expectations import request_of
from tests.support.solving import solve
from workers.models.debt import data, model
from workers.models.debt.cost_curves import ladder
from workers.models.debt.relaxation import risk_cuts, search
from workers.solver.run import Run

TIME_LIMIT = 20


def timed(request, switch):
    started = time.process_time()
    with switch:
        try:
            status = solve(request, Run(TIME_LIMIT))["status"]
        except FiscusError:
            status = "no answer"
    return time.process_time() - started, status


def compared(work, request, switch):
    solve(request_of("debt_auction-tiny"))
    (on, status), (off, without) = timed(request, contextlib.nullcontext()), timed(request, switch)
    assert status == "OPTIMAL"
    outcome = f"{off / on:.1f} times faster" if without == "OPTIMAL" else f"{without} without it"
    return Row(work, f"{on:.3g} s against {off:.3g} s: {outcome}")


def bench_pieces_that_span_levels(bench):
    cover = ladder.Ladder.cover

    def piece_for_each_level(curve, lower, upper):
        with mock.patch.object(ladder, "_PARTS", 10**6):
            return cover(curve, lower, upper)

    switch = mock.patch.object(ladder.Ladder, "cover", piece_for_each_level)
    yield compared("pieces that span many levels, on 8 bonds of 3,000 bids", debt_requests.auction(3000), switch)


def bench_repair(bench):
    switch = mock.patch.object(search._Search, "_repair")
    yield compared("the repair heuristic, on 8 bonds of 300 bids", debt_requests.auction(300), switch)


def bench_cut_pool(bench):
    def forget(cuts, *_):
        cuts._ratios.clear()

    switch = mock.patch.object(risk_cuts.RiskCuts, "restore", forget)
    yield compared("the pool of risk cuts, on 8 bonds of 300 bids", debt_requests.auction(300), switch)


def bench_lattice_reformulation(bench):
    request, switch = request_of("debt_auction-fixed-maturity"), mock.patch.object(model, "add_lattice")
    yield compared("the lattice reformulation, on six bids with a fixed average maturity", request, switch)


def bench_reach(bench):
    request = debt_requests.strategy(5, years=3)
    for bond in request["spec"]["bonds"]:
        bond["demand"]["steps"][-1]["amount"] = 1e15
    yield compared(
        "bounding plans beyond a reach, on last steps of 1e15", request, mock.patch.object(data, "_REACH", 1e30)
    )
