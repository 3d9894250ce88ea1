"""A column's cells as JSON values. What one cell leaves open, the file settles, or else the table's own fields."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from schemas.tables.cells import Numeral, date_readings, in_thirty_seconds, is_gap, numeral, shifted, tenor, ungrouped
from schemas.tables.fields import split_unit
from schemas.tables.layout import Table
from schemas.tables.sheet import Cell, Row, as_text
from schemas.wording import shown

_DATES_AHEAD = ("maturity", "date")
_FLAGS = dict.fromkeys(("true", "yes", "y", "x", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_PER_CENT = re.compile(r"%|\bper ?cent\b|\bpct\b", re.IGNORECASE)
_BASIS_POINTS = re.compile(r"\bbps?\b|\bbasis points\b", re.IGNORECASE)
_PLACES = {"fraction": 0, "percent": -2, "basis_points": -4}


@dataclass(frozen=True, eq=False)
class Unreadable:
    """Stands for a cell that has no single reading. It is a fault only if the cell is used."""

    cause: str
    settled_by: str = ""
    """The table's field that would settle the whole column."""


def column_values(table: Table, name: str, rows: Sequence[Row]) -> list[Any]:
    """Return a field's value in each row: JSON, None for a gap, or `Unreadable`."""
    column = table.columns[name]
    cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
    texts = [cell for cell in dict.fromkeys(cells) if type(cell) is str]
    read = _reader(table, name, texts)
    known: dict[Cell, Any] = {text: None if is_gap(text) else read(text) for text in texts}
    if table.sheet.delimiter:
        return list(map(known.__getitem__, cells))
    return [known[cell] if type(cell) is str else read(cell) for cell in cells]


def _reader(table: Table, name: str, texts: Collection[Cell]) -> Callable[[Cell], Any]:
    match table.fields[name].content:
        case "text":
            return as_text
        case "tags":
            return lambda cell: [tag.strip() for tag in re.split("[,;|]", as_text(cell)) if tag.strip()]
        case "flag":
            return lambda cell: _FLAGS.get(as_text(cell).lower(), _is_not(cell, "true or false"))
        case "tenor":
            unit = split_unit(table.headings.text(table.columns[name]))[1].removeprefix("in ")
            return lambda cell: _or(tenor(cell, unit), cell, "a tenor, such as 6M, 10 Yr or 7.5")
        case "date":
            return _Dates(table, name, texts).read
        case "price":
            return _price
        case "rate":
            return _Rates(table, name).read
        case "number":
            return _Amounts(table, name, texts).read


def _is_not(cell: Cell, what: str) -> Unreadable:
    return Unreadable(f"{shown(as_text(cell))} is not {what}.")


def _or(value: Any, cell: Cell, what: str) -> Any:
    return _is_not(cell, what) if value is None else value


def _price(cell: Cell) -> Any:
    """Return a price per 100. Publishers write 0 where they have none."""
    number = ungrouped(cell)
    return _or(number[0] if number else in_thirty_seconds(cell), cell, "a price") or None


def _sole(found: Iterable[str | None]) -> str | None:
    """Return the one thing that all the evidence says, if there is any and it agrees."""
    distinct = set(found) - {None}
    return distinct.pop() if len(distinct) == 1 else None


def _outvoted(found: Iterable[str | None]) -> str | None:
    """Return the rarer of two spellings that stand in one column."""
    counts = Counter(filter(None, found)).most_common()
    return counts[-1][0] if len(counts) > 1 else None


def _texts(rows: Iterable[Row], column: int | None = None) -> set[str]:
    cells = (cell for row in rows for cell in (row.cells if column is None else row.cells[column : column + 1]))
    return {cell for cell in cells if isinstance(cell, str)}


class _Rates:
    """Reads rates as fractions."""

    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name = table, name
        self.units = table.rates.setdefault(name, set())

    def read(self, cell: Cell) -> Any:
        if not (number := ungrouped(cell)):
            return _is_not(cell, "a rate")
        value, is_percent = number
        if value == 0:
            return 0.0
        if not (unit := "percent" if is_percent else self._plain_unit):
            both = f"{value:g} % or, as a fraction, {shifted(value, 2):g} %"
            cause = f"{shown(as_text(cell))} may be {both}, and no other rate settles it."
            return Unreadable(f'{cause} Give `rates`: "percent" or "fraction".', "rates")
        self.units.add(unit)
        return shifted(value, _PLACES[unit])

    @functools.cached_property
    def _plain_unit(self) -> str | None:
        table, field = self.table, self.table.fields[self.name]
        heading = table.headings.text(table.columns[self.name])
        if _BASIS_POINTS.search(heading):
            return "basis_points"
        largest = max(1.0, field.upper) if table.source.rates == "fraction" else 1.0
        names = [self.name, *(name for name in field.same_unit_as if name != self.name)]
        if _PER_CENT.search(heading) or any(self._exceeds(table.columns[name], largest) for name in names):
            return "percent"
        return table.source.rates

    def _exceeds(self, column: int, largest: float) -> bool:
        numbers = (ungrouped(row.cell(column)) for row in self.table.body)
        return any(number and not number[1] and abs(number[0]) > largest for number in numbers)


