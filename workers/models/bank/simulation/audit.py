"""What becomes of a plan once the period's deposits and rates are known, in plain arithmetic."""

import math
from dataclasses import dataclass

import numpy as np

from schemas.bank.simulation import PolicySimulation
from schemas.common import Floats, by_period
from workers.models.bank.simulation.data import assumed_rates, midpoints
from workers.models.bank.simulation.model import Trades
from workers.solver.measures import max_breach


@dataclass(frozen=True)
class State:
    """The bank at the start of a period, in scaled money. `holdings` has shape (assets,)."""

    deposits: float
    holdings: Floats


@dataclass(frozen=True)
class Settlement:
    """What a period brought, and the state in which it leaves the bank."""

    profit: float
    forced_sales: float
    state: State


class SimulatedBank:
    """The bank's own arithmetic: it checks a plan's trades, and settles them against what is drawn."""

    def __init__(self, spec: PolicySimulation, unit: float) -> None:
        assets, names = spec.assets, [asset.name for asset in spec.assets]
        self.opening = State(spec.deposits.opening_balance / unit, np.array([a.holding for a in assets]) / unit)
        self._years = spec.period_months / 12
        self._median_yield = assumed_rates(spec, midpoints(1))[0][0]
        self._discount = np.array([asset.sale_discount for asset in assets])
        self._forced_share = np.array([asset.forced_sale_share for asset in assets])
        self._forced_share /= max(self._forced_share.sum(), 1)
        self._surplus_asset = names.index(spec.surplus_asset or names[0])
        caps = [math.inf if a.max_holding is None else by_period(a.max_holding, 1)[0] for a in assets]
        self._max_holding = np.array(caps) / unit
        self._loss_share = None if spec.loss_limit is None else by_period(spec.loss_limit, 1)[0]

    def settle(
        self, state: State, plan: Trades, deposit_change: float, yields: Floats, deposit_rate: float
    ) -> Settlement:
        """Make the trades, invest a surplus or sell to meet a shortfall, and return the period's outcome."""
        deposits = max(state.deposits + deposit_change, 0.0)
        old, new = np.maximum(state.holdings - plan.sold, 0), plan.bought.copy()
        new[self._surplus_asset] += max(deposits - plan.funds, 0)
        forced = self._forced_sales(old + new, max(plan.funds - deposits - max(plan.idle, 0), 0))
        from_new = np.minimum(forced, new)
        old, new = np.maximum(old - (forced - from_new), 0), new - from_new
        interest = new @ yields + old @ self._median_yield - deposits * deposit_rate
        profit = interest * self._years - self._discount @ (plan.sold + forced)
        return Settlement(float(profit), float(forced.sum()), State(deposits, old + new))

    def breach(self, state: State, plan: Trades) -> float:
        """Return the worst breach of a limit by a plan's trades, as a share of that limit's own row."""
        held, loss = state.holdings - plan.sold + plan.bought, self._discount @ plan.sold
        traded = np.where(plan.sold != 0, state.holdings, 0.0)
        loss_limit = math.inf if self._loss_share is None else self._loss_share * state.deposits
        rows = [  # The value, its bounds, and the size of its terms.
            (held.sum() + plan.idle + loss, plan.funds, plan.funds, traded.sum()),
            (loss, -math.inf, loss_limit, self._discount @ traded),
            (plan.idle, 0, math.inf, 0),
        ]
        by_asset = [
            (held, 0 * held, self._max_holding, traded),
            (plan.sold, 0 * held, state.holdings, traded),
            (plan.bought, 0 * held, np.full(len(held), math.inf), traded),
        ]
        value, lower, upper, size = np.hstack([np.transpose(rows), *by_asset])
        return max_breach(value, lower, upper, size=size)

    def _forced_sales(self, held: Floats, missing: float) -> Floats:
        """Return the sales that raise `missing`: each asset's share as far as it goes, then the rest in list order."""
        forced = np.minimum(self._forced_share * missing, held)
        left = held - forced
        return forced + (missing - forced.sum() - (left.cumsum() - left)).clip(0, left)
