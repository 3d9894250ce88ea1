"""The limits on groups of bonds and the key-rate hedge, each as a range on a linear figure of the holdings."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schemas.common import Floats
from schemas.errors import RefusalError
from schemas.matching.problem import CashFlowMatching
from workers.market.bonds import SettledBond
from workers.market.risk import FlowTable, Valuation
from workers.models.matching.account import DAYS_A_YEAR
from workers.solver.tolerances import ROUNDING


class Row(NamedTuple):
    """lower <= weights @ hold + the limit's `surplus_weight` * the final surplus <= upper, in scaled money."""

    weights: Floats
    lower: float
    upper: float


@dataclass(frozen=True)
class HoldingsLimit:
    """A range on (weights @ hold + surplus_weight * final surplus - target) / base."""

    name: str
    weights: Floats
    """Per unit of face value, shape (bonds,)."""
    lower: float
    upper: float
    base: Floats | float
    """What the figure is a multiple of: a fixed amount of scaled money, or for a share each bond's weight in a sum."""
    is_money: bool = False
    surplus_weight: float = 0.0
    target: float = 0.0

    @functools.cached_property
    def rows(self) -> list[Row]:
        """The limit with its base multiplied out. A share needs a row for each end."""
        if isinstance(self.base, float):
            return [Row(self.weights, self.target + self.lower * self.base, self.target + self.upper * self.base)]
        ends = ((self.lower, 0.0, math.inf), (self.upper, -math.inf, 0.0))
        return [Row(self.weights - share * self.base, *bounds) for share, *bounds in ends if math.isfinite(share)]

    def base_at(self, hold: Floats) -> float:
        """Return the base for these holdings, in scaled money."""
        return self.base if isinstance(self.base, float) else float(self.base @ hold)


def group_limits(spec: CashFlowMatching, mid: Floats, unit: float) -> Iterator[HoldingsLimit]:
    """Yield the spec's `limits`, given the dirty mid prices per unit of face value."""
    tagged = defaultdict(list)
    for position, bond in enumerate(spec.bonds):
        for tag in (bond.name, *bond.tags):
            tagged[tag].append(position)
    for limit in spec.limits:
        members, weights = [position for tag in limit.tags for position in tagged[tag]], np.zeros(len(mid))
        weights[members] = mid[members]
        if limit.amount:
            yield HoldingsLimit(limit.name, weights, *limit.amount.ends, base=1 / unit, is_money=True)
        elif limit.share:
            yield HoldingsLimit(limit.name, weights, *limit.share.ends, base=mid)


def hedge_limits(
    spec: CashFlowMatching, bonds: Sequence[SettledBond], valuation: Valuation, unit: float
) -> Iterator[HoldingsLimit]:
    """Yield the limits that make the flows after `hedge.after` match the payments in value and at each key rate."""
    assert spec.hedge
    today, after, tolerance = spec.valuation_date, spec.hedge.after, spec.hedge.tolerance
    horizon, flows = (after - today).days / DAYS_A_YEAR, FlowTable.of(bonds)
    later = [payment for payment in spec.payments if payment.date > after]

    values, dv01 = valuation.of_flows(flows.years, flows.amounts / 100 * (flows.years > horizon))
    (cash_value,), (cash_dv01,) = valuation.of_flows([horizon], [1.0])
    years = [(payment.date - today).days / DAYS_A_YEAR for payment in later]
    owed, owed_dv01 = valuation.of_flows(years, [payment.amount / unit for payment in later])
    if (whole := abs(float(owed_dv01.sum()))) <= ROUNDING * np.abs(owed_dv01).sum():
        raise RefusalError("spec.hedge", f"The payments after {after} have a DV01 of 0, so there is nothing to hedge.")

    yield HoldingsLimit(
        "hedge:value", flows.by_bond(values), 0.0, math.inf, 1 / unit, True, float(cash_value), float(owed.sum())
    )
    # Over the DV01 of a unit of money, these rows are as large as the others.
    scale = float(np.abs(owed).sum() / np.abs(owed_dv01).sum())
    for key, name in enumerate(valuation.key_rate_names):
        yield HoldingsLimit(
            f"hedge:{name}",
            scale * flows.by_bond(dv01[:, key]),
            *(-tolerance, tolerance),
            base=scale * whole,
            surplus_weight=scale * float(cash_dv01[key]),
            target=scale * float(owed_dv01[:, key].sum()),
        )
