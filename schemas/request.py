"""A request: the kind of problem, its spec, the files that the spec names, and how to run the job."""

import copy
import dataclasses
import hashlib
import math
from typing import Any, Self

import orjson
from marshmallow import ValidationError

from schemas import __version__
from schemas.fields import Anything, ByName, Choice, Flag, Items, Number, Text
from schemas.kinds import KINDS
from schemas.records import Faults, Nested, Record, check, field, given
from schemas.tables.report import Reading
from schemas.tables.sheet import one_allowance
from schemas.tables.source import MAX_FILES, AttachedFile
from schemas.tables.spec import SpecReader, named_files

PRIORITIES = ("high", "normal", "low")
DEFAULT_TIME_LIMIT = 600.0


class Options(Record):
    """How to run a job. None of it changes the problem."""

    time_limit_seconds: float | None = field(
        Number(above=0),
        "How long the solve may take. The default is 600, or the operator's limit if that is lower.",
        default=None,
    )
    cache: bool = field(Flag(), "Whether a stored answer to the same problem will do.", default=True)
    priority: str = field(Choice(*PRIORITIES), "Which of your queued jobs are run first.", default="normal")
    callback_url: str | None = field(
        Text(longest=2000), "Where to POST the finished job. The operator must allow its host.", default=None
    )


class Request(Record):
    """A problem to solve."""

    kind: str = field(Choice(*KINDS), "The kind of problem, which says what the spec and the result hold.")
    spec: Any = field(Anything(), "The problem itself. Its fields depend on the kind.")
    options: Options = field(Nested(Options), "How to run the job.", default=Options())
    labels: dict[str, str] = field(ByName(Text(longest=256), max=64), "Your own tags, to list jobs by.", default={})
    files: dict[str, AttachedFile] | None = field(
        ByName(Nested(AttachedFile), max=MAX_FILES),
        'The files that the spec names as {"file": ...}. They become plain JSON at once, and are not stored.',
        default=None,
    )

    @check
    def _spec_suits_kind(self) -> Faults:
        """Only the kind tells how to read the spec, so this check also puts the record in place of JSON and files."""
        reader = SpecReader(self.files or {})
        vars(self).update(spec=reader.load(KINDS[self.kind].spec, self.spec), files=None, _reading=reader.reading)
        yield from reader.faults

    @property
    def reading(self) -> Reading:
        """How the request's tables were read, and the warnings that this gave. It is no part of `dump`."""
        reading: Reading = vars(self).get("_reading") or Reading()
        return reading

    def dump_with_reading(self) -> bytes:
        """Return `dump` with the reading's `tables` and `warnings` beside the request's fields, where there are any."""
        found = {name: entries for name, entries in vars(self.reading).items() if entries}
        return self.dump()[:-1] + b"," + orjson.dumps(found)[1:] if found else self.dump()

    def with_time_limit(self, seconds: float) -> Self:
        """Return a copy of the request with this time limit."""
        limited = copy.copy(self)
        vars(limited)["options"] = dataclasses.replace(self.options, time_limit_seconds=seconds)
        return limited

    @property
    def problem_key(self) -> str:
        """The key of the result cache: a hash that is the same for two requests that must get the same answer."""
        return hashlib.sha256(f"{__version__} {self.kind} ".encode() + self.spec.dump(sort=True)).hexdigest()


def files_to_attach(request: Any) -> dict[str, str]:
    """Return the files that a request, as JSON, names and does not hold, each with the field that names it."""
    held = given(request, "files") or {}
    try:
        kind = KINDS[Request.readers()["kind"].read(given(request, "kind"))]
    except ValidationError:
        return {}
    named = named_files(kind.spec, given(request, "spec")) if isinstance(held, dict) else {}
    return {name: path for name, path in named.items() if name not in held}


class _Requests(Items):
    """A list of requests, whose files together must keep within the limits of one."""

    long_from = math.inf  # A second attempt would read the files again.

    def read(self, value: Any) -> tuple[Any, ...]:
        with one_allowance():
            return super().read(value)


class Batch(Record):
    """Requests that are all accepted, or none."""

    requests: tuple[Request, ...] = field(
        _Requests(Nested(Request), min=1, max=1000), "Each is a whole request, with its own files."
    )
