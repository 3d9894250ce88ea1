"""Records: frozen dataclasses that are their own marshmallow schemas.

    class Loan(Record):
        amount: float = field(Number(above=0), "What is owed today.")
        rate: float = field(Rate(min=0), default=0.0)

        @check
        def _is_affordable(self) -> Faults:
            if self.amount * self.rate > 100:
                yield "rate", "The interest comes to more than 100."

A trailing underscore frees a name that Python keeps: `yield_` is `yield` on the wire.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, Self, TypeVar, dataclass_transform

import orjson
from marshmallow import RAISE, Schema, ValidationError, fields

from schemas.errors import RefusalError
from schemas.fields import MAX_FAULTS, Field
from schemas.wording import shown, suggestion

Faults = Iterator[tuple[str, str]]
"""Pairs of a dotted path, counted from the record ("" is the record itself), and what is wrong there."""

_Check = TypeVar("_Check", bound=Callable[[Any], Faults])


def field(reader: Field, doc: str = "", *, default: Any = dataclasses.MISSING) -> Any:
    """Declare a field of a record. Without a default it is required."""
    reader.required = default is dataclasses.MISSING
    reader.describe(description=doc or None, default=default if isinstance(default, int | float | str) else None)
    if isinstance(default, dict | Record):
        return dataclasses.field(default_factory=lambda: default, metadata={"reader": reader})
    return dataclasses.field(default=default, metadata={"reader": reader})


def check(method: _Check) -> _Check:
    """Mark a method as a rule across fields.

    It runs even when other fields are faulty, so that one reply names every fault, and ends quietly if it touches one.
    """
    method.is_check = True  # type: ignore[attr-defined]
    return method


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(field,))
class Record:
    """The base of every object in a request."""

    def __init_subclass__(cls, *, stand_in: bool = False) -> None:
        if not stand_in:
            dataclasses.dataclass(frozen=True, kw_only=True)(cls)

    @classmethod
    def load(cls, data: Any, at: str = "") -> Self:
        """Read parsed JSON, or raise RefusalError with every faulty field, named from the path `at`."""
        try:
            record: Self = _layout(cls).read(data)
        except ValidationError as error:
            first, *others = list(flattened(error.messages, at))[:MAX_FAULTS]
            raise RefusalError(*first, others=others) from None
        return record

    def dump(self, *, sort: bool = False) -> bytes:
        """JSON that loads back into an equal record, with the defaults filled in."""
        options = orjson.OPT_PASSTHROUGH_DATACLASS | (orjson.OPT_SORT_KEYS if sort else 0)
        return orjson.dumps(self, default=_given_fields, option=options)

    @classmethod
    def schema(cls) -> type[Schema]:
        return _layout(cls).schema


class Nested(Field, fields.Nested):
    """A record inside another."""

    def __init__(self, record: type[Record]) -> None:
        super().__init__(record.schema)
        self.record = record

    def read(self, value: Any) -> Any:
        return _layout(self.record).read(value)


def flattened(messages: Any, path: str) -> Faults:
    """Marshmallow's tree of messages, as dotted paths."""
    if isinstance(messages, dict):
        for key, inner in messages.items():
            yield from flattened(inner, f"{path}.{key}" if path and key != "" else f"{path}{key}")
    elif isinstance(messages, list):
        for inner in messages:
            yield from flattened(inner, path)
    else:
        yield path, messages


class _FaultyFieldError(Exception):
    """A check has touched a field that could not be read."""


class _Layout:
    """What it takes to read one class of record, worked out once."""

    def __init__(self, record: type[Record]) -> None:
        declared = dataclasses.fields(record)  # type: ignore[arg-type]
        self.record = record
        self.wire_names = {entry.name: entry.name.removesuffix("_") for entry in declared}
        self.readers: dict[str, Field] = {entry.name: entry.metadata["reader"] for entry in declared}
        self.defaults = {
            entry.name: entry.default if entry.default_factory is dataclasses.MISSING else entry.default_factory()
            for entry in declared
            if not self.readers[entry.name].required
        }
        self.spellings = {spelling: name for name, wire in self.wire_names.items() for spelling in _spellings(wire)}
        members = {name: member for base in reversed(record.__mro__) for name, member in vars(base).items()}
        self.checks = [member for member in members.values() if getattr(member, "is_check", False)]

    @functools.cached_property
    def schema(self) -> type[Schema]:
        by_wire_name = {wire: self.readers[name] for name, wire in self.wire_names.items()}
        doc = inspect.cleandoc(self.record.__doc__ or "")
        meta = type("Meta", (), {"description": doc, "unknown": RAISE, "register": False})
        return type(self.record.__name__, (Schema,), {**by_wire_name, "Meta": meta})

    def read(self, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValidationError(f"{shown(data)} is not an object.")
        values: dict[str, Any] = {}
        faulty: dict[str, Any] = {}
        faults: list[Any] = []
        for key, value in data.items():
            name = self.spellings.get(key)
            if name is None:
                faults.append({key[:200]: f"There is no such field. {suggestion(key, self.wire_names.values())}"})
                if len(faults) >= MAX_FAULTS:
                    raise ValidationError(faults)
            elif name in values:
                faulty[name] = f"It is given twice, once as {shown(key)}."
            elif value is not None:
                try:
                    values[name] = self.readers[name].read(value)
                except ValidationError as error:
                    faulty[name] = error.messages
            elif self.readers[name].null is not None:
                values[name] = self.readers[name].null
        values = self.defaults | values
        if len(values) < len(self.readers):
            faulty |= {name: "It is required." for name in self.readers if name not in values and name not in faulty}
        if faulty:
            faults += ({self.wire_names[name]: messages} for name, messages in faulty.items())
        record = object.__new__(_stand_in(self, frozenset(faulty)) if faulty else self.record)
        record.__dict__.update(values)
        for rule in self.checks:
            _run_check(rule(record), faults)
        if faults:
            raise ValidationError(faults)
        return record


def _run_check(found: Faults, faults: list[Any]) -> None:
    try:
        for path, description in found:
            faults.append({path: description})
            if len(faults) >= MAX_FAULTS:
                break
    except _FaultyFieldError:
        pass


def _spellings(wire_name: str) -> set[str]:
    """snake_case, and the camelCase and PascalCase that generated clients write."""
    pascal = "".join(word.capitalize() for word in wire_name.split("_"))
    return {wire_name, pascal, pascal[0].lower() + pascal[1:]}


@functools.lru_cache(maxsize=256)
def _stand_in(layout: _Layout, faulty: frozenset[str]) -> type[Record]:
    def touch(_: Record) -> None:
        raise _FaultyFieldError

    return type(layout.record.__name__, (layout.record,), dict.fromkeys(faulty, property(touch)), stand_in=True)


def _given_fields(record: Record) -> dict[str, Any]:
    values = vars(record)
    return {wire: values[name] for name, wire in _layout(type(record)).wire_names.items() if values[name] is not None}


_layout: Callable[[Any], _Layout] = functools.cache(_Layout)
