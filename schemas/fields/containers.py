"""Fields that hold other fields."""

import contextlib
import itertools
from typing import Any, ClassVar

from marshmallow import ValidationError, fields

from schemas.fields.base import Field, are_all
from schemas.fields.scalars import Name
from schemas.wording import no_suggestions, shown

MAX_FAULTS = 1000
"""A container stops reading after this many faulty entries."""


class Items(Field, fields.List[Any]):
    """A list, read into a tuple. `unique` names a field in which no two entries may agree."""

    inner: Field
    long_from: ClassVar[float] = 20
    """A longer list is first read all at once. Only if that fails is it read entry by entry, to name the faults."""

    def __init__(self, inner: Field, *, min: int = 0, max: int | None = None, unique: str | None = None) -> None:
        super().__init__(inner)
        self.min, self.max, self.unique = min, max, unique
        self.describe(minItems=min or None, maxItems=max)

    def read(self, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list):
            raise ValidationError(f"{shown(value)} is not a list.")
        _check_size(len(value), self.min, self.max)
        if len(value) > self.long_from:
            with contextlib.suppress(ValidationError), no_suggestions():
                return tuple(Items.read_all(self, [value])[0])
        items: list[Any] = []
        faults: list[Any] = []
        first_seen: dict[Any, int] = {}
        for position, entry in enumerate(value):
            try:
                items.append(item := self.inner.read(entry))
            except ValidationError as error:
                faults.append({position: error.messages})
            else:
                if self.unique and (key := getattr(item, self.unique)) is not None:  # noqa: SIM102
                    if (first := first_seen.setdefault(key, position)) != position:
                        faults.append({f"{position}.{self.unique}": f"{shown(key)} is also that of entry {first}."})
            if len(faults) >= MAX_FAULTS:
                break
        if faults:
            raise ValidationError(faults)
        return tuple(items)

    def read_all(self, values: list[Any]) -> list[Any]:
        if not are_all(values, list):
            return super().read_all(values)
        items = iter(self.inner.read_all(list(itertools.chain.from_iterable(values))))
        lists = [tuple(itertools.islice(items, size)) for size in _sizes(values, self.min, self.max)]
        for each in lists if self.unique else ():
            keys = [key for item in each if (key := getattr(item, str(self.unique))) is not None]
            if len(set(keys)) < len(keys):
                raise ValidationError("Two entries agree.")
        return lists


class ByName(Field, fields.Dict):
    """An object whose keys are the user's own names, which are never altered."""

    value_field: Field

    def __init__(self, values: Field, *, min: int = 0, max: int | None = None) -> None:
        super().__init__(values=values)
        self.min, self.max = min, max
        self.names = Name()
        self.describe(minProperties=min or None, maxProperties=max)

    def read(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise ValidationError(f"{shown(value)} is not an object.")
        _check_size(len(value), self.min, self.max)
        entries, faults = {}, []
        for name, entry in value.items():
            try:
                entries[self.names.read(name)] = self.value_field.read(entry)
            except ValidationError as error:
                faults.append({name[:200]: error.messages})
                if len(faults) >= MAX_FAULTS:
                    break
        if faults:
            raise ValidationError(faults)
        return entries

    def read_all(self, values: list[Any]) -> list[Any]:
        if not are_all(values, dict):
            return super().read_all(values)
        names = self.names.read_all(list(itertools.chain.from_iterable(values)))
        entries = self.value_field.read_all(list(itertools.chain.from_iterable(map(dict.values, values))))
        pairs = zip(names, entries, strict=True)
        return [dict(itertools.islice(pairs, size)) for size in _sizes(values, self.min, self.max)]


class Either(Field):
    """A value that may be a scalar, a list or an object. Its JSON type tells which field reads it."""

    def __init__(self, *, scalar: Field | None = None, items: Field | None = None, record: Field | None = None) -> None:
        super().__init__()
        self.forms = [form for form in (scalar, items, record) if form is not None]
        self.by_type: dict[type, Field | None] = {list: items, dict: record}

    def read(self, value: Any) -> Any:
        return (self.by_type.get(type(value)) or self.forms[0]).read(value)


def _sizes(containers: list[Any], lower: int, upper: int | None) -> list[int]:
    """Return the sizes of some lists or objects, or raise ValidationError if one is out of bounds."""
    sizes = list(map(len, containers))
    _check_size(min(sizes), lower, upper)
    _check_size(max(sizes), lower, upper)
    return sizes


def _check_size(size: int, lower: int, upper: int | None) -> None:
    if size < lower:
        raise ValidationError(f"It needs at least {lower:,} {'entry' if lower == 1 else 'entries'}, and has {size:,}.")
    if upper is not None and size > upper:
        raise ValidationError(f"It has {size:,} entries; the most is {upper:,}.")
