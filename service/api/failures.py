"""Every failure, the framework's own too, leaves as {"error": ...}."""

import contextlib
import functools
import time
from typing import Any

import structlog
from flask import Response, request
from redis import RedisError
from redis.exceptions import OutOfMemoryError
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from schemas.errors import FiscusError
from service.api.context import reply

_DISCARD_SECONDS = 10
_log = structlog.get_logger()


def failure_reply(raised: Exception) -> Response:
    error = as_fiscus_error(raised)
    response = reply({"error": error.to_json()}, error.code)
    response.call_on_close(functools.partial(_discard_body, request.environ))
    if error.retry_after:
        response.headers["Retry-After"] = str(error.retry_after)
    if error.code == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(raised, MethodNotAllowed):
        response.headers["Allow"] = ", ".join(sorted(raised.valid_methods or ()))
    return response


def _discard_body(environ: dict[str, Any]) -> None:
    """Many clients read no reply until they have sent everything. Hanging up first would hide the error from them."""
    deadline = time.monotonic() + _DISCARD_SECONDS
    with contextlib.suppress(OSError):
        environ["gunicorn.socket"].settimeout(_DISCARD_SECONDS)
        while time.monotonic() < deadline and environ["wsgi.input"].read(2**16):
            pass


def as_fiscus_error(raised: Exception) -> FiscusError:
    if isinstance(raised, FiscusError):
        return raised
    if isinstance(raised, OutOfMemoryError):
        return FiscusError(
            "UNAVAILABLE", "STORE_FULL", "The job store is full. Try again, or delete jobs.", retry_after=5
        )
    if isinstance(raised, RedisError):
        _log.warning("Redis failed", cause=type(raised).__name__)
        return FiscusError("UNAVAILABLE", "STORE_UNAVAILABLE", "The job store is away. Try again.", retry_after=2)
    if isinstance(raised, HTTPException) and raised.code == 404:
        return FiscusError("NOT_FOUND", "NOT_FOUND", f"There is nothing at {request.path[:200]}. See /docs.")
    if isinstance(raised, HTTPException) and raised.code and raised.code < 500:
        status = "UNIMPLEMENTED" if raised.code == 405 else "INVALID_ARGUMENT"
        return FiscusError(status, raised.name.upper().replace(" ", "_"), raised.description or "", code=raised.code)
    _log.exception("request crashed")
    return FiscusError("INTERNAL", "INTERNAL", "The server met a fault. Its log has the trace, under X-Request-Id.")
