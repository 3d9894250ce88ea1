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
from service.reports.units import DATE, MONEY, TEXT, Cell, Unit, decimals_for, written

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
_LEFT, _RIGHT = Alignment(horizontal="left", indent=1), Alignment(horizontal="right")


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
    units = [[column.unit for column in columns]] * len(rows)
    if table.row_units:
        units = [[*usual[:-1], own] for usual, own in zip(units, table.row_units, strict=True)]
    cells = [list(zip(*pair, strict=True)) for pair in zip(rows, units, strict=True)]
    money = decimals_for(MONEY, (value for row in cells for value, unit in row if unit is MONEY))
    for position, column in enumerate(columns):
        width = _width(column, [row[position] for row in rows], money)
        sheet.column_dimensions[get_column_letter(position + 1)].width = width
    sheet.freeze_panes = "B2"
    headings = [_text(sheet, column.heading) for column in columns]
    for cell, column in zip(headings, columns, strict=True):
        cell.font, cell.border = _BOLD, Border(bottom=Side(style="thin"))
        is_text = column.unit is TEXT
        cell.alignment = Alignment(horizontal="left" if is_text else "right", indent=int(is_text), wrap_text=True)
    sheet.append(headings)
    for row in cells:
        line = [_cell(sheet, value, unit, money) for value, unit in row]
        for cell, column in zip(line, columns, strict=True):
            if cell.data_type == "s":
                cell.alignment = _LEFT if column.unit is TEXT else _RIGHT
            if row[0][0] in table.totals:
                cell.font = _BOLD
        sheet.append(line)


def _cell(sheet: Any, value: Cell, unit: Unit, money_decimals: int) -> Any:
    if isinstance(value, str) and unit is DATE and (day := _day(value)):
        cell = WriteOnlyCell(sheet, datetime.combine(day, time()))
        cell.number_format = "yyyy-mm-dd"
        return cell
    if isinstance(value, str) and value:
        return _text(sheet, value)
    if isinstance(value, str) or value is None or not math.isfinite(value):
        return WriteOnlyCell(sheet)
    cell = WriteOnlyCell(sheet, value)
    if not unit.is_text:
        decimals = money_decimals if unit is MONEY else decimals_for(unit, [value])
        fraction = "." + "0" * decimals if decimals else ""
        cell.number_format = f"0{fraction}%" if unit.is_percentage else f"#,##0{fraction}"
    return cell


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    cell.data_type = "s"  # Or openpyxl would write "=..." as a formula, and "#N/A" as an error.
    if len(text) <= _WIDEST:  # It then stays text when edited. Excel would show long text in this format as ###.
        cell.number_format = "@"
    return cell


def _day(text: str) -> date | None:
    with contextlib.suppress(ValueError):
        return day if (day := date.fromisoformat(text)) >= _FIRST_DAY else None
    return None


def _width(column: Column, cells: Sequence[Cell], money_decimals: int) -> int:
    """Return a width that fits the column's first cells and its largest number, which would otherwise show as ###."""
    largest = max((abs(cell) for cell in cells if isinstance(cell, int | float)), default=0)
    decimals = money_decimals if column.unit is MONEY else None
    lengths = [len(written(cell, column.unit, decimals)) for cell in (*cells[:_ROWS_MEASURED], -largest)]
    return min(max(*lengths, min(len(column.heading), 2 * _NARROWEST), _NARROWEST) + _MARGIN, _WIDEST)
