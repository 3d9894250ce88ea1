"""Paths of the economy and of yields: the baseline, shocks, scenarios and a history."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from marshmallow import ValidationError

from schemas.common import Floats, PerPeriod, one_a_period, per_period, refers_to
from schemas.fields import ByName, Either, Integer, Items, Name, Number, Rate
from schemas.records import Faults, Record, check, field

MIN_RATE = -0.5
"""No series may be lower, so that GDP, exchange rates and discount factors stay well above 0."""
MAX_DEPRECIATION = 10
"""Other rates end at 100 %, but currencies have lost far more in one year."""
MAX_SCENARIOS = 5000
MIN_HISTORY_YEARS, MAX_HISTORY_YEARS = 8, 200
MACRO_SERIES = ("primary_deficit", "real_growth", "inflation")
_MAX_NAMED_SERIES = 50

ParYields = float | tuple[float, ...] | tuple[tuple[float, ...], ...]
"""One yield, a row over `curve_maturities`, or such a row for each year."""


class _Rows(Items):
    """A row of par yields, or a list of rows."""

    def __init__(self) -> None:
        super().__init__(Either(scalar=Rate(min=MIN_RATE), items=Items(Rate(min=MIN_RATE), min=1)), min=1)

    def read(self, value: Any) -> tuple[Any, ...]:
        entries = super().read(value)
        if len(set(map(type, entries))) > 1:
            raise ValidationError("It mixes numbers and rows. Give one row of yields, or a row for each year.")
        return entries


def _yearly(meaning: str) -> Any:
    return field(per_period(Rate(min=MIN_RATE)), f"{meaning}: a number, or a list with one a year.", default=None)


class EconomicPath(Record):
    """The yearly course of the budget, the economy, exchange rates and yields."""

    primary_deficit: PerPeriod | None = _yearly("The deficit before interest, as a share of GDP")
    real_growth: PerPeriod | None = _yearly("The growth of real GDP")
    inflation: PerPeriod | None = _yearly("The rise of prices, in GDP and in linked debt alike")
    depreciation: dict[str, PerPeriod] = field(
        ByName(per_period(Rate(min=MIN_RATE, max=MAX_DEPRECIATION)), max=_MAX_NAMED_SERIES),
        "By foreign currency, the yearly rise of its price in home money: a number, or a list with one a year.",
        default={},
    )
    curves: dict[str, ParYields] = field(
        ByName(Either(scalar=Rate(min=MIN_RATE), items=_Rows()), max=_MAX_NAMED_SERIES),
        "By name, par yields at the year's end: a number, a row over `curve_maturities`, or a row for each year.",
        default={},
    )

    def series(self) -> dict[str, ParYields]:
        """Return the series that are given, by their fields' paths, such as `inflation` and `curves.real`."""
        return {
            **{name: value for name in MACRO_SERIES if (value := getattr(self, name)) is not None},
            **{f"depreciation.{name}": value for name, value in self.depreciation.items()},
            **{f"curves.{name}": value for name, value in self.curves.items()},
        }

    def misfits(self, path: str, years: int, maturities: int) -> Faults:
        """Yield the lists that do not have one entry for each year, or for each of the curves' maturities."""
        for name, value in self.series().items():
            if not name.startswith("curves."):
                yield from one_a_period(f"{path}.{name}", value, years, "year")
            elif has_rows(value):
                yield from one_a_period(f"{path}.{name}", value, years, "year")
                for year, row in enumerate(value):  # type: ignore[arg-type]
                    yield from one_a_period(f"{path}.{name}.{year}", row, maturities, "of curve_maturities")
            else:
                for at, fault in one_a_period(f"{path}.{name}", value, maturities, "of curve_maturities"):
                    yield at, f"{fault} For yields that change over time, give a list of such rows, one a year."

    def undefined(self, path: str, baseline: "EconomicPath") -> Faults:
        """Yield the currencies and curves that the baseline does not have."""
        for name in self.depreciation:
            yield from refers_to(f"{path}.depreciation.{name}", name, baseline.depreciation, "baseline currency")
        for name in self.curves:
            yield from refers_to(f"{path}.curves.{name}", name, baseline.curves, "baseline curve")


def has_rows(value: ParYields) -> bool:
    """Return whether a series is a list of lists."""
    return isinstance(value, tuple) and isinstance(value[0], tuple)


def laid_out(name: str, value: ParYields, years: int, maturities: int) -> Floats:
    """Return a series in full: shape (years, maturities) for a curve, and (years,) for any other."""
    return np.broadcast_to(np.array(value, dtype=float), (years, maturities) if name.startswith("curves.") else years)


class EconomicShock(EconomicPath):
    """A stress test. Its series are added to the baseline's."""

    name: str = field(Name(), "Its own name.")


class EconomicScenario(EconomicPath):
    """One possible future. Its series replace the baseline's."""

    name: str = field(Name(), "Its own name.")
    probability: float | None = field(
        Number(min=0, max=1), "Give it for all scenarios or for none, which makes them equally likely.", default=None
    )


class EconomicHistory(EconomicPath):
    """Past years, oldest first, whose surprises are drawn again around the baseline. Each series is a full list."""

    count: int = field(
        Integer(min=20, max=MAX_SCENARIOS), "How many scenarios to draw, and as many again for the test.", default=1000
    )
    seed: int = field(Integer(min=0, max=2 * 10**9), "The same seed gives the same scenarios.", default=0)

    @property
    def length(self) -> int:
        """The number of past years."""
        return next((len(value) for _, value in self._full_series()), 0)

    def _full_series(self) -> Iterator[tuple[str, tuple[Any, ...]]]:
        for name, value in self.series().items():
            if isinstance(value, tuple) and has_rows(value) == name.startswith("curves."):
                yield name, value

    @check
    def _is_long_enough(self) -> Faults:
        given, full = self.series(), dict(self._full_series())
        if not given:
            yield "", "Give the past of at least one series."
        for name in given:
            if name not in full:
                entry = "row over curve_maturities" if name.startswith("curves.") else "number"
                yield name, f"Give a list with a {entry} for each past year, oldest first."
            elif not MIN_HISTORY_YEARS <= (length := len(full[name])) <= MAX_HISTORY_YEARS:
                yield name, f"It has {length} years. Give from {MIN_HISTORY_YEARS} to {MAX_HISTORY_YEARS}."
