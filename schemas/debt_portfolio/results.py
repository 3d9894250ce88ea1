"""The result of `debt_portfolio`. Every list by year starts with year 1."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

from schemas.results import Result


class DebtToday(TypedDict):
    """The debt that is owed today. Its averages and shares are null if there is none."""

    debt: float
    """The sum of the stock's amounts."""
    debt_to_gdp: float
    """Debt as a share of the GDP of the year just ended."""
    average_maturity: float | None
    """The average time to maturity, in years, with each instalment at its own time."""
    average_refixing: float | None
    """The average time until the interest rate is reset, in years."""
    maturing_share: float | None
    """The share of debt that falls due within a year."""
    refixing_share: float | None
    """The share of debt whose interest rate is reset within a year."""
    foreign_share: float | None
    """The share of debt in foreign currencies."""
    linked_share: float | None
    """The share of debt that is linked to inflation."""
    redemption_profile: list[float]
    """What falls due in each coming year, at today's prices and exchange rates."""


class GdpRatios(TypedDict):
    """The three ratios to GDP, each by year."""

    interest_to_gdp: list[float]
    """The year's interest as a share of GDP."""
    debt_to_gdp: list[float]
    """Debt at the year's end, less cash, as a share of GDP."""
    financing_need_to_gdp: list[float]
    """The primary deficit, interest and redemptions as a share of GDP."""


class DebtYears(GdpRatios):
    """Expected figures by year, after the year's sales. Averages and shares are null where no debt is expected."""

    debt: list[float]
    """Debt at the year's end, less cash."""
    interest: list[float]
    """The interest paid."""
    redemptions: list[float]
    """The principal repaid, with its uplift and currency losses."""
    financing_need: list[float]
    """The primary deficit plus interest and redemptions."""
    average_maturity: list[float | None]
    """The average time to maturity, in years."""
    average_refixing: list[float | None]
    """The average time until the interest rate is reset, in years."""
    maturing_share: list[float | None]
    """The share of debt that falls due within a year."""
    refixing_share: list[float | None]
    """The share of debt whose interest rate is reset within a year."""
    foreign_share: list[float | None]
    """The share of debt in foreign currencies."""
    linked_share: list[float | None]
    """The share of debt that is linked to inflation."""


class DebtFan(TypedDict):
    """Percentiles over the scenarios, year by year: the lines of a fan chart."""

    p5: GdpRatios
    """The 5th percentile."""
    p25: GdpRatios
    """The lower quartile."""
    p50: GdpRatios
    """The median."""
    p75: GdpRatios
    """The upper quartile."""
    p95: GdpRatios
    """The 95th percentile."""


class CostAndRisk(TypedDict):
    """The two figures by which strategies are compared."""

    cost: float
    """Expected debt charges as a yearly share of GDP, with the new fixed-rate debt at market value at the horizon."""
    risk: float
    """The mean of the worst outcomes (CVaR) of the risk measure, as a share of GDP."""


class DebtRating(CostAndRisk):
    """What a strategy or the plan costs and risks, and the debt to which it leads."""

    violated: list[str]
    """The limits that it breaks: `risk`, or `<name>:<year>`."""
    out_of_sample: NotRequired[CostAndRisk]
    """Cost and risk on the test scenarios, if there are any."""
    redemption_profile: list[float]
    """What falls due in each year after the horizon, of the debt that is expected then."""
    amounts: dict[str, list[float]]
    """The expected sales of each instrument, by year."""
    shares: dict[str, list[float | None]]
    """Each instrument's share of the expected sales, by year; null when nothing is sold."""
    cash_probability: list[float]
    """By year, the probability of holding more than 1 % of GDP in cash."""
    yearly: DebtYears
    """The indicators and the expected accounts."""
    quantiles: DebtFan
    """Percentiles of the ratios to GDP."""
    at_risk: GdpRatios
    """Cost-at-risk: the level that is not passed with the probability `confidence`."""
    baseline: GdpRatios
    """The ratios if the baseline comes true."""
    shocks: dict[str, GdpRatios]
    """The ratios under each shock."""
    worst_shock: NotRequired[GdpRatios]
    """The highest ratio under any shock, less the baseline's, if there are shocks."""


class FinancingDecision(TypedDict):
    """What to sell in year 1."""

    shares: dict[str, float | None]
    """Each instrument's share of the sales; null when nothing is sold."""
    amounts: dict[str, float]
    """The expected sales of each instrument."""


class DebtFrontierPoint(CostAndRisk):
    """The cheapest plan within one limit on risk."""

    max_risk: float
    """The limit."""
    decision: FinancingDecision
    """What this plan sells in year 1."""
    out_of_sample: NotRequired[CostAndRisk]
    """Cost and risk on the test scenarios, if there are any."""


class DebtPortfolioResult(Result, total=False):
    """The strategies' ratings and, if asked for, the best plan. `objective` is the plan's cost."""

    decision: FinancingDecision
    """What the plan sells in year 1."""
    today: DebtToday
    """The indicators of today's debt."""
    strategies: dict[str, DebtRating]
    """The rating of each strategy, also when there is no plan."""
    plan: DebtRating
    """The rating of the cheapest plan that keeps every limit."""
    least_risk: float
    """The lowest risk that the other limits allow, if they can hold."""
    frontier: list[DebtFrontierPoint]
    """The efficient frontier, in even steps of risk from just above `least_risk` to the cheapest plan."""
    constraints: dict[str, Mapping[str, Any]]
    """The limits, each with `value`, `binding` and `shadow_price`: `risk`, and then, keyed by year, each indicator that
    has a range, `amount:<instrument>` and `share:<instrument>`."""
