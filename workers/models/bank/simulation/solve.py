"""The kind `policy_simulation`: every policy plans and settles its way through the same draws."""

import numpy as np

from schemas.bank.results import (
    PolicySimulationResult,
)
from schemas.bank.simulation import PolicySimulation
from workers.models.bank.simulation.audit import SimulatedBank
from workers.models.bank.simulation.data import Draws, draws_of, unit_of
from workers.models.bank.simulation.model import Planner, Trades, planner_for
from workers.models.bank.simulation.result import History, result_of
from workers.solver.run import Run, TimeLimitError


def policy_simulation(spec: PolicySimulation, run: Run) -> PolicySimulationResult:
    """Return each policy's profits over the same draws, and paired tests of their differences."""
    unit = unit_of(spec)
    with run.phase("scenarios"):
        bank, draws = SimulatedBank(spec, unit), draws_of(spec)
    planners = [planner_for(policy, spec, unit, run) for policy in spec.policies]
    openings = [planner.plan(bank.opening.deposits, bank.opening.holdings) for planner in planners]
    runs = spec.shape[0]
    finished: list[list[History]] = []
    with run.phase("solve"):
        try:
            for index in range(runs):
                paths: list[History] = []
                for planner, opening in zip(planners, openings, strict=True):
                    run.progress((index + len(paths) / len(planners)) / runs)
                    run.check_time()
                    paths.append(_follow(bank, planner, opening, draws, index, unit))
                finished.append(paths)
        except TimeLimitError:
            if not finished:
                raise
            run.warn("RUNS_LEFT_OUT", f"The figures cover the first {len(finished):,} of {runs:,} runs.")

    return result_of(spec, openings, finished, unit)


def _follow(bank: SimulatedBank, planner: Planner, opening: Trades, draws: Draws, index: int, unit: float) -> History:
    """Return how a policy fares in one run. Every run starts from the same state, and so with the same plan."""
    state, profits, forced_sales, infeasible, violation = bank.opening, [], 0.0, 0, 0.0
    changes, rates = (draws.deposit_change[index] / unit).tolist(), draws.deposit_rate[index].tolist()
    for period, drawn in enumerate(zip(changes, draws.yields[index], rates, strict=True)):
        plan = planner.plan(state.deposits, state.holdings) if period else opening
        if plan.is_feasible:
            violation = float(np.maximum(violation, bank.breach(state, plan)))
        settled = bank.settle(state, plan, *drawn)
        state = settled.state
        profits.append(settled.profit)
        forced_sales += settled.forced_sales
        infeasible += not plan.is_feasible
    return History(profits, forced_sales, infeasible, violation)
