"""Bytes to JSON values: the one place that decodes input, for the API and the command line alike."""

import codecs
import contextlib
import gzip
import io
import json
import re
import zlib
from collections import Counter
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from schemas.errors import FiscusError, RefusalError
from schemas.wording import shown

MAX_BYTES = 64 * 2**20
MAX_DEPTH = 32
HOW_TO_ATTACH = (
    'A table cannot be the whole request. Attach it as {"kind": ..., "spec": {"bonds": {"file": "bonds.csv"}, ...}, '
    '"files": {"bonds.csv": {"text": "..."}}}, with "base64" in place of "text" for a workbook. '
    "On the command line, name the file in the spec, and `fiscus` attaches it."
)

_SHORTEST_LIST, _SHORTEST_OBJECT = len("[0.045],"), len('{"name":"x1"},')
"""Parsed, each takes about 13 times its length in memory. JSON with shorter ones on average takes up to 45 times."""
_ALWAYS_AFFORDABLE = 12 * 2**20
"""Any JSON may have as many lists and objects as a real request of this length."""
_LONGEST_FOR_ORJSON = 8 * 2**20
"""It is three times as fast as the standard parser, but takes a buffer of 12 times the text."""
_MARKS_AT_ONCE = 2**20
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITED = re.compile(r"\s*[^\s{\[</#].{0,2000}?[,;|\t].{0,2000}?[\r\n]", re.DOTALL)

_GZIP = b"\x1f\x8b"
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_NOT_CHARSETS = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined"}
_ESCAPE = re.compile(rb'\\[\\"]')
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def read_json(body: bytes, *, charset: str | None = None, most_bytes: int = MAX_BYTES) -> Any:
    """Parse JSON, perhaps gzipped. A byte-order mark overrules `charset`; with neither, it is UTF-8, -16 or -32."""
    if body.startswith(_GZIP):
        body = _unzipped(body, most_bytes)
    if len(body) > most_bytes:
        raise too_large(most_bytes)
    if body.startswith(_WORKBOOKS) or _is_delimited(body):
        raise _unreadable(f"The request is not JSON. {HOW_TO_ATTACH}")
    text = _decoded(body, charset)
    if not text.strip():
        raise _unreadable("The request is empty. Send a JSON object.")
    marks = _marks(text.encode(errors="replace"))
    _check_structure(marks, len(text))
    if len(text) <= _LONGEST_FOR_ORJSON:
        with contextlib.suppress(orjson.JSONDecodeError):
            value = orjson.loads(text)
            if _strings(_marks(orjson.dumps(value))) == _strings(marks):  # Or a repeated key has been dropped.
                return value
    return _parsed(text)


def known_charset(charset: str) -> str | None:
    """Return Python's name for an encoding of text, or None if there is no such encoding."""
    try:
        b"\0\0\0\0".decode(charset, "ignore")  # Unlike a look-up, this also refuses codecs such as zlib.
        name = codecs.lookup(charset).name
    except (LookupError, ValueError):
        return None
    return None if name in _NOT_CHARSETS else name


def too_large(most_bytes: int) -> FiscusError:
    """Return the error for a request past the limit on its size."""
    message = f"The request is larger than {most_bytes / 2**20:g} MB, the most allowed, with or without gzip."
    return FiscusError("INVALID_ARGUMENT", "BODY_TOO_LARGE", message, code=413)


def _unreadable(description: str, field: str = "") -> RefusalError:
    return RefusalError(field, description, reason="INVALID_JSON")


def _is_delimited(body: bytes) -> bool:
    """Say whether a body starts like a CSV file, in any encoding, and not like JSON, however broken."""
    start = body[:8192].translate(None, b"\0\xef\xbb\xbf\xfe\xff").decode("latin-1")
    return bool(_DELIMITED.match(start)) and "{" not in start[:200]


