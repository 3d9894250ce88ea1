"""Whether release 0.1 can read a request, and so whether its job may be stored in format 1.

A worker of that release would fail a job with a kind, a field or a value that it does not know. It leaves a job of
format 2 for a newer worker. `format_1_requests.json` holds that release's JSON Schemas, and never changes. They are
narrowed in two places where it refuses more than they say: they have no `smps` text, and only swaps of whole years.
"""

import operator
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import orjson

_MAX_CHECKED_BYTES = 2**18
"""A larger request is not worth the time to check: it waits for a newer worker."""
_SCHEMAS = orjson.loads((files(__package__) / "format_1_requests.json").read_bytes())
_TYPES: dict[str, tuple[type, ...]] = {
    "object": (dict,),
    "array": (list,),
    "string": (str,),
    "number": (int, float),
    "integer": (int,),
    "boolean": (bool,),
}
_RULES: dict[str, Callable[[Any, Any], bool]] = {
    "$ref": lambda value, name: _meets(value, _SCHEMAS["records"][name]),
    "anyOf": lambda value, forms: any(_meets(value, form) for form in forms),
    "type": lambda value, name: type(value) in _TYPES[name],
    "enum": lambda value, choices: value in choices,
    "multipleOf": lambda value, step: value % step == 0,
    "minimum": operator.ge,
    "maximum": operator.le,
    "exclusiveMinimum": operator.gt,
    "exclusiveMaximum": operator.lt,
    **dict.fromkeys(("minItems", "minLength", "minProperties"), lambda value, size: len(value) >= size),
    **dict.fromkeys(("maxItems", "maxLength", "maxProperties"), lambda value, size: len(value) <= size),
    "items": lambda value, schema: all(_meets(item, schema) for item in value),
    "required": lambda value, names: all(name in value for name in names),
    "properties": lambda value, known: all(name in known and _meets(each, known[name]) for name, each in value.items()),
    "additionalProperties": lambda value, schema: all(_meets(each, schema) for each in value.values()),
}


def fits_format_1(stored_request: bytes) -> bool:
    """Return whether release 0.1 knows the kind of a request, and each of its fields and values."""
    if len(stored_request) > _MAX_CHECKED_BYTES:
        return False
    request = orjson.loads(stored_request)
    return _meets(request, _SCHEMAS["request"]) and _meets(request["spec"], _SCHEMAS["specs"][request["kind"]])


def _meets(value: Any, schema: dict[str, Any]) -> bool:
    """Return whether a value meets a JSON Schema, whose `type` comes before the rules that rely on it."""
    return all(_RULES[keyword](value, argument) for keyword, argument in schema.items())
