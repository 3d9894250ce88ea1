"""The callers' side of the job store. Every method sees only the jobs of the caller that it is given."""

import contextlib
import hashlib
import itertools
import json
import math
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import orjson
import structlog
from kombu.exceptions import OperationalError
from redis import RedisError

from schemas import __version__
from schemas.errors import FiscusError
from schemas.request import PRIORITIES, Request
from workers.jobs import refusals
from workers.jobs.connection import TIMEOUT_SECONDS, connect
from workers.jobs.format_1 import fits_format_1
from workers.jobs.queue import celery_app, publish
from workers.jobs.record import FORMAT, StoredJob, job_key
from workers.jobs.results import PIECE_BYTES, SMALL_RESULT_BYTES, Content, decompressed, with_warnings
from workers.jobs.scripts import script
from workers.jobs.settings import Settings

Part = Literal["request", "result", "log"]

_CANCELLED = orjson.dumps(FiscusError("CANCELLED", "CANCELLED", "The caller cancelled the job.").to_json())
_MAX_SCANNED = 20_000
"""The most jobs that one page of a list looks through."""
_JOBS_PER_CALL = 200
"""How many records one script reads or cancels, where more need not go together."""
_SPARE_CONNECTIONS = 16
"""Beyond one for each thread of the API: for the couriers of callbacks."""
_COMMON_LINE = "*"
"""The line of all jobs when callers do not take turns. No caller can have this name."""
_log = structlog.get_logger()


class Event(NamedTuple):
    """One entry of a job's stream of events. Its data are JSON, or empty at the end."""

    id: str
    name: str
    data: str


class Idempotency(NamedTuple):
    """Digests of an Idempotency-Key, and of the body that it came with."""

    idempotency_key: str
    fingerprint: str

    @classmethod
    def of(cls, key: str, body: Any) -> "Idempotency":
        """Take the body as it was sent. With defaults filled in, a repeat would stop matching once they change."""
        return cls(*(hashlib.sha256(text.encode()).hexdigest() for text in (key, json.dumps(body, sort_keys=True))))


