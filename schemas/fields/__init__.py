"""Marshmallow fields that take input as real clients send it, and say what would be right when they cannot.

A request may hold millions of values, so containers call `read` and `read_all` directly: marshmallow's general
`deserialize` costs several times as much. `metadata` carries the JSON Schema keywords that apispec publishes.
"""

from schemas.fields.base import Anything, Field
from schemas.fields.containers import MAX_FAULTS, ByName, Either, Items
from schemas.fields.scalars import LARGEST, Choice, Date, Flag, Integer, Name, Number, Rate, Text

__all__ = [
    "LARGEST",
    "MAX_FAULTS",
    "Anything",
    "ByName",
    "Choice",
    "Date",
    "Either",
    "Field",
    "Flag",
    "Integer",
    "Items",
    "Name",
    "Number",
    "Rate",
    "Text",
]
