"""The workers' side of the job store: claims, leases and the sweep.

A claim turns a queued job into an attempt with a lease. Only that attempt can renew the lease or end the job, so a
worker that froze and woke up again changes nothing.
"""

from dataclasses import dataclass
from typing import Any, Literal

import orjson

from schemas import __version__
from schemas.errors import FiscusError
from schemas.job import Progress
from workers.jobs.connection import connect
from workers.jobs.counts import seconds_bucket
from workers.jobs.queue import QueueMessage
from workers.jobs.record import FORMAT
from workers.jobs.scripts import script
from workers.jobs.settings import Settings

Ending = Literal["final", "provisional", "failed", "died", "handed_back"]
"""A final result is cached, and a provisional one is not. After the last two, the job is queued again."""

ALL_ATTEMPTS_LOST = orjson.dumps(
    FiscusError(
        "INTERNAL",
        "ATTEMPTS_EXHAUSTED",
        "The job's process died three times, so it is not tried again. See its log.",
    ).to_json()
)


@dataclass(frozen=True)
class Claim:
    job_id: str
    attempt: int
    time_limit: float
    request: bytes


class Leases:
    def __init__(self, settings: Settings) -> None:
        self._redis: Any = connect(settings.required_redis_url)
        self._lease = round(1000 * settings.lease_seconds)
        self._claim, self._renew, self._settle, self._sweep = (
            script(self._redis, name) for name in ("claim", "renew", "settle", "sweep")
        )

    def claim(self, job_id: str) -> Claim | None:
        found = self._claim(args=[job_id, self._lease, FORMAT])
        return Claim(job_id, found[0], float(found[1]), found[2]) if found else None

    def renew(self, claim: Claim, progress: Progress, *, is_news: bool, log: str) -> bool:
        """False if the job was cancelled, deleted or given to another attempt."""
        return bool(
            self._renew(args=[claim.job_id, claim.attempt, self._lease, orjson.dumps(progress), int(is_news), log])
        )

    def settle(self, claim: Claim, ending: Ending, payload: bytes, *, log: str, seconds: float) -> bool:
        arguments = [claim.job_id, claim.attempt, ending, payload, log, seconds, seconds_bucket(seconds), __version__]
        return bool(self._settle(args=arguments))  # type: ignore[arg-type]

    def sweep(self, worker: str) -> tuple[int, list[QueueMessage]]:
        """Requeue expired leases. Returns how many messages wait, and the queued jobs that need a new one."""
        waiting, tickets = self._sweep(args=[worker, self._lease, ALL_ATTEMPTS_LOST])
        return waiting, [QueueMessage(job_id.decode(), lane, published) for job_id, lane, published in tickets]
