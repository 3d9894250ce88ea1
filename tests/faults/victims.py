"""A job that is caught in mid-solve, and what must be true of it in the end."""

import json

import psutil
import pytest

from tests.support.deployment import eventually, is_gone
from tests.support.expectations import request_of

UNCACHED = {"options": {"cache": False}}
LONG = request_of("cash_management-paper") | UNCACHED
ENDLESS = request_of("cash_management-paper", periods=7, liabilities=[35, 10, -7, 25, 40, 1, 1]) | UNCACHED
"""Takes seconds, which is time enough to strike its process."""
QUICK = request_of("cash_management-by-hand") | UNCACHED


def large(periods=6, **options):
    """A request that is quick to solve and has a large result. Each further period makes it four times as large."""
    bonds = [{"name": str(number), "coupon": 0.01 * number, "maturity": "2015-01-01"} for number in range(8)]
    return request_of("scenario_tree-paper", periods=periods, bonds=bonds) | {"options": options}


def bulky(size):
    """A valid request of about so many bytes, which is quick to solve."""
    scenarios = [{"name": f"{number:0>80}"} for number in range(size // 100)]
    return {"kind": "two_stage", "spec": request_of("two_stage-farmer")["spec"] | {"scenarios": scenarios}}


def reason_of(error):
    """Of a reply or a job."""
    return (error if isinstance(error, dict) else error.json())["error"]["details"][0]["reason"]


def solve_process(worker):
    """The process that solves for this worker, or stands ready to."""

    def living():
        return [solve for child in worker.children() for solve in child.children() if not is_gone(solve)]

    return eventually(living, tolerating=[psutil.NoSuchProcess], pause=0.005)[0]


def held_in_mid_solve(api, worker, request=LONG):
    """Pause an idle worker's solving process, and submit a job. That is a solve as long as the test needs."""
    solve = solve_process(worker)
    solve.suspend()
    job = api.submit(request)
    eventually(lambda: api.job(job)["state"] == "RUNNING")
    return job, solve


def events_of(api, job, **headers):
    """A job's events, as (id, name, data)."""
    text = api.get(f"/v1/jobs/{job['id']}/events", headers=headers).raise_for_status().text
    blocks = [dict(line.split(": ", 1) for line in block.splitlines()) for block in text.split("\n\n")]
    return [(block["id"], block["event"], json.loads(block["data"])) for block in blocks if "id" in block]


def assert_ends_once_and_right(api, job, attempts, objective=-5.845655):
    job = api.finished(job, patience=30)
    assert (job["state"], job["attempts"]) == ("SUCCEEDED", attempts)
    assert job["result"]["objective"] == pytest.approx(objective, abs=1e-5)
    states = [data["state"] for _, name, data in events_of(api, job) if name == "state"]
    assert states == ["QUEUED", "RUNNING"] * attempts + ["SUCCEEDED"]