class _Amounts:
    """Reads numbers that may have thousands, so that 1,234 needs the decimal mark."""

    def __init__(self, table: Table, name: str, texts: Collection[Cell]) -> None:
        self.table, self.column = table, table.columns[name]
        self.is_share = table.fields[name].upper <= 1
        self.numerals = {text: numeral(text, has_thousands=not self.is_share) for text in texts}
        found = list(filter(None, self.numerals.values()))
        self.odd_mark = None if table.source.decimal or self.is_share else _outvoted(each.mark for each in found)
        self.odd_currency = _outvoted(each.currency for each in found if len(each.currency) == 1)

    def read(self, cell: Cell) -> Any:
        number = self.numerals[cell] if isinstance(cell, str) else numeral(cell)
        if not number or (number.is_percent and not self.is_share):
            return _is_not(cell, "a plain number" if number else "a number")
        if number.currency == self.odd_currency:
            return Unreadable(f"{shown(cell)} is in another currency than other rows. Give all money in one.")
        if self.odd_mark and number.mark == self.odd_mark:
            cause = f"{shown(cell)} has the decimal mark {shown(number.mark)}, and other rows have the other one."
            return Unreadable(f'{cause} Mend it, or give `decimal`: "." or ",".', "decimal")
        value = self._value(cell, number)
        return shifted(value, -2) if number.is_percent and isinstance(value, float) else value

    def _value(self, cell: Cell, number: Numeral) -> Any:
        if number.with_comma is None or number.with_point == number.with_comma:
            return number.with_point
        if number.with_point is None:
            return number.with_comma
        if not self._mark:
            both = f"{number.with_point:g} or {number.with_comma:g}"
            cause = f"{shown(cell)} may be {both}, and no other number settles it."
            return Unreadable(f'{cause} Give the decimal mark as `decimal`: "." or ",".', "decimal")
        self.table.decimal = self._mark
        return number.with_point if self._mark == "." else number.with_comma

    @functools.cached_property
    def _mark(self) -> str | None:
        """The decimal mark by the column itself, else by the table's other fields, else by the whole sheet."""
        table = self.table
        found = _marks(_texts(table.body, self.column)) or {
            mark
            for name, column in table.columns.items()
            if (content := table.fields[name].content) in ("number", "price", "rate", "tenor")
            for mark in _marks(_texts(table.body, column), has_thousands=content == "number")
        }
        found = found or table.sheet.remembered("marks", lambda: _marks(_texts(table.sheet.rows)))
        return _sole(found) or table.source.decimal


def _marks(texts: Iterable[str], *, has_thousands: bool = True) -> set[str]:
    numbers = (numeral(text, has_thousands=has_thousands) for text in texts if "." in text or "," in text)
    return {number.mark for number in numbers if number and number.mark}


class _Dates:
    """Reads dates as ISO 8601."""

    def __init__(self, table: Table, name: str, texts: Collection[Cell]) -> None:
        self.table, self.column = table, table.columns[name]
        self.orders = table.dates.setdefault(name, set())
        self.readings = functools.partial(
            date_readings, lies_ahead=name in _DATES_AHEAD, is_year_first=table.source.date_order == "ymd"
        )
        self.known = {text: self.readings(text) for text in texts}
        self.odd_order = None if table.source.date_order else _outvoted(map(_evident_order, self.known.values()))

    def read(self, cell: Cell) -> Any:
        readings = self.known[cell] if isinstance(cell, str) else self.readings(cell)
        if not readings:
            if numeral(cell) and len(as_text(cell)) == 5:
                return _is_not(cell, "a date. If it is a spreadsheet's count of days, format the column as dates")
            return _is_not(cell, "a date, such as 2026-03-25 or 25 Mar 2026" if readings is None else "a valid date")
        if self.odd_order and _evident_order(readings) == self.odd_order:
            cause = (
                f"{shown(cell)} has the {'day' if self.odd_order == 'dmy' else 'month'} first, and other rows do not."
            )
            return Unreadable(f'{cause} Mend it, or give `date_order`: "dmy" or "mdy".', "date_order")
        if len(readings) == 1:
            order, day = next(iter(readings.items()))
            self.orders.add(order)
            return day.isoformat()
        if readings["dmy"] == readings["mdy"]:
            return readings["dmy"].isoformat()
        if self._order not in readings:
            both = " or ".join(f"{day.day} {day:%B %Y}" for day in readings.values())
            cause = f"{shown(cell)} may be {both}, and no other date settles it."
            return Unreadable(f'{cause} Give `date_order`: "dmy" or "mdy".', "date_order")
        self.orders.add(self._order)
        return readings[self._order].isoformat()

    @functools.cached_property
    def _order(self) -> str:
        """The order of day and month by the column itself, else by the whole sheet."""
        table = self.table
        found = set(filter(None, (_evident_order(each) for text, each in self.known.items() if "." not in str(text))))
        found = found or _orders(_texts(table.body, self.column))
        found = found or table.sheet.remembered("orders", lambda: _orders(_texts(table.sheet.rows)))
        return _sole(found) or table.source.date_order or ""


def _evident_order(readings: Collection[str] | None) -> str | None:
    if not readings or len(readings) > 1:
        return None
    return "dmy" if "dmy" in readings else "mdy" if "mdy" in readings else None


def _orders(texts: Iterable[str]) -> set[str]:
    """Return the orders that dates show by a day above 12. One with dots says nothing about the others."""
    return set(filter(None, (_evident_order(date_readings(text)) for text in texts if "." not in text)))
