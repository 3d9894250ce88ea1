"""A result's tables as one xlsx workbook: a sheet each, with real numbers and dates."""

import contextlib
import io
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from service.reports.tables import Column, Table
from service.reports.units import DATE, MONEY, NUMBER, TEXT, Cell, Unit, decimals_for, written

_MAX_ROWS, _MAX_COLUMNS, _LONGEST_TITLE = 2**20 - 1, 2**14, 31
"""Of one sheet, under its headings, by the format's own limits."""
_FIRST_DAY = date(1900, 3, 1)
"""Spreadsheets disagree on earlier days, which are therefore left as text."""
_NARROWEST, _WIDEST, _MARGIN = 9, 70, 3
"""Of a column, in characters."""
_ROWS_MEASURED = 200
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
"""What xlsx writes as _xHHHH_: the characters that XML cannot hold, and text that looks like such an escape."""
_BOLD = Font(name="Calibri", size=11, bold=True)


def xlsx(tables: Iterable[Table]) -> bytes:
    """Return the workbook. Each sheet has its table's name; a table too large for one goes on in further sheets."""
    book = Workbook(write_only=True)
    book.properties.creator = "Fiscus"
    for table in tables:
        blocks = itertools.product(range(0, len(table.columns), _MAX_COLUMNS), range(0, len(table.rows), _MAX_ROWS))
        for number, (left, top) in enumerate(blocks, start=1):
            suffix = f" ({number})" if number > 1 else ""
            sheet = book.create_sheet(table.name[: _LONGEST_TITLE - len(suffix)] + suffix)
            rows = [row[left : left + _MAX_COLUMNS] for row in table.rows[top : top + _MAX_ROWS]]
            _fill(sheet, table, table.columns[left : left + _MAX_COLUMNS], rows)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _fill(sheet: Any, table: Table, columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> None:
    money = decimals_for(MONEY, (row[n] for n, column in enumerate(columns) if column.unit is MONEY for row in rows))
    formats = []
    for position, (heading, unit) in enumerate(columns):
        cells = [row[position] for row in rows]
        decimals = money if unit is MONEY else decimals_for(unit, cells)
        formats.append(_number_format(unit, decimals))
        sheet.column_dimensions[get_column_letter(position + 1)].width = _width(heading, cells, unit, decimals)
    sheet.freeze_panes = "B2"
    sheet.append([_heading(sheet, column) for column in columns])
    for row, row_unit in itertools.zip_longest(rows, table.row_units):
        if row_unit:
            formats[-1] = _number_format(row_unit, decimals_for(row_unit, row[-1:]))
        units = [*(column.unit for column in columns[:-1]), row_unit or columns[-1].unit]
        line = [_cell(sheet, *each) for each in zip(row, units, formats, strict=True)]
        for cell in line if row[0] in table.totals else ():
            cell.font = _BOLD
        sheet.append(line)


def _heading(sheet: Any, column: Column) -> Any:
    cell = _cell(sheet, column.heading, TEXT, "@")
    cell.font, cell.border = _BOLD, Border(bottom=Side(style="thin"))
    cell.alignment = Alignment(horizontal="left" if column.unit is TEXT else "right", vertical="bottom", wrap_text=True)
    return cell


def _cell(sheet: Any, value: Cell, unit: Unit, number_format: str) -> Any:
    if isinstance(value, str):
        if unit is not DATE or not (day := _day(value)):
            cell = WriteOnlyCell(sheet, _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
            cell.data_type = "s"  # Or openpyxl would write "=..." as a formula, and "#N/A" as an error.
            cell.number_format = "@" if len(value) <= _WIDEST else "General"  # Excel shows long text in @ as ###.
            return cell
        cell = WriteOnlyCell(sheet, datetime.combine(day, time()))
    else:
        cell = WriteOnlyCell(sheet, value if value is not None and math.isfinite(value) else None)
    cell.number_format = number_format
    return cell


def _day(text: str) -> date | None:
    with contextlib.suppress(ValueError):
        return day if (day := date.fromisoformat(text)) >= _FIRST_DAY else None
    return None


def _number_format(unit: Unit, decimals: int) -> str:
    if unit is DATE:
        return "yyyy-mm-dd"
    if unit in (TEXT, NUMBER):
        return "General"
    fraction = "." + "0" * decimals if decimals else ""
    return f"0{fraction}%" if unit.is_percentage else f"#,##0{fraction}"


def _width(heading: str, cells: Sequence[Cell], unit: Unit, decimals: int) -> int:
    """Return a width that fits the column's first cells and its largest number, which would otherwise show as ###."""
    largest = max((abs(cell) for cell in cells if isinstance(cell, int | float)), default=0)
    lengths = [len(written(cell, unit, decimals)) for cell in (*cells[:_ROWS_MEASURED], -largest) if cell is not None]
    return min(max(*lengths, min(len(heading), 2 * _NARROWEST), _NARROWEST) + _MARGIN, _WIDEST)
