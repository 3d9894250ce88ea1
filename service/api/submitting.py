"""Routes that take requests in."""

from collections.abc import Sequence

import structlog
from flask import Blueprint, Response, g, request

from schemas.errors import RefusalError
from schemas.queries import CreateQuery
from schemas.records import Faults
from schemas.request import DEFAULT_TIME_LIMIT, Batch, Request
from service.api.callbacks import url_fault
from service.api.context import body, caller, query, reply, shared, store
from service.api.jobs import job_reply, wait_for
from workers.jobs.record import StoredJob
from workers.jobs.store import Idempotency

routes = Blueprint("submitting", __name__, url_prefix="/v1")


@routes.post("/jobs")
def create_job() -> Response:
    wait = query(CreateQuery).wait
    (stored,) = _create(_within_policy({"": body(Request)}))
    structlog.contextvars.bind_contextvars(job_id=stored.id)
    if wait and not stored.done:
        wait_for(stored.id, wait)
    job = store().get(caller(), stored.id) if wait or stored.done else stored.shown()
    response = job_reply(job, 200 if job["done"] else 202)
    response.location = f"/v1/jobs/{stored.id}"
    return response


@routes.post("/jobs:batchCreate")
def create_batch() -> Response:
    requests = {f"requests.{position}.": each for position, each in enumerate(body(Batch).requests)}
    jobs = _create(_within_policy(requests))
    return reply({"jobs": [job.shown() for job in jobs]}, 200 if all(job.done for job in jobs) else 202)


@routes.post("/jobs:validate")
def validate_request() -> Response:
    (checked,) = _within_policy({"": body(Request)})
    return Response(checked.dump(), mimetype="application/json")


def _create(requests: Sequence[Request]) -> list[StoredJob]:
    key, sent = request.headers.get("Idempotency-Key"), g.pop("json")
    return store().create(caller(), requests, Idempotency(key, sent) if key else None)


def _within_policy(requests: dict[str, Request]) -> list[Request]:
    """Hold the options of requests, given by their paths, to the operator's settings, and fill in the time limit."""
    faults = [(path + field, text) for path, each in requests.items() for field, text in _breaches(each)]
    if faults:
        raise RefusalError(*faults[0], others=faults[1:])
    default = min(DEFAULT_TIME_LIMIT, shared().settings.max_time_limit_seconds)
    return [each.with_time_limit(each.options.time_limit_seconds or default) for each in requests.values()]


def _breaches(checked: Request) -> Faults:
    options, settings = checked.options, shared().settings
    if (options.time_limit_seconds or 0) > settings.max_time_limit_seconds:
        most = f"{settings.max_time_limit_seconds:g}, the most that the operator allows"
        yield "options.time_limit_seconds", f"{options.time_limit_seconds:g} is above {most}."
    if options.callback_url is not None and (fault := url_fault(options.callback_url, settings.callback_hosts)):
        yield "options.callback_url", fault
