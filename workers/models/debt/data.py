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
from workers.models.debt.cost_curves.curve import Curve
from workers.solver.scaling import money_unit

Ends = tuple[float, float]
UNLIMITED: Ends = (-math.inf, math.inf)
AVERAGES = ("average_maturity", "average_duration", "floating_share")


class LimitKey(NamedTuple):
    name: str
    year: int
    """Counted from 0."""


@dataclass(frozen=True)
class Issue:
    """One bond in one year: one amount to choose."""

    name: str
    year: int
    curve: Curve
    maturity: float
    duration: float | None
    """None for a floater."""
    is_old: bool = False

    @property
    def key(self) -> LimitKey:
        return LimitKey(f"amount:{self.name}", self.year)


@dataclass(frozen=True)
class Year:
    need: DiscreteDistribution
    shortage_penalty: float = 0.0
    surplus_penalty: float = 0.0


@dataclass(frozen=True)
class Servicing:
    """What the plan's own bonds pay at the end of each year, per 1 of face value."""

    coupons: Floats
    """Forecast by year by issue."""
    repaid: Floats
    """Year by issue."""
    existing: Floats
    finance_coupons: bool

    def falling_due(self, year: int) -> tuple[Floats, Floats]:
        """The principal and the coupons that the end of the year before leaves to this year's sales."""
        return self.repaid[year - 1] * (year > 0), self.coupons[:, year - 1] * (year > 0 and self.finance_coupons)

    def to_finance(self, year: int) -> Floats:
        """Forecast by issue."""
        return np.add(*self.falling_due(year))


@dataclass(frozen=True)
class Problem:
    forecasts: Sequence[str]
    issues: Sequence[Issue]
    years: Sequence[Year]
    limits: dict[LimitKey, Ends]
    covariance: Floats | None = None
    unit: float = 0.0
    """Every amount is a multiple of it, unless it is 0."""
    servicing: Servicing | None = None
    first_year: int | None = None
    domains: frozenset[LimitKey] = field(default_factory=frozenset)
    """Limits that cannot be lifted, because a curve means nothing beyond them."""

    def label(self, key: LimitKey) -> str:
        return key.name if self.first_year is None else f"{key.name}:{self.first_year + key.year}"

    def limited(self, name: str) -> list[int]:
        """The years in which this limit applies."""
        return [key.year for key in self.limits if key.name == name]

    @functools.cached_property
    def position(self) -> dict[LimitKey, int]:
        """Of each issue, by the key of its own range."""
        return {issue.key: i for i, issue in enumerate(self.issues)}

    @functools.cached_property
    def traded(self) -> list[Indices]:
        """The issues of each year."""
        return [np.flatnonzero([issue.year == year for issue in self.issues]) for year in range(len(self.years))]

    @functools.cached_property
    def sold(self) -> list[Indices]:
        """The issues of each year that are new bonds, in the order of the request."""
        return [traded[[not self.issues[i].is_old for i in traded]] for traded in self.traded]

    def averaged(self, name: str, year: int) -> tuple[Indices, Floats]:
        """The issues that one of the averages is taken over, and the value of each."""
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
        """Roughly the money that must change hands in the busiest year. Tolerances are shares of it."""
        needs = [float(np.abs(year.need.values).max()) for year in self.years] if self.servicing else []
        floors = [least for key, (least, _) in self.limits.items() if key.name not in AVERAGES]
        offered = sum(issue.curve.most for issue in self.issues if issue.is_old)
        return max(*needs, *floors, offered, self.unit, 0.0) or self._supply or 1.0

    @functools.cached_property
    def scale(self) -> float:
        """The unit of money in a program."""
        return money_unit(self.size, 1e-5 * self._supply, size=1e4)

    @property
    def _supply(self) -> float:
        return max(issue.curve.most for issue in self.issues)


def covariance_of(risk: DebtRisk | None) -> Floats | None:
    if risk is None:
        return None
    if risk.history is None:
        matrix = np.array(risk.matrix)
        return (matrix + matrix.T) / 2
    deviations = np.array(risk.history) - np.mean(risk.history, axis=0)
    if risk.measure == "semicovariance":
        deviations = np.maximum(deviations, 0)
    return deviations.T @ deviations / (len(deviations) - 1)
