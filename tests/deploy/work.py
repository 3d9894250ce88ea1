"""Requests for these tests, and a way to queue them without an API."""

from schemas.request import Request
from tests.support.deployment import eventually
from tests.support.expectations import request_of
from workers.jobs.settings import Settings
from workers.jobs.store import JobStore

QUICK = request_of("cash_management-by-hand") | {"options": {"cache": False}}
LONG = request_of("cash_management-paper", periods=7, liabilities=[35, 10, -7, 25, 40, 1, 1])
"""Takes seconds: time enough to stop its process, which then stands for a solve of any length."""


class Jobs:
    def __init__(self, **settings):
        self.store = JobStore(Settings.load(settings))

    def submit(self, request):
        return self.store.create("", [Request.load(request).with_time_limit(600)])[0].id

    def reaches(self, job_id, state):
        return eventually(lambda: (job := self.store.find("", job_id)).state == state and job.shown())


def solve_process(worker):
    """The process that a worker's pool has forked for its job."""
    return eventually(lambda: [solve for slot in worker.children() for solve in slot.children()])[0]
