"""Routes that take requests in."""

import structlog
from flask import Blueprint, Response

from schemas.errors import RefusalError
from schemas.job import JobList
from schemas.queries import CreateQuery
from schemas.records import Faults
from schemas.request import DEFAULT_TIME_LIMIT, Batch, Request
from service.api.bodies import body
from service.api.callbacks import url_fault
from service.api.context import caller, query, reply, shared, store
from service.api.jobs import full_reply, wait_for
from service.api.replies import job_reply
from workers.jobs.record import StoredJob

routes = Blueprint("submitting", __name__, url_prefix="/v1")


@routes.post("/jobs")
def create_job() -> Response:
    wait = query(CreateQuery).wait
    (job,) = _create(Request)
    structlog.contextvars.bind_contextvars(job_id=job.id)
    if wait and not job.done:
        wait_for(job.id, wait)
    response = full_reply(job.id, 202) if wait or job.done else job_reply(job.shown(), status=202)
    response.location = f"/v1/jobs/{job.id}"
    return response


@routes.post("/jobs:batchCreate")
def create_batch() -> Response:
    jobs = _create(Batch)
    return reply(JobList(jobs=[job.shown() for job in jobs]), 200 if all(job.done for job in jobs) else 202)


@routes.post("/jobs:validate")
def validate_request() -> Response:
    with body(Request) as sent:
        (checked,) = _within_policy(sent.record)
        return Response(checked.dump_with_reading(), mimetype="application/json")


def _create(shape: type[Request] | type[Batch]) -> list[StoredJob]:
    """Read the body and store its jobs. Nothing of a large body outlives this call."""
    with body(shape) as sent:
        return store().create(caller(), _within_policy(sent.record), sent.once)


def _within_policy(sent: Request | Batch) -> list[Request]:
    """Return the requests with their time limits filled in, or raise if their options break the operator's settings."""
    requests = (
        {"": sent} if isinstance(sent, Request) else {f"requests.{n}.": each for n, each in enumerate(sent.requests)}
    )
    faults = [(path + field, text) for path, each in requests.items() for field, text in _breaches(each)]
    if faults:
        raise RefusalError(*faults[0], others=faults[1:])
    default = min(DEFAULT_TIME_LIMIT, shared().settings.max_time_limit_seconds)
    return [each.with_time_limit(each.options.time_limit_seconds or default) for each in requests.values()]


def _breaches(checked: Request) -> Faults:
    options, settings = checked.options, shared().settings
    if (options.time_limit_seconds or 0) > settings.max_time_limit_seconds:
        limit = f"{settings.max_time_limit_seconds:g}, the most that the operator allows"
        yield "options.time_limit_seconds", f"{options.time_limit_seconds:g} is above {limit}."
    if options.callback_url is not None and (fault := url_fault(options.callback_url, settings.callback_hosts)):
        yield "options.callback_url", fault
