"""What every route needs: the store, the caller, a request's JSON and its query, and JSON replies."""

import contextlib
import gc
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import orjson
from flask import Response, current_app, g, request
from werkzeug.exceptions import RequestEntityTooLarge

from schemas.errors import FiscusError, RefusalError
from schemas.reading import read_json, too_large
from schemas.records import Record
from workers.jobs.settings import Settings
from workers.jobs.store import JobStore

_R = TypeVar("_R", bound=Record)


@dataclass(frozen=True)
class Shared:
    """One for each API process."""

    settings: Settings
    store: JobStore
    waiting_room: threading.Semaphore
    """Requests that hold their reply may take only so many threads, so that others are still answered."""
    heavy_work: threading.Semaphore
    """Large bodies and reports take turns, which bounds the memory of a process."""


def shared() -> Shared:
    found: Shared = current_app.extensions["fiscus"]
    return found


def store() -> JobStore:
    return shared().store


def caller() -> str:
    return str(g.caller)


def reply(content: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(
        orjson.dumps(content, option=orjson.OPT_APPEND_NEWLINE), status, headers, mimetype="application/json"
    )


def query(shape: type[_R]) -> _R:
    """Empty parameters count as left out."""
    given = {name: [value for value in values if value] for name, values in request.args.lists()}
    lists = {name for name, reader in shape.schema()._declared_fields.items() if hasattr(reader, "inner")}
    return shape.load({name: v if name in lists or len(v) > 1 else v[0] for name, v in given.items() if v})


def body(shape: type[_R], *, optional: bool = False) -> _R:
    """Also leaves the JSON as it was sent in `g.json`."""
    most_bytes = int(shared().settings.max_body_mb * 2**20)
    request.max_content_length = most_bytes + 1  # A chunked body is cut off here without a word, so look one further.
    try:
        data = request.get_data(cache=False)
    except RequestEntityTooLarge:
        raise too_large(most_bytes) from None
    if len(data) > most_bytes:
        raise too_large(most_bytes)
    if optional and not data:
        return shape.load({})
    _check_headers(data)
    is_small = len(data) < (2**12 if data.startswith(b"\x1f\x8b") else 2**20)
    with contextlib.nullcontext() if is_small else taking_turns():
        g.json = read_json(data, charset=request.mimetype_params.get("charset"), most_bytes=most_bytes)
        return shape.load(g.json)


@contextlib.contextmanager
def taking_turns() -> Iterator[None]:
    if not shared().heavy_work.acquire(timeout=30):
        raise FiscusError("UNAVAILABLE", "BUSY", "This server is busy with large requests. Try again.", retry_after=5)
    try:
        gc.collect()  # What the last large request left behind. Collections are otherwise rare.
        yield
    finally:
        shared().heavy_work.release()


@contextlib.contextmanager
def permission_to_wait(room: threading.Semaphore) -> Iterator[bool]:
    has_seat = room.acquire(blocking=False)
    try:
        yield has_seat
    finally:
        if has_seat:
            room.release()


def _check_headers(data: bytes) -> None:
    """Insisting on JSON's own type also keeps a web page from posting to a local server unasked."""
    if not request.is_json:
        fault = "Send JSON, with the header Content-Type: application/json."
    elif (request.content_encoding or "identity").lower() not in ("identity", "gzip", "x-gzip"):
        fault = "The only Content-Encoding understood is gzip."
    elif "gzip" in (request.content_encoding or "").lower() and not data.startswith(b"\x1f\x8b"):
        raise RefusalError("", "Content-Encoding says gzip, but the body is not gzipped.", reason="INVALID_JSON")
    else:
        return
    raise FiscusError("INVALID_ARGUMENT", "UNSUPPORTED_MEDIA_TYPE", fault, code=415)
