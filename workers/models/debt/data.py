"""An auction, a buyback or a strategy in one form: an auction is a strategy of one year, sold in whole units."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schemas.common import Floats, Indices
from schemas.debt.terms import DebtRisk
from workers.models.common.recourse import DiscreteDistribution
from workers.models.debt.cost_curves.curve import CostCurve

Bounds = tuple[float, float]
"""The lower and the upper end of a limit. An open end is infinite."""
UNLIMITED: Bounds = (-math.inf, math.inf)
AVERAGES = ("average_maturity", "average_duration", "floating_share")

_SCALED_SIZE = 1e4
"""A problem's size in the solver's money. The solver's tolerance of 1e-8 is then 1e-12 of the funding need."""
_REACH = 100
"""In sizes. A longer piece of a curve would let real money leak through the solver's tolerance on its binary."""


class LimitKey(NamedTuple):
    """One of the user's limits in one year, which counts from 0."""

    name: str
    year: int


@dataclass(frozen=True)
class Issue:
    """One bond in one year, and so one face amount to choose."""

    name: str
    year: int
    curve: CostCurve
    maturity: float
    duration: float | None
    """None for a bond that the average duration leaves out: a floater, or an old bond."""
    is_old: bool = False
    """Whether it is bought back, and not sold."""

    @property
    def key(self) -> LimitKey:
        """The key of the bond's own range of amounts."""
        return LimitKey(f"amount:{self.name}", self.year)


@dataclass(frozen=True)
class FundingYear:
    """One year's funding need, and the cost of each unit of cash by which it is missed."""

    need: DiscreteDistribution
    shortage_penalty: float = 0.0
    surplus_penalty: float = 0.0

    @property
    def size(self) -> float:
        """The expected need, counting a negative one only where a surplus is penalised."""
        return self.need.expected_shortage(0.0) + bool(self.surplus_penalty) * self.need.expected_surplus(0.0)


@dataclass(frozen=True)
class DebtService:
    """What the plan's own bonds pay at the end of each year, per 1 of face value."""

    coupons: Floats
    """Shape (forecasts, years, issues)."""
    repaid: Floats
    """Shape (years, issues)."""
    existing: Floats
    """The servicing cost of older debt in money, shape (years,)."""
    finance_coupons: bool

    def falling_due(self, year: int) -> tuple[Floats, Floats]:
        """Return the principal, shape (issues,), and the coupons, (forecasts, issues), that a year's sales finance."""
        return self.repaid[year - 1] * (year > 0), self.coupons[:, year - 1] * (year > 0 and self.finance_coupons)

    def to_finance(self, year: int) -> Floats:
        """Return the principal and coupons that a year's sales finance, together: shape (forecasts, issues)."""
        return np.add(*self.falling_due(year))


@dataclass(frozen=True)
class DebtData:
    """The issues to choose from, the funding needs and the limits, in the user's money."""

    forecasts: Sequence[str]
    issues: Sequence[Issue]
    years: Sequence[FundingYear]
    limits: dict[LimitKey, Bounds]
    covariance: Floats | None = None
    """Of the bonds' rates, shape (bonds, bonds), if risk is limited."""
    unit: float = 0.0
    """Every amount is a multiple of it. With 0, amounts are continuous."""
    service: DebtService | None = None
    """None at an auction, which does not look beyond its own day."""
    first_year: int | None = None
    domains: frozenset[LimitKey] = field(default_factory=frozenset)
    """Limits that cannot be lifted, because a polynomial curve means nothing beyond them."""
    min_size: float = 0.0
    """Set by the search when the best plan proves far larger than the needs."""

    def label(self, key: LimitKey) -> str:
        """Return a limit's name as `conflict` and `violated` write it."""
        return key.name if self.first_year is None else f"{key.name}:{self.first_year + key.year}"

    def years_of(self, name: str) -> list[int]:
        """Return the years in which the limit of this name applies."""
        return [key.year for key in self.limits if key.name == name]

    def amount_range(self, issue: Issue) -> Bounds:
        """Return the user's range of an issue's face amount."""
        return self.limits.get(issue.key, UNLIMITED)

    @functools.cached_property
    def position(self) -> dict[LimitKey, int]:
        """The position of each issue, by the key of its own range."""
        return {issue.key: i for i, issue in enumerate(self.issues)}

    @functools.cached_property
    def traded(self) -> list[Indices]:
        """The positions of each year's issues, sold or bought back."""
        return [np.flatnonzero([issue.year == year for issue in self.issues]) for year in range(len(self.years))]

    @functools.cached_property
    def sold(self) -> list[Indices]:
        """The positions of each year's new bonds, in the order of the request."""
        return [traded[[not self.issues[i].is_old for i in traded]] for traded in self.traded]

    def averaged(self, name: str, year: int) -> tuple[Indices, Floats]:
        """Return the issues that one of the `AVERAGES` is taken over, and the value of each."""
        issues = {i: self.issues[i] for i in self.sold[year].tolist()}
        if name == "average_maturity":
            values = {i: issue.maturity for i, issue in issues.items()}
        elif name == "average_duration":
            values = {i: issue.duration for i, issue in issues.items() if issue.duration is not None}
        else:
            values = {i: float(issue.duration is None) for i, issue in issues.items()}
        return np.fromiter(values, dtype=np.intp), np.fromiter(values.values(), dtype=float)

    @functools.cached_property
    def size(self) -> float:
        """Roughly the money that must change hands in the busiest year. No cap, and no depth of demand, adds to it."""
        needs = [year.size for year in self.years]
        floors = [lower for key, (lower, _) in self.limits.items() if key.name not in AVERAGES]
        offered = sum(issue.curve.max_amount for issue in self.issues if issue.is_old)
        smallest_book = min(filter(None, (issue.curve.max_amount for issue in self.issues)), default=1.0)
        return max(*needs, *floors, offered, self.unit, self.min_size) or smallest_book

    @property
    def scale(self) -> float:
        """The user's money that the solver counts as 1."""
        return self.size / _SCALED_SIZE

    @functools.cached_property
    def year_scales(self) -> list[float]:
        """The `scale` that sets what is rounding in each year. It is less where a year's whole demand is less."""
        demands = (sum(self.issues[i].curve.max_amount for i in traded) for traded in self.traded)
        return [self.unit or min(demand or self.size, self.size) / _SCALED_SIZE for demand in demands]

    @property
    def reach(self) -> float:
        """The largest amount of one issue that the search looks at closely. Plans beyond it are only bounded."""
        return _REACH * self.size


def covariance_of(risk: DebtRisk | None) -> Floats | None:
    """Return the matrix of a risk limit: as given, or the sample covariance or semicovariance of its history."""
    if risk is None:
        return None
    if risk.history is None:
        matrix = np.array(risk.matrix)
        return (matrix + matrix.T) / 2
    deviations = np.array(risk.history) - np.mean(risk.history, axis=0)
    if risk.measure == "semicovariance":
        deviations = np.maximum(deviations, 0)
    return deviations.T @ deviations / (len(deviations) - 1)
