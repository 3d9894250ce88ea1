"""A job that is caught in mid-solve, and what must be true of it in the end."""

import json
import signal

import pytest

from tests.support.deployment import eventually
from tests.support.expectations import request_of

UNCACHED = {"options": {"cache": False}}
LONG = request_of("cash_management-paper") | UNCACHED
QUICK = request_of("cash_management-by-hand") | UNCACHED


def solve_process(worker):
    """The process that is solving for this worker, once there is one."""
    return eventually(lambda: [solve for child in worker.children() for solve in child.children()], pause=0.005)[0]


def held_in_mid_solve(api, worker, request=LONG):
    """Submit a job and pause its solve. To the worker, that is a solve that takes as long as the test needs."""
    job = api.submit(request)
    eventually(lambda: api.job(job)["state"] == "RUNNING", pause=0.005)
    solve = solve_process(worker)
    solve.send_signal(signal.SIGSTOP)
    assert api.job(job)["state"] == "RUNNING"
    return job, solve


def events_of(api, job, **headers):
    """As (id, name, data)."""
    text = api.get(f"/v1/jobs/{job['id']}/events", headers=headers).raise_for_status().text
    blocks = [dict(line.split(": ", 1) for line in block.splitlines()) for block in text.split("\n\n")]
    return [(block["id"], block["event"], json.loads(block["data"])) for block in blocks if "id" in block]


def assert_ends_once_and_right(api, job, attempts, objective=-5.845655):
    job = api.finished(job, patience=30)
    assert (job["state"], job["attempts"]) == ("SUCCEEDED", attempts)
    assert job["result"]["objective"] == pytest.approx(objective, abs=1e-5)
    states = [data["state"] for _, name, data in events_of(api, job) if name == "state"]
    assert states == ["QUEUED", "RUNNING"] * attempts + ["SUCCEEDED"]
