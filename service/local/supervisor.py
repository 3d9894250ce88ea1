"""Start the API, a worker and Redis, restart whichever dies, and leave no process behind."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import structlog
from redis import RedisError

from service.api.server import listen
from service.local.embedded import embedded_server
from workers.jobs.connection import connect
from workers.jobs.parents import die_with_parent
from workers.jobs.settings import Settings, SettingsError

# -P keeps the current folder off sys.path: it may hold a `service` or `schemas` of its own.
_FISCUS = (sys.executable, "-P", "-m", "service")
_SECONDS_BETWEEN_STARTS = 1.0
_STOP_SECONDS = 8
"""More than the five seconds that the API gives its last requests."""
_log = structlog.get_logger()


class Part:
    """A process in a group of its own, so that Ctrl-C reaches only the supervisor, which stops parts in order."""

    def __init__(self, name: str, command: Sequence[str], environment: dict[str, str], *descriptors: int) -> None:
        self.name, self._command, self._environment, self._descriptors = name, command, environment, descriptors
        self._was_asked = False
        self._start()

    def _start(self) -> None:
        self._started = time.monotonic()
        self._process = subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            pass_fds=self._descriptors,
            process_group=0,
            preexec_fn=die_with_parent,
        )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def revive(self) -> None:
        """Start it again if it has died, but at most once a second."""
        if not self.is_alive and time.monotonic() - self._started > _SECONDS_BETWEEN_STARTS:
            _log.warning("part died; starting it again", part=self.name, exit_code=self._process.returncode)
            self._kill_group()
            self._start()

    def ask_to_stop(self) -> None:
        """Send it SIGTERM, once: Celery takes a second signal for an order to stop at once."""
        if not self._was_asked:
            self._process.terminate()
        self._was_asked = True

    def stop(self, seconds: float) -> None:
        """Ask it to stop, and kill it if it has not within so many seconds."""
        self.ask_to_stop()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        self._kill_group()
        self._process.wait()

    def _kill_group(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)


@dataclass(frozen=True)
class Stack:
    """A running service: the API's address, and its processes."""

    url: str
    parts: list[Part]

    def supervise(self) -> None:
        """Restart whichever part dies, until a signal interrupts."""
        while True:
            time.sleep(0.2)
            for part in self.parts:
                part.revive()


@contextlib.contextmanager
def running(
    settings: Settings, host: str, port: int, data_dir: Path, workers: int, environment: dict[str, str]
) -> Iterator[Stack]:
    """Start the service, and yield it once the API answers. SIGTERM, SIGHUP and Ctrl-C raise KeyboardInterrupt."""
    with contextlib.ExitStack() as exits:
        _on_stop_signals(signal.default_int_handler)
        parts: list[Part] = []

        def start(name: str, command: Sequence[str], *descriptors: int) -> Part:
            parts.append(part := Part(name, command, environment, *descriptors))
            exits.callback(part.stop, _STOP_SECONDS + (settings.drain_seconds if name == "worker" else 0))
            return part

        try:
            listener = exits.enter_context(listen(host, port, settings))
            if settings.redis_url is None:
                server = exits.enter_context(embedded_server(data_dir))
                environment = environment | {"FISCUS_REDIS_URL": server.url}
                _await_redis(server.url, start("redis", server.command, server.lock), data_dir)
            else:
                settings.check_redis()
            worker = start("worker", [*_FISCUS, "worker", "--concurrency", str(workers)])
            start("api", [*_FISCUS, "api", "--fd", str(listener.fileno())], listener.fileno())
            exits.callback(worker.ask_to_stop)  # It winds down beside the API. Redis goes last.
            url = _local_url(*listener.getsockname()[:2])
            _await_api(url, parts)
            yield Stack(url, parts)
        finally:
            _on_stop_signals(signal.SIG_IGN)


def _on_stop_signals(handler: Any) -> None:
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN:  # Respect nohup.
            signal.signal(stop, handler)


def _local_url(address: str, port: int) -> str:
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def _await_redis(url: str, part: Part, data_dir: Path) -> None:
    with connect(url) as client:
        while part.is_alive:
            with contextlib.suppress(RedisError):
                client.ping()
                return
            time.sleep(0.02)
    raise SettingsError(
        f"The embedded server did not start. See {data_dir / 'server.log'}. "
        f"If its append-only file is damaged, run `fiscus repair --data-dir {data_dir}`."
    )


def _await_api(url: str, parts: list[Part]) -> None:
    while all(part.is_alive for part in parts):
        with contextlib.suppress(httpx.TransportError):
            httpx.get(f"{url}/healthz", timeout=1, trust_env=False)
            return
    raise SettingsError(
        f"The {next(part.name for part in parts if not part.is_alive)} did not start. See its log above."
    )
