"""Large results: stored once, within each caller's quota and Redis's memory, whole or not at all."""

import math

import pytest

from tests.faults.victims import QUICK, bulky, held_in_mid_solve, large, reason_of
from tests.support.deployment import eventually
from tests.support.relay import Relay
from workers.jobs.leases import Claim, Leases
from workers.jobs.settings import Settings


def used(redis):
    return redis.info("memory")["used_memory"]


def stored_by(redis, caller):
    return int(redis.hget("fiscus:stored", caller) or 0)


def test_a_result_is_stored_once_compressed_and_lives_as_long_as_any_job_that_has_it(shared):
    ann, redis = shared.ann, shared.redis
    first = ann.solve(large())
    size = len(ann.get(f"/v1/jobs/{first['id']}").content)
    assert 0 < redis.memory_usage(f"fiscus:result:{first['id']}") < size / 2
    before = used(redis)
    *others, last = ann.submit_all([large()] * 50)
    assert all(job["cached"] for job in others)
    assert used(redis) - before < size

    log = ann.get(f"/v1/jobs/{first['id']}/log").text
    for job in (first, *others):
        ann.delete(f"/v1/jobs/{job['id']}").raise_for_status()
    assert (ann.job(last)["result"], ann.get(f"/v1/jobs/{last['id']}/log").text) == (first["result"], log)
    assert redis.pexpiretime(f"fiscus:result:{first['id']}") == redis.pexpiretime(f"fiscus:job:{last['id']}")
    ann.delete(f"/v1/jobs/{last['id']}")
    assert (redis.keys("fiscus:result:*"), stored_by(redis, "ann")) == ([], 0)


def test_a_quota_stops_its_caller_alone_until_it_deletes_jobs(shared):
    size = shared.redis.strlen(f"fiscus:result:{shared.bob.solve(large())['id']}")
    api = shared.deployment.start_api(max_stored_mb=2.5 * size / 2**20)
    ann, bob = (shared.deployment.client(api, name) for name in ("ann", "bob"))
    jobs = [ann.solve(large(cache=False)) for _ in range(3)]
    assert [job["state"] for job in jobs] == ["SUCCEEDED", "SUCCEEDED", "FAILED"]
    assert reason_of(jobs[-1]) == "STORAGE_QUOTA"
    assert 2 * size < stored_by(shared.redis, "ann") < 2.5 * size

    batch = {"requests": [large()] * 100}
    refused = ann.post("/v1/jobs:batchCreate", json=batch)
    assert (refused.status_code, reason_of(refused)) == (429, "STORAGE_QUOTA")
    assert bob.solve(large(cache=False))["state"] == "SUCCEEDED"
    for job in jobs:
        ann.delete(f"/v1/jobs/{job['id']}")
    assert ann.solve(large())["state"] == "SUCCEEDED"
    api.process.kill()


def test_by_default_no_caller_of_several_can_fill_redis(shared):
    shared.redis.config_set("maxmemory", 40 * 2**20)
    request = QUICK | {"options": {}, "labels": {str(number): "x" * 250 for number in range(64)}}
    shared.ann.solve(request)
    replies = [shared.ann.post("/v1/jobs:batchCreate", json={"requests": [request] * 100}) for _ in range(7)]
    assert (replies[0].status_code, reason_of(replies[-1])) == (200, "STORAGE_QUOTA")
    assert shared.bob.solve(QUICK)["state"] == "SUCCEEDED"


def test_a_large_result_waits_for_room_and_never_takes_redis_over_its_limit(shared):
    ann, redis = shared.ann, shared.redis
    job, solve = held_in_mid_solve(ann, shared.worker, large())
    redis.setrange("ballast", 2**22, "x")
    redis.config_set("maxmemory", int(1.08 * used(redis)))
    assert reason_of(shared.bob.post("/v1/jobs", json=QUICK)) == "STORE_FULL", "the last tenth is for results"
    redis.config_set("maxmemory", used(redis) - 2**20)
    solve.resume()
    eventually(lambda: (ann.job(job)["progress"] or {}).get("phase") == "store")
    assert not redis.exists(f"fiscus:job:{job['id']}:draft")
    redis.delete("ballast")
    assert (ann.finished(job)["state"], ann.job(job)["attempts"]) == ("SUCCEEDED", 1)


@pytest.mark.slow
def test_a_result_that_finds_no_room_fails_its_job_and_frees_the_worker(shared):
    job, solve = held_in_mid_solve(shared.ann, shared.worker, large())
    shared.redis.config_set("maxmemory", 1)
    solve.resume()
    assert reason_of(shared.ann.finished(job)) == "STORE_FULL"


