"""Sending large replies: piece by piece, gzipped on request, and for as long as the client keeps reading."""

import errno
import itertools
import zlib
from collections.abc import Iterable, Iterator

import orjson
import structlog
from flask import Response, request
from redis import RedisError

from schemas.errors import FiscusError
from schemas.job import Job
from service.api.context import count_as_slow
from workers.jobs.results import GZIP_FORMAT, GZIP_LEVEL, PIECE_BYTES, Content

_MIN_GZIPPED_BYTES = 1400
"""A reply that fits one packet gains nothing."""
_GZIPPED_TYPES = ("application/json", "text/plain", "text/html", "text/csv")
_SLICE_BYTES = 2**15
"""The socket's timeout counts for each write, so a client that reads this much in that time is not stalled."""
_log = structlog.get_logger()


def content_reply(content: Content | None, mimetype: str, status: int = 200) -> Response:
    """Return a reply of stored bytes. Large ones are fetched from Redis as the client reads them."""
    if content is None or content.length <= PIECE_BYTES:
        return Response(content.whole() if content else b"", status, mimetype=mimetype)
    count_as_slow()
    return Response(content.pieces, status, {"Content-Length": str(content.length)}, mimetype=mimetype)


def job_reply(job: Job, result: Content | None = None, status: int = 200) -> Response:
    """Return a reply of a job. Its result goes in as it is stored, without being parsed."""
    text = orjson.dumps(job, option=orjson.OPT_APPEND_NEWLINE)
    content = Content(len(text), [text])
    if result is not None:
        start, end = text.removesuffix(b"}\n") + b',"result":', b"}\n"
        content = Content(len(start) + result.length + len(end), itertools.chain([start], result.pieces, [end]))
    response = content_reply(content, "application/json", status)
    if not job["done"]:
        response.headers["Retry-After"] = "1"
    return response


def prepare_to_send(response: Response) -> None:
    """Gzip a reply if the client asks for that, and have a large one written in slices."""
    length = response.content_length or 0
    if length < _MIN_GZIPPED_BYTES or response.direct_passthrough:
        return
    pieces: Iterable[bytes] = response.iter_encoded()
    if response.mimetype in _GZIPPED_TYPES:
        response.vary.add("Accept-Encoding")
        if request.accept_encodings["gzip"]:
            response.content_encoding, pieces = "gzip", _gzipped(pieces)
            del response.headers["Content-Length"]
    if length <= PIECE_BYTES:
        pieces = [b"".join(pieces)]
        response.content_length = len(pieces[0])
    response.response = _sliced(pieces)


def _gzipped(pieces: Iterable[bytes]) -> Iterator[bytes]:
    stream = zlib.compressobj(GZIP_LEVEL, wbits=GZIP_FORMAT)
    yield from map(stream.compress, pieces)
    yield stream.flush()


def _sliced(pieces: Iterable[bytes]) -> Iterator[bytes]:
    try:
        for piece in pieces:
            for start in range(0, len(piece), _SLICE_BYTES):
                yield piece[start : start + _SLICE_BYTES]
    except (RedisError, FiscusError) as error:
        _log.warning("reply cut off: its job was deleted, or Redis is away", cause=type(error).__name__)
        raise ConnectionResetError(errno.ECONNRESET, "") from None  # gunicorn hangs up, so the client knows.
