"""Reading a request's body, within the memory and the threads that one process has."""

import contextlib
import socket
import threading
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from flask import request

from schemas.errors import FiscusError, RefusalError
from schemas.reading import HOW_TO_ATTACH, read_json, too_large
from schemas.records import Record
from service.api.connections import AWAITED_BODY_BYTES
from service.api.context import caller, count_as_slow, shared, taking_turns
from workers.jobs.store import Idempotency

_R = TypeVar("_R", bound=Record)

_SMALL_BYTES = 2**20
"""A body below this size is read and parsed without waiting for a turn."""
_SMALL_GZIP_BYTES = 2**12
"""The same for a gzipped one, which can unpack to a thousand times its size."""
_GZIP = b"\x1f\x8b"
_DISCARD_SECONDS, _COUNTED_DISCARD_SECONDS = 5, 60
"""How long the rest of a refused body is read: for anyone, and where the thread counts against a known caller."""


class Body(NamedTuple, Generic[_R]):
    """A body as a checked record, and what tells a repeat of it if it came with an Idempotency-Key."""

    record: _R
    once: Idempotency | None = None


@contextlib.contextmanager
def body(shape: type[_R], *, optional: bool = False) -> Iterator[Body[_R]]:
    """Read the body. A large one keeps its turn until the block ends, so keep no part of it beyond that."""
    with contextlib.ExitStack() as turns:
        data = _received(turns)
        if optional and not data:
            yield Body(shape.load({}))
            return
        _check_headers(data)
        is_large = len(data) >= (_SMALL_GZIP_BYTES if data.startswith(_GZIP) else _SMALL_BYTES)
        if is_large:
            turns.enter_context(taking_turns())
        sent = read_json(data, charset=request.mimetype_params.get("charset"), most_bytes=shared().max_body_bytes)
        del data
        if not is_large and _has_files(sent):  # A small workbook can unpack to a large table.
            turns.enter_context(taking_turns())
        key = request.headers.get("Idempotency-Key")
        once = Idempotency.of(key, sent) if key else None
        record = shape.load(sent)
        del sent  # Parsed JSON takes ten times the body's size.
        yield Body(record, once)


def discard_body(environ: dict[str, Any], *, is_counted: bool) -> None:
    """Read what is left of a body, for a limited time, once its reply is sent.

    Many clients read no reply until they have sent everything. Hanging up first would hide an error from them.
    """
    client = environ["gunicorn.socket"]

    def hang_up() -> None:
        with contextlib.suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)

    timer = threading.Timer(_COUNTED_DISCARD_SECONDS if is_counted else _DISCARD_SECONDS, hang_up)
    timer.daemon = True
    timer.start()
    with contextlib.suppress(OSError):
        while environ["wsgi.input"].read(_SMALL_BYTES):
            pass
    timer.cancel()


def has_unread_body(environ: dict[str, Any]) -> bool:
    """Return whether a request came with a body that was not read to its end."""
    has_body = "HTTP_TRANSFER_ENCODING" in environ or environ.get("CONTENT_LENGTH", "0") != "0"
    return has_body and not environ.get("fiscus.body_read")


def _received(turns: contextlib.ExitStack) -> bytes:
    """Return the body's bytes. A large one waits for room before it is read, and so stays with its sender."""
    max_bytes, declared = shared().max_body_bytes, request.content_length
    if declared is None and "Transfer-Encoding" not in request.headers:
        return b""
    if declared is None or declared >= AWAITED_BODY_BYTES or "Expect" in request.headers:
        count_as_slow()
    if (declared or 0) > max_bytes:
        raise too_large(max_bytes)
    data = _read(_SMALL_BYTES) if (declared or 0) < _SMALL_BYTES else b""
    if (declared or len(data)) >= _SMALL_BYTES:
        turns.enter_context(shared().uploads.entered(caller(), declared or max_bytes))
        data += _read(max(max_bytes + 1 - len(data), 0))
    if len(data) > max_bytes:
        raise too_large(max_bytes)
    if len(data) < (declared or 0):
        raise _broken("The body ended before its Content-Length.")
    request.environ["fiscus.body_read"] = True
    return data


def _read(size: int) -> bytes:
    try:
        return request.environ["wsgi.input"].read(size)
    except TimeoutError:
        raise _broken(f"Nothing more of the body came for {shared().settings.stall_seconds:g} seconds.") from None
    except OSError:
        raise _broken("The body broke off, or its chunks are malformed.") from None


def _broken(message: str) -> FiscusError:
    return FiscusError("INVALID_ARGUMENT", "INVALID_HTTP", message)


def _has_files(sent: Any) -> bool:
    """Return whether a request, or any request of a batch, has files attached."""
    fields = {name.lower(): value for name, value in sent.items()} if isinstance(sent, dict) else {}
    batch = fields.get("requests")
    return bool(fields.get("files")) or (isinstance(batch, list) and any(map(_has_files, batch)))


def _check_headers(data: bytes) -> None:
    """Insist on JSON's own media type, which also keeps a web page from posting to a local server unasked."""
    if not request.is_json:
        fault = "Send JSON, with the header Content-Type: application/json."
        if not data.lstrip().startswith((b"{", _GZIP)):  # Clients give tables all sorts of media types.
            fault += f" {HOW_TO_ATTACH}"
    elif (request.content_encoding or "identity").lower() not in ("identity", "gzip", "x-gzip"):
        fault = "The only Content-Encoding understood is gzip."
    elif "gzip" in (request.content_encoding or "").lower() and not data.startswith(_GZIP):
        raise RefusalError("", "Content-Encoding says gzip, but the body is not gzipped.", reason="INVALID_JSON")
    else:
        return
    raise FiscusError("INVALID_ARGUMENT", "UNSUPPORTED_MEDIA_TYPE", fault, code=415)
