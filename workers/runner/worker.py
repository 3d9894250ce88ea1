"""Start a Celery worker."""

import ctypes
import multiprocessing
import warnings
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
from workers.runner.attempt import Attempt
from workers.runner.lease_monitor import LeaseMonitor
from workers.runner.process import warm_up

_log = structlog.get_logger()


def run_worker(settings: Settings, concurrency: int) -> int:
    """Returns the exit code, once a signal has stopped it and its jobs are handed back."""
    app = celery_app(settings.required_redis_url)
    leases = Leases(settings)
    stopping = multiprocessing.RawValue(ctypes.c_bool, False)  # Shared with the pool's processes.

    @app.task(name=TASK)
    def solve(job_id: str) -> None:
        with structlog.contextvars.bound_contextvars(job_id=job_id):
            try:
                claim = None if stopping.value else leases.claim(job_id)
            except RedisError:
                _log.warning("claim failed; the sweep will queue the job again")
                return
            if claim:
                _log.info("attempt started", attempt=claim.attempt)
                Attempt(claim, leases, settings, lambda: bool(stopping.value)).run()

    def stop(**_: Any) -> None:
        stopping.value = True

    signals.worker_shutting_down.connect(stop, weak=False)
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
