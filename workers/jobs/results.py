"""How a result is stored, and how it is read back with the warnings of the job that it is served for.

A stored result is JSON whose last field is `warnings`. So a job's own warnings can be added without parsing it.
"""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

GZIP_LEVEL = 1
"""The fastest. Results are mostly digits, on which higher levels take several times as long to save a tenth."""
GZIP_FORMAT = 16 + zlib.MAX_WBITS
"""What zlib calls `wbits`, for a stream with gzip's header and checksum."""
SMALL_RESULT_BYTES = 2**16
"""Up to this size a result may be kept plain, for an API of format 1 to read, and be copied for a cached job."""
PIECE_BYTES = 2**18
"""How much of a stored value the API holds at once."""
_WARNINGS = b'"warnings":['


class Content(NamedTuple):
    """Bytes that come in pieces, so that a large value is never in memory at once."""

    length: int
    pieces: Iterable[bytes]

    def whole(self) -> bytes:
        """Return all the bytes."""
        return b"".join(self.pieces)


class Layout(NamedTuple):
    """What must be known of a compressed result to serve it."""

    result_bytes: int
    """The length of its JSON."""
    warnings_at: int
    """The position in that JSON just after the bracket that opens its warnings."""


def layout_of(result: bytes) -> Layout:
    """Return the layout of a result's JSON. A warning's own text cannot mislead, as quotes are escaped there."""
    return Layout(len(result), result.rindex(_WARNINGS) + len(_WARNINGS))


def compressed(result: bytes) -> bytes:
    """Return a result's JSON as format 2 stores it: gzipped."""
    return zlib.compress(result, GZIP_LEVEL, GZIP_FORMAT)


def decompressed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yield a gzipped result's JSON, in pieces of bounded size."""
    stream = zlib.decompressobj(GZIP_FORMAT)
    for piece in pieces:
        yield stream.decompress(piece, PIECE_BYTES)
        while stream.unconsumed_tail:
            yield stream.decompress(stream.unconsumed_tail, PIECE_BYTES)
    yield stream.flush()


def with_warnings(result: Content, warnings_at: int, warnings: bytes) -> Content:
    """Return a result with a JSON list of further warnings, which is not empty, put before its own."""
    has_own = result.length - warnings_at > len(b"]}")
    insertion = warnings[1:-1] + (b"," if has_own else b"")

    def pieces() -> Iterator[bytes]:
        ahead = warnings_at
        for piece in result.pieces:
            yield piece[:ahead] + insertion + piece[ahead:] if 0 <= ahead < len(piece) else piece
            ahead -= len(piece)

    return Content(result.length + len(insertion), pieces())
