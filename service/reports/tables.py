"""A table: as a view declares it, as a reader sees it, and as a spreadsheet opens it."""

import csv
import io
import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

from service.reports.prose import counted, listed
from service.reports.units import MONEY, NUMBER, SHARE, TEXT, Cell, Unit, decimals_for, written

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_NIL = "\u2013"
_PAGE_WIDTH = 120
"""In characters."""
_FEW_COLUMNS, _FEW_ROWS = 9, 10
"""As many are always shown."""


class Column(NamedTuple):
    """A table's column: its heading, and what its cells measure."""

    heading: str
    unit: Unit = MONEY


class Excerpt(NamedTuple):
    """As much of a table as a reader wants, with a note of what is left out."""

    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    width: int
    note: str


@dataclass(frozen=True)
class Table:
    """A table of a result, from which the page, the terminal, the CSV file and the workbook all draw."""

    name: str
    """Public: the name of the CSV file. Never a user's text."""
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    _: KW_ONLY
    caption: str = ""
    reach: Literal["terminal", "page", "csv"] = "page"
    """Where it is shown: `terminal` is everywhere, `page` is in the report and the files, `csv` in the files alone."""
    sparse: bool = False
    """Whether, once there are more than a few rows, a reader is spared those whose amounts are all 0."""
    rank_by: Sequence[int] = ()
    """The columns whose amounts decide which rows a reader sees, if not all fit. Otherwise the first ones."""
    totals: Collection[str] = ()
    """The rows that stand out, by their first cell."""
    row_units: Sequence[Unit] = ()
    """The unit of each row's last cell, if that column holds figures of several kinds."""

    def excerpt(self, max_rows: int) -> Excerpt:
        """Return the rows and columns that fit a page, written for a reader."""
        is_thinned = self.sparse and len(self.rows) > _FEW_ROWS
        busy = [row for row in self.rows if not is_thinned or self._has_amounts(row)] or list(self.rows)
        if is_ranked := bool(self.rank_by) and len(busy) > max_rows:
            busy.sort(key=lambda row: -max(abs(float(row[position] or 0)) for position in self.rank_by))
        cells = _written(self.columns, busy[:max_rows])
        widths = list(itertools.accumulate(map(_width, self.columns, cells)))
        shown = min(max(sum(width <= _PAGE_WIDTH for width in widths), _FEW_COLUMNS), len(widths))
        left_out = (
            (len(busy) - max_rows, "smaller row" if is_ranked else "further row", ""),
            (len(self.rows) - len(busy), "row", " of zeros"),
            (len(widths) - shown, "further column", ""),
        )
        parts = [counted(count, noun) + more for count, noun, more in left_out if count > 0]
        note = f"Not shown: {listed(parts)}. {self.name}.csv has everything." if parts else ""
        return Excerpt(self.columns[:shown], list(zip(*cells[:shown], strict=True)), widths[shown - 1], note)

    def to_csv(self) -> bytes:
        """Return RFC 4180 CSV, with the byte-order mark by which Excel knows UTF-8. Numbers keep every digit."""
        text = io.StringIO()
        rows = itertools.chain([[column.heading for column in self.columns]], self.rows)
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, row) for row in rows)
        return text.getvalue().encode("utf-8-sig")

    def _has_amounts(self, row: Sequence[Cell]) -> bool:
        return any(cell for cell, column in zip(row, self.columns, strict=True) if column.unit in (MONEY, NUMBER))


def by_name(*columns: Mapping[str, Cell]) -> list[list[Cell]]:
    """Return a row for each name in any of the mappings: the name, and then its entry in each."""
    names = dict.fromkeys(itertools.chain(*columns))
    return [[name, *(column.get(name) for column in columns)] for name in names]


def label(heading: str) -> Column:
    """Return a column of text."""
    return Column(heading, TEXT)


def _written(columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> list[list[str]]:
    """Return the cells as text, column by column. All money has the same decimals, and a dash stands for 0."""
    money = [row[position] for position, column in enumerate(columns) if column.unit is MONEY for row in rows]
    money_decimals, texts = decimals_for(MONEY, money), []
    for position, (_, unit) in enumerate(columns):
        cells = [row[position] for row in rows]
        decimals = money_decimals if unit is MONEY else decimals_for(unit, cells)
        blanks: dict[Cell, str] = {None: "", 0: _NIL} if position and unit in (MONEY, SHARE) else {None: ""}
        texts.append([blanks[cell] if cell in blanks else written(cell, unit, decimals) for cell in cells])
    return texts


def _width(column: Column, cells: Sequence[str]) -> int:
    """Return a column's width in characters, with its margin. A long heading or name can wrap."""
    longest_word = max(map(len, column.heading.split()), default=0)
    return 2 + max(min(longest_word, 16), min(max(map(len, cells), default=0), 24))


def _inert(cell: Cell) -> Cell:
    """Return a cell with a leading apostrophe if a spreadsheet would run it as a formula."""
    if isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))):
        return f"'{cell}"
    return cell
