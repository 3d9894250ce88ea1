"""Wait and see: the optimum for each joint outcome, if it were known in advance."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from schemas.common import Floats
from schemas.generic.simple_recourse import SimpleRecourse
from schemas.generic.simple_recourse_results import RecourseQuantiles, RecourseWaitAndSee
from workers.models.common.diagnosis import first_solve
from workers.models.common.recourse import DiscreteDistribution, MovableTargets
from workers.models.generic.simple_recourse.data import RecourseData
from workers.models.generic.simple_recourse.model import Treatment, build
from workers.solver.run import Run

_BATCH = 250
"""Outcomes are drawn so many at a time, as all of them at once may not fit in memory."""


def wait_and_see(spec: SimpleRecourse, data: RecourseData, run: Run) -> RecourseWaitAndSee:
    """Return the distribution of the optimum under perfect information, over all joint outcomes or a sample."""
    with run.phase("build"):
        model = build(data, Treatment.of("mean_value", spec, data))
    program, _ = first_solve(model, run)
    known = MovableTargets(program, list(model.random_rows.values()))
    exact = math.prod(len(target.values) for target in data.targets) <= spec.samples
    outcomes, weights = _all_outcomes(data.targets) if exact else _drawn_outcomes(data.targets, spec)
    optima = np.empty(len(weights))
    for index, outcome in enumerate(outcomes):
        run.progress(index / len(optima))
        known.move_to(outcome)
        best = program.solve()
        if best.status != "OPTIMAL":
            return RecourseWaitAndSee(status="NOT_SOLVED" if best.status == "FEASIBLE" else best.status)
        optima[index] = best.objective * data.worth
    spread = DiscreteDistribution.merged(optima, weights)
    p05, p25, p50, p75, p95 = spread.quantile(np.array([0.05, 0.25, 0.5, 0.75, 0.95])).tolist()
    return RecourseWaitAndSee(
        status="OPTIMAL",
        exact=exact,
        objective=spread.mean,
        std=math.sqrt(weights @ (optima - spread.mean) ** 2),
        min=float(optima.min()),
        max=float(optima.max()),
        quantiles=RecourseQuantiles(p05=p05, p25=p25, p50=p50, p75=p75, p95=p95),
    )


def _all_outcomes(targets: list[DiscreteDistribution]) -> tuple[Iterator[Floats], Floats]:
    outcomes = map(np.array, itertools.product(*(target.values for target in targets)))
    return outcomes, functools.reduce(np.kron, (target.probabilities for target in targets))


def _drawn_outcomes(targets: list[DiscreteDistribution], spec: SimpleRecourse) -> tuple[Iterator[Floats], Floats]:
    """Return sampled joint outcomes and their weights."""
    random = np.random.default_rng(spec.seed)

    def outcomes() -> Iterator[Floats]:
        for done in range(0, spec.samples, _BATCH):
            levels = random.random((min(_BATCH, spec.samples - done), len(targets)))
            yield from np.column_stack([target.quantile(own) for target, own in zip(targets, levels.T, strict=True)])

    return outcomes(), np.full(spec.samples, 1 / spec.samples)
