"""What the user is told about the reading of a request's tables."""

from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

from schemas.results import Notice


class RowsPassedOver(TypedDict):
    """The rows of a file that were not read, for one reason."""

    reason: str
    """`title`, `empty`, `note`, `total`, `where`, `matured`, `no_rates` or `other_date`."""
    count: int
    """How many rows."""
    rows: str
    """Their numbers in the file, as in `1-3, 7`. A long list is cut short."""


class TableReport(TypedDict):
    """How one table was read."""

    field: str
    """The table's path in the request, such as `spec.bonds` or `spec.bonds.join`."""
    file: str
    """Its key in `files`."""
    sheet: NotRequired[str]
    """The sheet, if the file is a workbook."""
    charset: NotRequired[str]
    """The encoding, if the file is text."""
    delimiter: NotRequired[str]
    """The character between cells, if the file is text."""
    heading_row: int | None
    """The number of the row of headings, or null if there is none."""
    rows_read: int
    """How many rows went into the request."""
    passed_over: list[RowsPassedOver]
    """The other rows, by reason."""
    columns: dict[str, str | int]
    """The column behind each field or tenor: its heading, or without one its number from 1."""
    ignored_columns: list[str | int]
    """The columns that hold something and were not read."""
    rates: dict[str, str]
    """For each field or tenor that is a rate: `percent`, `fraction` or `basis_points`."""
    dates: dict[str, str]
    """For each field that is a date: `dmy`, `mdy`, `ymd`, `month_name` or `workbook`, or several of them."""
    decimal: NotRequired[str]
    """The decimal mark, if a number such as 1,234 depended on it."""


@dataclass(frozen=True)
class Reading:
    """What the reading of a request's files found: a report on each table, and warnings for the result."""

    tables: list[TableReport] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        """Add a warning, unless it has been given already."""
        if (notice := Notice(code=code, message=message)) not in self.warnings:
            self.warnings.append(notice)
