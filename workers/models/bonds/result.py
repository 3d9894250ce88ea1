"""The parts of a `bond_portfolio` result, in the user's money, and its warnings."""

import itertools
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from schemas.bonds.portfolio import BondPortfolio
from schemas.bonds.results import BondDecision, BondPrices
from schemas.common import Floats, Range
from schemas.results import Limit
from schemas.risk import RiskBeforeAndAfter
from schemas.wording import shown
from workers.market.risk import Valuation
from workers.models.bonds.audit import Today
from workers.models.bonds.data import BondData, ScaledLimit
from workers.models.bonds.path_values import due_by_day
from workers.models.common.results import limit, named
from workers.solver.run import Run
from workers.solver.solution import cleaned

_MISPRICED = 0.01
"""A bond whose mean value on the paths is further from its price, as a share, is warned of."""
_CASH_SHORT = 1e-6
"""A shortfall below this share of today's wealth is within the accuracy of the plan."""


def decision(spec: BondPortfolio, data: BondData, today: Today) -> BondDecision:
    """Return today's trades. A holding that is unchanged or at its limit is the user's own figure, to the digit."""
    holding = np.array([bond.holding for bond in spec.bonds])
    positions = [bond.position or Range() for bond in spec.bonds]
    hold = today.hold * data.unit
    for scaled, given in (
        (data.lower, [each.min for each in positions]),
        (data.upper, [each.max for each in positions]),
        (data.holding, holding.tolist()),
    ):
        hold = np.where(cleaned(today.hold - scaled) == 0, np.array(given, dtype=float), hold)

    def by_name(amounts: Floats) -> dict[str, float]:
        return named(data.names, np.maximum(amounts, 0))

    return BondDecision(
        buy=by_name(hold - holding), sell=by_name(holding - hold), hold=by_name(hold), cash=today.cash * data.unit
    )


def constraints(data: BondData, today: Today, prices: Mapping[str, float | None]) -> dict[str, Any]:
    """Return the report of each limit. `prices` are the gains per unit of scaled money, by the names in `conflict`."""

    def report(name: str, value: float, ends: ScaledLimit, size: float = 0.0) -> Limit:
        lower, upper, base = ends
        price = None if (gain := prices.get(name)) is None else gain * base
        return limit(value / base, lower / base, upper / base, 1 / base, price, size / base)

    reports: dict[str, Any] = {}
    for j in data.limited:
        name, ends = data.bonds[j].name, ScaledLimit(float(data.lower[j]), float(data.upper[j]), 1 / data.unit)
        reports[name] = report(name, float(today.hold[j]), ends)
    if data.limits:
        reports["limits"] = {
            name: report(f"limits.{name}", today.limit_values[name], ends, today.cash_moved * (name == "min_cash"))
            for name, ends in data.limits.items()
        }
    return reports


def bond_prices(data: BondData, run: Run) -> dict[str, BondPrices]:
    """Return each bond's price today and on the paths, and warn where they differ much."""
    on_paths = data.paths.price[0, :, : len(data.probabilities)] @ data.probabilities
    misses = np.abs(on_paths - data.price) / data.price
    if count := int((misses > _MISPRICED).sum()):
        worst = int(misses.argmax())
        run.warn(
            "SCENARIOS_MISPRICE",
            f"The paths value {count} of the bonds more than 1 % away from today's price; the furthest is "
            f"{shown(data.names[worst])}, at {100 * on_paths[worst]:.2f} against {100 * data.price[worst]:.2f}. "
            "The plan books such differences as profit. Unless they are your own view, set match_prices.",
        )
    rows = zip(data.names, (100 * data.price).tolist(), (100 * on_paths).tolist(), strict=True)
    prices = {name: BondPrices(price=price, scenario_price=mean) for name, price, mean in rows}
    if data.price_factors is not None:
        for each, factor in zip(prices.values(), data.price_factors.tolist(), strict=True):
            each["price_factor"] = factor
    return prices


def risk(spec: BondPortfolio, data: BondData, valuation: Valuation, trades: BondDecision) -> RiskBeforeAndAfter:
    """Return the `risk` block. The payments are the common liabilities and the mean of the paths' own."""
    timeline = spec.timeline
    due = defaultdict(float, due_by_day(spec.liabilities, timeline))
    for path, probability in zip(spec.scenarios.paths or (), data.probabilities, strict=False):
        for day, amount in due_by_day(path.liabilities, timeline).items():
            due[day] += probability * amount
    payments = np.array(list(due)) / timeline.year_days, list(due.values())
    return RiskBeforeAndAfter(
        before=valuation.risk(np.array([bond.holding for bond in spec.bonds]), spec.cash, *payments),
        after=valuation.risk(np.array(list(trades["hold"].values())), trades["cash"], *payments),
    )


def warn_of_early_shortfall(spec: BondPortfolio, data: BondData, trades: BondDecision, run: Run) -> None:
    """Warn if the cash runs out before the first step ends. The model sees the account only at the ends of steps."""
    timeline = spec.timeline
    end, changes = timeline.day_of(1), defaultdict[int, float](float)
    dates = {timeline.days_to(liability.date): liability.date for liability in spec.liabilities}
    for day, amount in due_by_day(spec.liabilities, timeline).items():
        changes[day] -= amount
    for bond in data.bonds:
        for day, amount in zip(bond.days.tolist(), bond.amounts.tolist(), strict=True):
            changes[day] += amount * trades["hold"][bond.name] / 100
    days = sorted(day for day in changes if day < end)
    balances = [trades["cash"] + total for total in itertools.accumulate(changes[day] for day in days)]
    if (lowest := min(balances, default=0)) < -_CASH_SHORT * data.wealth * data.unit:
        run.warn(
            "CASH_SHORT_INSIDE_STEP",
            f"On {dates[days[balances.index(lowest)]]}, before the first step ends, the cash and the bonds' payments "
            f"fall {-lowest:,.10g} short of the liabilities. The plan borrows that at the short rate, with no spread. "
            f"To pay from cash, set limits.min_cash to {trades['cash'] - lowest:,.10g} or more, or shorten the steps.",
        )