@pytest.mark.parametrize("part", ["job:{}:request", "job:{}:events", "result:{}", "result:{}:log", "result:{}:holders"])
def test_a_job_that_has_lost_a_part_is_gone(shared, part):
    ann, request, key = shared.ann, QUICK | {"options": {}}, {"Idempotency-Key": part}
    job = ann.finished(ann.post("/v1/jobs", json=request, headers=key).json())
    shared.redis.delete(f"fiscus:{part.format(job['id'])}")
    for route in ("", "?view=basic", "/request", "/log", "/events", "/report", "/tables"):
        assert ann.get(f"/v1/jobs/{job['id']}{route}").status_code == 404
    assert ann.get("/v1/jobs").json()["jobs"] == []
    again = ann.finished(ann.post("/v1/jobs", json=request, headers=key).json())
    assert (again["cached"], again["result"]["objective"]) == (False, pytest.approx(98))
    shared.redis.delete(*shared.redis.keys(f"*{job['id']}*"), "fiscus:stored", "fiscus:caller:ann:charges")


def test_where_redis_evicts_a_job_is_whole_or_gone(shared):
    deployment, api = shared.deployment, shared.ann
    jobs = [api.finished(job) for job in api.submit_all([QUICK] * 40)]
    deployment.redis.config_set("maxmemory-policy", "volatile-lru")
    while deployment.redis.info("stats")["evicted_keys"] < 25:
        deployment.redis.config_set("maxmemory", used(deployment.redis) - 10_000)
    deployment.redis.config_set("maxmemory", 0)

    listed = {job["id"] for job in api.get("/v1/jobs").json()["jobs"]}
    assert 0 < len(listed) < len(jobs)
    for job in jobs:
        replies = [api.get(f"/v1/jobs/{job['id']}{route}") for route in ("", "/request", "/log", "/tables")]
        assert {reply.status_code for reply in replies} == {200 if job["id"] in listed else 404}
        assert job["id"] not in listed or replies[0].json() == job
    deployment.redis.flushdb()


def test_room_for_a_result_is_set_aside_only_within_the_limit(shared):
    job, solve = held_in_mid_solve(shared.ann, shared.worker, large())
    claim = Claim(job["id"], 1, "", 0, 0, b"", 0)
    leases = Leases(Settings.load(shared.deployment.settings))
    shared.redis.hdel(f"fiscus:job:{job['id']}", "quota")
    shared.redis.setrange("ballast", 2**24, "x")
    shared.redis.config_set("maxmemory", 2**25)
    assert [leases.reserve(claim, 2**20 * size) for size in (31, 20, 5)] == ["too_large", "full", "ok"]
    shared.redis.delete("ballast")
    solve.resume()
    assert shared.ann.finished(job)["state"] == "SUCCEEDED"


@pytest.mark.slow
def test_over_a_slow_link_large_values_go_in_pieces_under_a_lease_and_can_be_cancelled(deployment):
    """Each transfer takes longer than the lease, and than the socket's timeout."""
    link = deployment.enter_context(Relay(deployment.redis_port))
    worker = deployment.start_worker(redis_url=f"redis://127.0.0.1:{link.port}", lease_seconds=3)
    api = deployment.start_api()
    expected = api.solve(large(cache=False))

    def storing():
        job = api.submit(large(cache=False))
        eventually(lambda: (api.job(job)["progress"] or {}).get("phase") == "store")
        return job

    link.bytes_per_second = deployment.redis.strlen(f"fiscus:result:{expected['id']}") / 4
    job = api.finished(storing())
    assert (job["attempts"], job["result"]["tree"]) == (1, expected["result"]["tree"])

    job = api.solve(bulky(int(4 * link.bytes_per_second)))
    assert (job["state"], job["attempts"]) == ("SUCCEEDED", 1)

    link.bytes_per_second /= 2
    job = storing()
    api.post(f"/v1/jobs/{job['id']}:cancel")
    following = api.submit(QUICK)
    eventually(lambda: api.job(following)["attempts"], seconds=6)  # The whole result would have taken eight.
    api.finished(following)
    assert not deployment.redis.keys("*:draft")

    link.bytes_per_second *= 2
    job = storing()
    deployment.redis_server.kill()
    eventually(lambda: "trying again" in worker.output())
    link.bytes_per_second = math.inf
    deployment.start_redis()
    job = api.await_ready().finished(job)
    assert (job["attempts"], job["result"]["tree"]) == (1, expected["result"]["tree"])
