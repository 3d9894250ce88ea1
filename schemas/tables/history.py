"""A table with a row for each date and a column for each tenor: a history of curves, or the spot curve of one day."""

import dataclasses
import itertools
import re
from datetime import date

from schemas.tables.cells import date_readings, is_gap, tenor
from schemas.tables.entries import Entry, entries_of, refuse, unreadable_cells
from schemas.tables.fields import TableField, folded, split_unit
from schemas.tables.files import Files
from schemas.tables.headings import Headings, best_of
from schemas.tables.layout import Table
from schemas.tables.lists import Content, annually_compounded
from schemas.tables.report import Reading
from schemas.tables.sheet import Row, Sheet, TableError, as_text
from schemas.tables.source import TableFile
from schemas.wording import shown

MAX_AGE_DAYS = 7
"""Of the row that gives today's curve: a long weekend and its holidays."""
_DATES = "dates"
_NOT_PAR = re.compile(r"(?<![a-z])(spot|zero|forwards?|fwds?)(?![a-z])", re.IGNORECASE)
_NOT_SPOT = re.compile(r"(?<![a-z])(forwards?|fwds?|par)(?![a-z])", re.IGNORECASE)
_TENOR_LABEL = re.compile(r"year|month|week|maturit|tenor|term", re.IGNORECASE)
_UNIT_LABEL = re.compile(r"months|weeks|days")


@dataclasses.dataclass
class HistoryReader:
    """Reads one table of rates by date and tenor."""

    source: TableFile
    path: str
    files: Files
    reading: Reading

    def headings(self) -> Headings | None:
        """Return the row of tenors, or None if no sheet has this layout."""
        for name in self.source.columns:
            if _years(name) is None and folded(name) not in ("date", _DATES):
                description = f"{shown(name)} is neither `date` nor a tenor, such as 6m or 10y."
                raise TableError(description, option=f"columns.{name}")
        return best_of(self.files.sheets(self.source), self._named_tenors if self._chosen() else self._written_tenors)

    def par_yields(self) -> Content:
        """Return the table as a `history`."""
        if not (headings := self.headings()):
            raise TableError(
                f"{self.source.file} has no dates in its first column under a row of tenors, such as 6 Mo or 10Y. "
                'If its headings are other words, give `columns` as {tenor: heading}, such as {"1y": "DGS1"}. '
                "If its dates are counts of days, such as 46106, format them as dates."
            )
        if word := _says(headings, _NOT_PAR):
            raise TableError(
                f"{headings.sheet} says {shown(word)}, but a history holds par yields. "
                "Give a table of spot rates as `spot_rates`; forward rates cannot be read."
            )
        table, years, entries = self._read(headings)
        table.report(self.path, [entry.row for entry in entries], self.reading)
        names = list(years)

        def place(steps: list[str]) -> str:
            indices = [int(step) for step in steps[1:] if step.isdecimal()]
            if indices and steps[0] == "maturity_years":
                return f"{table.sheet}, column {shown(headings.label(table.columns[names[indices[0]]]))}"
            if indices:
                return entries[indices[0]].place(names[indices[1]] if indices[1:] else _DATES)
            return str(table.sheet)

        history = {
            "maturity_years": list(years.values()),
            "dates": [entry.values[_DATES] for entry in entries],
            "par_yields": [list(map(entry.values.get, names)) for entry in entries],
        }
        return Content(history, place)

    def spot_rates(self, headings: Headings, today: date | None) -> Content:
        """Return the last row up to today as a list of annually compounded `spot_rates`."""
        if word := _says(headings, _NOT_SPOT):
            advice = "Give par yields as `history`; forward rates cannot be read."
            raise TableError(f"{headings.sheet} says {shown(word)}, but these must be spot rates. {advice}")
        if not self.source.compounding:
            advice = 'Give `compounding`: "annual" or "continuous". Central banks mostly publish the latter.'
            raise TableError(
                f"{headings.sheet} does not say how its rates are compounded. {advice}", option="compounding"
            )
        table, years, entries = self._read(headings)
        past = [entry for entry in entries if today is None or entry.values[_DATES] <= today.isoformat()]
        if not past:
            raise TableError(f"{table.sheet} has no row with rates{f' on or before {today}' if today else ''}.")
        last, day = past[-1], date.fromisoformat(past[-1].values[_DATES])
        if today and (today - day).days > MAX_AGE_DAYS:
            raise TableError(
                f"{last.place()}: the last curve, of {day}, is more than {MAX_AGE_DAYS} days before {today}."
            )
        table.pass_over("other_date", (entry.row for entry in entries if entry is not last))
        table.report(self.path, [last.row], self.reading)
        names = [name for name in years if name in last.values]
        convert = annually_compounded if self.source.compounding == "continuous" else float
        quotes = [{"maturity_years": years[name], "rate": convert(last.values[name])} for name in names]
        return Content(
            quotes, lambda steps: last.place(names[int(steps[0])] if steps and steps[0].isdecimal() else None)
        )

    def _read(self, headings: Headings) -> tuple[Table, dict[str, float], list[Entry]]:
        """Return the table, its tenors in years from the shortest, and its rows with rates from the oldest."""
        for option, value in (("join", self.source.join), ("set", self.source.set_)):
            if value:
                raise TableError("It does not apply to a table of rates by date.", option=option)
        names = tuple(name for name in headings.columns if name != _DATES)
        unit = "" if self._chosen() else _unit(headings)
        years = dict(sorted(((name, _years(name, unit) or 0.0) for name in names), key=lambda pair: pair[1]))
        for first, second in itertools.pairwise(years):
            if years[first] == years[second]:
                raise TableError(
                    f"{headings.sheet}: {shown(first)} and {shown(second)} are one tenor.", option="columns"
                )
        fields = {_DATES: TableField(_DATES, "date")} | {
            name: TableField(name, "rate", same_unit_as=names) for name in names
        }
        table = Table(self.source, headings, fields)
        entries: list[Entry] = []
        without_rates: list[Entry] = []
        for entry in entries_of(table):
            (entries if len(entry.values) > (_DATES in entry.values) else without_rates).append(entry)
        table.pass_over("no_rates", (entry.row for entry in without_rates))
        refuse(unreadable_cells(entries, [_DATES]))
        entries.sort(key=lambda entry: entry.values[_DATES])
        refuse(
            f"{entry.place(_DATES)}: {entry.values[_DATES]} is also the date in row {before.row.number}."
            for before, entry in itertools.pairwise(entries)
            if before.values[_DATES] == entry.values[_DATES]
        )
        return table, years, entries

    def _chosen(self) -> dict[str, str | int]:
        """Return the tenors that `columns` gives a column."""
        return {
            name: choice
            for name, choice in self.source.columns.items()
            if choice is not None and _years(name) is not None
        }

    def _date_column(self, headings: Headings) -> int | None:
        """Return the column that `columns` or its heading gives the dates, or None if they are in the first."""
        for name, choice in self.source.columns.items():
            if folded(name) in ("date", _DATES) and choice is not None:
                return headings.find(choice, f"columns.{name}")
        width = len(headings.row.cells) if headings.row else 0
        return next((column for column in range(width) if folded(headings.text(column)) == "date"), None)

    def _with_dates(self, headings: Headings, row: Row) -> Headings | None:
        """Return the headings with their column of dates, if this row has a date there."""
        named = self._date_column(headings)
        dates = _first_filled(row) if named is None else named
        if date_readings(row.cell(dates)) is None:
            return None
        tenors = {name: column for name, column in headings.columns.items() if column != dates}
        return dataclasses.replace(headings, columns={_DATES: dates} | tenors)

    def _named_tenors(self, sheet: Sheet) -> Headings | None:
        """Find the row that has the headings which `columns` names. With numbers alone there need be none."""
        chosen = self._chosen()
        is_numbered = all(isinstance(choice, int) for choice in self.source.columns.values())
        attempts = [
            Headings(sheet, row) for row in ([None] if is_numbered else sheet.head) if not (row and _is_dated(row))
        ]
        for found in attempts:
            for name, choice in chosen.items():
                try:
                    found.columns[name] = found.find(choice, f"columns.{name}")
                except TableError as error:
                    found.faults = found.faults or [error]
            found.score = len(found.columns)
        if not (best := max(attempts, key=lambda each: each.score, default=None)) or best.faults:
            return best
        below = (row for row in sheet.head if best.row is None or row.number > best.row.number)
        return next(filter(None, (self._with_dates(best, row) for row in below)), None)

    def _written_tenors(self, sheet: Sheet) -> Headings | None:
        """Find the last row of tenors above the first date."""
        unread = {_years(name) for name, choice in self.source.columns.items() if choice is None}
        found: Headings | None = None
        for row in sheet.head:
            if found and (whole := self._with_dates(found, row)):
                return whole if len(whole.columns) > 1 else None
            if not _is_dated(row) and (tenors := _as_tenors(sheet, row, is_first=found is None)):
                found, unit = tenors, _unit(tenors)
                found.columns = {name: n for name, n in found.columns.items() if _years(name, unit) not in unread}
        return None


