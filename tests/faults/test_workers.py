"""Whatever happens to a worker, every accepted job ends exactly once, with the right answer."""

import signal
import time

import pytest

from tests.faults.victims import ENDLESS, LONG, QUICK, assert_ends_once_and_right, held_in_mid_solve, solve_process
from tests.support.deployment import Deployment, eventually, is_gone
from tests.support.expectations import request_of
from workers.jobs.queue import QUEUE


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """For faults that the worker itself outlives."""
    with Deployment(tmp_path_factory.mktemp("faults"), lease_seconds=2, solve_memory_mb=300) as deployment:
        worker = deployment.start_worker()
        yield deployment, deployment.start_api(), worker


def test_a_killed_solve_is_run_again(service):
    _, api, worker = service
    job, solve = held_in_mid_solve(api, worker)
    solve.kill()
    assert_ends_once_and_right(api, job, attempts=2)


def test_a_killed_pool_child_takes_its_solve_along(service):
    _, api, worker = service
    job, solve = held_in_mid_solve(api, worker)
    solve.parent().kill()
    eventually(lambda: is_gone(solve))
    assert_ends_once_and_right(api, job, attempts=2)


def test_a_solve_longer_than_its_lease_is_run_once(service):
    _, api, worker = service
    job, solve = held_in_mid_solve(api, worker)
    before = eventually(lambda: api.job(job)["progress"])
    time.sleep(3)
    after = api.job(job)["progress"]
    assert after["update_time"] > before["update_time"]
    assert after["cpu_seconds"] == before["cpu_seconds"], "a stuck solve shows as one"
    solve.resume()
    assert_ends_once_and_right(api, job, attempts=1)


def test_a_job_that_always_kills_its_process_fails_after_three_attempts(service):
    _, api, worker = service
    job = api.submit(ENDLESS)
    for attempt in (1, 2, 3):
        eventually(lambda attempt=attempt: api.job(job)["attempts"] == attempt, pause=0.005)
        solve_process(worker).send_signal(signal.SIGSEGV)
    job = api.finished(job)
    assert (job["state"], job["attempts"]) == ("FAILED", 3)
    assert job["error"]["details"] == [{"reason": "ATTEMPTS_EXHAUSTED"}]
    assert api.get(f"/v1/jobs/{job['id']}/log").text.count("died with exit code -11") == 3
    assert api.solve(QUICK)["state"] == "SUCCEEDED"


def test_an_exception_in_a_solve_fails_that_job_alone(service):
    deployment, api, worker = service
    first, solve = held_in_mid_solve(api, worker)
    broken, after = api.submit(QUICK), api.submit(QUICK)
    deployment.redis.set(f"fiscus:job:{broken['id']}:request", "{")
    solve.resume()
    broken = api.finished(broken)
    assert (broken["state"], broken["attempts"], broken["error"]["status"]) == ("FAILED", 1, "INTERNAL")
    assert "Traceback" in api.get(f"/v1/jobs/{broken['id']}/log").text
    assert_ends_once_and_right(api, first, attempts=1)
    assert_ends_once_and_right(api, after, attempts=1, objective=98)


def test_a_solve_over_its_memory_cap_fails_and_is_not_retried(service):
    _, api, _ = service
    bonds = [{"name": str(number), "coupon": 0.03, "maturity": "2020-01-01"} for number in range(50)]
    job = api.solve(request_of("scenario_tree-paper", periods=8, bonds=bonds))
    assert (job["state"], job["attempts"], job["error"]["status"]) == ("FAILED", 1, "RESOURCE_EXHAUSTED")


def test_a_solve_that_ignores_its_time_limit_is_killed(service):
    _, api, worker = service
    job, solve = held_in_mid_solve(api, worker, LONG | {"options": {"time_limit_seconds": 1, "cache": False}})
    assert api.finished(job)["error"]["status"] == "DEADLINE_EXCEEDED"
    assert is_gone(solve)


@pytest.mark.parametrize("how", ["cancel", "delete"])
def test_cancelling_frees_the_worker_within_three_seconds(service, how):
    _, api, worker = service
    job, solve = held_in_mid_solve(api, worker)
    following = api.submit(QUICK)
    if how == "cancel":
        assert api.post(f"/v1/jobs/{job['id']}:cancel").json()["state"] == "CANCELLED"
    else:
        assert api.delete(f"/v1/jobs/{job['id']}").status_code == 204
    eventually(lambda: is_gone(solve) and api.job(following)["attempts"], seconds=3)
    assert_ends_once_and_right(api, following, attempts=1, objective=98)


