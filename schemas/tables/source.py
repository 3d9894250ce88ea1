"""The parts of a request that attach a file, and that say how to read a table from it."""

from typing import Any

from marshmallow import ValidationError

from schemas.common import one_of
from schemas.fields import Anything, ByName, Choice, Either, Field, Items, Name, Text
from schemas.records import Faults, Nested, Record, check, field
from schemas.tables.sheet import MAX_COLUMNS, MAX_ROWS
from schemas.wording import shown

MAX_FILES = 20


class AttachedFile(Record):
    """The content of a file: delimited text, an xlsx workbook, or part of an SMPS problem."""

    text: str | None = field(Text(), "The content, if it is text.", default=None)
    base64: str | None = field(Text(), "The bytes in Base64: a workbook, or text in any encoding.", default=None)

    @check
    def _has_one_content(self) -> Faults:
        yield from one_of(self, "text", "base64")


class _ColumnChoice(Field):
    """A column's heading, its number from 1, or null for no column."""

    def __init__(self) -> None:
        super().__init__(metadata={"type": ["string", "integer", "null"]})

    def read(self, value: Any) -> str | int | None:
        if value is None or isinstance(value, str):
            return value
        if type(value) in (int, float) and 1 <= value <= MAX_COLUMNS and value == int(value):
            return int(value)
        raise ValidationError(f"{shown(value)} is neither a heading nor a column's number, 1 to {MAX_COLUMNS}.")


class _CellValue(Field):
    """Text or a number that a cell must hold."""

    def __init__(self) -> None:
        super().__init__(metadata={"type": ["string", "number"]})

    def read(self, value: Any) -> str | float:
        if not isinstance(value, str | int | float):
            raise ValidationError(f"{shown(value)} is neither text nor a number.")
        return str(value).lower() if isinstance(value, bool) else value


class TextFile(Record):
    """A text that is taken from an attached file."""

    file: str = field(Name(longest=1000), "A key of the request's `files`.")
    charset: str | None = field(
        Text(longest=50),
        "The encoding of text that is neither UTF-8 nor UTF-16. By default Windows-1252.",
        default=None,
    )


class TableFile(TextFile):
    """A table in an attached CSV file or xlsx workbook, in place of a list of records or a history."""

    sheet: str | None = field(
        Text(longest=200), "The name of a workbook's sheet. Needed only if several have the headings.", default=None
    )
    columns: dict[str, str | int | None] = field(
        ByName(_ColumnChoice(), max=MAX_COLUMNS),
        "For a field, or a history's tenor: its column's heading or number from 1, or null to leave it unread. "
        "Needed only where the headings do not say.",
        default={},
    )
    where: dict[str, Any] = field(
        ByName(Either(scalar=_CellValue(), items=Items(_CellValue(), min=1, max=MAX_ROWS)), max=MAX_COLUMNS),
        "The rows to keep: for a heading, the value or values that its column must hold, in any case.",
        default={},
    )
    set_: dict[str, Any] = field(
        ByName(Anything(), max=MAX_COLUMNS),
        "For a field, the JSON value of every row that has none, after any join.",
        default={},
    )
    join: "TableFile | None" = field(
        Nested(lambda: TableFile), "Another table, whose rows fill the gaps of the row of the same name.", default=None
    )
    rates: str | None = field(
        Choice("percent", "fraction"), "What plain rates are, where the file does not settle it.", default=None
    )
    date_order: str | None = field(
        Choice("dmy", "mdy", "ymd"),
        "The order of day, month and year, where the file does not settle it.",
        default=None,
    )
    decimal: str | None = field(Choice(".", ","), "The decimal mark, where the file does not settle it.", default=None)
    compounding: str | None = field(
        Choice("annual", "continuous"),
        "How a table of `spot_rates` is compounded. Required if it has a row for each date.",
        default=None,
    )
