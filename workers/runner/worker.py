"""The Celery worker: its one task, and how it stops."""

import contextlib
import ctypes
import math
import multiprocessing
import signal
import time
import warnings
from collections.abc import Iterator
from typing import Any

import structlog
from celery import signals
from celery.apps import worker as celery_worker
from celery.exceptions import CPendingDeprecationWarning
from redis import RedisError

from workers.jobs.leases import Leases
from workers.jobs.logs import configure_logs
from workers.jobs.queue import TASK, celery_app
from workers.jobs.settings import Settings
from workers.runner.attempt import attempt
from workers.runner.lease_monitor import LeaseMonitor
from workers.runner.process import SolveProcess, warm_up

_log = structlog.get_logger()


class _Slot:
    """What one process of Celery's pool does. It is made before the pool forks, so each process has a copy."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._leases = settings, Leases(settings)
        self._process: SolveProcess | None = None
        self._stop_time = multiprocessing.RawValue(ctypes.c_double, math.inf)
        """When running jobs must be handed back, on the monotonic clock. All the worker's processes share it."""

    def begin_to_stop(self, **_: Any) -> None:
        """Take no further job, and give the running ones their time to finish."""
        self._stop_time.value = min(self._stop_time.value, time.monotonic() + self._settings.drain_seconds)

    def ready_process(self, **_: Any) -> SolveProcess:
        """Return a process that can take a job, in place of the last one if that cannot."""
        if self._process is None or not self._process.is_ready:
            if self._process is not None:
                self._process.kill()
            self._process = SolveProcess(self._settings.solve_threads)
        return self._process

    def take_turn(self, message_id: str, named_job: str) -> None:
        """Claim the job whose turn it is, if any, and see it through."""
        if self._stop_time.value < math.inf:
            return
        process = self.ready_process()
        try:
            claim = self._leases.claim(message_id, named_job)
        except RedisError:
            _log.warning("claim failed; the sweep will send another message")
            return
        if claim:
            with structlog.contextvars.bound_contextvars(job_id=claim.job_id), self._outliving_sigterm():
                try:
                    attempt(claim, process, self._leases, self._settings, self._must_stop)
                finally:
                    if not process.is_ready:
                        process.kill()
            if self._stop_time.value == math.inf:
                self.ready_process()

    def _must_stop(self) -> bool:
        return time.monotonic() >= self._stop_time.value

    @contextlib.contextmanager
    def _outliving_sigterm(self) -> Iterator[None]:
        """Put off this process's own SIGTERM. systemd sends one to every process, and the job must have its time."""
        received: list[int] = []
        usual = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, usual)
        if received:
            signal.raise_signal(signal.SIGTERM)


def run_worker(settings: Settings, concurrency: int) -> int:
    """Run a worker until a signal has stopped it and its jobs are done or handed back. Return the exit code."""
    app, slot = celery_app(settings.required_redis_url), _Slot(settings)

    @app.task(name=TASK, bind=True)
    def solve(task: Any, named_job: str = "") -> None:
        slot.take_turn(task.request.id, named_job)

    signals.worker_process_init.connect(slot.ready_process, weak=False)
    signals.worker_shutting_down.connect(slot.begin_to_stop, weak=False)
    signals.setup_logging.connect(lambda **_: configure_logs(settings.log_level), weak=False)
    signals.worker_ready.connect(lambda **_: _log.info("worker ready", concurrency=concurrency), weak=False)
    celery_worker.safe_say = lambda *_: None  # Its plain lines about a shutdown would break the JSON log.
    warnings.simplefilter("ignore", CPendingDeprecationWarning)  # About late acknowledgement, which is off.
    app.steps["consumer"].add(LeaseMonitor)
    app.set_current()

    warm_up()
    worker = app.Worker(
        concurrency=concurrency,
        settings=settings,
        quiet=True,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
