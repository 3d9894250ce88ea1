"""gunicorn's threaded worker, changed so that a client who sends nothing, or half a request, holds no thread."""

import contextlib
import functools
import re
import selectors
import socket
import time
from typing import Any

from gunicorn import util
from gunicorn.workers.gthread import ThreadWorker

AWAITED_BODY_BYTES = 2**16
"""A body below this size has arrived by the time that its request gets a thread."""

_HEADER_SECONDS = 5
"""From the first byte of a request to the end of its headers."""
_MAX_HEADER_BYTES = 2**17
"""Of all fields together. gunicorn's own limit is 8 kB for each."""
_READ_BYTES = 2**16
_CONTENT_LENGTH = re.compile(rb"\r\ncontent-length:[ \t]*(\d{1,18})", re.IGNORECASE)
_END_OF_HEADERS = b"\r\n\r\n"


class PatientWorker(ThreadWorker):  # type: ignore[misc]
    """Reads a request's headers and any small body in the event loop, and only then gives it a thread."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._deadlines: dict[Any, float] = {}
        """For each connection whose request is awaited, on the monotonic clock."""

    def enqueue_req(self, conn: Any) -> None:
        """Begin to await a request, on a new connection or one that was kept alive."""
        conn.init()
        conn.sock.setblocking(False)
        received = bytearray(conn.parser.unreader.take_buffered())
        self._deadlines[conn] = time.monotonic() + (_HEADER_SECONDS if received else self.cfg.keepalive)
        read = functools.partial(self._read, conn, received)
        self.poller.register(conn.sock, selectors.EVENT_READ, read)
        read(conn.sock)

    def handle(self, conn: Any) -> Any:
        """Answer a request, in its thread. gunicorn would await the client's close in the event loop, and stall it."""
        stays_open = super().handle(conn)
        if not stays_open:
            with contextlib.suppress(OSError):
                util.close_graceful(conn.sock.dup())
                conn.sock.shutdown(socket.SHUT_RD)
        return stays_open

    def murder_pending(self) -> None:
        """Drop the connections whose requests are overdue. gunicorn calls this at least once a second."""
        super().murder_pending()
        now = time.monotonic()
        for conn in [conn for conn, deadline in self._deadlines.items() if deadline < now]:
            self._drop(conn)

    def _read(self, conn: Any, received: bytearray, client: socket.socket) -> None:
        """Take what the client has sent, and pass the request on if that completes it."""
        if not _is_complete(received):
            try:
                data = client.recv(_READ_BYTES)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            received += data
            if _END_OF_HEADERS in received:
                self._deadlines[conn] = time.monotonic() + self.app.settings.stall_seconds
            else:
                self._deadlines[conn] = min(self._deadlines[conn], time.monotonic() + _HEADER_SECONDS)
            if data and not _is_complete(received):
                return
        if not received:
            self._drop(conn)
            return
        if _END_OF_HEADERS not in received:
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RD)  # gunicorn refuses what has come, and waits for no more.
        self._stop_awaiting(conn)
        conn.parser.unreader.unread(bytes(received))
        super().enqueue_req(conn)

    def _stop_awaiting(self, conn: Any) -> None:
        self.poller.unregister(conn.sock)
        del self._deadlines[conn]

    def _drop(self, conn: Any) -> None:
        self._stop_awaiting(conn)
        self.nr_conns -= 1
        conn.close()


def _is_complete(received: bytearray) -> bool:
    """Return whether a request needs a thread now. This only decides when to begin: gunicorn does the parsing."""
    headers, end, body = received.partition(_END_OF_HEADERS)
    if not end:
        return len(headers) > _MAX_HEADER_BYTES
    declared = _CONTENT_LENGTH.search(headers)
    if not declared or b"\r\nexpect:" in headers.lower():
        return True
    return not len(body) < int(declared[1]) < AWAITED_BODY_BYTES
