"""Marshmallow fields that take input as real clients send it, and say what would be right when they cannot.

Containers call `read` directly. Marshmallow's general `deserialize` costs several times as much, and a request may
hold millions of values. `metadata` carries the JSON Schema keywords that apispec publishes.
"""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Any, ClassVar

import numpy as np
from marshmallow import ValidationError, fields

from schemas.wording import shown, suggestion

LARGEST = 1e18
"""No number of a request is larger in size, so that products of several stay far from overflow."""
MAX_FAULTS = 1000
"""A container stops reading after this many faulty entries."""

_LONGEST_NUMERAL = 400
"""Characters: room for any float written without an exponent."""
_MIN_FOR_NUMPY = 50
"""From this length on, a list of numbers is checked faster as an array."""
_NUMERAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].+)?", re.ASCII)


class Field(fields.Field[Any]):
    """The base of all fields of a request: a marshmallow field whose work is done by `read`."""

    null: Any = None
    """What JSON's null stands for. None means that it is the same as leaving the field out."""

    def read(self, value: Any) -> Any:
        """Return the clean value, or raise ValidationError."""
        raise NotImplementedError

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        return self.read(value)

    def describe(self, **keywords: Any) -> None:
        """Add JSON Schema keywords to what is published for this field. Those that are None are left out."""
        self.metadata = {**self.metadata, **{key: value for key, value in keywords.items() if value is not None}}


class Anything(Field):
    """Any JSON value, left for someone else to check."""

    def read(self, value: Any) -> Any:
        return value


class Number(Field):
    """A finite number. `min` and `max` are allowed themselves; `above` and `below` are not.

    `null` gives JSON's null a meaning: an infinite bound, which is written back as null.
    """

    json_type: ClassVar[str] = "number"

    def __init__(
        self,
        *,
        min: float | None = None,
        max: float | None = None,
        above: float | None = None,
        below: float | None = None,
        null: float | None = None,
    ) -> None:
        super().__init__()
        self.null = null
        self.min, self.max, self.above, self.below = min, max, above, below
        self.lower = math.nextafter(above, math.inf) if above is not None else -LARGEST if min is None else min
        self.upper = math.nextafter(below, -math.inf) if below is not None else LARGEST if max is None else max
        json_type = self.json_type if null is None else [self.json_type, "null"]
        self.describe(type=json_type, minimum=min, maximum=max, exclusiveMinimum=above, exclusiveMaximum=below)

    def read(self, value: Any) -> float:
        if type(value) is not float and type(value) is not int:
            value = self._parsed(value)
        if self.lower <= value <= self.upper:
            return float(value)
        raise ValidationError(self._why_not(value))

    def _parsed(self, value: Any) -> float:
        hint = ""
        if isinstance(value, str):
            text = value.strip()
            if len(text) <= _LONGEST_NUMERAL and _NUMERAL.fullmatch(text):
                return float(text)
            if "," in text:
                hint = " A comma is ambiguous: write a decimal point, and no thousands separator."
            elif text.endswith("%"):
                hint = " Write a percentage as a fraction: 3.76 % is 0.0376."
        raise ValidationError(f"{shown(value)} is not a number.{hint}")

    def _why_not(self, value: float) -> str:
        if isinstance(value, float) and not math.isfinite(value):
            return f"{shown(value)} is not a finite number."
        if value < self.lower:
            side = f"below {shown(self.lower)}" if self.above is None else f"not above {shown(self.above)}"
        else:
            side = f"above {shown(self.upper)}" if self.below is None else f"not below {shown(self.below)}"
        return f"{shown(value)} is {side}."


class Rate(Number):
    """A rate, spread, volatility, cost or share, as a fraction. It lies within ±1 unless told otherwise."""

    def __init__(
        self, *, min: float = -1, max: float = 1, above: float | None = None, below: float | None = None
    ) -> None:
        super().__init__(
            min=min if above is None else None, max=max if below is None else None, above=above, below=below
        )

    def _why_not(self, value: float) -> str:
        percentage = abs(value) <= 100 and self.lower <= value / 100 <= self.upper
        hint = f" Rates are fractions: did you mean {value / 100:.10g}?" if percentage else ""
        return super()._why_not(value) + hint


class Integer(Number):
    """A whole number, also when written as 5.0, and one of `among` if that is given."""

    json_type = "integer"

    def __init__(self, *, min: int | None = None, max: int | None = None, among: Sequence[int] = ()) -> None:
        super().__init__(min=min, max=max)
        self.among = among
        self.describe(enum=list(among) or None)

    def read(self, value: Any) -> int:
        number = super().read(value)
        if not number.is_integer():
            raise ValidationError(f"{shown(number)} is not a whole number.")
        if self.among and number not in self.among:
            raise ValidationError(f"{shown(number)} is not one of {', '.join(map(str, self.among))}.")
        is_exact = type(value) is int or (isinstance(value, str) and value.strip().isdecimal())
        return int(value if is_exact else number)


