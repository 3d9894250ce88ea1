"""A debt office's medium-term strategy, on the debt that it already owes."""

from schemas.debt_portfolio.problem import DebtPortfolio
from schemas.debt_portfolio.results import DebtPortfolioResult
from schemas.kind import Kind

KINDS = (
    Kind(
        "debt_portfolio",
        DebtPortfolio,
        DebtPortfolioResult,
        "Which instruments should finance the coming years, given the debt already owed?",
    ),
)
