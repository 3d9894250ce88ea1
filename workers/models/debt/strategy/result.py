"""A strategy's plan year by year, and its warnings."""

import math

from schemas.common import Floats, Outcome
from schemas.debt.results import DebtAmounts, StrategyOutcome, StrategySale, StrategyYear
from schemas.debt.strategy import DebtStrategy
from schemas.results import MAX_VIOLATION
from workers.models.debt.audit import IssuancePlan
from workers.models.debt.data import DebtData
from workers.solver.run import Run
from workers.solver.tolerances import ROUNDING


def plan_year(spec: DebtStrategy, data: DebtData, plan: IssuancePlan, year: int) -> StrategyYear:
    """Return one year of a plan, under the base forecast. `year` counts from 0."""
    assert data.service
    sell = {}
    for i in data.sold[year]:
        amount, cash, cost = float(plan.amounts[i]), float(plan.cash[0, i]), float(plan.cost[0, i]) + 0.0
        price = 100 * cash / amount if amount else None
        sell[data.issues[i].name] = StrategySale(amount=amount, proceeds=cash, average_price=price, cost=cost)
    redemptions, coupons = data.service.falling_due(year)
    net, need = float(plan.net_proceeds[0, year]), spec.funding_needs[year]
    noise = ROUNDING * max(abs(net), plan.measures[year]["total_amount"])
    return StrategyYear(
        year=spec.first_year + year,
        sell=sell,
        redemptions=float(redemptions @ plan.amounts),
        financed_coupons=float(coupons[0] @ plan.amounts),
        net_proceeds=net,
        expected_penalty=float(plan.penalties[0, year]),
        measures=plan.measures[year],
        outcomes=[
            StrategyOutcome(
                need=outcome.value,
                probability=outcome.probability,
                shortage=outcome.value - net if outcome.value - net > noise else 0.0,
                surplus=net - outcome.value if net - outcome.value > noise else 0.0,
            )
            for outcome in (need if isinstance(need, tuple) else [Outcome(value=need, probability=1.0)])
        ],
    )


def shaped(spec: DebtStrategy, amounts: Floats) -> DebtAmounts:
    """Return amounts, shape (issues,), as `compare_with` takes them."""
    by_bond = amounts.reshape(len(spec.funding_needs), -1).T.tolist()
    return {"sell": {bond.name: yearly for bond, yearly in zip(spec.bonds, by_bond, strict=True)}}


def warn_of_penalties(data: DebtData, years: list[StrategyYear], run: Run) -> None:
    """Warn of years that are sure to fall short, and of a penalty that may be a percentage."""
    noise = MAX_VIOLATION * data.size
    if short := [str(year["year"]) for year in years if all(each["shortage"] > noise for each in year["outcomes"])]:
        run.warn(
            "PLANNED_SHORTAGE",
            f"The plan raises less than even the smallest need in year {', '.join(short)}: "
            "the shortage penalty is cheaper than more bonds, or the limits allow no more.",
        )
    if (highest := max(max(year.shortage_penalty, year.surplus_penalty) for year in data.years)) > 1:
        run.warn(
            "HIGH_PENALTY", f"A penalty of {highest:g} is {100 * highest:g} % of the cash. Penalties are fractions."
        )


def warn_of_unequal_costs(spec: DebtStrategy, data: DebtData, run: Run) -> None:
    """Warn if two bonds that can be sold in the same year would be charged a different number of times.

    The paper's measure charges one year's cost for each sale. Money that stays borrowed to the end of the plan is
    therefore charged once through a long bond, and again at each refinancing through a short one.
    """
    for year, sold in enumerate(data.sold):
        issues = [data.issues[i] for i in sold]
        on_offer = [issue for issue in issues if min(issue.curve.max_amount, data.amount_range(issue)[1]) > 0]
        charges = {issue.name: math.ceil((len(data.years) - year) / issue.maturity) for issue in on_offer}
        if len(set(charges.values())) > 1:
            short, long = max(charges, key=charges.__getitem__), min(charges, key=charges.__getitem__)
            times = {name: {1: "once", 2: "twice"}.get(count, f"{count} times") for name, count in charges.items()}
            run.warn(
                "UNEQUAL_COST_MEASURE",
                "The cost counts one year's interest for each sale, however long the bond runs. To the end of the "
                f"plan, money raised in year {spec.first_year + year} is charged {times[short]} through {short} and "
                f"its refinancing, but {times[long]} through {long}, so a longer bond can win though it pays more. "
                "To choose between maturities, use debt_portfolio, which charges every bond for every year.",
            )
            return