class Flag(Field):
    """True or false."""

    def __init__(self) -> None:
        super().__init__(metadata={"type": "boolean"})

    def read(self, value: Any) -> bool:
        word = value.strip().lower() if isinstance(value, str) else value
        if word is True or word == "true":
            return True
        if word is False or word == "false":
            return False
        raise ValidationError(f"{shown(value)} is neither true nor false.")


class Text(Field):
    """Any text, kept exactly as it came."""

    def __init__(self, *, longest: int | None = None) -> None:
        super().__init__()
        self.longest = longest
        self.describe(type="string", maxLength=longest)

    def read(self, value: Any) -> str:
        if not isinstance(value, str):
            raise ValidationError(f"{shown(value)} is not text. Put it in quotes.")
        if self.longest is not None and len(value) > self.longest:
            raise ValidationError(f"It has {len(value):,} characters; the most is {self.longest:,}.")
        if not value.isascii():
            try:
                value.encode()
            except UnicodeEncodeError:
                raise ValidationError("It holds half of a surrogate pair, which is not a character.") from None
        return value


class Name(Text):
    """The user's own name for something: any text that is not blank."""

    def __init__(self, *, longest: int = 200) -> None:
        super().__init__(longest=longest)
        self.describe(minLength=1)

    def read(self, value: Any) -> str:
        name = super().read(value)
        if not name.strip():
            raise ValidationError("A name cannot be blank.")
        return name


class Choice(Field):
    """One of a few words, in any case and with or without underscores."""

    def __init__(self, *words: str) -> None:
        super().__init__(metadata={"type": "string", "enum": list(words)})
        self.words = {self._folded(word): word for word in words}

    @staticmethod
    def _folded(word: str) -> str:
        return word.strip().lower().replace("_", "")

    def read(self, value: Any) -> str:
        if isinstance(value, str) and (word := self.words.get(self._folded(value))):
            return word
        raise ValidationError(f"{shown(value)} is not known. {suggestion(str(value), self.words.values())}")


class Date(Field):
    """An ISO 8601 date, or a timestamp at midnight on it."""

    def __init__(self) -> None:
        super().__init__(metadata={"type": "string", "format": "date"})

    def read(self, value: Any) -> date:
        if not isinstance(value, str) or not _ISO_DATE.fullmatch(value.strip()):
            hint = " Other orders of day and month are ambiguous." if isinstance(value, str) else ""
            raise ValidationError(f"{shown(value)} is not a date of the form YYYY-MM-DD.{hint}")
        try:
            moment = datetime.fromisoformat(value.strip())
        except ValueError as error:
            raise ValidationError(f"{shown(value)} is not a date: {str(error)[:60]}.") from None
        if moment.time() != time():
            raise ValidationError(f"{shown(value)} is not at midnight, so its day is ambiguous. Write YYYY-MM-DD.")
        if not 1800 <= moment.year <= 2400:
            raise ValidationError(f"{shown(value)} is outside the years 1800 to 2400.")
        return moment.date()


class Items(Field, fields.List[Any]):
    """A list, read into a tuple. `unique` names a field in which no two entries may agree."""

    inner: Field

    def __init__(self, inner: Field, *, min: int = 0, max: int | None = None, unique: str | None = None) -> None:
        super().__init__(inner)
        self.min, self.max, self.unique = min, max, unique
        self.describe(minItems=min or None, maxItems=max)

    def read(self, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list):
            raise ValidationError(f"{shown(value)} is not a list.")
        _check_size(len(value), self.min, self.max)
        if len(value) > _MIN_FOR_NUMPY and (numbers := self._plain_numbers(value)):
            return numbers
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

    def _plain_numbers(self, value: list[Any]) -> tuple[float, ...] | None:
        """Check a long list of numbers all at once; None sends it the slow way, which names the faults."""
        inner = self.inner
        if not isinstance(inner, Number) or isinstance(inner, Integer) or not set(map(type, value)) <= {int, float}:
            return None
        try:
            array = np.array(value, dtype=float)
        except OverflowError:
            return None
        return tuple(array.tolist()) if inner.lower <= array.min() and array.max() <= inner.upper else None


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


class Either(Field):
    """A value that may be a scalar, a list or an object. Its JSON type tells which field reads it."""

    def __init__(self, *, scalar: Field | None = None, items: Field | None = None, record: Field | None = None) -> None:
        super().__init__()
        self.forms = [form for form in (scalar, items, record) if form is not None]
        self.by_type: dict[type, Field | None] = {list: items, dict: record}

    def read(self, value: Any) -> Any:
        return (self.by_type.get(type(value)) or self.forms[0]).read(value)


def _check_size(size: int, lower: int, upper: int | None) -> None:
    if size < lower:
        raise ValidationError(f"It needs at least {lower:,} {'entry' if lower == 1 else 'entries'}, and has {size:,}.")
    if upper is not None and size > upper:
        raise ValidationError(f"It has {size:,} entries; the most is {upper:,}.")
