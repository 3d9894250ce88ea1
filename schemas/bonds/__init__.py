"""Bonds: their prices and risk, and portfolios of them under interest rate scenarios."""

from schemas.bonds.analytics import BondAnalytics, BondAnalyticsResult
from schemas.bonds.portfolio import BondPortfolio
from schemas.bonds.results import BondPortfolioResult
from schemas.kind import Kind

KINDS = (
    Kind(
        "bond_portfolio",
        BondPortfolio,
        BondPortfolioResult,
        "Which bonds should be bought and sold today, to meet the liabilities and end with the most?",
    ),
    Kind(
        "bond_analytics",
        BondAnalytics,
        BondAnalyticsResult,
        "What are these bonds' prices, yields and durations, and how well do they hedge these payments?",
    ),
)
