import os
import statistics
import sys
import time
from pathlib import Path

import httpx
import pytest

from tests.benchmarks.harness import Timed, at_most, faster, in_turns
from tests.support.deployment import Api, eventually, free_port
from tests.support.expectations import request_of

ROOT = Path(__file__).parents[2]


def bench_round_trip(bench):
    """Both services use the same Redis server."""
    deployment, port = bench.deployment, free_port()
    options = {"cwd": ROOT, "env": os.environ | {"BARE_REDIS_URL": f"redis://127.0.0.1:{deployment.redis_port}/1"}}
    gunicorn = ["gunicorn", "--no-control-socket", "--bind", f"127.0.0.1:{port}", "tests.benchmarks.bare:web"]
    celery = ["celery", "--app", "tests.benchmarks.bare:queue", "worker", "--concurrency", 1]
    started = [deployment.start("bare", [sys.executable, "-m", *command], **options) for command in (gunicorn, celery)]
    bare, request = Api(f"http://127.0.0.1:{port}"), request_of("forecast_game-tiny") | {"options": {"cache": False}}
    eventually(lambda: bare.post("/", json=request).is_success, tolerating=[httpx.TransportError])

    def median_trip(api, path):
        seconds = []
        for _ in range(40):
            before = time.perf_counter()
            reply = api.post(path, json=request).raise_for_status().json()
            seconds.append(time.perf_counter() - before)
        return Timed(statistics.median(seconds), reply)

    ours, theirs = in_turns(lambda: median_trip(bench.api, "/v1/jobs?wait=60"), lambda: median_trip(bare, "/"))
    for process in started:
        process.kill()
    assert ours.result["result"]["objective"] == pytest.approx(7.5)
    assert theirs.result == request
    yield at_most("`forecast_game-tiny`, median round trip, beside a bare Flask and Celery no-op", ours, theirs, 3)


def bench_two_workers(bench):
    requests = [
        request_of("cash_management-negative-rates", cash=1000 + number) | {"options": {"cache": False}}
        for number in range(200)
    ]

    def batch():
        before = time.perf_counter()
        jobs = bench.api.post("/v1/jobs:batchCreate", json={"requests": requests}).raise_for_status().json()["jobs"]
        objectives = [bench.api.finished(job)["result"]["objective"] for job in reversed(jobs)]
        return Timed(time.perf_counter() - before, objectives)

    def batch_on_two():
        heartbeat = bench.deployment.folder / "second-worker"
        heartbeat.unlink(missing_ok=True)
        second = bench.deployment.start_worker(heartbeat_file=heartbeat)
        eventually(heartbeat.exists)
        timed = batch()
        second.popen.terminate()
        second.popen.wait()
        return timed

    on_one, on_two = in_turns(batch, batch_on_two)
    assert on_two.result == on_one.result
    yield faster("a batch of 200 cash plans on two workers, beside one", on_two, on_one, 1.7)
