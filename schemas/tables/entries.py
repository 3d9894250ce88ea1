"""A table's rows as JSON objects, joined to another table's, each able to say which cell a value came from."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from schemas.tables.cells import is_gap
from schemas.tables.columns import Unreadable, column_values
from schemas.tables.layout import MAX_FAULTS_SHOWN, Table
from schemas.tables.report import Reading
from schemas.tables.sheet import Row, TableError, as_text
from schemas.wording import shown

_SCALED = re.compile(
    r"(?<![\w.,])'?000s?\b|\b(?:thousand|million|billion)s?\b|(?<![a-z])(?:k|m|mm|mn|mio|bn|mln|tys)\b"
)


class Entry:
    """One row's values by field, without its gaps."""

    __slots__ = ("joined", "row", "table", "values")

    def __init__(self, table: Table, row: Row, values: dict[str, Any]) -> None:
        self.table, self.row, self.values = table, row, values
        self.joined: Entry | None = None

    def place(self, name: str | None = None) -> str:
        """Return the file, the row and the column that a field's value came from."""
        joined = self.joined
        if joined and name in joined.values and joined.values[name] is self.values.get(name):
            return joined.place(name)
        return self.table.place(self.row, name)

    def with_joined(self) -> Iterator["Entry"]:
        """Yield this entry, and those that filled its gaps."""
        entry: Entry | None = self
        while entry:
            yield entry
            entry = entry.joined


def entries_of(table: Table) -> list[Entry]:
    """Return the rows that `where` keeps."""
    columns = [column_values(table, name, table.rows) for name in table.columns]
    names = list(table.columns)
    rows = [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]
    for name, column in zip(names, columns, strict=True):
        for values in rows if None in column else ():
            if values[name] is None:
                del values[name]
    return [Entry(table, row, values) for row, values in zip(table.rows, rows, strict=True)]


def join(main: Table, entries: list[Entry], joined: Table, others: list[Entry]) -> None:
    """Fill the gaps of each entry from the other table's entry of the same name."""
    refuse(_nameless(others))
    refuse(repeated_names(others))
    exact = {entry.values.get("name"): entry for entry in entries}
    in_any_case = {str(name).casefold(): entry for name, entry in exact.items() if name}
    faults = [
        f"{joined.place(row)}: {shown(name)} has text where a number or a date belongs."
        for row in joined.notes
        if (name := as_text(row.cell(joined.columns["name"]))) in exact
        and sum(not is_gap(row.cell(column)) for column in joined.columns.values()) > 1
    ]
    for other in others:
        name = other.values["name"]
        entry = exact.get(name) or (in_any_case.get(name.casefold()) if len(in_any_case) == len(exact) else None)
        if entry is None:
            faults.append(f"{other.place('name')}: {shown(name)} {_why_unmatched(main, name, len(faults))}")
        elif entry.joined:
            faults.append(f"{other.place('name')}: {shown(name)} is also in row {entry.joined.row.number}.")
        else:
            entry.joined, entry.values = other, other.values | entry.values
    refuse(faults)


def _why_unmatched(main: Table, name: str, earlier_faults: int) -> str:
    column = main.columns["name"]
    if earlier_faults < MAX_FAULTS_SHOWN and any(row.cell(column) == name for row in main.body):
        return f"is left out of {main.sheet} by `where`. Keep it there, or leave it out here too."
    heading = shown(main.headings.label(column))
    return f"is not in the column {heading} of {main.sheet}. If its names are in another column, say so in `columns`."


def _nameless(entries: Iterable[Entry]) -> Iterator[str]:
    return (f"{entry.place('name')}: it has no name to join by." for entry in entries if "name" not in entry.values)


def repeated_names(entries: Iterable[Entry]) -> Iterator[str]:
    """Yield a fault for each entry that has the name of an earlier one."""
    first_seen: dict[str, Entry] = {}
    for entry in entries:
        name = entry.values.get("name")
        if isinstance(name, str) and (first := first_seen.setdefault(name, entry)) is not entry:
            yield f"{entry.place('name')}: {shown(name)} is also the name in row {first.row.number}."


def unreadable_cells(entries: Iterable[Entry], required: Collection[str] = ()) -> Iterator[str]:
    """Yield a fault for each cell that has no single reading, and for each required value that is missing."""
    told: set[tuple[str, str]] = set()
    for entry in entries:
        for name, value in entry.values.items() if Unreadable in map(type, entry.values.values()) else ():
            if type(value) is Unreadable and (name, value.settled_by) not in told:
                yield f"{entry.place(name)}: {value.cause}"
                told.update([(name, value.settled_by)] if value.settled_by else ())
        for name in required:
            if name not in entry.values:
                yield f"{entry.place(name)}: `{name}` has no value. Fill it in, or leave the row out with `where`."


def refuse(faults: Iterable[str]) -> None:
    """Raise the first few faults, if there are any."""
    if found := [fault for fault, _ in zip(faults, range(MAX_FAULTS_SHOWN), strict=False)]:
        raise TableError(*found)


def warn_of_scaled_money(table: Table, reading: Reading) -> None:
    """Warn of a heading such as "Amount (millions)": its numbers are read as they stand."""
    for name, column in table.columns.items():
        heading = table.headings.text(column)
        if table.fields[name].content == "number" and _SCALED.search(heading.lower()):
            reading.warn(
                "SCALE_NOT_APPLIED",
                f"{table.sheet}: the numbers under {shown(heading)} were read as they stand. "
                "All other money in the request must be in that same unit.",
            )
