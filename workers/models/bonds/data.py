"""The spec as arrays: prices and payments per unit of face value, and amounts in scaled money."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from schemas.bonds.portfolio import BondPortfolio
from schemas.bonds.scenarios import LOWEST_RATE, DatedLiability, RateScenarios
from schemas.common import Floats, Indices, Range
from schemas.dates import Timeline
from schemas.errors import RefusalError
from schemas.market import days_between
from schemas.stochastic import equally_likely, probabilities_of
from workers.market.bonds import settle_all
from workers.market.lattice import Lattice, calibrate
from workers.market.options import Events
from workers.market.paths import Paths, short_rates
from workers.market.quotes import market_curves
from workers.solver.run import Run
from workers.solver.scaling import money_unit

WORTHLESS = 1e-9
"""A bond that is worth less than this, as one that has ended, cannot be bought."""

_MAX_GROWTH = 1e6


class Outlook(NamedTuple):
    """What the paths hold. The last axis is the path's; the first is the level, or for growth the step."""

    price: Floats
    """Level by bond by path."""
    income: Floats
    """The payments of the step before, likewise."""
    due: Floats
    lending_growth: Floats
    borrowing_growth: Floats

    def only(self, ids: Indices) -> "Outlook":
        return Outlook(*(part.take(ids, axis=-1) for part in self))


@dataclass(frozen=True)
class BondData:
    """The request's paths come first, then those of the stress."""

    names: list[str]
    periods: int
    unit: float
    cash: float
    holding: Floats
    least: Floats
    most: Floats
    """The position limits, infinite where there is none."""
    price: Floats
    cost: Floats
    debt_penalty: float
    outlook: Outlook
    probabilities: Floats
    stress_probabilities: Floats

    @classmethod
    def of(cls, spec: BondPortfolio, run: Run) -> Self:
        bonds, today = spec.bonds, spec.market.valuation_date
        timeline, settled = Timeline(today, False, spec.period_months), settle_all(bonds, today, None)
        events = [Events.of(each, bond.puts, bond.calls) for each, bond in zip(settled, bonds, strict=True)]
        days = [days_between(today, liability.date) for _, liability in spec.every_liability()]
        steps = max(spec.periods, timeline.step_of(max(days + [int(each.days[-1]) for each in events])) + 1)
        lattice = _lattice(spec, steps)
        price = (
            np.array([b.mid or lattice.bond_prices([e])[0][0, 0] for b, e in zip(settled, events, strict=True)]) / 100
        )
        if price.min() <= WORTHLESS:
            description = f"The bond is worth only {100 * price.min():.3g} per 100 of face value. Leave it out."
            raise RefusalError(f"spec.bonds.{price.argmin()}.price", description)
        pieces = list(_outlooks(spec, events, lattice, steps, run))
        outlook = Outlook(*(np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)))
        holding, limits = np.array([bond.holding for bond in bonds]), [bond.position or Range() for bond in bonds]
        unit = money_unit(spec.cash + holding @ price, np.abs(outlook.due).sum(axis=0).max())
        return cls(
            names=[bond.name for bond in bonds],
            periods=spec.periods,
            unit=unit,
            cash=spec.cash / unit,
            holding=holding / unit,
            least=np.array([-math.inf if limit.min is None else limit.min for limit in limits]) / unit,
            most=np.array([math.inf if limit.max is None else limit.max for limit in limits]) / unit,
            price=price,
            cost=np.array([spec.cost_per_face if b.cost_per_face is None else b.cost_per_face for b in bonds]),
            debt_penalty=spec.final_debt_penalty,
            outlook=outlook._replace(due=outlook.due / unit),
            probabilities=_probabilities(spec.scenarios),
            stress_probabilities=_probabilities(spec.stress.scenarios) if spec.stress else np.zeros(0),
        )

    @property
    def limited(self) -> list[int]:
        """The bonds that have a position limit."""
        return np.flatnonzero(np.isfinite(self.least) | np.isfinite(self.most)).tolist()

    @property
    def ask_today(self) -> Floats:
        return self.price + self.cost

    @property
    def bid_today(self) -> Floats:
        return np.maximum(self.price - self.cost, 0)

    def ask(self, price: Floats) -> Floats:
        """For prices that are bond by path."""
        return price + self.cost[:, None]

    def bid(self, price: Floats) -> Floats:
        return np.maximum(price - self.cost[:, None], 0)


def _probabilities(scenarios: RateScenarios) -> Floats:
    return probabilities_of(scenarios.paths) if scenarios.paths else equally_likely(scenarios.size)


def _lattice(spec: BondPortfolio, steps: int) -> Lattice | None:
    market = spec.market
    if not (spec.needs_lattice and market.spot_rates and market.volatilities):
        return None
    curves = market_curves(market, market.valuation_date)
    return calibrate(*curves[:3], Timeline(market.valuation_date, False, spec.period_months), steps)


def _outlooks(
    spec: BondPortfolio, events: Sequence[Events], lattice: Lattice | None, steps: int, run: Run
) -> Iterator[Outlook]:
    periods, years = spec.periods, spec.period_months / 12
    for place, scenarios in spec.scenario_sets.items():
        own_paths = iter(scenarios.paths or ())
        for rates in short_rates(scenarios, lattice, steps):
            paths = _checked(rates, spec, f"spec.{place}")
            price, income = np.zeros((2, periods + 1, len(events), paths.count))
            for bond, own_events in enumerate(events):
                run.check_time()
                price[:, bond], income[:, bond] = paths.bond_values(own_events, periods)
            due = np.zeros((periods + 1, paths.count))
            _add_liabilities(due, spec.liabilities, spec, paths, slice(None))
            for position, path in zip(range(paths.count), own_paths, strict=False):
                _add_liabilities(due, path.liabilities, spec, paths, position)
            growth = 1 + rates[:periods]
            lending, borrowing = (growth - spec.lending_spread) ** years, (growth + spec.borrowing_spread) ** years
            yield Outlook(price / 100, income / 100, due, lending, borrowing)


def _checked(rates: Floats, spec: BondPortfolio, place: str) -> Paths:
    if rates.min() <= LOWEST_RATE:
        raise RefusalError(f"{place}.shift", f"It takes a rate to {rates.min():.6g}, which is not above {LOWEST_RATE}.")
    if np.log1p(rates[: spec.periods]).sum(axis=0).max() * spec.period_months / 12 > math.log(_MAX_GROWTH):
        raise RefusalError(
            place,
            f"On one path the rate reaches {rates[: spec.periods].max():.3g} a year, and money grows more than "
            f"{_MAX_GROWTH:,.0f} times by the horizon. Lower the volatilities or the rates, or take fewer periods.",
        )
    return Paths(rates, Timeline(spec.market.valuation_date, False, spec.period_months))


def _add_liabilities(
    due: Floats, liabilities: Sequence[DatedLiability], spec: BondPortfolio, paths: Paths, which: int | slice
) -> None:
    """Each is carried to the end of its step, or discounted to the horizon."""
    by_day: dict[int, float] = defaultdict(float)
    for liability in liabilities:
        by_day[days_between(spec.market.valuation_date, liability.date)] += liability.amount
    for days, amount in by_day.items():
        if days > 0:
            level = min((days - 1) // (30 * spec.period_months) + 1, spec.periods)
            due[level, which] += amount * paths.growth(days, level * 30 * spec.period_months, which)
