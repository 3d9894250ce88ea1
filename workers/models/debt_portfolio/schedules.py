"""How debts are repaid as they age, and what they add to the indicators: the same for the stock and for new debt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.common import Floats
from schemas.debt_portfolio.debt import LONGEST_STOCK_YEARS, DebtTerms
from schemas.debt_portfolio.limits import MAX_YEARS, STRUCTURE

EXPOSURES = ("debt", *STRUCTURE)
"""The debt, and the sums which, over the debt, give each of those indicators."""

_AGES = LONGEST_STOCK_YEARS + MAX_YEARS + 1


@dataclass(frozen=True)
class Schedules:
    """The repayment of one unit of each of several debts. Age 0 is today for the stock, and the sale for new debt."""

    due: Floats
    """Shape (debts, ages): what falls due within a year of that age."""
    outstanding: Floats
    """Shape (debts, ages): what is still owed at that age."""
    exposure: Floats
    """Shape (debts, years + 1, EXPOSURES), by age."""

    @classmethod
    def of(cls, debts: Sequence[DebtTerms], maturities: Sequence[float], years: int) -> Self:
        """Lay out debts with these times to maturity, for a horizon of `years`."""

        def column(values: Sequence[object]) -> Floats:
            return np.array(values, dtype=float).reshape(-1, 1)

        maturity, instalments = column(maturities), column([debt.instalments for debt in debts])
        last_year, age = np.ceil(maturity), np.arange(_AGES)
        due = ((last_year - instalments <= age) & (age < last_year)) / instalments
        outstanding = np.clip(last_year - age, 0, instalments) / instalments

        # Each instalment comes this long before the end of its year, which shortens the times but not the accounts.
        early = last_year - maturity
        weighted_maturity = outstanding[:, ::-1].cumsum(axis=1)[:, ::-1] - early * outstanding
        floats = column([debt.floats for debt in debts]) > 0
        sums = {
            "debt": outstanding,
            "average_maturity": weighted_maturity,
            "average_refixing": np.where(floats, outstanding - early * due, weighted_maturity),
            "maturing_share": due,
            "refixing_share": np.where(floats, outstanding, due),
            "foreign_share": column([debt.currency is not None for debt in debts]) * outstanding,
            "linked_share": column([debt.inflation_linked for debt in debts]) * outstanding,
        }
        return cls(due, outstanding, np.stack([sums[name][:, : years + 1] for name in EXPOSURES], axis=-1))
