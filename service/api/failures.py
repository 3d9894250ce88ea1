"""Every failure, the framework's own too, leaves as {"error": ...}."""

import structlog
from flask import Response, request
from redis import RedisError
from redis.exceptions import OutOfMemoryError
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from schemas.errors import FiscusError
from service.api.context import reply
from workers.jobs.refusals import store_full

_log = structlog.get_logger()


def failure_reply(raised: Exception) -> Response:
    """Return the reply for any exception that a route raises."""
    error = as_fiscus_error(raised)
    response = reply({"error": error.to_json()}, error.code)
    if error.retry_after:
        response.headers["Retry-After"] = str(error.retry_after)
    if error.code == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(raised, MethodNotAllowed):
        response.headers["Allow"] = ", ".join(sorted(raised.valid_methods or ()))
    return response


def as_fiscus_error(raised: Exception) -> FiscusError:
    """Return what the caller is told of an exception. One that is nobody's known fault is logged."""
    if isinstance(raised, FiscusError):
        return raised
    if isinstance(raised, OutOfMemoryError):
        return store_full()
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
