"""The parameters of routes, and their bodies other than requests."""

from typing import get_args

from schemas.fields import Choice, Flag, Integer, Items, Number, Text
from schemas.job import State
from schemas.kinds import KINDS
from schemas.records import Faults, Record, check, field

MAX_WAIT_SECONDS = 60
MAX_PAGE_SIZE = 1000


class CreateQuery(Record):
    """How to answer a new job."""

    wait: float = field(
        Number(min=0),
        "Hold the reply until the job is done, for so many seconds. More than 60 counts as 60.",
        default=0.0,
    )


class GetQuery(Record):
    """How much of a job to show."""

    view: str = field(Choice("full", "basic"), "The basic view leaves the result out.", default="full")


class JobFilter(Record):
    """Which of your jobs are meant."""

    state: str | None = field(Choice(*get_args(State)), "Only jobs in this state.", default=None)
    kind: str | None = field(Choice(*KINDS), "Only jobs of this kind.", default=None)
    label: tuple[str, ...] = field(
        Items(Text()), "Only jobs with all of these labels, each written as key=value or as a key alone.", default=()
    )


class ListQuery(JobFilter):
    """Which jobs to list, and which page of them."""

    page_size: int = field(
        Integer(min=0), "The most jobs on a page. 0 counts as 50, and more than 1,000 as 1,000.", default=50
    )
    page_token: str | None = field(Text(), "The next_page_token of the page before.", default=None)


class BatchCancel(JobFilter):
    """Which jobs to cancel: those with these ids, or else the unfinished ones that pass all the filters."""

    ids: tuple[str, ...] | None = field(
        Items(Text(longest=64), max=MAX_PAGE_SIZE),
        "The jobs' ids. If one of them is unknown, no job is cancelled.",
        default=None,
    )

    @check
    def _has_ids_or_filters(self) -> Faults:
        has_filter = bool(self.state or self.kind or self.label)
        if self.ids is None and not has_filter:
            yield "ids", "Give ids, or a filter: state, kind or label. To empty your queue, give the state QUEUED."
        if self.ids is not None and has_filter:
            yield "ids", "Give either ids or filters, not both."


class ReadinessQuery(Record):
    """What counts as ready."""

    allow_full: bool = field(Flag(), "Count a full Redis as ready: jobs can still be read and deleted.", default=False)


class Wait(Record):
    """How long to hold the reply."""

    timeout_seconds: float = field(
        Number(min=0), "The longest wait for the job to be done. More than 60 counts as 60.", default=30.0
    )
