"""Follow a strategy or a plan along a set of paths, bond by bond. Every reported figure comes from here.

need    = primary deficit + interest + redemptions
rest    = need - sales                                    goes into the bill, at no spread; below 0 it is cash
charges = the rise of debt - primary deficit              interest, inflation uplift and currency losses
"""

import functools
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats
from schemas.debt_portfolio.debt import LONGEST_STOCK_YEARS
from schemas.debt_portfolio.limits import GDP_RATIOS
from workers.models.common.risk_measures import upper_tail
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.outlook import Outlook


@dataclass(frozen=True)
class Ledger:
    """The accounts of one policy, in the user's money. Arrays have the shape (years, paths) unless they say so."""

    data: DebtPortfolioData
    outlook: Outlook
    amounts: Floats
    """Shape (years, instruments): the expected sales."""
    spreads: Floats
    """Shape (years, instruments): what those sales pay above the curve."""
    face: Floats
    """Shape (instruments, years, paths): what is sold, in the instrument's own currency or at today's prices."""
    interest: Floats
    redemptions: Floats
    need: Floats
    rest: Floats
    debt: Floats

    @functools.cached_property
    def charges(self) -> Floats:
        """Interest, inflation uplift and currency losses."""
        return np.diff(self.debt, axis=0, prepend=self.outlook.stock.debt[:1]) - self.outlook.primary_deficit

    @functools.cached_property
    def cost_terms(self) -> Floats:
        """The parts of the cost, shape (years + 1,): each year's charges, and then the premium at the horizon."""
        outlook = self.outlook
        premium = np.einsum("its,its->s", self.face, outlook.premium)
        return np.vstack([self.charges, premium]) @ (outlook.probability / outlook.gdp.sum(axis=0))

    @property
    def cost(self) -> float:
        """The expected charges and premium, as a yearly share of GDP."""
        return float(self.cost_terms.sum())

    @functools.cached_property
    def risk(self) -> float:
        """The conditional value at risk (CVaR) of the risk measure."""
        spec, gdp = self.data.spec, self.outlook.gdp
        if spec.risk_measure == "debt":
            outcomes = self.debt[-1] / gdp[-1]
        else:
            outcomes = ((self.charges if spec.risk_measure == "charges" else self.need) / gdp).mean(axis=0)
        return upper_tail(outcomes, self.outlook.probability, spec.confidence).cvar

    @property
    def ratios(self) -> dict[str, Floats]:
        """Interest, debt and the financing need as shares of GDP, by their indicators' names."""
        amounts = self.interest, self.debt, self.need
        return {name: amount / self.outlook.gdp for name, amount in zip(GDP_RATIOS, amounts, strict=True)}

    @functools.cached_property
    def exposure(self) -> Floats:
        """The expected debt and the sums behind its indicators, shape (years, EXPOSURES)."""
        per_unit = self.data.new.exposure
        new = [np.tensordot(self._expected_face(t), per_unit[:, t::-1]) for t in range(len(self.debt))]
        rest = np.outer(self.rest @ self.outlook.probability, per_unit[self.data.bill, 0])
        exposure: Floats = self.outlook.stock.exposure[1:] + new + rest
        return exposure

    def final_profile(self) -> Floats:
        """Return the debt that is expected at the horizon, by the year after it in which it falls due."""
        last = len(self.debt) - 1
        profile = self.outlook.stock.final_profile.copy()
        for age, face in enumerate(self._expected_face(last).T[::-1]):
            profile += face @ self.data.new.due[:, age : age + LONGEST_STOCK_YEARS]
        profile[0] += self.rest[last] @ self.outlook.probability
        return profile

    def _expected_face(self, year: int) -> Floats:
        """What was sold up to this year, in expected home money at its end, shape (instruments, year + 1)."""
        weights = self.outlook.index[:, year + 1] * self.outlook.probability
        return (self.face[:, : year + 1] @ weights[:, :, None])[:, :, 0]


def replay(
    data: DebtPortfolioData,
    outlook: Outlook,
    weights: Floats,
    *,
    scale: Floats | None = None,
    spreads: Floats | None = None,
) -> Ledger:
    """Return the accounts of selling `weights`, shape (years, instruments), times `scale`, shape (years, paths).

    Without `scale` the weights are a strategy's shares of each path's own need. Without `spreads`, those follow from
    the expected sales on these paths.
    """
    new, stock = data.new, outlook.stock
    amounts, paid_spreads = np.zeros((2, *weights.shape))
    face, coupons = np.zeros((2, *outlook.coupon.shape))
    interest, redemptions, debt = stock.interest.copy(), stock.redemptions.copy(), stock.debt[1:].copy()
    need, rest = np.zeros((2, *debt.shape))

    for t in range(len(weights)):
        index = outlook.index[:, t + 1]
        if t:
            # Each earlier sale pays by its age at the start of this year. These have the shape (instruments, paths).
            owed_and_due = np.stack([new.outstanding[:, t - 1 :: -1], new.due[:, t - 1 :: -1]], axis=1)
            opening, repaid = (owed_and_due @ face[:, :t]).swapaxes(0, 1)
            paid = (owed_and_due[:, :1] @ coupons[:, :t])[:, 0] + opening * outlook.floating_rate[:, t - 1]
            interest[t] += np.einsum("is,is->s", paid, index) + rest[t - 1] * outlook.coupon[data.bill, t - 1]
            redemptions[t] += np.einsum("is,is->s", repaid, index) + rest[t - 1]
            debt[t] += np.einsum("is,is->s", opening - repaid, index)
        need[t] = outlook.primary_deficit[t] + interest[t] + redemptions[t]

        size = np.maximum(need[t], 0) if scale is None else scale[t]
        amounts[t] = weights[t] * (size @ outlook.probability)
        paid_spreads[t] = data.supply.average_spreads(t, amounts[t]) if spreads is None else spreads[t]
        face[:, t] = weights[t, :, None] * size / index
        coupons[:, t] = face[:, t] * (outlook.coupon[:, t] + paid_spreads[t, :, None])
        rest[t] = need[t] - weights[t].sum() * size
        debt[t] += need[t]
    return Ledger(data, outlook, amounts, paid_spreads, face, interest, redemptions, need, rest, debt)