def test_lost_and_doubled_messages(service):
    deployment, api, worker = service
    first, solve = held_in_mid_solve(api, worker)
    waiting = [api.submit(QUICK) for _ in range(3)]
    doubled = eventually(lambda: deployment.redis.lindex(QUEUE, 2))
    deployment.redis.pipeline().delete(QUEUE).lpush(QUEUE, doubled, doubled).execute()
    solve.resume()
    assert_ends_once_and_right(api, first, attempts=1)
    for job in waiting:
        assert_ends_once_and_right(api, job, attempts=1, objective=98)


def test_priorities_order_the_waiting_jobs(service):
    _, api, worker = service
    _, solve = held_in_mid_solve(api, worker)
    order = ["low", "normal", "high", "normal"]
    jobs = [api.submit(QUICK | {"options": {"cache": False, "priority": priority}}) for priority in order]
    solve.resume()
    starts = [api.finished(job)["start_time"] for job in jobs]
    assert sorted(range(4), key=starts.__getitem__) == [2, 1, 3, 0]


@pytest.mark.slow
def test_the_job_of_a_killed_worker_restarts_within_thirty_seconds_by_default(deployment):
    worker, api = deployment.start_worker(), deployment.start_api()
    job, _ = held_in_mid_solve(api, worker)
    worker.kill()
    deployment.start_worker()
    eventually(lambda: api.job(job)["attempts"] == 2, seconds=30, pause=0.2)
    assert_ends_once_and_right(api, job, attempts=2)


def test_a_frozen_worker_that_wakes_changes_nothing(deployment):
    frozen, api = deployment.start_worker(lease_seconds=2), deployment.start_api()
    job, solve = held_in_mid_solve(api, frozen)
    frozen.signal_group(signal.SIGSTOP)
    solve.resume()  # Its answer will be ready when the worker wakes.
    other = deployment.start_worker(lease_seconds=2)
    finished = api.finished(job)
    frozen.signal_group(signal.SIGCONT)
    other.kill()
    assert api.solve(QUICK)["state"] == "SUCCEEDED"  # So the frozen worker is through with its attempt.
    assert api.job(job) == finished
    assert_ends_once_and_right(api, job, attempts=2)


def test_small_solves_share_a_process_and_one_that_dies_idle_costs_no_attempt(service):
    _, api, worker = service
    hurried = QUICK | {"options": {"time_limit_seconds": 1e-6, "cache": False}}
    assert api.solve(hurried)["state"] == "FAILED"  # So the next process is new.
    ready = solve_process(worker)
    first, second = api.solve(QUICK), api.solve(QUICK)
    assert solve_process(worker) == ready
    assert first["result"] | {"timing": None} == second["result"] | {"timing": None}
    assert 0 < second["usage"]["cpu_seconds"] < sum(ready.cpu_times()[:2])
    assert second["usage"]["peak_memory_mb"] == pytest.approx(ready.memory_info().rss / 2**20, rel=0.2)
    ready.kill()
    eventually(lambda: is_gone(ready))
    assert_ends_once_and_right(api, api.submit(QUICK), attempts=1, objective=98)


@pytest.mark.slow
def test_after_sigterm_a_solve_has_its_time_to_finish_and_no_more(deployment):
    worker, api = deployment.start_worker(concurrency=2, drain_seconds=8), deployment.start_api()
    solves = eventually(lambda: len(found := [s for slot in worker.children() for s in slot.children()]) == 2 and found)
    for solve in solves:
        solve.suspend()
    jobs = api.submit_all([QUICK] * 3)
    eventually(lambda: [api.job(job)["state"] for job in jobs] == ["RUNNING", "RUNNING", "QUEUED"])
    worker.signal_group(signal.SIGTERM)
    time.sleep(1)
    solves[0].resume()
    assert worker.popen.wait(60) == 0
    ended = sorted((job["state"], job["attempts"]) for job in map(api.job, jobs))
    assert ended == [("QUEUED", 0), ("QUEUED", 1), ("SUCCEEDED", 1)]


@pytest.mark.slow
def test_sigterm_hands_the_job_back_at_no_cost_to_it(deployment):
    """The lease is far longer than the test, so only a hand-back can requeue the job."""
    first, api = deployment.start_worker(lease_seconds=3600), deployment.start_api()
    job, solve = held_in_mid_solve(api, first)
    first.popen.terminate()
    assert first.popen.wait(30) == 0
    assert is_gone(solve)
    deployment.redis.config_set("maxmemory", 1)  # So that the next worker claims nothing until it is paused.
    second = deployment.start_worker(lease_seconds=3600)
    solve_process(second).suspend()
    deployment.redis.config_set("maxmemory", 0)
    eventually(lambda: api.job(job)["attempts"] == 2)
    second.signal_group(signal.SIGTERM)  # As systemd sends it: to every process at once.
    second.popen.wait(30)
    assert api.job(job)["state"] == "QUEUED"
    assert deployment.redis.hget(f"fiscus:job:{job['id']}", "lost") is None
    deployment.start_worker()
    assert_ends_once_and_right(api, job, attempts=3)
