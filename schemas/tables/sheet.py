"""A sheet of cells, whichever kind of file it came from, and the limits on its size."""

import contextlib
import functools
import itertools
import unicodedata
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from schemas.wording import shown

MAX_ROWS = 200_000
MAX_COLUMNS = 500
MAX_CELLS = 5_000_000
"""In all the files of one call, and again in all the tables taken from them. As many cells take about 400 MB."""
HEAD_ROWS = 100
"""The headings are looked for in this many rows that are not empty."""


class Percentage(float):
    """A workbook's number that is formatted as per cent, and so is a fraction already."""


Cell = str | float | date
"""Text has no outer spaces, and an empty cell is the empty text."""


class Row(NamedTuple):
    """A row that is not empty, with its number in the file."""

    number: int
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        """Return the cell of a column counted from 0, which is empty past the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


class TableError(Exception):
    """A table cannot be read. `option` is the table's field at fault, or "" for the table as a whole."""

    def __init__(self, *descriptions: str, option: str = "") -> None:
        super().__init__(*descriptions)
        self.descriptions, self.option = descriptions, option


@dataclass
class Allowance:
    """How many more cells may be read from files, and put into tables."""

    read: int = MAX_CELLS
    taken: int = MAX_CELLS

    def spend(self, file: str, *, read: int = 0, taken: int = 0) -> None:
        """Count cells, and refuse the file once there are too many."""
        self.read -= read
        self.taken -= taken
        if self.read < 0 or self.taken < 0:
            raise too_many_cells(file)


_shared_allowance: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def allowance() -> Allowance:
    """Return the allowance of the batch that is being loaded, or a new one for a single request."""
    return _shared_allowance.get() or Allowance()


@contextlib.contextmanager
def one_allowance() -> Iterator[None]:
    """Make all the requests that are loaded inside share one allowance."""
    token = _shared_allowance.set(Allowance())
    try:
        yield
    finally:
        _shared_allowance.reset(token)


@dataclass(eq=False)
class Sheet:
    """A workbook's sheet, or a text split at one delimiter. Its rows are read only as far as they are needed."""

    file: str
    allowance: Allowance
    unread: Iterator[Row]
    name: str | None = None
    is_hidden: bool = False
    delimiter: str | None = None
    charset: str | None = None
    is_charset_assumed: bool = False
    _error: TableError | None = None
    _memory: dict[Any, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {shown(self.name)}"

    def remembered(self, key: Any, find: Callable[[], Any]) -> Any:
        """Return what `find` gives, found once for each key: many tables may be taken from one sheet."""
        if key not in self._memory:
            self._memory[key] = find()
        return self._memory[key]

    @functools.cached_property
    def head(self) -> list[Row]:
        """The first rows, among which the headings stand."""
        return self._next(HEAD_ROWS)

    @functools.cached_property
    def rows(self) -> list[Row]:
        """All the rows that are not empty. Titles and notes have room beside the most that a table may have."""
        rows = [*self.head, *self._next(MAX_ROWS + 1)]
        if len(rows) > MAX_ROWS + HEAD_ROWS:
            self._error = too_many_rows(str(self))
            raise self._error
        return rows

    def _next(self, count: int) -> list[Row]:
        """Read on. A sheet that has failed fails again for the next table, which must not take it to end there."""
        if self._error is None:
            try:
                return list(map(self._within_width, itertools.islice(self.unread, count)))
            except TableError as error:
                self._error = error
        raise self._error

    def _within_width(self, row: Row) -> Row:
        if len(row.cells) > MAX_COLUMNS:
            if any(cell != "" for cell in row.cells[MAX_COLUMNS:]):
                raise TableError(f"{self}, row {row.number}: it has more than {MAX_COLUMNS} columns, the most allowed.")
            del row.cells[MAX_COLUMNS:]
        return row


def too_many_rows(place: str) -> TableError:
    """Return the error for a table past the limit on rows."""
    return TableError(f"{place} has more than {MAX_ROWS:,} rows, the most allowed.")


def too_many_cells(file: str) -> TableError:
    """Return the error for a file past the limit on cells."""
    return TableError(
        f"{file} is too large. A table may have {MAX_ROWS:,} rows and {MAX_COLUMNS} columns, and all tables "
        f"together {MAX_CELLS:,} cells, empty ones included. Delete the rows and columns that are not needed."
    )


def as_text(cell: Cell) -> str:
    """Return a cell as text. Accents and spaces are spelt one way, so that names which look the same are the same."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")