def _as_tenors(sheet: Sheet, row: Row, *, is_first: bool) -> Headings | None:
    """Take a row as the tenors. Bare numbers under other tenors may be rates, so they need a label such as "years:"."""
    found = Headings(sheet, row)
    for column, cell in enumerate(row.cells):
        if not is_gap(cell) and _years(name := found.text(column)) is not None:
            if name in found.columns:
                both = f"columns {found.columns[name] + 1} and {column + 1} are both headed {shown(name)}"
                found.faults.append(TableError(f"{sheet}: {both}. Choose in `columns`.", option="columns"))
            found.columns[name] = column
    found.score = len(found.columns)
    has_units = any(name[-1:].isalpha() for name in found.columns)
    is_labelled = _TENOR_LABEL.search(as_text(row.cell(_first_filled(row))))
    return found if found.columns and (is_first or has_units or is_labelled) else None


def _years(heading: str, unit: str = "") -> float | None:
    return tenor(split_unit(heading)[0].strip(), unit)


def _unit(headings: Headings) -> str:
    """Return what the bare numbers of a row of tenors count, if its label says so, as "months:" does."""
    label = _UNIT_LABEL.search(headings.text(_first_filled(headings.row)).lower()) if headings.row else None
    return label[0] if label else ""


def _first_filled(row: Row) -> int:
    return next(column for column, cell in enumerate(row.cells) if cell != "")


def _is_dated(row: Row) -> bool:
    return date_readings(row.cell(_first_filled(row))) is not None


def _says(headings: Headings, words: re.Pattern[str]) -> str | None:
    """Return the first of some words that stands in a sheet's name, its titles or its headings."""
    sheet, last = headings.sheet, headings.row.number if headings.row else 0
    titles = [as_text(cell) for row in sheet.head if row.number < last for cell in row.cells]
    found = words.search(" ".join([sheet.name or "", *titles, *map(headings.text, headings.columns.values())]))
    return found[0] if found else None
