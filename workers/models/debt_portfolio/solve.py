"""The kind `debt_portfolio`: from the spec to the result."""

import contextlib
import math

import numpy as np

from schemas.debt_portfolio.problem import DebtOptimisation, DebtPortfolio
from schemas.debt_portfolio.results import DebtPortfolioResult
from schemas.results import MAX_GAP, Check
from workers.models.debt_portfolio import result as figures
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.optimiser import AuditedPlan, Optimiser, StepsOutOfOrderError
from workers.models.debt_portfolio.policies import Reference, follow_strategy
from workers.models.debt_portfolio.shadow_prices import shadow_prices
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.tolerances import PROBABILITY_ROUNDING

_MAX_CASH_PROBABILITY = 0.05
_MIN_TAIL_SCENARIOS = 20
"""With fewer, a plan fits the accidents of the sample."""
_MIN_YEARS_AFTER_PLAN = 5
"""With fewer, short debt sold late in the plan is hardly refinanced before the horizon, and looks safer than it is."""


def debt_portfolio(spec: DebtPortfolio, run: Run) -> DebtPortfolioResult:
    """Rate the strategies and, if asked, find the plan of least expected cost within the limits."""
    with run.phase("scenarios"):
        data = DebtPortfolioData.of(spec)
        reference = Reference.of(data)
        ratings = {spec.strategies[0].name: figures.rating(reference.ledgers, reference.units)}
        for strategy in spec.strategies[1:]:
            run.check_time()
            ratings[strategy.name] = figures.rating(follow_strategy(data, strategy), reference.units)
    result = DebtPortfolioResult(status="OK", today=figures.today(data), strategies=ratings)
    if spec.optimise:
        _warn_of_weak_evidence(spec, run)
        _optimise(result, Optimiser(data, reference, run), spec.optimise, run)
    return result


def _optimise(result: DebtPortfolioResult, optimiser: Optimiser, asked: DebtOptimisation, run: Run) -> None:
    """The plan comes first, so that a time limit takes only the least risk and the frontier."""
    checks: list[Check] = []
    if plan := optimiser.cheapest(asked.max_risk):
        _report_plan(result, optimiser, plan, asked.max_risk, run)
    else:
        result["status"] = "INFEASIBLE"
        if (conflict := optimiser.lp.conflict(asked.max_risk)) is not None:
            result["conflict"] = conflict
    try:
        if plan or asked.max_risk is not None:
            _add_frontier(result, checks, optimiser, asked.frontier_points, run)
    except TimeLimitError:
        pass
    except (StepsOutOfOrderError, SolverError) as error:
        run.warn("FRONTIER_INCOMPLETE", f"The least risk or some points of the frontier are missing. {error}")
    if any(check["gap"] is None or not check["gap"] <= MAX_GAP for check in checks):
        run.warn(
            "FRONTIER_NOT_PROVED", "The least risk or a point of the frontier is attained, but not proved the best."
        )
    if violations := [check["max_violation"] for check in ([plan.check, *checks] if plan else checks)]:
        result["check"] = Check(max_violation=float(np.max(violations)), gap=plan.check["gap"] if plan else None)


def _report_plan(
    result: DebtPortfolioResult, optimiser: Optimiser, plan: AuditedPlan, max_risk: float | None, run: Run
) -> None:
    data, reference, ledger = optimiser.data, optimiser.reference, plan.ledger
    limits = figures.constraints(ledger, reference.units, max_risk)
    if not plan.is_repaired:
        binding = [name for name, limit in limits.items() if limit["binding"]]
        with contextlib.suppress(TimeLimitError):
            for name, price in shadow_prices(optimiser.lp, ledger, binding, max_risk).items():
                limits[name]["shadow_price"] = price
    result["status"] = "OPTIMAL"
    result["objective"] = ledger.cost
    result["decision"] = figures.decision(ledger)
    result["plan"] = rating = figures.rating(reference.on_all_paths(ledger), reference.units)
    result["constraints"] = figures.nested_by_year(data, limits)

    chances = rating["cash_probability"][: data.spec.free_years]
    if (chance := max(chances)) > _MAX_CASH_PROBABILITY + PROBABILITY_ROUNDING:
        run.warn(
            "HOLDS_CASH",
            f"In year {chances.index(chance) + 1} the plan holds more than 1 % of {data.spec.gdp_name} in cash with "
            f"probability {chance:.3g}. Unless a budget surplus explains that, make the plan's shares the first "
            "strategy and solve again.",
        )


def _add_frontier(
    result: DebtPortfolioResult, checks: list[Check], optimiser: Optimiser, points: int, run: Run
) -> None:
    """Add the least risk and then each point to the result, and the check of the plan behind each to `checks`."""
    if not (safest := optimiser.safest()):
        if "plan" in result:
            raise SolverError("no safest plan, though there is a cheapest")
        return
    result["least_risk"] = least = safest.ledger.risk
    checks.append(safest.check)
    if not points:
        return
    if not (cheapest := optimiser.cheapest(None)):
        raise SolverError("no cheapest plan, though there is a safest")
    frontier = result["frontier"] = []
    for point in range(1, points + 1):
        run.progress(point / points)
        max_risk = least + point / points * max(cheapest.ledger.risk - least, 0.0)
        if not (plan := cheapest if point == points else optimiser.cheapest(max_risk)):
            raise SolverError("no plan at a risk above the least")
        frontier.append(figures.frontier_point(plan.ledger, optimiser.reference, max_risk))
        checks.append(plan.check)


def _warn_of_weak_evidence(spec: DebtPortfolio, run: Run) -> None:
    needed = math.ceil(_MIN_TAIL_SCENARIOS * (1 - PROBABILITY_ROUNDING) / (1 - spec.confidence))
    if spec.scenario_count < needed:
        run.warn(
            "FEW_TAIL_SCENARIOS",
            f"The tail holds fewer than {_MIN_TAIL_SCENARIOS} scenarios, which say little about risk. At this "
            f"confidence, give at least {needed:,} scenarios, or a history to draw them from.",
        )
    if spec.years - spec.free_years < _MIN_YEARS_AFTER_PLAN:
        run.warn(
            "SHORT_HORIZON",
            f"The plan is free until year {spec.free_years} and risk is counted until year {spec.years}, so short debt "
            f"looks safer than it is. Set years at least {_MIN_YEARS_AFTER_PLAN} above plan_years.",
        )
