"""Faults of Redis, of the API and of `fiscus serve` as a whole."""

import contextlib
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from tests.faults.victims import LONG, QUICK, assert_ends_once_and_right, held_in_mid_solve
from tests.support.deployment import FISCUS, Api, Deployment, environment, eventually, is_gone, serving
from workers.jobs.queue import QUEUE


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("faults"), lease_seconds=3) as deployment:
        worker = deployment.start_worker(heartbeat_file=deployment.folder / "heartbeat")
        yield deployment, deployment.start_api(), worker


def assert_unavailable(api, reason):
    for response in (api.post("/v1/jobs", json=QUICK, timeout=8), api.get("/readyz", timeout=8)):
        assert (response.status_code, response.json()["error"]["details"]) == (503, [{"reason": reason}])
        assert int(response.headers["Retry-After"]) > 0
    assert api.get("/healthz").status_code == 200


def test_redis_killed_for_longer_than_a_lease(service):
    deployment, api, worker = service
    running, solve = held_in_mid_solve(api, worker)
    queued = api.submit(QUICK)
    deployment.redis_server.kill()
    assert_unavailable(api, "STORE_UNAVAILABLE")
    solve.resume()
    time.sleep(3.5)
    deployment.start_redis()
    api.await_ready()
    assert_ends_once_and_right(api, running, attempts=1)
    assert_ends_once_and_right(api, queued, attempts=1, objective=98)


def test_redis_frozen(service):
    deployment, api, _ = service
    deployment.redis_server.signal_group(signal.SIGSTOP)
    try:
        assert_unavailable(api, "STORE_UNAVAILABLE")
    finally:
        deployment.redis_server.signal_group(signal.SIGCONT)
    assert_ends_once_and_right(api.await_ready(), api.submit(QUICK), attempts=1, objective=98)


def test_redis_full_turns_new_jobs_away_finishes_the_running_and_keeps_the_queued(service):
    deployment, api, worker = service
    running, solve = held_in_mid_solve(api, worker)
    queued, heartbeat = api.submit(QUICK), deployment.folder / "heartbeat"
    deployment.redis.config_set("maxmemory", 1)
    try:
        assert_unavailable(api, "STORE_FULL")
        assert api.get("/readyz?allow_full=true").status_code == 200
        solve.resume()
        assert_ends_once_and_right(api, running, attempts=1)
        eventually(lambda: not deployment.redis.exists(QUEUE))  # The worker has had the queued job's message.
        for _ in range(2):
            heartbeat.unlink()
            eventually(heartbeat.exists)
        assert (api.job(queued)["attempts"], heartbeat.read_text()) == (0, "ready\n")
        assert api.delete(f"/v1/jobs/{running['id']}").status_code == 204
    finally:
        deployment.redis.config_set("maxmemory", 0)
    assert_ends_once_and_right(api, queued, attempts=1, objective=98)
    assert api.solve(QUICK)["state"] == "SUCCEEDED"


def test_a_killed_api_loses_nothing(service):
    deployment, survivor, worker = service
    doomed = deployment.start_api()
    job, solve = held_in_mid_solve(doomed, worker)
    doomed.process.kill()
    solve.resume()
    assert_ends_once_and_right(survivor, job, attempts=1)


def test_health_checks_answer_while_three_hundred_callers_wait(deployment):
    api = deployment.start_api(api_processes="", api_threads="")
    job = api.submit(QUICK)
    with (
        httpx.Client(limits=httpx.Limits(max_connections=300), timeout=90, trust_env=False) as client,
        ThreadPoolExecutor(300) as callers,
    ):
        url = f"{api.url}/v1/jobs/{job['id']}:wait"
        waits = [callers.submit(client.post, url, json={"timeout_seconds": 60}) for _ in range(300)]

        def waiting():
            return deployment.redis.info("clients")["blocked_clients"]

        eventually(lambda: waiting() + sum(wait.done() for wait in waits) == 300)
        assert waiting() >= 90
        with contextlib.closing(Api(api.url)) as probe:
            assert [probe.get(path, timeout=5).status_code for path in ("/healthz", "/readyz")] == [200, 200]
        api.post(f"/v1/jobs/{job['id']}:cancel")
        assert {wait.result().json()["state"] for wait in waits} == {"QUEUED", "CANCELLED"}


def test_a_damaged_append_only_file_is_repaired(deployment):
    def repair():
        command = [*FISCUS, "repair", "--data-dir", deployment.folder]
        ended = subprocess.run(command, env=environment(), capture_output=True, text=True)
        return ended.returncode, ended.stdout + ended.stderr

    api = deployment.start_api()
    kept, damaged = api.submit(QUICK), api.submit(QUICK)
    deployment.redis_server.kill()
    (changes,) = deployment.folder.glob("appendonlydir/*.incr.aof")
    content = changes.read_bytes()
    position = content.index(f"fiscus:job:{damaged['id']}:events".encode())
    changes.write_bytes(content[: position - 8] + bytes(64) + content[position + 56 :])
    assert deployment.start("redis", deployment.redis_server.popen.args).popen.wait(30) != 0

    code, output = repair()
    assert (code, output[:9]) == (0, "Repaired:")
    assert len(next(deployment.folder.glob("damaged-*.aof")).read_bytes()) == len(content)
    deployment.start_redis()
    assert api.await_ready().get("/v1/jobs").json()["jobs"] == [kept]
    assert deployment.redis.keys(f"*{damaged['id']}*") == []

    deployment.redis_server.kill()
    repaired = changes.read_bytes()
    code, output = repair()
    assert (code, "is not damaged" in output, changes.read_bytes()) == (0, True, repaired)


@pytest.mark.slow
def test_serve_restarts_its_parts_and_keeps_its_jobs(tmp_path):
    with serving(tmp_path, lease_seconds=2) as api:
        done = api.solve(QUICK)
        second = subprocess.run([*FISCUS, "serve", "--port", "0"], cwd=tmp_path, env=environment(), capture_output=True)
        assert (second.returncode, second.stderr.count(b"\n")) == (2, 1)
        assert b"Another `fiscus serve` is using" in second.stderr

        parts = api.process.children()
        assert len(parts) == 3
        for part in parts:
            part.kill()
        eventually(lambda: len(set(api.process.children()) - set(parts)) == 3)
        assert api.await_ready().solve(QUICK)["state"] == "SUCCEEDED"

        killed_in = [api.submit(LONG), api.submit(LONG)]
        everything = psutil.Process(api.process.pid).children(recursive=True)
        api.process.popen.kill()
    eventually(lambda: all(map(is_gone, everything)))

    with serving(tmp_path, lease_seconds=2) as api:
        assert api.job(done) == done
        for job in map(api.finished, killed_in):
            assert_ends_once_and_right(api, job, attempts=job["attempts"])
        everything = psutil.Process(api.process.pid).children(recursive=True)
        api.process.popen.send_signal(signal.SIGINT)
        assert api.process.popen.wait(60) == 0
    eventually(lambda: all(map(is_gone, everything)), seconds=2)
