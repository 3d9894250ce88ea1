"""The workers' side of the job store: claims, leases and the sweep.

A claim turns a queued job into an attempt with a lease. Only that attempt can renew the lease or end the job, so a
worker that froze and woke up again changes nothing.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import orjson
from redis.exceptions import OutOfMemoryError

from schemas import __version__
from schemas.errors import FiscusError
from schemas.job import Progress, Usage
from workers.jobs.connection import connect
from workers.jobs.counts import seconds_bucket
from workers.jobs.queue import MESSAGE_LISTS
from workers.jobs.record import StoredJob, job_key
from workers.jobs.results import SMALL_RESULT_BYTES, Layout
from workers.jobs.scripts import script
from workers.jobs.settings import Settings

Ending = Literal["final", "provisional", "failed", "died", "handed_back"]
"""How an attempt ended. A final result is cached, and a provisional one is not. The last two queue the job again."""

Verdict = Literal["ok", "not_owned", "full", "too_large", "over_quota", "draft_lost"]
"""The store's answer to a write. A draft is lost when it expires in a long outage, or when Redis evicts it."""

FIRST_PIECE_BYTES = 2**14
"""A request or a result up to this size travels in one call. That takes about a second at 128 kbit/s."""
_DRAFT_LEASES = 6
"""A draft that nobody writes to for so many leases expires."""


class Outcome(NamedTuple):
    """What came of an attempt."""

    ending: Ending
    payload: bytes = b""
    """The result or the error, as it is to be stored."""
    layout: Layout | None = None
    """Given if the payload is a compressed result, to be stored in format 2."""
    usage: Usage | None = None

    @classmethod
    def failure(cls, error: FiscusError, usage: Usage | None = None) -> "Outcome":
        """Return the outcome that fails a job with this error."""
        return cls("failed", orjson.dumps(error.to_json()), usage=usage)


ALL_ATTEMPTS_LOST = Outcome.failure(
    FiscusError(
        "INTERNAL", "ATTEMPTS_EXHAUSTED", "The job's process died three times, so it is not tried again. See its log."
    )
).payload


@dataclass(frozen=True)
class Claim:
    """One attempt's hold on a job."""

    job_id: str
    attempt: int
    message_id: str
    time_limit: float
    request_bytes: int
    request_start: bytes
    """The first piece of the request, which is usually all of it."""
    max_plain_bytes: float
    """A result up to this size is stored in format 1, because an API of that format may be asked for it."""


class Leases:
    """A worker's calls to the store. Each raises RedisError while Redis is away."""

    def __init__(self, settings: Settings) -> None:
        self._redis: Any = connect(settings.required_redis_url)
        self._lease = round(1000 * settings.lease_seconds)
        self._claim, self._reserve = (script(self._redis, name, "needs_room") for name in ("claim", "reserve"))
        self._renew, self._write_piece, self._settle, self._sweep = (
            script(self._redis, name, "runs_when_full") for name in ("renew", "write_piece", "settle", "sweep")
        )

    def claim(self, message_id: str, named_job: str = "") -> Claim | None:
        """Take the job whose turn it is. There is none while Redis is full, as its result would only add to that."""
        try:
            found = self._claim(args=[message_id, named_job, self._lease, FIRST_PIECE_BYTES])
        except OutOfMemoryError:
            return None
        if not found:
            return None
        record, request_bytes, request_start, is_upgrading = found
        job = StoredJob.decode(record)
        max_plain_bytes: float = 0
        if job.format == 1 and job.fields.get("max_format", "1") == "1":
            max_plain_bytes = math.inf
        elif job.format == 1 and is_upgrading:
            max_plain_bytes = SMALL_RESULT_BYTES
        attempt, time_limit = int(job.fields["attempts"]), float(job.fields["time_limit"])
        return Claim(job.id, attempt, message_id, time_limit, request_bytes, request_start, max_plain_bytes)

    def renew(self, claim: Claim, progress: Progress, *, is_news: bool, log: str) -> bool:
        """Extend the lease. Return False if the job was cancelled, deleted or given to another attempt."""
        lease = (claim.job_id, claim.attempt, claim.message_id, self._lease)
        return bool(self._renew(args=[*lease, orjson.dumps(progress), int(is_news), log]))

    def read_piece(self, claim: Claim, offset: int, size: int) -> bytes:
        """Return a piece of the request, or nothing if the job is gone."""
        return self._redis.getrange(job_key(claim.job_id, "request"), offset, offset + size - 1)

    def reserve(self, claim: Claim, size: int) -> Verdict:
        """Make an empty draft for a result of this many bytes."""
        try:
            return self._reserve(args=[claim.job_id, claim.attempt, size, _DRAFT_LEASES * self._lease]).decode()
        except OutOfMemoryError:
            return "full"

    def write_piece(self, claim: Claim, offset: int, piece: bytes) -> Verdict:
        """Write a piece of the result into its draft."""
        lifetime = _DRAFT_LEASES * self._lease
        return self._write_piece(args=[claim.job_id, claim.attempt, offset, piece, lifetime]).decode()

    def settle(self, claim: Claim, outcome: Outcome, *, log: str, seconds: float) -> Verdict:
        """End the attempt. A result without a payload is the one in the draft."""
        terms = {
            "id": claim.job_id,
            "attempt": claim.attempt,
            "message": claim.message_id,
            "ending": outcome.ending,
            **(outcome.layout._asdict() if outcome.layout else {}),
            "usage": outcome.usage and orjson.dumps(outcome.usage).decode(),
            "seconds": seconds,
            "bucket": seconds_bucket(seconds),
            "version": __version__,
        }
        given = {name: str(value) for name, value in terms.items() if value is not None}
        return self._settle(args=[orjson.dumps(given), outcome.payload, log]).decode()

    def sweep(self, worker: str) -> tuple[int, int]:
        """Queue the jobs of expired leases again, and tidy up. Return how many jobs and how many messages wait."""
        return tuple(self._sweep(args=[worker, self._lease, ALL_ATTEMPTS_LOST, *MESSAGE_LISTS]))

    def count_leased(self, message_ids: list[str]) -> int:
        """Return how many of these messages led to an attempt that still renews its lease."""
        return self._redis.exists(*(f"fiscus:claim:{each}" for each in message_ids)) if message_ids else 0

    def is_full(self) -> bool:
        """Return whether Redis is over its `maxmemory`, and so refuses messages and claims."""
        try:
            self._redis.eval("#!lua\nreturn 1", 0)
        except OutOfMemoryError:
            return True
        return False
