"""Records: the frozen dataclasses of a request, each loaded by a marshmallow schema that is made from its fields.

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
import itertools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self, TypeVar, cast, dataclass_transform

import orjson
from marshmallow import RAISE, Schema, ValidationError, fields
from marshmallow.error_store import merge_errors
from marshmallow.exceptions import SCHEMA

from schemas.errors import RefusalError
from schemas.fields import MAX_FAULTS, Field, Items
from schemas.reading import MAX_DEPTH
from schemas.wording import few_suggestions, shown, suggestion

Faults = Iterator[tuple[str, str]]
"""Pairs of a dotted path, counted from the record ("" is the record itself), and what is wrong there."""

_Found = TypeVar("_Found")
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


def once_for_each_class(function: Callable[[type["Record"]], _Found]) -> Callable[[type["Record"]], _Found]:
    """Cache a function of a class of record, as `functools.cache` does. Mypy does not let that take such a class."""
    return functools.cache(function)  # type: ignore[return-value]


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(field,))
class Record:
    """The base of every object in a request."""

    def __init_subclass__(cls, *, stand_in: bool = False) -> None:
        if not stand_in:
            doc = cls.__doc__
            dataclasses.dataclass(frozen=True, kw_only=True)(cls)
            cls.__doc__ = doc  # A dataclass without a docstring is given its signature, which is no description.

    @classmethod
    def load(cls, data: Any, at: str = "") -> Self:
        """Read parsed JSON, or raise RefusalError with every faulty field, named from the path `at`."""
        try:
            record: Self = _schema_of(cls).load(data)
        except InvalidRecordError as error:
            first, *others = itertools.islice(flattened(error.found, at), MAX_FAULTS)
            raise RefusalError(*first, others=others) from None
        return record

    def dump(self, *, sort: bool = False) -> bytes:
        """Return JSON that loads back into an equal record, with the defaults filled in."""
        options = orjson.OPT_PASSTHROUGH_DATACLASS | (orjson.OPT_SORT_KEYS if sort else 0)
        return orjson.dumps(self, default=_given_fields, option=options)

    def fill_in(self, name: str, default: Any) -> None:
        """From a check, set a field that was left out to a default that depends on other fields, so `dump` shows it."""
        if getattr(self, name) is None:
            vars(self)[name] = default

    @classmethod
    def schema(cls) -> type[Schema]:
        """Return the marshmallow schema through which this class of record is loaded."""
        return type(_schema_of(cls))

    @classmethod
    def readers(cls) -> dict[str, Field]:
        """Return the record's marshmallow fields, by their names in JSON."""
        return cast(dict[str, Field], _schema_of(cls).declared_fields)


class Nested(Field, fields.Nested):
    """A record inside another. A record that holds one of its own class gives a function that returns it."""

    def __init__(self, record: type[Record] | Callable[[], type[Record]]) -> None:
        super().__init__(lambda: self.record.schema())
        self._record = record

    @property
    def record(self) -> type[Record]:
        """The class of the record."""
        return self._record if isinstance(self._record, type) else self._record()

    def read(self, value: Any) -> Any:
        return _schema_of(self.record).read(value)

    def read_all(self, values: list[Any]) -> list[Any]:
        return _schema_of(self.record).read_all(values)


def flattened(messages: Any, path: str) -> Faults:
    """Yield a tree of messages as pairs of a dotted path, counted from `path`, and a message."""
    if isinstance(messages, dict):
        for key, inner in messages.items():
            yield from flattened(inner, f"{path}.{key}" if path and key != "" else f"{path}{key}")
    elif isinstance(messages, list):
        for inner in messages:
            yield from flattened(inner, path)
    else:
        yield path, messages.rstrip()


class _FaultyFieldError(Exception):
    """A check has touched a field that could not be read."""


class InvalidRecordError(ValidationError):
    """Marshmallow's error, with its tree of `messages`, that also keeps the faults in the order they were found."""

    def __init__(self, found: Any) -> None:
        self.found = found
        tree: dict[Any, Any] = {}
        for path, description in itertools.islice(flattened(found, ""), MAX_FAULTS):
            message: Any = [description] if path else {SCHEMA: [description]}
            for step in reversed(path.split(".", MAX_DEPTH) if path else []):
                message = {int(step) if step.isascii() and step.isdecimal() else step: message}
            tree = merge_errors(tree, message)  # type: ignore[no-untyped-call]
        super().__init__(tree)


