"""What `debt_portfolio` gains by eliminating the rests, and then by cuts in place of a row for each scenario."""

import dataclasses

import numpy as np
import pytest
from scipy import sparse

from schemas.request import Request
from tests.benchmarks.bench_debt_portfolio import halfway_along_the_frontier
from tests.benchmarks.debt_portfolio_baselines import large_book, with_every_rest
from tests.benchmarks.harness import faster
from workers.models.debt_portfolio.cutting_planes import TailProgram
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.policies import Reference
from workers.solver.run import Run


def _program(request):
    data = DebtPortfolioData.of(Request.load(request).spec)
    return TailProgram(data, Reference.of(data), Run()), data.spec


def with_cuts(request):
    tail, spec = _program(request)
    return tail.cheapest(spec.optimise.max_risk).objective * tail.units.cost


def with_a_row_for_each_scenario(request):
    """The rests are eliminated, and CVaR has a level and an excess for each scenario (Rockafellar and Uryasev)."""
    tail, spec = _program(request)
    lp, outcomes, probability = tail.program.matrices(), tail._outcomes.T, tail.data.main.probability
    paths = len(probability)
    on_sales = np.column_stack([outcomes[:, :-1], np.zeros(paths)])
    blocks = [
        [lp.matrix, None, None],
        [sparse.csr_array(on_sales), -np.ones((paths, 1)), -sparse.eye_array(paths)],
        [None, np.ones((1, 1)), probability[None] / (1 - spec.confidence)],
    ]
    more = np.zeros(paths + 1)
    whole = dataclasses.replace(
        lp,
        matrix=sparse.block_array(blocks, format="csr"),
        cost=np.append(lp.cost, more),
        row_lower=np.append(lp.row_lower, more - np.inf),
        row_upper=np.concatenate([lp.row_upper, -outcomes[:, -1], [spec.optimise.max_risk / tail.units.cost]]),
        lower=np.concatenate([lp.lower, [-np.inf], more[1:]]),
        upper=np.append(lp.upper, more + np.inf),
        is_integer=np.append(lp.is_integer, more > 0),
    )
    tail.program.load(whole)
    return tail.program.solve().objective * tail.units.cost


def _compared(bench, paths, *methods):
    request = large_book(10, paths, max_risk=halfway_along_the_frontier(bench, 10, paths))
    on, off = (bench.baseline(method, request) for method in methods)
    assert on.result == pytest.approx(off.result, rel=1e-6)
    return on, off


def bench_elimination_of_rests(bench):
    timed = _compared(bench, 400, with_a_row_for_each_scenario, with_every_rest)
    yield faster("debt portfolio, 10 years, 400 paths: the rests eliminated, beside a variable for each", *timed, 1.5)


def bench_tail_cuts(bench):
    timed = _compared(bench, 3000, with_cuts, with_a_row_for_each_scenario)
    yield faster("debt portfolio, 10 years, 3,000 paths: cuts for CVaR, beside a row for each scenario", *timed, 1.5)
