"""The kind `bond_portfolio`: from the spec to the result."""

from typing import cast

from schemas.bonds.portfolio import BondPortfolio
from schemas.bonds.results import BondPortfolioResult, BondScenarioResult, BondStressResult
from schemas.results import Check
from schemas.stochastic import MAX_LISTED_SCENARIOS
from workers.market.bonds import ex_dividend_warning
from workers.market.paths import names_of
from workers.models.bonds.data import BondData
from workers.models.bonds.formulation import Formulation
from workers.models.bonds.result import bond_prices, constraints, decision, risk, warn_of_early_shortfall
from workers.models.common.results import histogram, spread
from workers.models.common.risk_measures import of_utility
from workers.models.common.stress import stress_test
from workers.models.common.two_stage import Money, best_plan, gap_of
from workers.solver.run import Run


def bond_portfolio(spec: BondPortfolio, run: Run) -> BondPortfolioResult:
    """Return the trades of today that give the greatest expected utility of final wealth."""
    with run.phase("scenarios"):
        data = BondData.of(spec, run)
    with run.phase("build"):
        formulation = Formulation(data, run)
    if message := ex_dividend_warning(data.bonds):
        run.warn("EX_DIVIDEND_HOLDING", message)
    criterion, money, probabilities = of_utility(spec.utility, 0.0, data.unit), Money(-data.unit), data.probabilities
    optimum = best_plan(formulation.base, criterion, money, run, priced=list(formulation.limit_rows.values()))
    result = BondPortfolioResult(
        status=optimum.status,
        initial_wealth=data.wealth * data.unit,
        scenario_count=len(probabilities),
        bonds=bond_prices(data, run),
    )
    if data.curve_fit:
        result["curve_fit"] = data.curve_fit
    if (plan := optimum.plan) is None:
        if optimum.status == "INFEASIBLE" and (conflict := formulation.conflict(run)) is not None:
            result["conflict"] = conflict
        return result

    today, losses = formulation.today(plan), -formulation.final_wealth(plan)
    value, wealth = criterion.value(losses, probabilities), losses * money.unit
    result["objective"] = money.of(value)
    result["decision"] = trades = decision(spec, data, today)
    if data.valuation:
        result["risk"] = risk(spec, data, data.valuation, trades)
    result["final_wealth"] = spread(wealth, probabilities)
    result["wealth_histogram"] = histogram(wealth, probabilities)
    slopes = () if optimum.prices is None else optimum.prices
    result["constraints"] = constraints(
        data, today, dict(zip(formulation.limit_rows, map(money.change, slopes), strict=False))
    )
    result["check"] = Check(max_violation=today.max_violation, gap=gap_of(optimum, value))
    warn_of_early_shortfall(spec, data, trades, run)
    if len(wealth) <= MAX_LISTED_SCENARIOS:
        rows = zip(names_of(spec.scenarios), probabilities.tolist(), wealth.tolist(), strict=True)
        result["scenarios"] = {name: BondScenarioResult(probability=p, final_wealth=w) for name, p, w in rows}
    if spec.stress and optimum.status == "OPTIMAL":
        answer = stress_test(spec.stress, formulation.base, formulation.stress, plan, criterion, money, run)
        if answer:
            result["stress"] = cast(BondStressResult, answer.figures)
        if answer and answer.plan:
            stressed = formulation.today(answer.plan)
            result["stress"]["decision"] = decision(spec, data, stressed)
            result["check"]["max_violation"] = max(today.max_violation, stressed.max_violation)
    return result