class RecordSchema(Schema):
    """The marshmallow schema of one class of record. `load` returns the record, and `validate` its faults.

    It replaces marshmallow's loop over the fields with `read`, which takes other spellings of their names, runs the
    record's checks, and is several times as fast on a long list of records.
    """

    record: ClassVar[type[Record]]

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        declared = dataclasses.fields(self.record)  # type: ignore[arg-type]
        self.wire_names = {entry.name: entry.name.removesuffix("_") for entry in declared}
        self.readers = {name: cast(Field, self.declared_fields[wire]) for name, wire in self.wire_names.items()}
        self.defaults = {
            entry.name: entry.default if entry.default_factory is dataclasses.MISSING else entry.default_factory()
            for entry in declared
            if not self.readers[entry.name].required
        }
        self.spellings = {spelling: name for name, wire in self.wire_names.items() for spelling in spellings(wire)}
        members = {name: member for base in reversed(self.record.__mro__) for name, member in vars(base).items()}
        self.checks = [member for member in members.values() if getattr(member, "is_check", False)]

    def _deserialize(self, data: Any, *, many: bool = False, **_: Any) -> Any:
        try:
            with few_suggestions():
                return list(Items(Nested(self.record)).read(data)) if many else self.read(data)
        except ValidationError as error:
            raise InvalidRecordError(error.messages) from None

    def read(self, data: Any) -> Any:
        """Return the record for a JSON object, or raise ValidationError with a list of all its faults."""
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

    def read_all(self, objects: list[Any]) -> list[Any]:
        """Return what `read` gives for each object, reading one field of all of them at a time."""
        keys: set[str] = set().union(*objects) if set(map(type, objects)) == {dict} else {""}
        names = {self.spellings.get(key): key for key in keys}
        if None in names or len(names) < len(keys) or not self.readers.keys() <= {*names, *self.defaults}:
            return list(map(self.read, objects))
        records = [object.__new__(self.record) for _ in objects]
        contents = [record.__dict__ for record in records]
        for content in contents if self.defaults else ():
            content.update(self.defaults)
        for name, reader in self.readers.items():
            if (key := names.get(name)) is None:
                continue
            holders, values = contents, [each.get(key) for each in objects]
            if None in values:
                if reader.required or reader.null is not None:
                    return list(map(self.read, objects))
                holders = [content for content, value in zip(contents, values, strict=True) if value is not None]
                values = [value for value in values if value is not None]
            for content, value in zip(holders, reader.read_all(values), strict=True):
                content[name] = value
        if any(any(rule(record)) for rule in self.checks for record in records):
            raise ValidationError("A check has failed.")
        return records


def _run_check(found: Faults, faults: list[Any]) -> None:
    try:
        for path, description in found:
            faults.append({path: description})
            if len(faults) >= MAX_FAULTS:
                break
    except _FaultyFieldError:
        pass


@functools.cache
def spellings(wire_name: str) -> frozenset[str]:
    """Return a field's name in snake_case, and in the camelCase and PascalCase that generated clients write."""
    pascal = "".join(word.capitalize() for word in wire_name.split("_"))
    return frozenset((wire_name, pascal, pascal[0].lower() + pascal[1:]))


def given(data: Any, wire_name: str) -> Any:
    """Return a field of JSON that has not been loaded, under any of its spellings, or None."""
    return next((data[key] for key in spellings(wire_name) if key in data), None) if isinstance(data, dict) else None


@functools.lru_cache(maxsize=256)
def _stand_in(schema: RecordSchema, faulty: frozenset[str]) -> type[Record]:
    """Return a subclass whose faulty fields raise when touched, so that the checks of its other fields can run."""

    def touch(_: Record) -> None:
        raise _FaultyFieldError

    return type(schema.record.__name__, (schema.record,), dict.fromkeys(faulty, property(touch)), stand_in=True)


def _given_fields(record: Record) -> dict[str, Any]:
    values, names = vars(record), _schema_of(type(record)).wire_names
    return {wire: values[name] for name, wire in names.items() if values[name] is not None}


@once_for_each_class
def _schema_of(record: type[Record]) -> RecordSchema:
    readers: dict[str, Field] = {}
    for entry in dataclasses.fields(record):  # type: ignore[arg-type]
        reader = readers[entry.name.removesuffix("_")] = entry.metadata["reader"]
        reader.attribute = entry.name if entry.name.endswith("_") else None
    doc = inspect.cleandoc(record.__doc__ or "")
    meta = type("Meta", (), {"unknown": RAISE, "register": False} | ({"description": doc} if doc else {}))
    schema: type[RecordSchema] = type(record.__name__, (RecordSchema,), {**readers, "Meta": meta})
    schema.record = record
    return schema()
