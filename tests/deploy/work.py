"""Requests for these tests, and a way to queue them without an API."""

import psutil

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
    """The process that is solving a LONG job, as against one that only stands ready."""
    first_seen = {}

    def is_busy(solve):
        return (seconds := solve.cpu_times().user) > first_seen.setdefault(solve, seconds) + 0.05

    def busy():
        return [solve for slot in worker.children() for solve in slot.children() if is_busy(solve)]

    return eventually(busy, tolerating=[psutil.NoSuchProcess])[0]
