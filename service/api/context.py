"""What every route needs: the store, the caller, the query, and a turn at heavy work."""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any, TypeVar

import orjson
from flask import Response, current_app, g, request

from schemas.records import Record
from service.api.sharing import Gate, Threads
from workers.jobs.settings import Settings
from workers.jobs.store import JobStore

_R = TypeVar("_R", bound=Record)


class Shared:
    """What the threads of one API process share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = JobStore(settings)
        self.max_body_bytes = int(settings.max_body_mb * 2**20)
        self.threads = Threads(settings.api_threads, has_several_callers=settings.has_several_callers)
        self.uploads = Gate(3 * self.max_body_bytes, per_caller=2 * self.max_body_bytes)
        """The bytes of large bodies in memory. A caller whose uploads are slow leaves room for another's largest."""
        self.heavy_work = Gate(1, per_caller=1)
        """Parsing a large body or drawing a report takes many times its size in memory, so one goes at a time."""


def shared() -> Shared:
    """Return what this process's threads share."""
    found: Shared = current_app.extensions["fiscus"]
    return found


def store() -> JobStore:
    """Return the job store."""
    return shared().store


def caller() -> str:
    """Return the name of whoever made this request."""
    return str(g.caller)


def reply(content: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """Return a reply of JSON."""
    return Response(
        orjson.dumps(content, option=orjson.OPT_APPEND_NEWLINE), status, headers, mimetype="application/json"
    )


def query(shape: type[_R]) -> _R:
    """Read the query's parameters into a record. Empty ones count as left out."""
    given = {name: [value for value in values if value] for name, values in request.args.lists()}
    lists = {name for name, reader in shape.schema()._declared_fields.items() if hasattr(reader, "inner")}
    return shape.load({name: v if name in lists or len(v) > 1 else v[0] for name, v in given.items() if v})


def count_as_slow() -> None:
    """Count this request's thread against its caller until the reply is sent, or raise if it holds too many."""
    if "slow" not in g:
        held = contextlib.ExitStack()
        held.enter_context(shared().threads.transfer(caller()))
        g.slow = held


def stop_counting_as_slow() -> None:
    """Undo `count_as_slow`, for a request that goes on to take a seat."""
    g.pop("slow", contextlib.ExitStack()).close()


@contextlib.contextmanager
def taking_turns() -> Iterator[None]:
    """Wait until no other request of this process does heavy work."""
    count_as_slow()
    with shared().heavy_work.entered(caller()):
        gc.collect()  # What the last large request left behind. Collections are otherwise rare.
        yield
