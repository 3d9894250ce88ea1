"""The ranges that a debt strategy must keep, year by year."""

import math
from collections.abc import Iterator
from typing import Any

from schemas.fields import Either, Field, Items, Number, Rate
from schemas.records import Faults, Nested, Record, field
from schemas.wording import shown

MAX_YEARS = 30

YearlyLimit = float | tuple[float | None, ...]


class _OrNull(Field):
    """An entry of a list that is a number, or null for none."""

    def __init__(self, number: Number) -> None:
        super().__init__(metadata={**number.metadata, "type": ["number", "null"]})
        self.number = number

    def read(self, value: Any) -> float | None:
        return None if value is None else self.number.read(value)


def _end(number: Number, side: str) -> Any:
    yearly = Either(scalar=number, items=Items(_OrNull(number), min=1, max=MAX_YEARS))
    doc = f"The {side} limit: a number for years 1 to `plan_years`, or a list from year 1 in which null is no limit."
    return field(yearly, doc, default=None)


class YearlyRange(Record):
    """A range that may change from year to year. Either end may be left out."""

    min: YearlyLimit | None = _end(Number(), "lower")
    max: YearlyLimit | None = _end(Number(), "upper")

    def in_year(self, year: int, plan_years: int) -> tuple[float, float]:
        """Return the lower and the upper limit of a year, counted from 1. A missing end is infinite."""

        def end(given: YearlyLimit | None, missing: float) -> float:
            values = given if isinstance(given, tuple) else (given,) * plan_years
            value = values[year - 1] if year <= len(values) else None
            return missing if value is None else value

        return end(self.min, -math.inf), end(self.max, math.inf)

    def misfits(self, path: str, years: int, plan_years: int) -> Faults:
        """Yield the lists that outrun the horizon, and the first year whose ends are out of order."""
        for side, given in (("min", self.min), ("max", self.max)):
            if isinstance(given, tuple) and len(given) > years:
                yield f"{path}.{side}", f"It has {len(given)} entries, but there are only {years} years."
        for year in range(1, years + 1):
            lower, upper = self.in_year(year, plan_years)
            if lower > upper:
                entry = f".{year - 1}" if isinstance(self.min, tuple) else ""
                yield f"{path}.min{entry}", f"{shown(lower)} is above max, {shown(upper)}, in year {year}."
                return


class YearlyShareRange(YearlyRange):
    """A range of shares, from 0 to 1, that may change from year to year. Either end may be left out."""

    min: YearlyLimit | None = _end(Rate(min=0), "lower")
    max: YearlyLimit | None = _end(Rate(min=0), "upper")


def _range(meaning: str, record: type[YearlyRange] = YearlyRange) -> Any:
    return field(Nested(record), meaning, default=None)


class DebtIndicatorLimits(Record):
    """Ranges on the indicators after each year's sales. They hold on average, not in every scenario."""

    interest_to_gdp: YearlyRange | None = _range("The year's interest as a share of GDP.")
    debt_to_gdp: YearlyRange | None = _range("Debt as a share of GDP.")
    financing_need_to_gdp: YearlyRange | None = _range("The year's gross financing need as a share of GDP.")
    average_maturity: YearlyRange | None = _range("The average time to maturity, in years.")
    average_refixing: YearlyRange | None = _range("The average time until the interest rate is reset, in years.")
    maturing_share: YearlyRange | None = _range("The share of debt that falls due within a year.", YearlyShareRange)
    refixing_share: YearlyRange | None = _range("The share whose rate is reset within a year.", YearlyShareRange)
    foreign_share: YearlyRange | None = _range("The share of debt in foreign currencies.", YearlyShareRange)
    linked_share: YearlyRange | None = _range("The share of debt that is linked to inflation.", YearlyShareRange)

    def given(self) -> Iterator[tuple[str, YearlyRange]]:
        """Yield each indicator that has a range, with that range."""
        return ((name, limit) for name in INDICATORS if (limit := getattr(self, name)))


GDP_RATIOS = ("interest_to_gdp", "debt_to_gdp", "financing_need_to_gdp")
"""The indicators that are means, over the scenarios, of a ratio to GDP."""
STRUCTURE = (
    "average_maturity",
    "average_refixing",
    "maturing_share",
    "refixing_share",
    "foreign_share",
    "linked_share",
)
"""The indicators that are an expected sum over the expected debt."""
INDICATORS = GDP_RATIOS + STRUCTURE
