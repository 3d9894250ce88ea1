"""A job, as callers see it."""

from typing import Any, Literal, NotRequired, Required, TypedDict

from schemas.errors import Error

State = Literal["QUEUED", "RUNNING", "SUCCEEDED", "FAILED", "CANCELLED"]


class Progress(TypedDict, total=False):
    """How far a running job is."""

    phase: Required[str]
    """The step under way: start, scenarios, build, solve, or store for a large result."""
    fraction: float | None
    """The share of the phase that is done, from 0 to 1, where it is known."""
    objective: float | None
    """The value of the best plan so far, in your money."""
    bound: float | None
    """The best proved bound on the optimal value so far, in your money."""
    cpu_seconds: float
    """The processor time of this attempt. It grows for as long as the solve computes."""
    update_time: str
    """When the worker last reported. It moves for as long as a worker tends the job."""


class Usage(TypedDict):
    """What the solve of a job used."""

    cpu_seconds: float
    """The processor time of the last attempt."""
    peak_memory_mb: int
    """The most resident memory of the solve's process, with the libraries that it has loaded."""


class Callback(TypedDict):
    """How the call to `options.callback_url` stands."""

    state: Literal["PENDING", "DELIVERED", "ABANDONED"]
    """PENDING until the receiver has answered with 2xx, or Fiscus has given up."""
    attempts: int
    """The calls made so far."""


class Job(TypedDict):
    """A request's way to its answer. One that SUCCEEDED has a `result`; one that FAILED or was CANCELLED an `error`."""

    id: str
    """The job's name in the routes."""
    kind: str
    """The kind of problem."""
    state: State
    """Where the job stands. An infeasible problem also ends as SUCCEEDED: see the result's status."""
    done: bool
    """Whether the job has ended, in any way."""
    cached: bool
    """Whether the result is that of an earlier job with the same problem."""
    attempts: int
    """How often a worker has started on the job."""
    labels: dict[str, str]
    """The request's labels."""
    progress: Progress | None
    """How far the job is, while it runs."""
    create_time: str
    """When the job was accepted. Times are in UTC, as RFC 3339 writes them."""
    start_time: str | None
    """When its first attempt began."""
    end_time: str | None
    """When it ended."""
    expire_time: str | None
    """When it will be forgotten. An unfinished job never is."""
    engine_version: str
    """The release of Fiscus that solved the job or, until then, that accepted it."""
    callback: NotRequired[Callback]
    """The state of the callback, if the request asked for one."""
    usage: NotRequired[Usage]
    """What the solve used, if it ran to its own end. A cached job has none."""
    result: NotRequired[Any]
    """The answer, in the shape of the job's kind."""
    error: NotRequired[Error]
    """Why the job has no result."""


class JobList(TypedDict):
    """Several jobs."""

    jobs: list[Job]
    """The jobs, without their results."""


class JobPage(JobList):
    """One page of your jobs, newest first."""

    next_page_token: str
    """The page_token of the next page. It is empty on the last page, and only there."""
