"""Every way to read one cell as a number, a date or a tenor. Which way holds is settled in `columns`."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from schemas.tables.sheet import Cell, Percentage

_GAPS = frozenset(("", "n/a", "na", "null", "-", "--", ".", "\N{EN DASH}", "\N{EM DASH}"))
_LONGEST_VALUE = 60
"""Longer text is no number, date or tenor, and is not searched for one."""


def is_gap(cell: Cell) -> bool:
    """Say whether a cell stands for no value."""
    return isinstance(cell, str) and len(cell) <= len("null") and cell.lower() in _GAPS


class Numeral(NamedTuple):
    """The readings of a number: with a decimal point, and with a decimal comma. None is no valid reading."""

    with_point: float | None
    with_comma: float | None
    is_percent: bool = False
    currency: str = ""

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the number can be read with one alone."""
        return "," if self.with_point is None else "." if self.with_comma is None else None


_CURRENCY = re.compile(
    r"(?:US|[ACRS]|HK|NZ)?\$|[£¥€₹₩₽₺₪]|zł|kč|kr\.?|USD|EUR|GBP|CHF|JPY|PLN|CZK|HUF|SEK|NOK|DKK|CAD|AUD|NZD|CNY|INR",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"-?(?:0|[1-9]\d*)\.(?:\d\d?|\d{4,})|(-?\d+)", re.ASCII)
"""The usual number: whole, or with a point that cannot mark thousands."""
_WITH_POINT = re.compile(r"-?\d+(?:\.\d*)?", re.ASCII)
_SIGNED = re.compile(r"\((?P<bracketed>[^-+]+)\)|(?P<trailed>[^-+]+)-|(?P<sign>[-+]?)\s*(?P<bare>.+)")
_SPACED = re.compile(r"[1-9]\d{0,2}(?:[\s'\N{RIGHT SINGLE QUOTATION MARK}][0-9]{3})+(?![0-9])")
_UNGROUPED = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"(?:[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?", re.ASCII)
"""In thousands, or in India's lakhs and crores."""
_SWAPPED_MARKS = str.maketrans(".,", ",.")
_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")


def numeral(cell: Cell, *, has_thousands: bool = True) -> Numeral | None:
    """Return the readings of a number, or None if the cell holds none. Without thousands, 1,234 is 1.234."""
    if isinstance(cell, float):
        value = shifted(cell, 2) if isinstance(cell, Percentage) else cell
        return Numeral(value, value, isinstance(cell, Percentage))
    if not isinstance(cell, str) or len(cell) > _LONGEST_VALUE:
        return None
    if plain := _PLAIN.fullmatch(cell):
        return Numeral(float(cell), float(cell) if plain[1] else None)
    currency = _CURRENCY.search(cell)
    text = _CURRENCY.sub("", cell, count=1).translate(_MINUS_SIGNS).replace("%", "", 1).strip()
    if not (signed := _SIGNED.fullmatch(text)):
        return None
    digits = (signed["bracketed"] or signed["trailed"] or signed["bare"]).strip()
    if spaced := _SPACED.match(digits) if has_thousands else None:
        digits = re.sub(r"\D", "", spaced[0]) + digits[spaced.end() :]
    sign = 1 if signed["sign"] in ("", "+") else -1
    point, comma = (
        _unsigned(each, sign, has_thousands and not spaced) for each in (digits, digits.translate(_SWAPPED_MARKS))
    )
    if point is None and comma is None:
        return None
    return Numeral(point, comma, "%" in cell, currency[0].upper() if currency else "")


def ungrouped(cell: Cell) -> tuple[float, bool] | None:
    """Return a price or a rate, which has no thousands, and whether it is written with a per-cent sign."""
    if isinstance(cell, str) and _WITH_POINT.fullmatch(cell):
        return float(cell), False
    if not (number := numeral(cell, has_thousands=False)):
        return None
    return number.with_point if number.with_point is not None else number.with_comma or 0.0, number.is_percent


def _unsigned(digits: str, sign: int, has_thousands: bool) -> float | None:
    if _UNGROUPED.fullmatch(digits) or (has_thousands and _GROUPED.fullmatch(digits)):
        return sign * float(digits.replace(",", "")) + 0.0
    return None


def shifted(value: float, places: int) -> float:
    """Return value times 10^places as if it had been typed so. Dividing 4.35 by 100 would not give 0.0435."""
    digits, _, exponent = repr(float(value)).partition("e")
    return float(f"{digits}e{int(exponent or 0) + places}") if digits[-1].isdigit() else value


_THIRTY_SECONDS = re.compile(r"(\d{1,3})[-'\N{RIGHT SINGLE QUOTATION MARK}]([0-2]\d|3[01])([0-7+]?)", re.ASCII)


