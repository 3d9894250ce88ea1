"""The rows of a table: its data, told from the titles, notes and totals around it and from the rows not wanted."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from schemas.tables.cells import date_readings, is_gap, is_value, numeral
from schemas.tables.fields import TableField
from schemas.tables.headings import Headings
from schemas.tables.report import Reading, RowsPassedOver, TableReport
from schemas.tables.sheet import MAX_ROWS, Cell, Row, TableError, as_text, too_many_rows
from schemas.tables.source import TableFile
from schemas.wording import shown

MAX_FAULTS_SHOWN = 20
"""Of one table. A fault of a whole column would otherwise be told for every row."""
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|suma|razem|gesamt)\b ?:?", re.IGNORECASE)
_MOST_RANGES_SHOWN = 20


class Table:
    """A table in a sheet. `body` is all its data, and `rows` what `where` keeps of it."""

    def __init__(self, source: TableFile, headings: Headings, fields: dict[str, TableField]) -> None:
        if headings.faults:
            raise headings.faults[0]
        self.source, self.headings, self.fields, self.sheet = source, headings, fields, headings.sheet
        self.columns = headings.columns
        self.filters = [headings.find(name, f"where.{name}") for name in source.where]
        self.passed_over: dict[str, list[int]] = {}
        self.notes: list[Row] = []
        self.rates: dict[str, set[str]] = {}
        self.dates: dict[str, set[str]] = {}
        self.decimal: str | None = None
        self.body = self._data()
        if len(self.body) > MAX_ROWS:
            raise too_many_rows(str(self.sheet))
        self.sheet.allowance.spend(source.file, taken=len(self.sheet.rows) * (len(self.columns) + len(self.filters)))
        self.rows = self._kept()
        self._check_widths()

    def place(self, row: Row, name: str | None = None) -> str:
        """Return where a row is, or the cell of one of its fields, for a message."""
        column = f", column {shown(self.headings.label(self.columns[name]))}" if name in self.columns else ""
        return f"{self.sheet}, row {row.number}{column}"

    def pass_over(self, reason: str, rows: Iterable[Row]) -> None:
        """Note for the report that these rows are not read."""
        self.passed_over.setdefault(reason, []).extend(row.number for row in rows)

    def _data(self) -> list[Row]:
        """Return the rows between the headings and the notes and totals at the end."""
        rows, heading = self.sheet.rows, self.headings.row
        self.pass_over("title", (row for row in self.sheet.head if heading and row.number < heading.number))
        start = len(self.passed_over["title"]) + 1 if heading else 0
        first = next((position for position in range(start, len(rows)) if not self._is_note(rows[position])), len(rows))
        if first == len(rows) and any(self._is_full(row) for row in rows[start:]):
            return rows[start:]  # These are not notes without data, but data that cannot be read.
        self.notes += rows[start:first] if heading else []
        self.pass_over("title", [] if heading else rows[:first])
        stop = len(rows)
        while stop > first:
            if self._is_total(rows, first, stop - 1):
                self.pass_over("total", [rows[stop - 1]])
            elif self._is_note(rows[stop - 1]):
                self.notes.append(rows[stop - 1])
            else:
                break
            stop -= 1
        self.pass_over("note", self.notes)
        return rows[first:stop]

    def _is_full(self, row: Row) -> bool:
        return len(self.columns) > 1 and not any(is_gap(row.cell(column)) for column in self.columns.values())

    def _is_note(self, row: Row) -> bool:
        """Say whether no field holds a number or a date. A named row of error cells, such as #VALUE!, is no note."""
        cells = [row.cell(column) for name, column in self.columns.items() if self.fields[name].holds_values]
        filled = sum(row.cell(column) != "" for column in self.columns.values())
        if not cells:
            return filled < min(2, len(self.columns))
        return not any(is_value(cell) or (filled > 1 and str(cell).startswith("#")) for cell in cells)

    def _is_total(self, rows: Sequence[Row], first: int, position: int) -> bool:
        """Say whether a row is a total. One with a date or more words may be a bond or a payee, unless it adds up."""
        row = rows[position]
        labels = [cell for cell in row.cells if isinstance(cell, str) and _TOTAL.match(cell)]
        if not labels:
            return False
        contents = [(self.fields[name].content, column) for name, column in self.columns.items()]
        is_dated = any(content == "date" and date_readings(row.cell(column)) for content, column in contents)
        if not is_dated and any(map(_TOTAL.fullmatch, labels)):
            return True
        return not self.passed_over.get("total") and any(
            _adds_up([each.cell(column) for each in rows[first:position]], row.cell(column))
            for content, column in contents
            if content == "number"
        )

    def _kept(self) -> list[Row]:
        rows = self.body
        for (name, wanted), column in zip(self.source.where.items(), self.filters, strict=True):
            values = {_comparable(value) for value in (wanted if isinstance(wanted, tuple) else [wanted])}
            matches = {cell for cell in {row.cell(column) for row in rows} if not values.isdisjoint(_spellings(cell))}
            if rows and not matches:
                present = list(dict.fromkeys(shown(as_text(row.cell(column))) for row in rows))
                found = ", ".join(present[:10]) + (", ..." if len(present) > 10 else ".")
                description = f"{self.sheet}: no row is kept. The column {shown(name)} holds {found}"
                raise TableError(description, option=f"where.{name}")
            self.pass_over("where", (row for row in rows if row.cell(column) not in matches))
            rows = [row for row in rows if row.cell(column) in matches]
        return rows

    def _check_widths(self) -> None:
        """Refuse a row of text with a cell too many: an unquoted 1,000 would be read as 1, and shift the rest."""
        if self.sheet.delimiter is None or not self.rows:
            return
        heading = self.headings.row
        lengths = Counter(len(row.cells) for row in self.body)
        width = len(heading.cells) if heading else max(min(lengths), max(self.columns.values()) + 1)
        usual = lengths.most_common(1)[0][0]
        for row in self.rows if max(lengths) > width else ():
            if any(row.cells[width:]) or (len(row.cells) > max(width, usual) and self.sheet.delimiter == ","):
                raise TableError(
                    f"{self.place(row)}: it has {len(row.cells)} cells, for {width} columns. Put quotation marks "
                    f"round a cell that holds {shown(self.sheet.delimiter)}, or give the column a heading."
                )

    def _rows_passed_over(self) -> Iterator[RowsPassedOver]:
        steps = itertools.pairwise([0, *(row.number for row in self.sheet.rows)])
        empty = [range(before + 1, after) for before, after in steps if after > before + 1]
        for reason, runs in ({name: _runs(rows) for name, rows in self.passed_over.items()} | {"empty": empty}).items():
            texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RANGES_SHOWN]]
            if runs:
                more = ", ..." if len(runs) > len(texts) else ""
                yield RowsPassedOver(reason=reason, count=sum(map(len, runs)), rows=", ".join(texts) + more)

    def report(self, path: str, rows_read: Sequence[Row], reading: Reading) -> None:
        """Add this table's report to the reading, with a warning if its text rests on an assumed encoding."""
        sheet, headings = self.sheet, self.headings
        used = {*self.columns.values(), *self.filters}
        others = set(range(max((len(row.cells) for row in self.body), default=0))) - used
        entry = TableReport(
            field=path,
            file=sheet.file,
            heading_row=headings.row.number if headings.row else None,
            rows_read=len(rows_read),
            passed_over=list(self._rows_passed_over()),
            columns={name: headings.label(column) for name, column in self.columns.items()},
            ignored_columns=[
                headings.label(column)
                for column in sorted(others)
                if headings.text(column) or any(row.cell(column) != "" for row in sheet.head)
            ],
            rates={name: ", ".join(sorted(units)) for name, units in self.rates.items() if units},
            dates={name: ", ".join(sorted(orders)) for name, orders in self.dates.items() if orders},
        )
        if sheet.name is not None:
            entry["sheet"] = sheet.name
        if sheet.charset and sheet.delimiter:
            entry["charset"], entry["delimiter"] = sheet.charset, sheet.delimiter
        if self.decimal:
            entry["decimal"] = self.decimal
        reading.tables.append(entry)
        if not self.body:
            reading.warn("EMPTY_TABLE", f"{sheet} has headings and no data, so `{path}` is empty.")
        cells = ((row, name) for row in rows_read for name in self.columns) if sheet.is_charset_assumed else ()
        for row, name in cells:
            if not (text := as_text(row.cell(self.columns[name]))).isascii():
                reading.warn(
                    "CHARSET_ASSUMED",
                    f"{sheet.file} is not UTF-8, and was read as Windows-1252: row {row.number} then has "
                    f"{shown(text)}. If that is wrong, give the table's `charset`.",
                )
                break


def _adds_up(cells: Sequence[Cell], total: Cell) -> bool:
    """Say whether a cell is the sum of two or more others, with either decimal mark."""
    numbers = [number for number in map(numeral, [*cells, total]) if number]
    for values in ([each.with_point for each in numbers], [each.with_comma for each in numbers]):
        known = [value for value in values if value is not None]
        if numeral(total) and len(known) == len(values) > 2 and math.isclose(sum(known[:-1]), known[-1]):
            return True
    return False


def _spellings(cell: Cell) -> list[str]:
    """Return what `where` may call a cell: its text, and if it is a number such as 4.50, also 4.5."""
    number = numeral(cell)
    return [_comparable(cell), *([_comparable(number.with_point)] if number and number.with_point is not None else [])]


def _comparable(value: Cell) -> str:
    return " ".join(as_text(value).casefold().split())


def _runs(numbers: Iterable[int]) -> list[range]:
    """Return numbers as runs without a gap."""
    groups = itertools.groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0])
    return [range(run[0][1], run[-1][1] + 1) for run in (list(group) for _, group in groups)]
