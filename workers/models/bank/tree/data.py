"""A `portfolio_tree` spec as arrays, in scaled money."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.bank.tree import PortfolioTree
from schemas.common import Floats, Indices
from workers.models.bank.lots import Lots, market_price
from workers.models.bank.rules import Rule, money_bounds
from workers.solver.scaling import money_unit


@dataclass(frozen=True)
class TreeData:
    """All that the model and the audit know of a portfolio on an event tree."""

    unit: float
    parents: list[int]
    period: Indices
    """Each node's period, counted from 0."""
    probability: Floats
    """The unconditional probability of reaching each node."""
    leaves: Indices
    cash_flow: Floats
    loss_limit: Floats
    """Each node's loss limit, infinite where there is none."""
    lots: Lots
    proceeds: Floats
    """For each position, the cash from a unit sold."""
    payout: Floats
    """For each position, per unit held: interest and repayment at the end of the period."""
    final_value: Floats
    """For each position at a leaf, per unit held: what it adds to final wealth."""
    rules: list[Rule]

    @classmethod
    def of(cls, spec: PortfolioTree, unit: float | None = None) -> Self:
        """Return a spec as arrays, with money counted in `unit` or else in a unit that suits it."""
        assets, years = spec.assets, spec.period_months / 12
        cash_flow = np.array([node.cash_flow for node in spec.nodes])
        loss_limit = np.array([math.inf if node.loss_limit is None else node.loss_limit for node in spec.nodes])
        held = sum(lot.amount for asset in assets for lot in asset.holdings)
        unit = unit or money_unit(held, cash_flow, limits=[*loss_limit, *money_bounds(spec.rules)])
        parents, period, yields = spec.parents(), np.array(spec.depths()), spec.yields()
        lots = Lots.of(assets, np.array([asset.yield_ for asset in assets]), parents, yields, spec.period_months, unit)
        is_marked = np.array([asset.mark_to_market for asset in assets])[lots.asset]
        matures = lots.left == 1

        def price(left: Floats) -> Floats:
            return market_price(lots.yield_, yields[lots.node, lots.asset], np.where(is_marked, left, 0), years, 1.0)

        after_sale = 1 - np.array([asset.sale_discount for asset in assets])[lots.asset]
        after_horizon = 1 - np.array([asset.terminal_discount for asset in assets])[lots.asset]
        return cls(
            unit=unit,
            parents=parents,
            period=period,
            probability=_unconditional(np.array([node.probability for node in spec.nodes]), parents),
            leaves=np.flatnonzero(period == period.max()),
            cash_flow=cash_flow / unit,
            loss_limit=loss_limit / unit,
            lots=lots,
            proceeds=price(lots.left) * after_sale,
            payout=lots.yield_ * years + matures,
            final_value=lots.yield_ * years + np.where(matures, 1, price(lots.left - 1) * after_horizon),
            rules=[Rule.of(rule, {"assets": assets}, period, unit) for rule in spec.rules],
        )

    @property
    def limited(self) -> Indices:
        """The nodes that have a loss limit."""
        return np.flatnonzero(np.isfinite(self.loss_limit))


def _unconditional(given: Floats, parents: list[int]) -> Floats:
    family = np.array(parents) + 1
    probability = given / np.bincount(family, given)[family]
    for node, parent in enumerate(parents[1:], start=1):
        probability[node] *= probability[parent]
    return probability
