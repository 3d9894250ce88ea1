"""Routes that read, await and stop jobs."""

import base64
import re
from collections import deque
from collections.abc import Iterator

import orjson
from flask import Blueprint, Response, request
from redis import RedisError

from schemas.errors import FiscusError, RefusalError
from schemas.job import Job, JobPage
from schemas.queries import LARGEST_PAGE, LONGEST_WAIT_SECONDS, GetQuery, ListQuery, Wait
from service.api.context import Shared, body, caller, permission_to_wait, query, reply, shared, store
from workers.jobs.record import StoredJob

routes = Blueprint("jobs", __name__, url_prefix="/v1")

_LONGEST_STREAM_SECONDS = 3600


def job_reply(job: Job, status: int = 200) -> Response:
    return reply(job, status, {} if job["done"] else {"Retry-After": "1"})


def wait_for(job_id: str, seconds: float) -> None:
    """Return when the job ends or time is up, or at once if too many are waiting already."""
    with permission_to_wait(shared().waiting_room) as may_wait:
        if may_wait:
            deque(store().events(job_id, "0", min(seconds, LONGEST_WAIT_SECONDS)), maxlen=0)


@routes.get("/jobs/<job:job_id>")
def get_job(job_id: str) -> Response:
    if query(GetQuery).view == "basic":
        return job_reply(store().find(caller(), job_id).shown())
    return job_reply(store().get(caller(), job_id))


@routes.post("/jobs/<job:job_id>:wait")
def wait_for_job(job_id: str) -> Response:
    seconds = body(Wait, optional=True).timeout_seconds
    if not store().find(caller(), job_id).done:
        wait_for(job_id, seconds)
    return job_reply(store().get(caller(), job_id))


@routes.post("/jobs/<job:job_id>:cancel")
def cancel_job(job_id: str) -> Response:
    store().cancel(caller(), job_id)
    return job_reply(store().get(caller(), job_id))


@routes.delete("/jobs/<job:job_id>")
def delete_job(job_id: str) -> Response:
    store().cancel(caller(), job_id, forget=True)
    response = Response(status=204)
    del response.content_type
    return response


@routes.get("/jobs/<job:job_id>/request")
def get_request(job_id: str) -> Response:
    return Response(store().with_part(caller(), job_id, "request")[1], mimetype="application/json")


@routes.get("/jobs/<job:job_id>/log")
def get_log(job_id: str) -> Response:
    return Response(store().with_part(caller(), job_id, "log")[1] or b"", mimetype="text/plain")


@routes.get("/jobs")
def list_jobs() -> Response:
    asked = query(ListQuery)

    def wanted(job: StoredJob) -> bool:
        labels = orjson.loads(job.fields["labels"]).items()
        terms = {term for key, value in labels for term in (key, f"{key}={value}", f"{key}:{value}")}
        return asked.state in (None, job.state) and asked.kind in (None, job.fields["kind"]) and terms >= {*asked.label}

    size = min(asked.page_size or ListQuery.page_size, LARGEST_PAGE)
    jobs, position = store().page(caller(), wanted, size, _position(asked.page_token))
    token = "" if position is None else base64.urlsafe_b64encode(position.to_bytes(6)).decode()
    return reply(JobPage(jobs=[job.shown() for job in jobs], next_page_token=token))


def _position(token: str | None) -> int | None:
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
    seconds = 0 if store().find(caller(), job_id).done else _LONGEST_STREAM_SECONDS
    stream = _event_stream(shared(), caller(), job_id, after, seconds)
    return Response(stream, headers={"X-Accel-Buffering": "no"}, mimetype="text/event-stream")


def _event_stream(process: Shared, owner: str, job_id: str, after: str, seconds: float) -> Iterator[str]:
    """With no seat free, or on a fault, the stream ends early and the client resumes it from its last event."""
    yield "retry: 1000\n\n"
    with permission_to_wait(process.waiting_room) as may_wait:
        try:
            for event in process.store.events(job_id, after, seconds if may_wait else 0):
                if event is None:
                    yield ": waiting\n\n"
                else:
                    data = event.data or orjson.dumps(process.store.find(owner, job_id).shown()).decode()
                    yield f"id: {event.id}\nevent: {event.name}\ndata: {data}\n\n"
        except (RedisError, FiscusError):
            return
