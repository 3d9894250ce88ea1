"""The sweep and the heartbeat. Both run on the consumer's own event loop, so they stop when it does.

The heartbeat file's age says whether the worker is alive, and its one word whether it is `ready` or `waiting` for
Redis. An outage is no reason to restart: that would not bring Redis back, and would throw away the solves under way.
"""

import os
import socket
from pathlib import Path
from typing import Any, Literal

import structlog
from celery import bootsteps
from celery.worker import state
from kombu.exceptions import OperationalError
from redis import RedisError

from workers.jobs.leases import Leases
from workers.jobs.queue import publish
from workers.jobs.settings import Settings

_RECONNECT_SECONDS = 1
_MAX_MESSAGES_PER_ROUND = 500
"""Sending one takes about a millisecond, in which the event loop does nothing else."""
_log = structlog.get_logger()


class LeaseMonitor(bootsteps.StartStopStep):  # type: ignore[misc]
    """A step of Celery's consumer that sweeps the store and writes the heartbeat, about once a second."""

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def __init__(self, consumer: Any, *, settings: Settings, **options: Any) -> None:
        super().__init__(consumer, **options)
        self.settings = settings
        self._leases = Leases(settings)
        self._worker = f"{socket.gethostname()}:{os.getpid()}"
        self._timer: Any = None
        self._tasks_seen = 0
        self._is_waiting = self._is_full = False
        # Celery's own stops the event loop without a word to us, and backs off for up to 30 seconds.
        consumer.ensure_connected = self._ensure_connected

    def start(self, consumer: Any) -> None:
        self._round(consumer)
        self._timer = consumer.timer.call_repeatedly(
            min(1.0, self.settings.lease_seconds / 5), self._round, (consumer,)
        )

    def stop(self, consumer: Any) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _round(self, consumer: Any) -> None:
        try:
            jobs, messages = self._leases.sweep(self._worker)
            if jobs > messages:
                self._replace_messages(consumer, min(jobs - messages, _MAX_MESSAGES_PER_ROUND))
            is_stalled = self._took_nothing() and messages and self._has_room(consumer)
        except (RedisError, OperationalError, OSError) as error:
            self._note_outage(error)
            return
        if self._is_waiting:
            _log.info("Redis is back")
        self._is_waiting = False
        if not is_stalled:
            self._beat("ready")

    def _replace_messages(self, consumer: Any, count: int) -> None:
        """Send messages for the jobs that lack one, unless Redis is full: then no job could be claimed."""
        was_full, self._is_full = self._is_full, self._leases.is_full()
        if self._is_full != was_full:
            _log.warning("Redis is full; queued jobs wait for room" if self._is_full else "Redis has room again")
        if not self._is_full:
            try:
                publish(consumer.app, count)
            except (RedisError, OperationalError):
                if not self._leases.is_full():
                    raise

    def _took_nothing(self) -> bool:
        """Return whether the worker has taken no message since the last round."""
        seen, self._tasks_seen = self._tasks_seen, state.all_total_count[0]
        return seen == self._tasks_seen

    def _has_room(self, consumer: Any) -> bool:
        """Return whether a process of the pool is free. One that hangs counts as free once its lease is gone."""
        message_ids = [request.id for request in state.reserved_requests]
        return self._leases.count_leased(message_ids) < consumer.pool.num_processes

    def _ensure_connected(self, connection: Any) -> Any:
        """Wait for Redis, trying once a second, and keep the heartbeat going meanwhile."""
        return connection.ensure_connection(
            lambda error, _pause: self._note_outage(error),
            interval_start=_RECONNECT_SECONDS,
            interval_max=_RECONNECT_SECONDS,
            callback=state.maybe_shutdown,
        )

    def _note_outage(self, error: Exception) -> None:
        if not self._is_waiting:
            _log.warning("waiting for Redis", cause=type(error).__name__)
        self._is_waiting = True
        self._beat("waiting")

    def _beat(self, word: Literal["ready", "waiting"]) -> None:
        if self.settings.heartbeat_file:
            draft = Path(f"{self.settings.heartbeat_file}.new")  # So that a probe never reads half a word.
            try:
                draft.write_text(f"{word}\n", encoding="ascii")
                draft.replace(self.settings.heartbeat_file)
            except OSError as error:
                _log.warning("heartbeat not written", cause=error.strerror)
