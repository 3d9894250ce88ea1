"""The kind `policy_simulation`: every policy plans and settles its way through the same draws."""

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
from workers.models.bank.simulation.audit import Bank
from workers.models.bank.simulation.data import Draws, draws_of
from workers.models.bank.simulation.planners import Plan, Planner, planner_for
from workers.models.common.results import named
from workers.solver.run import Run, TimeLimitError
from workers.solver.scaling import money_unit
from workers.solver.tolerances import NEGLIGIBLE


@dataclass(frozen=True)
class _Path:
    """One policy's way through one run, in scaled money."""

    profits: list[float]
    forced_sales: float
    infeasible_plans: int
    max_violation: float


def policy_simulation(spec: PolicySimulation, run: Run) -> PolicySimulationResult:
    change = spec.deposits.change
    unit = money_unit(spec.deposits.opening_balance, sum(a.holding for a in spec.assets), change.min, change.max)
    with run.phase("scenarios"):
        bank, draws = Bank(spec, unit), draws_of(spec)
    planners = [planner_for(policy, spec, unit, run) for policy in spec.policies]
    openings = [planner.plan(bank.opening.deposits, bank.opening.holdings) for planner in planners]
    runs = spec.shape[0]
    finished: list[list[_Path]] = []
    with run.phase("solve"):
        try:
            for index in range(runs):
                paths: list[_Path] = []
                for planner, opening in zip(planners, openings, strict=True):
                    run.progress((index + len(paths) / len(planners)) / runs)
                    run.check_time()
                    paths.append(_follow(bank, planner, opening, draws, index, unit))
                finished.append(paths)
        except TimeLimitError:
            if not finished:
                raise
            run.warn("RUNS_LEFT_OUT", f"The figures cover the first {len(finished):,} of {runs:,} runs.")

    names, assets = [policy.name for policy in spec.policies], [asset.name for asset in spec.assets]
    records = {name: _record(own, unit) for name, own in zip(names, zip(*finished, strict=True), strict=True)}
    first, *others = (np.array(record["profits"]) for record in records.values())
    noise = NEGLIGIBLE * unit
    return PolicySimulationResult(
        status="OK" if len(finished) == runs else "FEASIBLE",
        decision={
            name: SimulationDecision(
                funds=plan.funds * unit, buy=named(assets, plan.bought * unit), sell=named(assets, plan.sold * unit)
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


def _follow(bank: Bank, planner: Planner, opening: Plan, draws: Draws, index: int, unit: float) -> _Path:
    """Every run starts from the same state, and so with the same plan."""
    state, profits, forced_sales, infeasible, violation = bank.opening, [], 0.0, 0, 0.0
    changes, rates = (draws.deposit_change[index] / unit).tolist(), draws.deposit_rate[index].tolist()
    for period, drawn in enumerate(zip(changes, draws.yields[index], rates, strict=True)):
        plan = planner.plan(state.deposits, state.holdings) if period else opening
        if plan.is_feasible:
            violation = max(violation, bank.breach(state, plan))
        settled = bank.settle(state, plan, *drawn)
        state = settled.state
        profits.append(settled.profit)
        forced_sales += settled.forced_sales
        infeasible += not plan.is_feasible
    return _Path(profits, forced_sales, infeasible, violation)


def _record(paths: tuple[_Path, ...], unit: float) -> SimulationRecord:
    profits = np.array([path.profits for path in paths]) * unit
    return SimulationRecord(
        profits=profits.tolist(),
        first_period_profit=float(profits[:, 0].mean()),
        mean_profit=float(profits.mean()),
        mean_forced_sales=sum(path.forced_sales for path in paths) * unit / profits.size,
        infeasible_plans=sum(path.infeasible_plans for path in paths),
    )


def _paired(first: Floats, other: Floats, noise: float) -> SimulationDifference:
    """A spread below `noise` is rounding, and no ground for a test."""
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
