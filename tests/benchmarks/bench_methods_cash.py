"""What each hand-written algorithm of `cash_management` buys, measured with it switched off."""

import contextlib
import math
import time
from unittest import mock

import numpy as np
from scipy.optimize import linprog

from schemas.request import Request
from tests.benchmarks import cash_baselines
from tests.benchmarks.bench_cash import over
from tests.benchmarks.harness import Row, faster, large_case
from tests.support.expectations import request_of
from workers.models.market import arbitrage
from workers.models.market.scenario_tree import scenario_tree, scenarios_of
from workers.solver.run import Run
from workers.solver.sddp import algorithm, dual_simplex

SDDP = "workers.models.cash.sddp"
SWITCHES = {
    "nothing": contextlib.nullcontext,
    "the extra trial points at the root": lambda: mock.patch.object(algorithm, "_EXTRA_ROOTS", 0),
    "cut selection": lambda: mock.patch.object(algorithm, "_KEPT_CUTS", 10**9),
    "Pareto-optimal cuts": lambda: mock.patch(f"{SDDP}.model._TRACE", 0.0),
    "sampled passes": lambda: mock.patch(f"{SDDP}.search._MAX_PASSES", 0),
}


def cpu_seconds_without(switch, more_bonds):
    """The paper's example over 6 periods, to a gap of 0.01 %."""
    request = over(6)
    for bond in range(more_bonds):
        request["spec"]["bonds"].append(
            {"name": f"x{bond}", "coupon": 0.03, "maturity": f"{2008 + bond}-0{1 + bond}-15"}
        )
    started = time.process_time()
    with SWITCHES[switch](), mock.patch(f"{SDDP}.solver.GOOD_ENOUGH", [(0, 1e-4)]):
        cash_baselines.by_our_method(request, "decomposition")
    return time.process_time() - started


def states_per_cpu_second():
    """The batched dual simplex method and HiGHS, on the largest batch of a real solve."""

    def recorded(program, states):
        if len(states) >= len(largest.get("states", ())):
            largest.update(states=states.copy(), table=program._table, cost=program.cost)
        started = time.process_time()
        optima = honest(program, states)
        totals[:] += len(states), time.process_time() - started
        return optima

    largest, totals, honest = {}, np.zeros(2), dual_simplex.ParametricProgram.solve
    with mock.patch.object(dual_simplex.ParametricProgram, "solve", recorded):
        cpu_seconds_without("nothing", 0)
    rows, limits = np.split(largest["table"], [len(largest["cost"])], axis=1)
    sample, started = largest["states"][:200], time.process_time()
    for state in sample:
        linprog(-largest["cost"], rows, -limits @ state, bounds=(None, None))
    return totals[0] / totals[1], len(sample) / (time.process_time() - started)


def arbitrage_cpu_seconds():
    """With and without the least-squares screen, on a tree of the user's own with 5,461 nodes."""
    steps = {key: over(6)["spec"][key] for key in ("periods", "period_months", "market", "bonds")}
    nodes = scenario_tree(Request.load({"kind": "scenario_tree", "spec": steps}).spec, Run())["tree"]
    spec = Request.load(request_of("cash_management-paper", **steps | {"market": None}, tree=nodes, liabilities=0)).spec
    tree, seconds = scenarios_of(spec, Run()).tree, []
    unscreened = mock.patch.object(arbitrage, "_is_priced_by_least_squares", lambda excess: np.zeros(len(excess), bool))
    for switch in (contextlib.nullcontext(), unscreened):
        started = time.process_time()
        with switch:
            assert arbitrage.find_arbitrage(tree, Run())["free"]
        seconds.append(time.process_time() - started)
    return seconds


def with_a_crossover(request):
    with mock.patch.multiple(
        "workers.models.cash.extensive_form", _MAX_CROSSOVER_STEPS=None, _MAX_TWO_PASS_POSITIONS=math.inf
    ):
        return cash_baselines.by_our_method(request, "linear_program")


def bench_sddp(bench):
    ours = bench.baseline(cash_baselines.by_our_method, over(9), "decomposition")
    whole = bench.baseline(cash_baselines.by_our_method, over(9), "linear_program", cut_off=2 * ours.seconds)
    yield faster("cash, 262,144 scenarios, SDDP beside the single LP", ours, whole, 1.5)


def bench_parts_of_sddp(bench):
    usual = bench.baseline(cpu_seconds_without, "nothing", 6)
    for switch in list(SWITCHES)[1:]:
        without = bench.baseline(cpu_seconds_without, switch, 6, cut_off=3 * usual.seconds)
        measured = f"{without.result / usual.result:.1f}" if without.result else "over 3"
        yield Row(
            f"cash, SDDP on 4,096 scenarios of 9 assets, without {switch}", f"{measured} times {usual.result:.3g} CPU s"
        )


def bench_batched_dual_simplex(bench):
    ours, highs = bench.baseline(states_per_cpu_second).result
    measured = f"{ours:,.0f} states a second against {highs:,.0f}"
    yield Row(
        "cash, the batched dual simplex method beside HiGHS on each state", measured, "1.5 times", ours > 1.5 * highs
    )


def bench_arbitrage_screen(bench):
    ours, whole = bench.baseline(arbitrage_cpu_seconds).result
    measured = f"{ours:.3g} CPU s against {whole:.3g}"
    yield Row("the arbitrage test of 1,365 nodes, beside its LP alone", measured, "1.5 times", whole > 1.5 * ours)


def bench_interior_plan(bench):
    request = large_case("cash_management-twelve-months-with-notes")["request"]
    ours = bench.baseline(cash_baselines.by_our_method, request, "linear_program")
    vertex = bench.baseline(with_a_crossover, request, cut_off=3 * ours.seconds)
    yield faster("cash, 32 bonds, the interior point's plan beside a vertex", ours, vertex, 1.5)
