"""What a release stored, every later release reads. Never edit a fixture: add one for the new format."""

import base64
import json
from pathlib import Path

import pytest

from schemas.request import Request
from tests.support.expectations import request_of
from workers.jobs.format_1 import fits_format_1
from workers.jobs.record import FORMAT

FIXTURES = {number: Path(__file__).with_name(f"format-{number}.json") for number in range(1, FORMAT + 1)}


def restore(redis, keys):
    """With no expiry, so that the records are as fresh as on the day they were written."""
    for key, stored in keys.items():
        value = stored["value"]
        match stored["type"]:
            case "string":
                redis.set(key, value)
            case "base64":
                redis.set(key, base64.b64decode(value))
            case "hash":
                redis.hset(key, mapping=value)
            case "set":
                redis.sadd(key, *value)
            case "zset":
                redis.zadd(key, dict.fromkeys(value, float("inf")) if key == "fiscus:expiries" else value)
            case "list":
                redis.rpush(key, *value)
            case "stream":
                for entry_id, entry in value.items():
                    redis.xadd(key, entry, entry_id)


@pytest.mark.parametrize("number", FIXTURES)
def test_stored_jobs_are_served_whole_and_finished(deployment, number):
    fixture = json.loads(FIXTURES[number].read_text())
    restore(deployment.redis, fixture["keys"])
    api, jobs = deployment.client(deployment.start_api(api_keys="ann:key"), "key"), fixture["shown"]

    assert [job["labels"]["case"] for job in api.get("/v1/jobs").json()["jobs"]] == list(jobs)
    for job in jobs.values():
        assert api.job(job).items() >= job.items()
        assert api.get(f"/v1/jobs/{job['id']}/request").json()["labels"] == job["labels"]
    solved = f"/v1/jobs/{jobs['solved']['id']}"
    assert "event: end" in api.get(f"{solved}/events").text
    assert "HiGHS" in api.get(f"{solved}/log").text
    assert "33.33" in api.get(f"{solved}/report").text
    first = request_of("cash_management-by-hand") | {"labels": {"case": "solved"}}
    assert api.post("/v1/jobs", json=first, headers={"Idempotency-Key": "first"}).json()["id"] == jobs["solved"]["id"]

    deployment.start_worker(lease_seconds=1)
    for case in ("queued", "running"):
        assert api.finished(jobs[case])["result"]["objective"] == pytest.approx(98)

    newer = api.submit(first)
    deployment.redis.hset(f"fiscus:job:{newer['id']}", "format", FORMAT + 1)
    assert api.get(f"/v1/jobs/{newer['id']}").json()["error"]["details"] == [{"reason": "NEWER_FORMAT"}]


def test_format_1_holds_what_release_0_1_stored_and_nothing_that_it_does_not_know():
    keys = json.loads(FIXTURES[1].read_text())["keys"]
    stored = json.loads(next(each["value"] for key, each in keys.items() if key.endswith(":request")))
    assert fits_format_1(json.dumps(stored).encode())
    assert fits_format_1(Request.load(stored).dump())
    spec = stored["spec"]
    for changed in (
        {"kind": "bond_analytics"},
        {"spec": spec | {"minimum_balance": 1}},
        {"spec": spec | {"transaction_cost": {"bonds": 0, "bills": 0}}},
        {"spec": spec | {"periods": 0}},
        {
            "spec": {name: value for name, value in spec.items() if name != "cash"}
            | {"bonds": [{"name": "no maturity"}]}
        },
        {"options": {"priority": "urgent"}},
    ):
        assert not fits_format_1(json.dumps(stored | changed).encode()), changed
