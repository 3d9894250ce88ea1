"""The spec of `debt_portfolio` as arrays, in the user's money."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from schemas.common import Floats, Indices, by_period
from schemas.debt_portfolio.problem import DebtPortfolio, FinancingStrategy
from workers.models.debt_portfolio.outlook import Outlook
from workers.models.debt_portfolio.paths import scenario_sets, stress_paths
from workers.models.debt_portfolio.schedules import Schedules


class YearLimit(NamedTuple):
    """One of the user's ranges in one year, which counts from 1."""

    name: str
    year: int
    lower: float
    upper: float

    @property
    def label(self) -> str:
        """Its name in `conflict` and `violated`."""
        return f"{self.name}:{self.year}"


@dataclass(frozen=True)
class Supply:
    """The steps of all instruments' supply curves, side by side. Each curve starts with a step at no spread."""

    instrument: Indices
    """Shape (steps,)."""
    spread: Floats
    """Shape (steps,)."""
    start: Floats
    """Shape (years, steps): the instrument's sales at which the step begins."""
    width: Floats
    """Shape (years, steps); infinite for an instrument's last step."""

    @classmethod
    def of(cls, spec: DebtPortfolio, baseline_gdp: Floats) -> Self:
        """Lay out the steps, whose shares of GDP become money along the baseline."""
        steps = []
        for position, instrument in enumerate(spec.instruments):
            edges = [0.0, *(step.above_gdp_share for step in instrument.supply), math.inf]
            spreads = [0.0, *(step.spread for step in instrument.supply)]
            steps += [(position, spread, edges[j], edges[j + 1] - edges[j]) for j, spread in enumerate(spreads)]
        owner, spread, start, width = np.array(steps).T
        return cls(owner.astype(np.intp), spread, np.outer(baseline_gdp, start), np.outer(baseline_gdp, width))

    @property
    def membership(self) -> Floats:
        """Shape (steps, instruments): 1 where the step is the instrument's."""
        return np.eye(self.instrument[-1] + 1)[self.instrument]

    def filled(self, year: int | slice, amounts: Floats) -> Floats:
        """Split sales, shape (..., instruments), into steps from the cheapest up, shape (..., steps)."""
        steps: Floats = np.clip(amounts[..., self.instrument] - self.start[year], 0, self.width[year])
        return steps

    def average_spreads(self, year: int, amounts: Floats) -> Floats:
        """Return the spread that each instrument's sales pay on average; for no sales, that of the first unit."""
        first_unit = np.where((self.start[year] == 0) & (self.width[year] > 0), self.spread, 0.0)
        paid = np.bincount(self.instrument, self.filled(year, amounts) * self.spread)
        return np.divide(paid, amounts, out=np.bincount(self.instrument, first_unit), where=amounts > 0)


@dataclass(frozen=True)
class DebtPortfolioData:
    """Everything that a rating, the linear program and the audit need."""

    spec: DebtPortfolio
    instruments: list[str]
    bill: int
    """The position of the instrument that takes up whatever a year's sales leave over."""
    stock: Schedules
    new: Schedules
    """The instruments' schedules."""
    supply: Supply
    limits: list[YearLimit]
    main: Outlook
    """The scenarios on which cost and risk are measured."""
    test: Outlook | None
    stress: Outlook
    """The baseline, and then each shock."""

    @classmethod
    def of(cls, spec: DebtPortfolio) -> Self:
        """Generate the paths, and lay everything out."""
        stock = Schedules.of(spec.stock, [line.years_left(spec.start_date) for line in spec.stock], spec.years)
        new = Schedules.of(spec.instruments, [each.maturity_years for each in spec.instruments], spec.years)
        main, *test = (Outlook.of(spec, paths, stock, new) for paths in scenario_sets(spec))
        stress = Outlook.of(spec, stress_paths(spec), stock, new)
        limits = [
            YearLimit(name, year, *ends)
            for name, _, given in spec.ranges()
            for year in range(1, spec.years + 1)
            if (ends := given.in_year(year, spec.free_years)) != (-math.inf, math.inf)
        ]
        return cls(
            spec=spec,
            instruments=[instrument.name for instrument in spec.instruments],
            bill=next(position for position, instrument in enumerate(spec.instruments) if instrument.is_bill),
            stock=stock,
            new=new,
            supply=Supply.of(spec, stress.gdp[:, 0]),
            limits=limits,
            main=main,
            test=test[0] if test else None,
            stress=stress,
        )

    def shares(self, strategy: FinancingStrategy) -> Floats:
        """Return a strategy's shares, shape (years, instruments), made to add up to exactly 1."""
        given = np.column_stack(
            [by_period(strategy.shares.get(name, 0.0), self.spec.years) for name in self.instruments]
        )
        shares: Floats = given / given.sum(axis=1, keepdims=True)
        return shares
