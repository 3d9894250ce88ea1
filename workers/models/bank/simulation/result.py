"""A `policy_simulation` result: each policy's record, and the paired tests between them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from schemas.bank.results import (
    PolicySimulationResult,
    SimulationComparison,
    SimulationDecision,
    SimulationDifference,
    SimulationRecord,
)
from schemas.bank.simulation import PolicySimulation
from schemas.common import Floats
from schemas.results import Check
from workers.models.bank.simulation.model import Trades
from workers.models.common.results import named
from workers.solver.tolerances import NEGLIGIBLE


@dataclass(frozen=True)
class History:
    """How one policy fared in one run, in scaled money."""

    profits: list[float]
    forced_sales: float
    infeasible_plans: int
    max_violation: float


def result_of(
    spec: PolicySimulation, openings: list[Trades], finished: list[list[History]], unit: float
) -> PolicySimulationResult:
    """Return the result, from each policy's first trades and from the finished runs, each with a history a policy."""
    names, assets = [policy.name for policy in spec.policies], [asset.name for asset in spec.assets]
    records = {name: _record(own, unit) for name, own in zip(names, zip(*finished, strict=True), strict=True)}
    first, *others = (np.array(record["profits"]) for record in records.values())
    noise = NEGLIGIBLE * unit
    return PolicySimulationResult(
        status="OK" if len(finished) == spec.shape[0] else "FEASIBLE",
        decision={
            name: SimulationDecision(
                funds=plan.funds * unit, buy=named(assets, plan.bought, unit), sell=named(assets, plan.sold, unit)
            )
            for name, plan in zip(names, openings, strict=True)
        },
        policies=records,
        comparison={
            name: SimulationComparison(
                first_period=_paired(first[:, 0], other[:, 0], noise),
                all_periods=_paired(first.mean(axis=1), other.mean(axis=1), noise),
            )
            for name, other in zip(names[1:], others, strict=True)
        },
        check=Check(max_violation=max(path.max_violation for paths in finished for path in paths), gap=None),
    )


def _record(paths: tuple[History, ...], unit: float) -> SimulationRecord:
    profits = np.array([path.profits for path in paths]) * unit
    return SimulationRecord(
        profits=profits.tolist(),
        first_period_profit=float(profits[:, 0].mean()),
        mean_profit=float(profits.mean()),
        mean_forced_sales=sum(path.forced_sales for path in paths) * unit / profits.size,
        infeasible_plans=sum(path.infeasible_plans for path in paths),
    )


def _paired(first: Floats, other: Floats, noise: float) -> SimulationDifference:
    """Return the paired t test of two samples. A spread below `noise` is rounding, and no ground for a test."""
    runs, differences = len(first), first - other
    mean = float(differences.mean())
    found = SimulationDifference(mean=mean, std=None, t=None, p_value=None, correlation=None)
    if runs < 2:
        return found
    found["std"] = std = float(differences.std(ddof=1))
    if std > noise:
        found["t"] = t = mean / (std / math.sqrt(runs))
        found["p_value"] = float(2 * stdtr(runs - 1, -abs(t)))
    if min(first.std(), other.std()) > noise:
        found["correlation"] = float(np.corrcoef(first, other)[0, 1])
    return found
