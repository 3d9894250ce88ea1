"""A table as a list of records."""

import dataclasses
import math
from collections.abc import Callable, Collection
from datetime import date
from typing import Any, NamedTuple

from marshmallow import ValidationError

from schemas.records import Record, flattened
from schemas.tables import bonds
from schemas.tables.entries import (
    Entry,
    entries_of,
    join,
    refuse,
    repeated_names,
    unreadable_cells,
    warn_of_scaled_money,
)
from schemas.tables.fields import folded, heading_words, is_bond, table_fields
from schemas.tables.files import Files
from schemas.tables.headings import Headings, HeadingSearch, best_of, field_named, missing_columns
from schemas.tables.layout import Table
from schemas.tables.report import Reading
from schemas.tables.sheet import TableError
from schemas.tables.source import TableFile


class Content(NamedTuple):
    """The JSON that a table stands for."""

    value: Any
    place: Callable[[list[str]], str]
    """Returns the file, row and column behind a path inside the value."""


@dataclasses.dataclass
class ListReader:
    """Reads one table, with any that are joined to it, as a list of one class of record."""

    record: type[Record]
    path: str
    files: Files
    reading: Reading
    today: date | None

    def __post_init__(self) -> None:
        self.fields = table_fields(self.record)
        self.required = [name for name, field in self.fields.items() if field.is_required]

    def fits(self, source: TableFile) -> bool:
        """Say whether the table is such a list, as far as its `columns` and its headings tell."""
        if {folded(name) for name in source.columns} & set(map(folded, self.fields)):
            return True
        try:
            return not self._headings(source).faults
        except TableError:
            return False

    def _headings(self, source: TableFile, *, is_joined: bool = False) -> Headings:
        """Return the table's headings, or the nearest miss with its faults."""
        chosen = {field_named(name, self.fields, "columns"): choice for name, choice in source.columns.items()}
        if any(chosen.get(name) is not None for name in bonds.QUOTES):
            chosen = dict.fromkeys(sorted(bonds.QUOTES & self.fields.keys())) | chosen
        if source.join and "name" not in self.fields:
            raise TableError("These records have no `name` to join by.", option="join")
        sheets, words = self.files.sheets(source), heading_words(self.fields, self.path.rpartition(".")[2])
        needs = [["name"]] if is_joined else [self._needed(source), ["name"]] if source.join else [self._needed(source)]
        for needed in needs:
            found = best_of(sheets, HeadingSearch(self.fields, words, chosen, needed))
            if found and not found.faults:
                return found
        if not any(sheet.head for sheet in sheets):
            raise TableError(f"{source.file} is empty.")
        unrecognised = Headings(sheets[0], sheets[0].head[0] if sheets[0].head else None)
        return found or dataclasses.replace(unrecognised, faults=[missing_columns(unrecognised, needed)])

    def read(self, source: TableFile) -> Content:
        """Return the records as JSON."""
        headings = self._headings(source)
        entries, tables = self._entries(source, headings)
        given = {name for table in tables for name in (*table.columns, *self._defaults(table.source))}
        if missing := [name for name in self._needed(source) if name not in given]:
            raise missing_columns(headings, missing)
        if is_bond(self.fields):
            entries = bonds.still_alive(entries, self.today, self.reading)
        for entry in entries:
            bonds.keep_best_quote(entry.values)
        self._apply_set(source, entries)
        refuse(unreadable_cells(entries, self.required))
        refuse(repeated_names(entries))
        if is_bond(self.fields):
            bonds.fill_in_coupons(entries, self.today, self.reading)
            bonds.warn_of_floaters_and_linkers(entries, self.reading)
        if "maturity_years" in self.required and "name" not in self.fields:
            entries.sort(key=lambda entry: float(entry.values["maturity_years"]))
        if source.compounding == "continuous":
            for entry in entries:
                entry.values["rate"] = annually_compounded(float(entry.values["rate"]))
        for depth, table in enumerate(tables):
            matured = set(table.passed_over.get("matured", ()))
            table.report(
                self.path + ".join" * depth, [row for row in table.rows if row.number not in matured], self.reading
            )
            warn_of_scaled_money(table, self.reading)

        def place(steps: list[str]) -> str:
            if not steps or not steps[0].isdecimal() or int(steps[0]) >= len(entries):
                return str(headings.sheet)
            name = ".".join(steps[1:3])
            return entries[int(steps[0])].place(name if name in self.fields else "".join(steps[1:2]))

        has_ranges = any("." in name for name in given)
        return Content([_nested(entry.values) if has_ranges else entry.values for entry in entries], place)

    def _needed(self, source: TableFile) -> list[str]:
        """Return the fields that need a column. A list of bonds without coupons is a mistake more often than not."""
        needed = [*self.required, "coupon"] if is_bond(self.fields) and "coupon" not in self.required else self.required
        return [name for name in needed if name not in self._defaults(source)]

    def _entries(self, source: TableFile, headings: Headings) -> tuple[list[Entry], list[Table]]:
        table = Table(source, headings, self.fields)
        entries, tables = entries_of(table), [table]
        if source.join:
            try:
                others, joined = self._entries(source.join, self._headings(source.join, is_joined=True))
                self._apply_set(source.join, others)
                if len(joined[0].columns) == 1 and not source.join.set_ and not source.join.join:
                    raise missing_columns(
                        joined[0].headings, ["holding" if "holding" in self.fields else "any other field"]
                    )
                if "name" not in table.columns:
                    raise TableError(f"{table.sheet} has no column for `name` to join by.")
                join(table, entries, joined[0], others)
            except TableError as error:
                raise TableError(*error.descriptions, option=f"join.{error.option}".strip(".")) from None
            tables += joined
        return entries, tables

    def _defaults(self, source: TableFile) -> dict[str, Any]:
        """Return the table's `set`, checked once here so that a fault is not told for every row."""
        readers = self.record.readers()
        known: Collection[str] = {**readers, **self.fields}
        defaults = {field_named(name, known, "set"): value for name, value in source.set_.items() if value is not None}
        for name, value in defaults.items():
            try:
                if name in readers:
                    readers[name].read(value)
            except ValidationError as error:
                path, description = next(flattened(error.messages, f"set.{name}"))
                raise TableError(description, option=path) from None
        return defaults

    def _apply_set(self, source: TableFile, entries: list[Entry]) -> None:
        defaults = self._defaults(source)
        unquoted = {name: value for name, value in defaults.items() if name not in bonds.QUOTES}
        self.files.allowance.spend(source.file, taken=len(entries) * _size(defaults))
        for entry in entries if defaults else ():
            entry.values = (defaults if bonds.QUOTES.isdisjoint(entry.values) else unquoted) | entry.values


def annually_compounded(rate: float) -> float:
    """Return a continuously compounded rate as an annual one. One beyond ±100 % is left for the spec to refuse."""
    return math.expm1(rate) if abs(rate) <= 1 else rate


def _size(value: Any) -> int:
    """Return how many plain values there are in some JSON."""
    return (
        sum(map(_size, value.values() if isinstance(value, dict) else value)) if isinstance(value, dict | list) else 1
    )


def _nested(values: dict[str, Any]) -> dict[str, Any]:
    """Return a row with `position.min` and the like inside their ranges."""
    record = {name: value for name, value in values.items() if "." not in name}
    for name, value in values.items():
        outer, _, inner = name.partition(".")
        if inner:
            record[outer] = record.get(outer, {}) | {inner: value}
    return record