def in_thirty_seconds(cell: Cell) -> float | None:
    """Return a price that is quoted in 32nds. A third digit counts eighths of a 32nd, and a plus is half of one."""
    if not isinstance(cell, str) or not (parts := _THIRTY_SECONDS.fullmatch(cell)):
        return None
    eighths = 4 if parts[3] == "+" else int(parts[3] or 0)
    return int(parts[1]) + (int(parts[2]) + eighths / 8) / 32


_TENOR = re.compile(r"([0-9]+(?:[.,][0-9]+)?|[.,][0-9]+)[-\s_]*([a-z]*)\.?\s*(?:[(\[]?%[)\]]?)?")
_TENOR_UNITS = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), (1, 1)),
    **dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months"), (1, 12)),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), (7, 365)),
    **dict.fromkeys(("d", "day", "days"), (1, 365)),
}
"""Years, as a numerator and a denominator."""


def tenor(cell: Cell, unit: str = "") -> float | None:
    """Return a tenor in years, or None. A bare number counts years, unless `unit` names months, weeks or days."""
    if type(cell) is float:
        count, word = cell, ""
    elif isinstance(cell, str) and len(cell) <= _LONGEST_VALUE and (parts := _TENOR.fullmatch(cell.lower())):
        count, word = float(parts[1].replace(",", ".")), parts[2]
    else:
        return None
    if word and word not in _TENOR_UNITS:
        return None
    times, over = _TENOR_UNITS.get(word or unit, (1, 1))
    return count * times / over


_MONTHS = {
    spelling: number
    for number, name in enumerate(
        "january february march april may june july august september october november december".split(),  # noqa: SIM905
        start=1,
    )
    for spelling in (name, name[:3], name.replace("september", "sept"), str(number), f"{number:02}")
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_TIME = (
    r"(?:[t\s]\s*(?:0?0:00(?::00(?:\.0+)?)?(?:z|\s?utc|[-+]\d\d:?\d\d)|\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?:\s?[ap]m)?))?"
)
"""Any local time, or midnight in a named zone. Another time in a zone might be another day here."""
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"{_WEEKDAY}(?:(\d{{4}})(\d\d)(\d\d)|(\d\d?)([a-z]{{3}})(\d+)|{_PART}(?P<mark>[-/.,\s]+){_PART}[-/.,\s]+(\d{{1,4}})\.?){_TIME}",
    re.ASCII,
)
_DATE_IN_DIGITS = re.compile(r"(\d{1,4})([-/.])(\d\d?)[-/.](\d{1,4})", re.ASCII)
"""Nearly all dates, which this finds ten times as fast."""
_FIRST_YEAR_OF_THE_PAST = 1960
"""A year of two digits that need not lie ahead is one of the hundred from this on."""


def date_readings(cell: Cell, *, lies_ahead: bool = False, is_year_first: bool = False) -> dict[str, date] | None:
    """Return the valid readings of a date by their order, such as `dmy`, or None if the cell has no date's shape.

    A year of two digits comes last, unless `is_year_first`; it is 20yy if the date `lies_ahead`.
    """
    if isinstance(cell, date):
        return {"workbook": cell}
    if not (parts := _date_parts(f"{cell:.15g}" if isinstance(cell, float) else cell)):
        return None
    first, mark, second, third = parts
    orders: tuple[tuple[str, str, str, str], ...]  # Each is its name, and then the year, the month and the day.
    if not first.isdigit():
        orders = (("month_name", third, first, second),)
    elif len(first) == 4 or (is_year_first and len(third) <= 2):
        orders = (("ymd", first, second, third),)
    elif not second.isdigit():
        orders = (("month_name", third, second, first),)
    elif "." in mark:
        orders = (("dmy", third, second, first),)
    else:
        orders = ("dmy", third, second, first), ("mdy", third, first, second)
    return {order: found for order, year, month, day in orders if (found := _day(year, month, day, lies_ahead))}


def _date_parts(text: str) -> Sequence[str] | None:
    """Return the three parts of a date in the order written, with the mark after the first."""
    if found := _DATE_IN_DIGITS.fullmatch(text):
        return found.groups()
    if len(text) > _LONGEST_VALUE or not (found := _DATE.fullmatch(" ".join(text.lower().split()))):
        return None
    first, second, third = (part for part in found.groups() if part and part.isalnum())
    return first, found["mark"] or "", second, third


def _day(year: str, month: str, day: str, lies_ahead: bool) -> date | None:
    month_number = _MONTHS.get(month)
    if not month_number or len(year) not in (2, 4):
        return None
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if lies_ahead or 1900 + full_year < _FIRST_YEAR_OF_THE_PAST else 1900
    try:
        return date(full_year, month_number, int(day))
    except ValueError:
        return None


def is_value(cell: Cell) -> bool:
    """Say whether a cell holds a number, a price, a date or a tenor, in any reading."""
    return not isinstance(cell, str) or any(
        reading(cell) is not None for reading in (numeral, date_readings, in_thirty_seconds, tenor)
    )