def _unzipped(body: bytes, most_bytes: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as stream:
            return stream.read(most_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise _unreadable(f"The gzip data are damaged: {error}.") from None


def _decoded(body: bytes, charset: str | None) -> str:
    declared = charset and known_charset(charset)
    if charset and not declared:
        message = f"The charset {shown(charset)} is not known. Use UTF-8."
        raise FiscusError("INVALID_ARGUMENT", "UNSUPPORTED_MEDIA_TYPE", message, code=415)
    self_evident = not declared or body.startswith(_MARKS) or declared in ("utf-16", "utf-32")
    encoding = json.detect_encoding(body) if self_evident else str(declared)
    try:
        return body.decode(encoding)
    except UnicodeDecodeError as error:
        line = body.count(b"\n", 0, error.start) + 1
        raise _unreadable(
            f"Byte 0x{body[error.start]:02x} on line {line} is not valid {encoding}. Save the request as UTF-8, "
            "or declare its charset: in Content-Type, or with --charset on the command line."
        ) from None


def _marks(json_text: bytes) -> NDArray[np.uint8]:
    """Return the brackets of some JSON, in strings or not, and the quotation marks that start and end its strings."""
    return np.frombuffer(_ESCAPE.sub(b"", json_text).translate(None, _NOT_STRUCTURE), np.uint8)


def _strings(marks: NDArray[np.uint8]) -> int:
    return int(np.count_nonzero(marks == ord('"'))) // 2


def _check_structure(marks: NDArray[np.uint8], length: int) -> None:
    """Count the brackets outside strings, before the parser spends recursion and memory on them."""
    depth = lists = objects = 0
    is_in_string = False
    for start in range(0, len(marks), _MARKS_AT_ONCE):
        part = marks[start : start + _MARKS_AT_ONCE]
        is_quote = part == ord('"')
        in_string = np.logical_xor.accumulate(is_quote) ^ is_in_string
        brackets, is_in_string = part[~is_quote & ~in_string], in_string[-1]
        opens_list, opens_object = brackets == ord("["), brackets == ord("{")
        depths = depth + np.cumsum(np.where(opens_list | opens_object, 1, -1))
        if depths.max(initial=0) > MAX_DEPTH:
            raise _unreadable(f"The JSON is nested more than {MAX_DEPTH} levels deep, the most allowed.")
        depth = depths[-1] if len(depths) else depth
        lists, objects = lists + int(opens_list.sum()), objects + int(opens_object.sum())
        if _SHORTEST_LIST * lists + _SHORTEST_OBJECT * objects > max(length, _ALWAYS_AFFORDABLE):
            raise _unreadable(
                f"The JSON has {lists + objects:,} or more lists and objects with next to nothing in them. "
                "No request has so many, and they would take too much memory to read."
            )


def _parsed(text: str) -> Any:
    """Parse with the standard library, which takes NaN for a field to refuse, and can tell where a fault is."""
    repeats: list[tuple[dict[str, Any], str]] = []

    def to_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            repeats.append((found, Counter(key for key, _ in pairs).most_common(1)[0][0]))
        return found

    try:
        value = json.loads(text, object_pairs_hook=to_object)
    except json.JSONDecodeError as error:
        decimal_comma = re.search(r"\d,\d$", text[max(error.pos - 2, 0) : error.pos + 1])
        hint = " Is that a decimal comma? Write a decimal point." if decimal_comma else ""
        cause = error.msg.removesuffix(" at")
        raise _unreadable(f"The JSON is broken at line {error.lineno}, column {error.colno}: {cause}.{hint}") from None
    except ValueError:
        raise _unreadable("The JSON holds a number with thousands of digits.") from None
    if repeats:
        holder, key = repeats[-1]
        path = ".".join([*(_path_to(holder, value) or []), key[:200]])
        raise _unreadable(f"The key {shown(key)} is repeated, so its value is ambiguous.", path)
    return value


def _path_to(wanted: object, value: Any) -> list[str] | None:
    if value is wanted:
        return []
    for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(inner, dict | list) and (rest := _path_to(wanted, inner)) is not None:
            return [str(step)[:200], *rest]
    return None
