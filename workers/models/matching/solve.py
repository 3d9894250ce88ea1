"""The kind `cash_flow_matching`: from the spec to the result."""

import math
from collections.abc import Sequence
from dataclasses import replace

from schemas.errors import RefusalError
from schemas.matching.problem import CashFlowMatching
from schemas.matching.results import CashFlowMatchingResult
from workers.market.bonds import ex_dividend_warning, settle_all
from workers.market.quotes import MarketData
from workers.market.risk import Valuation
from workers.models.matching.data import MatchingData
from workers.models.matching.relaxation import Relaxation, Trades
from workers.models.matching.result import plan_result, risk_of
from workers.models.matching.search import Search
from workers.models.matching.sensitivity import sensitivity_of
from workers.solver.conflicts import Parts, explaining_infeasibility, program_conflict, search_conflict
from workers.solver.run import Run


def cash_flow_matching(spec: CashFlowMatching, run: Run) -> CashFlowMatchingResult:
    """Return the trades that meet every payment with the least cash today or, given `cash`, the most at the end."""
    with run.phase("scenarios"):
        bonds = settle_all(spec.bonds, spec.valuation_date, spec.convention)
        curve, fit = MarketData(spec.market).spot_curve(spec.valuation_date, bonds)
        if spec.hedge and curve is None:
            raise RefusalError(
                "spec.hedge", "It needs a curve, and too few bonds have a yield to fit one. Give market."
            )
        valuation = Valuation(curve, bonds, spec.key_rates) if curve else None
        data = MatchingData.of(spec, bonds, valuation)
    if message := ex_dividend_warning(bonds):
        run.warn("EX_DIVIDEND_HOLDING", message)

    lp = Relaxation(data, run)
    if (relaxed := lp.solve()) is None:
        return _without_plan(data, run, spec.search_seconds)
    sensitivity, search = sensitivity_of(lp, relaxed), Search(lp, relaxed, spec.search_seconds)
    search.dive()
    cheapest = None
    if search.best is None and data.cash is not None:
        # Where cash is tight, the cheapest plan is the likeliest to fit, and its bound may show that none does.
        cheapest = _cheapest(data, run, spec.search_seconds)
        if cheapest is None or cheapest.best is None or cheapest.proves_more_than(data.cash):
            return _without_plan(data, run, spec.search_seconds, cheapest)
        search.offer(Trades(cheapest.best.face, data.cash, math.nan))
    search.branch()
    if search.best is None:
        return _without_plan(data, run, spec.search_seconds, cheapest or search)

    result = plan_result(spec, bonds, data, search.best, search.bound, sensitivity)
    if valuation:
        result["risk"] = risk_of(spec, data, search.best, valuation)
    if fit:
        result["curve_fit"] = fit
    return result


def _cheapest(data: MatchingData, run: Run, seconds: float) -> Search | None:
    """Return the finished search for the least cash, or None if even the LP has no plan at any cash."""
    lp = Relaxation(replace(data, cash=None), run)
    if (relaxed := lp.solve()) is None:
        return None
    search = Search(lp, relaxed, seconds)
    search.dive()
    search.branch()
    return search


def _without_plan(
    data: MatchingData, run: Run, seconds: float, cheapest: Search | None = None
) -> CashFlowMatchingResult:
    """Say how much more cash would do, or else which limits clash. `cheapest` is that search, if it has been run."""
    result = CashFlowMatchingResult(status="INFEASIBLE")
    with explaining_infeasibility(run):
        if data.cash is not None:
            cheapest = cheapest or _cheapest(data, run, seconds)
            if cheapest and cheapest.best:
                result["conflict"] = ["cash"]
                result["shortfall"] = {"amount": (cheapest.best.cash - data.cash) * data.unit}
                if not cheapest.is_settled:
                    least = max(cheapest.bound - data.cash, 0) * data.unit
                    run.warn(
                        "SHORTFALL_NOT_PROVED", f"The shortfall is enough, but as little as {least:,.2f} might do."
                    )
                return result
        if cheapest:
            budget = f"{cheapest.budget * data.unit:,.0f}"
            run.warn("CASH_CAPPED", f"Plans under the rules on trades were sought only up to a cost of {budget}.")
        if (conflict := _conflict(replace(data, cash=None), run)) is not None:
            result["conflict"] = conflict
    return result


def _conflict(data: MatchingData, run: Run) -> list[str] | None:
    """Return a smallest set of limits that no cash can satisfy. Lots and minimum trades always stay in force."""
    if data.is_discrete:

        def can_hold(kept: Sequence[str]) -> bool:
            search = _cheapest(data.with_limits(kept), run, seconds=0)
            return bool(search and search.best)

        return search_conflict(data.limit_names, can_hold, run)
    lp = Relaxation(data, run)
    rows, model = lp.program.rows, lp.model
    parts = {
        limit.name: Parts(rows([model.limit[number, side] for side in range(len(limit.rows))]))
        for number, limit in enumerate(data.limits)
    }
    parts |= {data.position_name(bond): Parts(rows(model.position[bond])) for bond in data.positions}
    return program_conflict(lp.program, parts)
