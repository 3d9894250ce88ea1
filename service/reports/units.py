"""What a number measures, and how it is written for a reader."""

import enum
import math
from collections.abc import Iterable
from decimal import Decimal

Cell = str | float | None


class Unit(enum.Enum):
    """What a column, a figure or an axis measures, which decides how its numbers are written."""

    TEXT = enum.auto()
    MONEY = enum.auto()
    NUMBER = enum.auto()
    """Of unknown meaning, so a small one keeps its digits beside a large one."""
    COUNT = enum.auto()
    FACTOR = enum.auto()
    PRICE = enum.auto()
    STATISTIC = enum.auto()
    YEARS = enum.auto()
    RATE = enum.auto()
    SHARE = enum.auto()
    DATE = enum.auto()
    """Text in ISO 8601, which a workbook holds as a real date."""

    @property
    def is_text(self) -> bool:
        """Whether its cells are text, which is aligned to the left."""
        return self in (Unit.TEXT, Unit.DATE)

    @property
    def is_percentage(self) -> bool:
        """Whether its fractions are written as per cent."""
        return self in (Unit.RATE, Unit.SHARE)


TEXT, MONEY, NUMBER, COUNT, FACTOR, PRICE, STATISTIC, YEARS, RATE, SHARE, DATE = Unit

_FIXED_DECIMALS = {COUNT: 0, FACTOR: 6, PRICE: 3, STATISTIC: 3, YEARS: 2, RATE: 3, SHARE: 1}
_MAX_DECIMALS = 9
_WHOLE_FROM = 100_000
"""From this size on, cents are clutter."""
_RESIDUE = 1e-9
"""A number this much smaller than the largest is taken for rounding, and earns no decimals."""


def decimals_for(unit: Unit, values: Iterable[Cell]) -> int:
    """Return the decimals that suit these values together. Money comes in any unit, so its size decides."""
    if unit in _FIXED_DECIMALS:
        return _FIXED_DECIMALS[unit]
    sizes = [abs(value) for value in values if isinstance(value, int | float) and math.isfinite(value)]
    largest = max(sizes, default=0)
    if largest < 10**-_MAX_DECIMALS:
        return 2
    telling = largest if unit is MONEY else min(size for size in sizes if size > _RESIDUE * largest)
    return 0 if telling >= _WHOLE_FROM else min(max(2, 2 - math.floor(math.log10(telling))), _MAX_DECIMALS)


def written(value: Cell, unit: Unit = MONEY, decimals: int | None = None) -> str:
    """Return a cell as a reader sees it, by default with the decimals that suit it alone."""
    if isinstance(value, str):
        return value
    if value is None or not math.isfinite(value):
        return "n/a"
    if unit.is_text:
        return str(value)
    if decimals is None:
        decimals = decimals_for(unit, [value])
    return f"{value:z,.{decimals}%}" if unit.is_percentage else f"{value:z,.{decimals}f}"


def rounded(value: float) -> str:
    """Return an estimate to three significant digits."""
    return f"{Decimal(f'{value:.3g}'):,f}"


def stated(value: float, unit: Unit = MONEY) -> str:
    """Return a number that the user gave, with its own digits and no others."""
    return f"{100 * value:z,.10g}%" if unit.is_percentage else f"{Decimal(f'{value:z.15g}'):,f}"
