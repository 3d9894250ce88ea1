"""The places of a spec that name a file, found by the spec's own declarations, and the JSON that goes there."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from marshmallow import ValidationError

from schemas.errors import RefusalError
from schemas.fields import MAX_FAULTS, ByName, Date, Either, Field, Items
from schemas.records import Faults, Nested, Record, given, once_for_each_class, spellings
from schemas.tables.fields import is_history, is_long_text, row_record
from schemas.tables.files import Files
from schemas.tables.history import HistoryReader
from schemas.tables.lists import Content, ListReader
from schemas.tables.report import Reading
from schemas.tables.sheet import TableError
from schemas.tables.source import AttachedFile, TableFile, TextFile
from schemas.wording import shown

_NAMES_OF_TODAY = ("valuation_date", "settlement_date", "start_date")


@dataclass(frozen=True)
class Place:
    """A field of a spec whose value names a file."""

    path: str
    reader: Field
    value: dict[str, Any]
    today: date | None


@functools.cache
def _file_form(reader: Field) -> type[TextFile] | None:
    """Return the record that may stand in a spec in place of a field's own value, if there is one."""
    return TableFile if row_record(reader) or is_history(reader) else TextFile if is_long_text(reader) else None


def fields_that_take_files(specs: Iterable[type[Record]]) -> Iterator[tuple[type[Record], str, type[TextFile]]]:
    """Yield each record within these specs, and its field, that may name a file, with the record that names it."""
    waiting: list[Field] = [_nested(spec) for spec in specs]
    seen: set[type[Record]] = set()
    while waiting:
        reader = waiting.pop()
        waiting += _inner_readers(reader)
        if isinstance(reader, Nested) and reader.record not in seen:
            seen.add(reader.record)
            for name, inner in reader.record.readers().items():
                waiting.append(inner)
                if form := _file_form(inner):
                    yield reader.record, name, form


def named_files(record: type[Record], spec: Any) -> dict[str, str]:
    """Return the names of the files that a spec, as JSON, refers to, each with the first field that does."""
    names: dict[str, str] = {}

    def note(place: Place) -> None:
        table, path = place.value, place.path
        while isinstance(table, dict):
            if isinstance(name := given(table, "file"), str):
                names.setdefault(name, f"{path}.file")
            table, path = given(table, "join"), f"{path}.join"

    _replaced(_nested(record), spec, "spec", None, note)
    return names


class SpecReader:
    """Loads a spec with its tables, and adds the file, row and column to each fault that lies in one."""

    def __init__(self, files: Mapping[str, AttachedFile]) -> None:
        self.files = Files(files)
        self.reading = Reading()
        self.faults: list[tuple[str, str]] = []
        self._contents: dict[str, Content | None] = {}
        """By path. None is a table that could not be read."""

    def load(self, record: type[Record], spec: Any) -> Record | None:
        """Return the spec as a record, or None if `faults` has any."""
        try:
            loaded = record.load(_replaced(_nested(record), spec, "spec", None, self._content), at="spec")
        except RefusalError as refusal:
            self.faults += self._located(refusal.faults)
            return None
        for name in self.files.unused:
            self.reading.warn("FILE_NOT_USED", f"The file {shown(name)} is attached, but the spec does not name it.")
        return loaded

    def _content(self, place: Place) -> Any:
        self._contents[place.path] = None
        try:
            if len(self.faults) < MAX_FAULTS:
                content = self._contents[place.path] = self._read(place)
                return content.value
        except RefusalError as refusal:
            self.faults += refusal.faults
        except TableError as error:
            self.faults += [(f"{place.path}.{error.option}".strip("."), text) for text in error.descriptions]
        return _UNREAD

    def _read(self, place: Place) -> Content:
        if is_long_text(place.reader):
            text = TextFile.load(place.value, at=place.path)
            return Content(self.files.text(text), lambda _: text.file)
        source = TableFile.load(place.value, at=place.path)
        is_spot_curve = place.path.endswith(".spot_rates")
        if source.compounding and not is_spot_curve:
            raise TableError("It applies only to a table of `spot_rates`.", option="compounding")
        by_date = HistoryReader(source, place.path, self.files, self.reading)
        if not (record := row_record(place.reader)):
            return by_date.par_yields()
        reader = ListReader(record, place.path, self.files, self.reading, place.today)
        if is_spot_curve and not reader.fits(source) and (tenors := by_date.headings()):
            return by_date.spot_rates(tenors, place.today)
        return reader.read(source)

    def _located(self, faults: Iterable[tuple[str, str]]) -> Faults:
        for path, description in faults:
            steps = path.split(".")
            length = next((n for n in range(len(steps), 0, -1) if ".".join(steps[:n]) in self._contents), None)
            if length is None:
                yield path, description
            elif content := self._contents[".".join(steps[:length])]:
                yield path, f"{content.place(steps[length:])}: {description}"


_UNREAD = object()
"""Stands in for a table that could not be read. No field takes it, so the checks that need the table are skipped."""


def _replaced(reader: Field, value: Any, path: str, today: date | None, replace: Callable[[Place], Any]) -> Any:
    """Return JSON with what `replace` gives in each place that names a file. The JSON itself is not changed."""
    if isinstance(value, dict) and given(value, "file") is not None and _file_form(reader):
        return replace(Place(path, reader, value, today))
    if isinstance(reader, Either):
        form = reader.by_type.get(type(value))
        return _replaced(form, value, path, today, replace) if form else value
    if isinstance(reader, Items) and isinstance(value, list) and _may_name_a_file(reader.inner):
        return [_replaced(reader.inner, entry, f"{path}.{n}", today, replace) for n, entry in enumerate(value)]
    if isinstance(reader, ByName) and isinstance(value, dict) and _may_name_a_file(reader.value_field):
        return {
            key: _replaced(reader.value_field, entry, f"{path}.{key}", today, replace) for key, entry in value.items()
        }
    if isinstance(reader, Nested) and isinstance(value, dict):
        inner = _fields_with_files(reader.record)
        if not inner.keys().isdisjoint(value):
            today = _today(value) or _today(given(value, "market")) or today
            return value | {
                key: _replaced(inner[key][1], value[key], f"{path}.{inner[key][0]}", today, replace)
                for key in value
                if key in inner
            }
    return value


@functools.cache
def _may_name_a_file(reader: Field) -> bool:
    if _file_form(reader) or (isinstance(reader, Nested) and _fields_with_files(reader.record)):
        return True
    return any(map(_may_name_a_file, _inner_readers(reader)))


def _inner_readers(reader: Field) -> list[Field]:
    if isinstance(reader, Either):
        return reader.forms
    return [reader.inner] if isinstance(reader, Items) else [reader.value_field] if isinstance(reader, ByName) else []


@once_for_each_class
def _fields_with_files(record: type[Record]) -> dict[str, tuple[str, Field]]:
    """Return, by each spelling, the name and the reader of the fields in or under which a file may be named."""
    readers = record.readers().items()
    return {key: (name, reader) for name, reader in readers if _may_name_a_file(reader) for key in spellings(name)}


_nested = once_for_each_class(Nested)


def _today(record: Any) -> date | None:
    for name in _NAMES_OF_TODAY:
        if (day := given(record, name)) is not None:
            with contextlib.suppress(ValidationError):
                return Date().read(day)
    return None