class JobStore:
    """The API's calls to Redis. Each raises RedisError while Redis is away."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis: Any = connect(settings.required_redis_url, settings.api_threads + _SPARE_CONNECTIONS)
        self._celery = celery_app(settings.required_redis_url)
        self._find, self._open = (script(self.redis, name, "reads") for name in ("find", "open"))
        self._cancel, self._admit = (script(self.redis, name, "runs_when_full") for name in ("cancel", "admit"))
        self._create, self._has_room = (script(self.redis, name, "needs_room") for name in ("create", "has_room"))

    def check_ready(self, *, allow_full: bool) -> None:
        """Raise unless Redis would take a new job: it answers, is the primary, and has room."""
        if allow_full:
            self.redis.eval("#!lua flags=allow-oom\nreturn 1", 0)
        elif not self._has_room():
            raise refusals.store_full()

    def admit(self, caller: str) -> None:
        """Count a request against the caller's rate limit, and raise if it is over that."""
        limit = self.settings.requests_per_minute
        if limit and (milliseconds := self._admit(args=[caller, limit])):
            raise refusals.rate_limit(limit, math.ceil(milliseconds / 1000))

    def create(self, caller: str, requests: Sequence[Request], once: Idempotency | None = None) -> list[StoredJob]:
        """Store all the requests or none, answer those that the cache can, and queue the rest."""
        max_unfinished = self.settings.max_unfinished_jobs
        terms = {"caller": caller, "max_unfinished": max_unfinished, "max_copied_bytes": SMALL_RESULT_BYTES}
        arguments = [orjson.dumps(terms | (once._asdict() if once else {}))]
        for request in requests:
            text = request.dump()
            arguments += [orjson.dumps(self._new_record(request, text)), text]

        verdict, records = self._create(args=arguments)
        match verdict:
            case b"mismatch":
                raise refusals.key_reused()
            case b"too_many":
                raise refusals.too_many_unfinished(max_unfinished)
            case b"over_quota":
                raise refusals.over_quota("This request", self.settings.quota)
            case b"full":
                raise refusals.store_full()
        jobs = [StoredJob.decode(record) for record in records]
        try:
            if verdict == b"created" and (queued := sum(not job.done for job in jobs)):
                publish(self._celery, queued)
        except (OperationalError, RedisError, OSError):
            _log.warning("jobs stored but not published; the sweep will publish them")
        return jobs

    def find(self, caller: str, job_id: str) -> StoredJob:
        """Return a job's record, or raise if the caller has no such job."""
        return _owned(next(iter(self._records([job_id])), None), caller, job_id)

    def open(self, caller: str, job_id: str, part: Part) -> tuple[StoredJob, Content | None]:
        """Return a job and one of its parts, if it has that. Beyond the first, pieces are fetched as they are read."""
        record, key, length, start = self._open(args=[job_id, part, PIECE_BYTES]) or (None, b"", 0, b"")
        job = _owned(record and StoredJob.decode(record), caller, job_id)
        if not length:
            return job, None
        content = Content(length, itertools.chain([start], self._pieces(job_id, key, len(start), length)))
        if part == "result" and "result" in job.fields:
            content = Content(int(job.fields["result_bytes"]), decompressed(content.pieces))
        if part == "result" and "warnings" in job.fields:
            content = with_warnings(content, int(job.fields["warnings_at"]), job.fields["warnings"].encode())
        return job, content

    def with_part(self, caller: str, job_id: str, part: Part) -> tuple[StoredJob, bytes | None]:
        """Return a job and all of one of its parts, if it has that."""
        job, content = self.open(caller, job_id, part)
        return job, content.whole() if content else None

    def page(
        self, caller: str, wanted: Callable[[StoredJob], bool], size: int, before: int | None
    ) -> tuple[list[StoredJob], int | None]:
        """Return jobs from the newest down, and where to go on. A rare filter may give a short page before the last."""
        jobs: list[StoredJob] = []
        chunk = max(size + 1, _JOBS_PER_CALL)
        for _ in range(_MAX_SCANNED // chunk):
            start = "+inf" if before is None else f"({before}"
            entries = dict(self.redis.zrevrangebyscore(f"fiscus:caller:{caller}:jobs", start, 0, 0, chunk, True, int))
            for job in filter(wanted, self._records(list(entries))):
                if len(jobs) == size:
                    return jobs, entries[job.id.encode()] + 1
                jobs.append(job)
            if len(entries) < chunk:
                return jobs, None
            before = min(entries.values())
        return jobs, before

    def cancel(self, caller: str, *job_ids: str, forget: bool = False) -> list[StoredJob]:
        """Cancel jobs, and with `forget` remove them too. If one is not the caller's, raise and change nothing."""
        reply = self._cancel(args=[caller, _CANCELLED, int(forget), *job_ids])
        if isinstance(reply, bytes):
            raise refusals.not_found(reply.decode())
        return [StoredJob.decode(record) for record in reply]

    def cancel_where(self, caller: str, wanted: Callable[[StoredJob], bool]) -> list[StoredJob]:
        """Cancel the unfinished jobs that pass a filter, and return them."""
        ids, cancelled = list(self.redis.smembers(f"fiscus:caller:{caller}:unfinished")), []
        for start in range(0, len(ids), _JOBS_PER_CALL):
            while True:
                chosen = [job.id for job in self._records(ids[start : start + _JOBS_PER_CALL]) if wanted(job)]
                with contextlib.suppress(FiscusError):  # One was deleted just now, so choose again.
                    cancelled += [job for job in self.cancel(caller, *chosen) if job.state == "CANCELLED"]
                    break
        return cancelled

    def events(self, job_id: str, after: str, seconds: float) -> Iterator[Event | None]:
        """Yield events as they come, until the end, the job's deletion or the time. None marks each quiet second."""
        deadline, key = time.monotonic() + seconds, job_key(job_id, "events")
        while True:
            block = int(1000 * min(deadline - time.monotonic(), TIMEOUT_SECONDS / 2))
            streams = self.redis.xread({key: after}, block=block if block > 0 else None)
            for entry_id, entry in streams[0][1] if streams else ():
                after = entry_id.decode()
                yield Event(after, entry[b"event"].decode(), entry[b"data"].decode())
                if entry[b"event"] == b"end":
                    return
            if block <= 0:
                return
            if not streams:
                yield None
                if self.redis.hget(job_key(job_id), "state") not in (b"QUEUED", b"RUNNING"):
                    deadline = 0  # One last look, in case it ended just now.

    def _records(self, ids: Sequence[bytes | str]) -> list[StoredJob]:
        return [StoredJob.decode(record) for record in self._find(args=ids)]

    def _pieces(self, job_id: str, key: bytes, start: int, length: int) -> Iterator[bytes]:
        for offset in range(start, length, PIECE_BYTES):
            if not (piece := self.redis.getrange(key, offset, min(offset + PIECE_BYTES, length) - 1)):
                raise refusals.not_found(job_id)
            yield piece

    def _new_record(self, request: Request, text: bytes) -> dict[str, str]:
        """Return a new job's fields. It starts in format 1 if that can hold it, so that any worker may take it."""
        options, warnings, settings = request.options, request.reading.warnings, self.settings
        needed_format = 1 if not warnings and fits_format_1(text) else FORMAT
        record = {
            "format": needed_format,
            "max_format": max(needed_format, settings.write_format),
            "id": uuid.uuid4().hex,
            "kind": request.kind,
            "labels": orjson.dumps(request.labels).decode(),
            "warnings": orjson.dumps(warnings).decode() if warnings else None,
            "problem": request.problem_key,
            "use_cache": int(options.cache),
            "line": None if settings.fair_queue else _COMMON_LINE,
            "lane": PRIORITIES.index(options.priority),
            "time_limit": options.time_limit_seconds,
            "callback_url": options.callback_url,
            "keep": round(1000 * settings.retention_seconds),
            "quota": settings.quota or None,
            "engine_version": __version__,
        }
        return {name: str(value) for name, value in record.items() if value is not None}


def _owned(job: StoredJob | None, caller: str, job_id: str) -> StoredJob:
    if job is None or job.fields["caller"] != caller:
        raise refusals.not_found(job_id)
    return job
