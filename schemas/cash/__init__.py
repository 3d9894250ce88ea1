"""Corporate cash management, and the steps from market quotes to its scenario tree."""

from schemas.cash.market import MarketPriceOfRisk, YieldCurve
from schemas.cash.market_results import MarketPriceOfRiskResult, YieldCurveResult
from schemas.cash.problem import CashManagement, ScenarioTree
from schemas.cash.results import CashManagementResult
from schemas.cash.tree_results import ScenarioTreeResult
from schemas.kind import Kind

KINDS = (
    Kind(
        "cash_management",
        CashManagement,
        CashManagementResult,
        "How should cash be split between the bank account, bonds and equity?",
    ),
    Kind(
        "scenario_tree",
        ScenarioTree,
        ScenarioTreeResult,
        "Which tree of rates, bond prices and equity returns do these market data imply?",
    ),
    Kind(
        "yield_curve",
        YieldCurve,
        YieldCurveResult,
        "Which spot rates and caplet volatilities do these market quotes imply?",
    ),
    Kind(
        "market_price_of_risk",
        MarketPriceOfRisk,
        MarketPriceOfRiskResult,
        "By how much does the short rate's real drift differ from its risk-neutral drift?",
    ),
)
