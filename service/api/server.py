"""The API under gunicorn."""

import gc
import logging
import os
import shutil
import socket
import tempfile
from typing import Any

import orjson
from flask import Flask
from gunicorn import util
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger

from schemas.errors import FiscusError
from service.api.access import is_loopback
from workers.jobs.settings import Settings, SettingsError

_MAX_UNSENT_BYTES = 2**17


def listen(host: str, port: int, settings: Settings) -> socket.socket:
    """Return the API's listening socket, or raise SettingsError if it cannot or must not be opened."""
    if not (is_loopback(host) or settings.api_keys or settings.allow_anonymous):
        raise SettingsError(f"Listening on {host} needs FISCUS_API_KEYS, or else FISCUS_ALLOW_ANONYMOUS=true.")
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise SettingsError(f"Cannot listen on {host}:{port}: {cause}. Choose another with --host or --port.") from None
    # gunicorn sets this too, but a client that connects while it starts would lose 40 ms on every reply.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # A write then waits for the client's progress, and not for megabytes of the kernel's buffer to drain.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _MAX_UNSENT_BYTES)
    return listener


def run_api(settings: Settings, listening_fd: int) -> None:
    """Serve the API on a listening socket until a signal stops it."""
    master = os.getpid()
    folder = tempfile.mkdtemp(prefix="fiscus-metrics-")
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder  # prometheus_client reads it on import.
    util.write_error = _write_error
    try:
        _Gunicorn(settings, listening_fd).run()
    finally:
        if os.getpid() == master:
            shutil.rmtree(folder, ignore_errors=True)


class _Gunicorn(BaseApplication):  # type: ignore[misc]
    """gunicorn with threads, not greenlets: under gevent, one large validation stalls the health checks."""

    def __init__(self, settings: Settings, listening_fd: int) -> None:
        self.settings, self.listening_fd = settings, listening_fd
        super().__init__()

    def load_config(self) -> None:
        options = {
            "bind": f"fd://{self.listening_fd}",
            "worker_class": "service.api.connections.PatientWorker",
            "workers": self.settings.api_processes,
            "threads": self.settings.api_threads,
            "graceful_timeout": 5,
            "timeout": 60,
            "keepalive": 75,  # Longer than the usual load balancer keeps an idle connection.
            "logger_class": _JsonLogger,
            "control_socket_disable": True,
        }
        for name, value in options.items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        from service.api.app import create_app

        app = create_app(self.settings)
        gc.freeze()
        gc.set_threshold(100_000)  # Reading a large request makes many objects and no cycles.
        return app


class _JsonLogger(Logger):  # type: ignore[misc]
    def setup(self, cfg: Any) -> None:
        """Leave gunicorn's records to the root logger."""
        self.error_log.propagate = True
        self.error_log.setLevel(logging.NOTSET)

    def warning(self, msg: str, *args: Any, **kwargs: Any) -> None:
        """Log a warning, but never gunicorn's quote of a malformed request: the bad header could hold the key."""
        super().warning(*(["Invalid HTTP request"] if msg.startswith("Invalid request") else [msg, *args]), **kwargs)


def _write_error(client: socket.socket, code: int, reason: str, message: str) -> None:
    """Answer a request too malformed to reach Flask in JSON, where gunicorn would answer in HTML."""
    error = FiscusError("INVALID_ARGUMENT" if code < 500 else "INTERNAL", "INVALID_HTTP", message or reason, code=code)
    content = orjson.dumps({"error": error.to_json()})
    head = f"HTTP/1.1 {code} {reason}\r\nConnection: close\r\nContent-Type: application/json\r\n"
    util.write_nonblock(client, f"{head}Content-Length: {len(content)}\r\n\r\n".encode() + content)
