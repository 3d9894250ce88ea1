"""Routes that read, await and stop jobs."""

import base64
import functools
import re
from collections.abc import Iterator

import orjson
from flask import Blueprint, Response, request
from redis import RedisError

from schemas.errors import FiscusError, RefusalError
from schemas.job import JobList, JobPage
from schemas.queries import MAX_PAGE_SIZE, MAX_WAIT_SECONDS, BatchCancel, GetQuery, JobFilter, ListQuery, Wait
from service.api.bodies import body
from service.api.context import Shared, caller, query, reply, shared, stop_counting_as_slow, store
from service.api.replies import content_reply, job_reply
from workers.jobs.record import StoredJob

routes = Blueprint("jobs", __name__, url_prefix="/v1")

_MAX_STREAM_SECONDS = 3600


def full_reply(job_id: str, status_if_unfinished: int = 200) -> Response:
    """Return a reply of the caller's job, with its result if it has one."""
    job, result = store().open(caller(), job_id, "result")
    return job_reply(job.shown(), result, 200 if job.done else status_if_unfinished)


def wait_for(job_id: str, seconds: float) -> None:
    """Return when the job ends or time is up, or sooner if too many are waiting."""
    stop_counting_as_slow()
    with shared().threads.seat(caller()) as seat:
        for _ in store().events(job_id, "0", min(seconds, MAX_WAIT_SECONDS)) if seat.is_held else ():
            if not seat.is_held:
                return


@routes.get("/jobs/<job:job_id>")
def get_job(job_id: str) -> Response:
    if query(GetQuery).view == "basic":
        return job_reply(store().find(caller(), job_id).shown())
    return full_reply(job_id)


@routes.post("/jobs/<job:job_id>:wait")
def wait_for_job(job_id: str) -> Response:
    seconds = _seconds_to_wait()
    if not store().find(caller(), job_id).done:
        wait_for(job_id, seconds)
    return full_reply(job_id)


def _seconds_to_wait() -> float:
    with body(Wait, optional=True) as sent:
        return sent.record.timeout_seconds


@routes.post("/jobs/<job:job_id>:cancel")
def cancel_job(job_id: str) -> Response:
    store().cancel(caller(), job_id)
    return full_reply(job_id)


@routes.post("/jobs:batchCancel")
def cancel_batch() -> Response:
    with body(BatchCancel) as sent:
        asked = sent.record
    if asked.ids is not None:
        jobs = store().cancel(caller(), *asked.ids)
    else:
        jobs = store().cancel_where(caller(), functools.partial(_passes, asked))
    return reply(JobList(jobs=[job.shown() for job in jobs]))


@routes.delete("/jobs/<job:job_id>")
def delete_job(job_id: str) -> Response:
    store().cancel(caller(), job_id, forget=True)
    return _no_content()


@routes.get("/jobs/<job:job_id>/request")
def get_request(job_id: str) -> Response:
    return content_reply(store().open(caller(), job_id, "request")[1], "application/json")


@routes.get("/jobs/<job:job_id>/log")
def get_log(job_id: str) -> Response:
    return content_reply(store().open(caller(), job_id, "log")[1], "text/plain")


@routes.get("/jobs")
def list_jobs() -> Response:
    asked = query(ListQuery)
    size = min(asked.page_size or ListQuery.page_size, MAX_PAGE_SIZE)
    jobs, position = store().page(caller(), functools.partial(_passes, asked), size, _position(asked.page_token))
    token = "" if position is None else base64.urlsafe_b64encode(position.to_bytes(6)).decode()
    return reply(JobPage(jobs=[job.shown() for job in jobs], next_page_token=token))


def _passes(asked: JobFilter, job: StoredJob) -> bool:
    labels = orjson.loads(job.fields["labels"]).items()
    terms = {term for key, value in labels for term in (key, f"{key}={value}", f"{key}:{value}")}
    return asked.state in (None, job.state) and asked.kind in (None, job.fields["kind"]) and terms >= {*asked.label}


def _position(token: str | None) -> int | None:
    """Return the place in the caller's list that a page token stands for."""
    if token is None:
        return None
    if not re.fullmatch(r"A[\w-]{7}", token, re.ASCII):
        raise RefusalError("page_token", "It is not the next_page_token of any page.")
    return int.from_bytes(base64.urlsafe_b64decode(token))


@routes.get("/jobs/<job:job_id>/events")
def stream_events(job_id: str) -> Response:
    after = request.headers.get("Last-Event-ID") or "0"
    if not re.fullmatch(r"\d{1,18}(-\d{1,18})?", after, re.ASCII):
        raise RefusalError("Last-Event-ID", "It is not the id of any event.")
    is_done = store().find(caller(), job_id).done
    if is_done and not any(store().events(job_id, after, 0)):
        return _no_content()  # The one answer after which a browser's EventSource stops reconnecting.
    stream = _event_stream(shared(), caller(), job_id, after, 0 if is_done else _MAX_STREAM_SECONDS)
    return Response(stream, headers={"X-Accel-Buffering": "no"}, mimetype="text/event-stream")


def _event_stream(process: Shared, owner: str, job_id: str, after: str, seconds: float) -> Iterator[str]:
    """Yield a job's events as text. Without a seat, or on a fault, it ends early and the client resumes it."""
    yield "retry: 1000\n\n"
    with process.threads.seat(owner) as seat:
        is_live = seat.is_held
        try:
            for event in process.store.events(job_id, after, seconds if is_live else 0):
                if event is None:
                    yield ": waiting\n\n"
                else:
                    data = event.data or orjson.dumps(process.store.find(owner, job_id).shown()).decode()
                    yield f"id: {event.id}\nevent: {event.name}\ndata: {data}\n\n"
                if is_live and not seat.is_held:
                    return
        except (RedisError, FiscusError):
            return


def _no_content() -> Response:
    response = Response(status=204)
    del response.content_type
    return response
