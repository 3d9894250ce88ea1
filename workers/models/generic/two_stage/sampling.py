"""Sample average approximation, with the confidence bounds of Mak, Morton and Wood (1999).

A sample's optimal loss is on average no higher than the true one, so the mean over independent batches bounds the
optimum from below. Any one plan's mean loss on fresh draws bounds it from above.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from schemas.common import Floats
from schemas.errors import FiscusError
from schemas.generic.results import ConfidenceInterval, TwoStageResult, TwoStageSampleResult
from schemas.generic.statement import Statement
from schemas.generic.two_stage import TwoStageSample
from schemas.results import Check
from workers.models.common.two_stage import Money
from workers.models.generic.staged.result import describe_outcomes, limits
from workers.models.generic.two_stage.audit import Audit, audit
from workers.models.generic.two_stage.data import TwoStageData
from workers.models.generic.two_stage.formulation import Formulation
from workers.models.generic.two_stage.result import without_plan
from workers.solver.l_shaped.algorithm import evaluate, minimise
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.measures import relative_gap
from workers.solver.run import Run

_NUMBERS_AT_ONCE = 5_000_000
"""Fresh draws are made and valued in pieces of this many random numbers and variables, which is 40 MB."""


def first_batch(sample: TwoStageSample, statement: Statement) -> TwoStageData:
    """Draw the batch that gives the plan."""
    return TwoStageData.drawn(statement, sample.count, _stream(sample, 1))


def solve_samples(sample: TwoStageSample, statement: Statement, first: Formulation, run: Run) -> TwoStageResult:
    """Solve the batches, of which `first` is the first, and value its plan on fresh draws."""
    x, bounds, batch = None, [], first
    for number in range(1, sample.batches + 1):
        if number > 1:
            with run.phase("scenarios"):
                batch = replace(first, data=TwoStageData.drawn(statement, sample.count, _stream(sample, number)))
        optimum = minimise(batch.base, Criterion(), run, start=x)
        run.check_time()
        if optimum.status == "INFEASIBLE":
            return without_plan("INFEASIBLE", batch, run) | {"scenario_count": sample.count}
        if optimum.plan is None:
            raise _too_few("A sample's outcome can improve without limit")
        if not math.isfinite(optimum.bound):
            raise _too_few("No bound could be proved for a sample")
        x = optimum.plan.x if x is None else x
        bounds.append(optimum.bound)
        run.progress(number / (sample.batches + 1))
    assert x is not None
    fresh, shares = _on_fresh_draws(sample, statement, first, x, run)

    plan_lower, plan_upper = _interval(fresh.losses, shares, sample.evaluation_count, sample.confidence)
    equal = np.full(sample.batches, 1 / sample.batches)
    lower = min(_interval(np.array(bounds), equal, sample.batches, sample.confidence)[0], plan_lower)
    result = TwoStageResult(status="FEASIBLE", decision=first.decision(x), scenario_count=sample.count)
    describe_outcomes(result, fresh.losses, shares, (), Criterion(), first.money)
    result["constraints"] = limits(statement.core, fresh.totals, first.check_units, None)
    optimal = _in_money(lower, plan_upper, first.money)
    result["sample"] = TwoStageSampleResult(plan_value=_in_money(plan_lower, plan_upper, first.money), optimum=optimal)
    size = max(abs(result["objective"]), float(shares @ np.abs(fresh.losses)) * first.units.loss)
    width = relative_gap(0.0, optimal["upper"] - optimal["lower"], size=size, unit=first.units.loss)
    result["check"] = Check(max_violation=fresh.max_violation, gap=width)
    run.warn(
        "SAMPLED",
        f"The plan is the best for {sample.count:,} draws, and not proved best. The confidence of the intervals is "
        "approximate, and rare scenarios may have been missed: the plan may even fail in one.",
    )
    return result


def _stream(sample: TwoStageSample, number: int) -> np.random.Generator:
    """Return the independent random stream of a batch, or with the number 0 that of the fresh draws."""
    return np.random.default_rng([number, sample.seed])


def _on_fresh_draws(
    sample: TwoStageSample, statement: Statement, first: Formulation, x: Floats, run: Run
) -> tuple[Audit, Floats]:
    """Return the audit of the decision `x` over the distinct fresh scenarios, and each one's share of the draws."""
    random, total = _stream(sample, 0), sample.evaluation_count
    size = max(_NUMBERS_AT_ONCE // (len(first.data.table.places) + len(statement.core.variables)), 1)
    audits, shares = [], []
    for done in range(0, total, size):
        count = min(size, total - done)
        with run.phase("scenarios"):
            piece = replace(first, data=TwoStageData.drawn(statement, count, random))
        found = evaluate(piece.base, x, run)
        if found.status == "INFEASIBLE":
            raise _too_few("The plan cannot meet a scenario that was not in its sample")
        if found.status == "UNBOUNDED":
            raise _too_few("The outcome can improve without limit in a scenario that was not in the samples")
        audits.append(audit(piece, x, found.plans, piece.data.base_ids))
        shares.append(piece.data.probabilities * count / total)
    losses, sizes = np.concatenate([each.losses for each in audits]), np.concatenate([each.sizes for each in audits])
    violation = float(np.max([each.max_violation for each in audits]))
    return Audit(losses, sizes, audits[0].totals, violation), np.concatenate(shares)


def _interval(values: Floats, shares: Floats, count: int, confidence: float) -> tuple[float, float]:
    """Return Student's confidence interval for the mean of `count` draws, of which each value has its share."""
    mean = float(shares @ values)
    standard_error = math.sqrt(shares @ (values - mean) ** 2 / (count - 1))
    margin = standard_error * -float(stdtrit(count - 1, (1 - confidence) / 2))
    return mean - margin, mean + margin


def _in_money(lower: float, upper: float, money: Money) -> ConfidenceInterval:
    ends = money.of(lower), money.of(upper)
    return ConfidenceInterval(lower=min(ends), upper=max(ends))


def _too_few(cause: str) -> FiscusError:
    return FiscusError("INTERNAL", "CHECK_FAILED", f"{cause}, so there is no result. Try a larger sample.count.")
