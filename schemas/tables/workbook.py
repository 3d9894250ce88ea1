"""The sheets of an xlsx workbook. No formula or macro is run: a formula counts as the value that was saved with it."""

import contextlib
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from schemas.tables.sheet import (
    HEAD_ROWS,
    MAX_CELLS,
    MAX_ROWS,
    Allowance,
    Cell,
    Percentage,
    Row,
    Sheet,
    TableError,
    too_many_cells,
    too_many_rows,
)

MAX_UNPACKED_BYTES = 200 * 2**20
UNCALCULATED = "#FORMULA (saved without its value)"
"""Stands for a formula that a program wrote and no spreadsheet has calculated."""

_LAST_ROW = 2**20
"""Of any sheet, by the format's own limit."""
_TAGS_PER_CELL = 4
"""A cell and its value each open and close, and so do a shared text and its content."""
_MAX_TAGS_AT_ONCE = 1_000_000
"""In a part that openpyxl parses whole, such as the styles, or in one row. As many take about 200 MB."""
_PARTS_NOT_READ = ("xl/calcChain.xml", "xl/pivotCache/", "xl/media/", "xl/externalLinks/")
_ROW_OR_TEXT_END = re.compile(rb"</(?:\w+:)?(?:row|si)>")
_FILLED_ROW_END = b"</c></row>"
_BARE_FORMULA = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_LITERALS_OF_FORMAT = re.compile(r'"[^"]*"|[\\_*].')


class Workbook:
    """An xlsx file, measured before anything in it is parsed."""

    def __init__(self, file: str, content: bytes, allowance: Allowance) -> None:
        self.file, self.content, self.allowance = file, content, allowance
        self.has_bare_formulas = False
        with self._readable(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            self._check_kind(archive.namelist())
            if (size := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
                limit = f"{MAX_UNPACKED_BYTES // 2**20} MB"
                raise TableError(f"{file} unpacks to {size / 2**20:,.0f} MB; the most is {limit}.")
            for part in archive.infolist():
                if not part.filename.startswith(_PARTS_NOT_READ):
                    with archive.open(part) as stream:
                        self._measure(part.filename, stream.read(part.file_size))

    def sheets(self) -> list[Sheet]:
        """Return the worksheets, in the workbook's order."""
        return [
            Sheet(
                self.file,
                self.allowance,
                self._rows(page),
                name=page.title,
                is_hidden=page.sheet_state != "visible",
            )
            for page in self._values.worksheets
        ]

    def _check_kind(self, parts: list[str]) -> None:
        if "[Content_Types].xml" not in parts or "xl/workbook.bin" in parts:
            kind = "an OpenDocument (ods) file" if "mimetype" in parts else "a zip archive, but no xlsx workbook"
            raise TableError(f"{self.file} is {kind}. Open it in a spreadsheet, and use Save As for xlsx or CSV.")

    def _measure(self, name: str, xml: bytes) -> None:
        """Hold a part to the limits by counting its tags, which is a hundred times as fast as parsing them."""
        tags = xml.count(b"<")
        if xml.count(_FILLED_ROW_END) > MAX_ROWS + HEAD_ROWS:
            raise too_many_rows(f"A sheet of {self.file}")
        if tags > _TAGS_PER_CELL * MAX_CELLS or (tags > _MAX_TAGS_AT_ONCE and _is_parsed_in_large_pieces(xml)):
            raise too_many_cells(self.file)
        if "worksheets" not in name:  # A sheet's cells are counted if and when it is read.
            self.allowance.spend(self.file, read=tags // _TAGS_PER_CELL)
        self.has_bare_formulas |= b"</f>" in xml and bool(_BARE_FORMULA.search(xml))

    @functools.cached_property
    def _values(self) -> Any:
        return self._opened(data_only=True)

    @functools.cached_property
    def _formulas(self) -> Any:
        return self._opened(data_only=False)

    def _opened(self, *, data_only: bool) -> Any:
        import openpyxl  # A fifth of a second, which only a request with a workbook should pay.

        with self._readable(), warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(self.content), read_only=True, data_only=data_only, keep_links=False
            )
            for page in book.worksheets:
                page.reset_dimensions()  # Some programs declare a wrong size, which would hide rows.
            return book

    def _rows(self, page: Any) -> Iterator[Row]:
        formulas = self._formulas[page.title].iter_rows() if self.has_bare_formulas else None
        with self._readable():
            for number, raw in enumerate(itertools.islice(page.iter_rows(), _LAST_ROW), start=1):
                self.allowance.spend(self.file, read=len(raw) + 1)
                cells = list(map(_cell, raw))
                for column, written in enumerate(next(formulas) if formulas else ()):
                    if written.data_type == "f" and raw[column].value is None and raw[column].data_type == "n":
                        cells[column] = UNCALCULATED
                if cells.count("") < len(cells):
                    yield Row(number, cells)

    @contextlib.contextmanager
    def _readable(self) -> Iterator[None]:
        """Refuse a damaged file. For one, zipfile and openpyxl raise errors of almost any class."""
        try:
            yield
        except (TableError, MemoryError):
            raise
        except Exception as error:
            raise TableError(
                f"{self.file} is damaged, or is no xlsx workbook ({type(error).__name__}). "
                "Open it in a spreadsheet, and save it again as xlsx or CSV."
            ) from None


def _is_parsed_in_large_pieces(xml: bytes) -> bool:
    """Say whether too many tags stand in a row or a shared text, or in a part that has neither."""
    ends = itertools.chain([0], (end.end() for end in _ROW_OR_TEXT_END.finditer(xml)), [len(xml)])
    return any(
        stop - start > _MAX_TAGS_AT_ONCE and xml.count(b"<", start, stop) > _MAX_TAGS_AT_ONCE
        for start, stop in itertools.pairwise(ends)
    )


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if type(value) in (int, float):
        # Spreadsheets keep 15 digits. What lies beyond is the rounding of their own division by 100.
        return Percentage(f"{value:.15g}") if _is_percent_format(cell.number_format) else float(value)
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    return str(value).strip()


@functools.lru_cache(maxsize=256)
def _is_percent_format(number_format: str) -> bool:
    """Say whether a format multiplies by 100. A per-cent sign in quotes, as in 0.00"%", does not."""
    return "%" in _LITERALS_OF_FORMAT.sub("", number_format)
