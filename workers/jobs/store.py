"""The callers' side of the job store. Every method sees only the jobs of the caller that it is given."""

import hashlib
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
from schemas.job import Job
from schemas.request import PRIORITIES, Request
from workers.jobs.connection import TIMEOUT_SECONDS, connect
from workers.jobs.queue import QueueMessage, celery_app, publish
from workers.jobs.record import FORMAT, StoredJob, job_key
from workers.jobs.scripts import script
from workers.jobs.settings import Settings

_CANCELLED = orjson.dumps(FiscusError("CANCELLED", "CANCELLED", "The caller cancelled the job.").to_json())
_MAX_SCANNED = 20_000
_log = structlog.get_logger()


class Event(NamedTuple):
    id: str
    name: str
    data: str


class Idempotency(NamedTuple):
    key: str
    body: Any
    """As it was sent. With defaults filled in, a repeat would stop matching when a release or a setting adds one."""


class JobStore:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis: Any = connect(settings.required_redis_url, settings.api_threads + 16)
        self._celery = celery_app(settings.required_redis_url)
        self._create = script(self.redis, "create", when_full=False)
        self._cancel = script(self.redis, "cancel")
        self._admit = script(self.redis, "admit")

    def check_ready(self, *, allow_full: bool) -> None:
        """Raise unless Redis would take a new job: it answers, is the primary, and has room."""
        self.redis.eval(f"#!lua{' flags=allow-oom' if allow_full else ''}\nreturn 1", 0)

    def admit(self, caller: str) -> None:
        """Count a request against the caller's rate limit."""
        limit = self.settings.requests_per_minute
        if limit and (wait := self._admit(args=[caller, limit])):
            message = f"You have made more than {limit:,} requests in a minute."
            raise FiscusError("RESOURCE_EXHAUSTED", "RATE_LIMIT", message, retry_after=math.ceil(wait / 1000))

    def create(self, caller: str, requests: Sequence[Request], once: Idempotency | None = None) -> list[StoredJob]:
        """Store all the requests or none, answer those that the cache can, and queue the rest."""
        texts, most = [request.dump() for request in requests], self.settings.max_unfinished_jobs
        terms = {"caller": caller, "most_unfinished": most}
        if once:
            terms["idempotency_key"] = hashlib.sha256(once.key.encode()).hexdigest()
            terms["fingerprint"] = hashlib.sha256(json.dumps(once.body, sort_keys=True).encode()).hexdigest()
        arguments = [orjson.dumps(terms)]
        for request, text in zip(requests, texts, strict=True):
            arguments += [orjson.dumps(self._new_record(request)), text]

        verdict, now, found = self._create(args=arguments)
        if verdict == b"mismatch":
            message = "This Idempotency-Key was first used with another request."
            raise FiscusError("ALREADY_EXISTS", "IDEMPOTENCY_KEY_REUSED", message)
        if verdict == b"too_many":
            message = f"That would give you more than {most:,} unfinished jobs. Wait for some, or cancel them."
            raise FiscusError("RESOURCE_EXHAUSTED", "TOO_MANY_UNFINISHED_JOBS", message, retry_after=5)
        if verdict == b"repeated":
            return self._records(found)
        jobs = [StoredJob.decode(record) for record in found]
        try:
            publish(self._celery, (QueueMessage(job.id, int(job.fields["lane"]), now) for job in jobs if not job.done))
        except (OperationalError, RedisError, OSError):
            _log.warning("jobs stored but not published; the sweep will publish them")
        return jobs

    def find(self, caller: str, job_id: str) -> StoredJob:
        return _owned(self.redis.hgetall(job_key(job_id)), caller, job_id)

    def get(self, caller: str, job_id: str) -> Job:
        """The job, with its result if it has one."""
        job, result = self.with_part(caller, job_id, "result")
        return job.shown(result)

    def with_part(
        self, caller: str, job_id: str, part: Literal["request", "result", "log"]
    ) -> tuple[StoredJob, bytes | None]:
        record, content = self.redis.pipeline().hgetall(job_key(job_id)).get(job_key(job_id, part)).execute()
        return _owned(record, caller, job_id), content

    def page(
        self, caller: str, wanted: Callable[[StoredJob], bool], size: int, before: int | None
    ) -> tuple[list[StoredJob], int | None]:
        """Jobs from the newest down, and where to go on. A rare filter may give a short page that is not the last."""
        jobs: list[StoredJob] = []
        chunk = max(size + 1, 200)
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

    def cancel(self, caller: str, job_id: str, *, forget: bool = False) -> None:
        if not self._cancel(args=[job_id, caller, _CANCELLED, int(forget)]):
            raise _not_found(job_id)

    def events(self, job_id: str, after: str, seconds: float) -> Iterator[Event | None]:
        """Events as they come, until the end, the job's deletion or the time. None marks each quiet second."""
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

    def _records(self, ids: Sequence[bytes]) -> list[StoredJob]:
        pipeline = self.redis.pipeline(transaction=False)
        for job_id in ids:
            pipeline.hgetall(job_key(job_id.decode()))
        return [StoredJob.decode(record) for record in pipeline.execute() if record]

    def _new_record(self, request: Request) -> dict[str, str]:
        options = request.options
        record = {
            "format": FORMAT,
            "id": uuid.uuid4().hex,
            "kind": request.kind,
            "labels": orjson.dumps(request.labels).decode(),
            "problem": request.problem_key,
            "use_cache": int(options.cache),
            "lane": PRIORITIES.index(options.priority),
            "time_limit": options.time_limit_seconds,
            "callback_url": options.callback_url,
            "keep": round(1000 * self.settings.retention_seconds),
            "engine_version": __version__,
        }
        return {name: str(value) for name, value in record.items() if value is not None}


def _owned(record: dict[bytes, bytes], caller: str, job_id: str) -> StoredJob:
    if record.get(b"caller") != caller.encode():
        raise _not_found(job_id)
    return StoredJob.decode(record)


def _not_found(job_id: str) -> FiscusError:
    return FiscusError("NOT_FOUND", "JOB_NOT_FOUND", f"There is no job {job_id}. It may have expired or been deleted.")
