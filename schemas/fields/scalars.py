"""Fields for one number, flag, text or date."""

import contextlib
import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Any, ClassVar

from marshmallow import ValidationError

from schemas.fields.base import Field, are_all
from schemas.wording import shown, suggestion

LARGEST = 1e18
"""No number of a request is larger in size, so that products of several stay far from overflow."""

_LONGEST_NUMERAL = 400
"""Characters: room for any float written without an exponent."""
_NUMERAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].+)?", re.ASCII)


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

    def read_all(self, values: list[Any]) -> list[Any]:
        if are_all(values, int, float) and self.lower <= min(values) and max(values) <= self.upper:
            with contextlib.suppress(OverflowError):
                if not math.isnan(sum(values)):  # min and max overlook a NaN.
                    return list(map(float, values))
        return super().read_all(values)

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

    def read_all(self, values: list[Any]) -> list[Any]:
        for name in set(values) if are_all(values, str) else values:
            self.read(name)
        return values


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

    def read_all(self, values: list[Any]) -> list[Any]:
        if not are_all(values, str):
            return super().read_all(values)
        days = {text: self.read(text) for text in set(values)}
        return list(map(days.__getitem__, values))
