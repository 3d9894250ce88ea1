"""The kind `bond_portfolio`: from the spec to the result."""

from typing import cast

import numpy as np

from schemas.bonds.portfolio import BondPortfolio
from schemas.bonds.results import BondDecision, BondPortfolioResult, BondPrices, BondScenarioResult, BondStressResult
from schemas.common import Floats, Range
from schemas.results import Check, Limit
from schemas.stochastic import MAX_LISTED_SCENARIOS
from schemas.wording import shown
from workers.market.paths import names_of
from workers.models.bonds.audit import Today
from workers.models.bonds.data import BondData
from workers.models.bonds.formulation import Formulation
from workers.models.common.results import histogram, limit, spread
from workers.models.common.risk_measures import of_utility
from workers.models.common.stress import stress_test
from workers.models.common.two_stage import Money, best_plan, gap_of
from workers.solver.l_shaped.algorithm import Optimum
from workers.solver.run import Run
from workers.solver.solution import cleaned

_MISPRICED = 0.01


def bond_portfolio(spec: BondPortfolio, run: Run) -> BondPortfolioResult:
    with run.phase("scenarios"):
        data = BondData.of(spec, run)
    with run.phase("build"):
        formulation = Formulation(data, run)
    criterion, money, probabilities = of_utility(spec.utility, 0.0, data.unit), Money(-data.unit), data.probabilities
    optimum = best_plan(formulation.base, criterion, money, run)
    result = BondPortfolioResult(
        status=optimum.status,
        initial_wealth=float(data.cash + data.holding @ data.price) * data.unit,
        scenario_count=len(probabilities),
        bonds=_prices(data, run),
    )
    if (plan := optimum.plan) is None:
        if optimum.status == "INFEASIBLE":
            result["conflict"] = formulation.conflict(run)
        return result

    today, losses = formulation.today(plan), -formulation.final_wealth(plan)
    value, wealth = criterion.value(losses, probabilities), losses * money.unit
    result["objective"] = money.of(value)
    result["decision"] = _decision(spec, data, today)
    result["final_wealth"] = spread(wealth, probabilities)
    result["wealth_histogram"] = histogram(wealth, probabilities)
    result["constraints"] = _limits(formulation, optimum, today)
    result["check"] = Check(max_violation=today.max_violation, gap=gap_of(optimum, value))
    if len(wealth) <= MAX_LISTED_SCENARIOS:
        rows = zip(names_of(spec.scenarios), probabilities.tolist(), wealth.tolist(), strict=True)
        result["scenarios"] = {name: BondScenarioResult(probability=p, final_wealth=w) for name, p, w in rows}
    if spec.stress and optimum.status == "OPTIMAL":
        answer = stress_test(spec.stress, formulation.base, formulation.stress, plan, criterion, money, run)
        if answer:
            result["stress"] = cast(BondStressResult, answer.figures)
        if answer and answer.plan:
            stressed = formulation.today(answer.plan)
            result["stress"]["decision"] = _decision(spec, data, stressed)
            result["check"]["max_violation"] = max(today.max_violation, stressed.max_violation)
    return result


def _decision(spec: BondPortfolio, data: BondData, today: Today) -> BondDecision:
    """Where a holding is unchanged or at its limit, scaling leaves no mark on the user's own figure."""
    holding = np.array([bond.holding for bond in spec.bonds])
    limits = [bond.position or Range() for bond in spec.bonds]
    hold = today.hold * data.unit
    for scaled, given in (
        (data.least, [each.min for each in limits]),
        (data.most, [each.max for each in limits]),
        (data.holding, holding.tolist()),
    ):
        hold = np.where(cleaned(today.hold - scaled) == 0, np.array(given, dtype=float), hold)

    def by_name(amounts: Floats) -> dict[str, float]:
        return dict(zip(data.names, np.maximum(amounts, 0).tolist(), strict=True))

    return BondDecision(
        buy=by_name(hold - holding), sell=by_name(holding - hold), hold=by_name(hold), cash=today.cash * data.unit
    )


def _limits(formulation: Formulation, optimum: Optimum, today: Today) -> dict[str, Limit]:
    data, limits = formulation.data, {}
    for bond, row in zip(data.limited, formulation.position_rows, strict=True):
        hold, low, high = (float(amounts[bond]) * data.unit for amounts in (today.hold, data.least, data.most))
        price = 0.0 - float(optimum.row_duals[row]) if optimum.status == "OPTIMAL" else None
        limits[data.names[bond]] = limit(hold, low, high, data.unit, price)
    return limits


def _prices(data: BondData, run: Run) -> dict[str, BondPrices]:
    on_paths = data.outlook.price[0, :, : len(data.probabilities)] @ data.probabilities
    misses = np.abs(on_paths - data.price) / np.maximum(data.price, 1e-300)
    if count := int((misses > _MISPRICED).sum()):
        worst = int(misses.argmax())
        run.warn(
            "SCENARIOS_MISPRICE",
            f"The paths value {count} of the bonds more than 1 % away from today's price; the furthest is "
            f"{shown(data.names[worst])}, at {100 * on_paths[worst]:.2f} against {100 * data.price[worst]:.2f}. "
            "The plan trades on such differences, so make sure that they are your view and not chance.",
        )
    rows = zip(data.names, (100 * data.price).tolist(), (100 * on_paths).tolist(), strict=True)
    return {name: BondPrices(price=price, scenario_price=mean) for name, price, mean in rows}
