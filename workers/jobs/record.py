"""A job as it is stored, and as it is shown. docs/storage.md describes the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Self, cast

import orjson

from schemas.errors import FiscusError
from schemas.job import Job, State

FORMAT = 2
"""The newest stored format that this release reads and writes. `scripts/library/keys.lua` has it too."""


def job_key(job_id: str, part: str = "") -> str:
    """Return the key of a job's record, or of one of its other parts."""
    return f"fiscus:job:{job_id}:{part}" if part else f"fiscus:job:{job_id}"


@dataclass(frozen=True)
class StoredJob:
    """A job's record: the fields of its hash in Redis."""

    fields: Mapping[str, str]

    @classmethod
    def decode(cls, reply: Sequence[bytes]) -> Self:
        """Read a record as a script returns it: names and values in one flat list."""
        pairs = zip(reply[::2], reply[1::2], strict=True)
        return cls({name.decode(): value.decode() for name, value in pairs})

    @property
    def id(self) -> str:
        return self.fields["id"]

    @property
    def format(self) -> int:
        return int(self.fields["format"])

    @property
    def state(self) -> State:
        return cast(State, self.fields["state"])

    @property
    def done(self) -> bool:
        return "ended" in self.fields

    def shown(self) -> Job:
        """Return the job as callers see it, without its result."""
        fields = self.fields
        if self.format > FORMAT:
            message = f"A newer release stored this job, in format {self.format}. This one reads up to {FORMAT}."
            raise FiscusError("UNAVAILABLE", "NEWER_FORMAT", message, retry_after=5)
        job = Job(
            id=self.id,
            kind=fields["kind"],
            state=self.state,
            done=self.done,
            cached="cached" in fields,
            attempts=int(fields["attempts"]),
            labels=self._json("labels"),
            progress=self._json("progress"),
            create_time=timestamp(int(fields["created"])),
            start_time=self._time("started"),
            end_time=self._time("ended"),
            expire_time=self._time("expires"),
            engine_version=fields["engine_version"],
        )
        if "callback_url" in fields:
            state = cast(Any, fields.get("callback_state", "PENDING"))
            job["callback"] = {"state": state, "attempts": int(fields.get("callback_attempts", 0))}
        if "error" in fields:
            job["error"] = self._json("error")
        if "usage" in fields:
            job["usage"] = self._json("usage")
        return job

    def _json(self, name: str) -> Any:
        return orjson.loads(self.fields.get(name, "null"))

    def _time(self, name: str) -> str | None:
        return timestamp(int(self.fields[name])) if name in self.fields else None


def timestamp(milliseconds: float) -> str:
    """Return milliseconds since 1970 as an RFC 3339 time in UTC."""
    moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=milliseconds)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
