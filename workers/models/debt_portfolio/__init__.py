"""A debt office's medium-term strategy, on the debt that it already owes."""

from workers.models.debt_portfolio.solve import debt_portfolio

SOLVERS = (debt_portfolio,)
