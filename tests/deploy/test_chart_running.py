"""The rendered chart's own commands, variables and probes, on local processes."""

import os
import shutil
import signal
import time

import pytest
import redis

from tests.deploy.charts import pod_of, render
from tests.deploy.pods import Cluster
from tests.deploy.work import LONG, QUICK, Jobs, solve_process
from tests.support.deployment import Api, eventually
from tests.support.expectations import load_case, misses

API, WORKER, REDIS = "Deployment/fiscus-api", "Deployment/fiscus-worker", "StatefulSet/fiscus-redis"


@pytest.fixture
def cluster(tmp_path):
    with Cluster(render({"settings": {"leaseSeconds": 2}}), tmp_path) as cluster:
        cluster.redis = cluster.start(REDIS).await_ready()
        yield cluster


@pytest.fixture
def jobs(cluster):
    password = cluster.secret("fiscus-redis", "redis-password")
    return Jobs(redis_url=f"redis://{cluster.addresses['fiscus-redis:6379']}", redis_password=password)


def is_alive_two_minutes_on(worker):
    """Age the heartbeat, leave the worker time for several more, and probe it."""
    time.sleep(1)
    past = time.time() - 120
    os.utime(worker.variables["FISCUS_HEARTBEAT_FILE"], (past, past))
    assert worker.process.popen.poll() is None
    deadline = time.monotonic() + 3
    while not (is_alive := worker.passes("liveness")) and time.monotonic() < deadline:
        time.sleep(0.3)
    return is_alive


@pytest.mark.slow
def test_a_job_sent_to_one_api_is_read_from_the_other(cluster, jobs):
    pods = [cluster.start(name) for name in (API, API, WORKER, WORKER)]
    for pod in pods:
        pod.await_ready()
    key = cluster.secret("fiscus-api", "api-keys").removeprefix("admin:")
    first, second = (cluster.enter_context(Api(f"http://127.0.0.1:{pod.ports['http']}", key)) for pod in pods[:2])

    case = load_case("cash_management-paper")
    job = second.finished(first.submit(case["request"]))
    assert not misses(job["result"], case["expect"])
    assert "fiscus_workers 2.0" in second.get("/metrics").text

    assert first.get("/v1/jobs", headers={"Authorization": ""}).status_code == 401
    with pytest.raises(redis.AuthenticationError):
        redis.Redis("127.0.0.1", cluster.redis.ports["redis"], retry=None).ping()

    helm_test = cluster.start("Pod/fiscus-test").process
    assert helm_test.popen.wait(60) == 0, helm_test.output()
    assert helm_test.output() == "SUCCEEDED OPTIMAL\n"

    jobs.store.redis.config_set("maxmemory", 1)
    assert first.post("/v1/jobs", json=QUICK).status_code == 503
    assert pods[0].passes("readiness")

    cluster.redis.process.kill()
    assert (pods[0].passes("liveness"), pods[0].passes("readiness")) == (True, False)
    cluster.redis.restart()
    pods[0].await_ready()
    assert first.job(job) == job


@pytest.mark.slow
def test_a_long_solve_outlasts_an_outage_and_is_handed_back_in_the_grace_period(cluster, jobs):
    worker = cluster.start(WORKER).await_ready()
    job = jobs.submit(LONG)
    solve = solve_process(worker.process)
    solve.suspend()
    jobs.submit(QUICK)
    assert is_alive_two_minutes_on(worker)

    cluster.redis.process.kill()
    eventually(lambda: not worker.passes("readiness"))
    assert is_alive_two_minutes_on(worker)
    cluster.redis.restart()
    worker.await_ready()
    assert solve.is_running()
    assert jobs.reaches(job, "RUNNING")["attempts"] == 1

    worker.process.popen.terminate()
    assert worker.process.popen.wait(pod_of(cluster.manifests[WORKER])["spec"]["terminationGracePeriodSeconds"]) == 0
    record = jobs.store.find("", job)
    assert (record.state, record.fields.get("lost")) == ("QUEUED", None)


@pytest.mark.slow
def test_a_worker_that_lives_but_does_not_consume_fails_its_probe(cluster, jobs):
    worker = cluster.start(WORKER).await_ready()

    worker.process.popen.send_signal(signal.SIGSTOP)
    assert not is_alive_two_minutes_on(worker), "its event loop hangs"
    worker.process.popen.send_signal(signal.SIGCONT)
    worker.await_ready()

    (slot,) = worker.process.children()
    slot.suspend()
    waiting = [jobs.submit(QUICK) for _ in range(3)]
    assert not is_alive_two_minutes_on(worker), "it sweeps, but the one process of its pool hangs"
    slot.resume()
    for job in waiting:
        jobs.reaches(job, "SUCCEEDED")
    worker.await_ready()

    jobs.store.redis.execute_command("ACL SETUSER default -brpop")
    time.sleep(1.2)  # The wait that it had begun runs out.
    jobs.submit(QUICK)
    assert not is_alive_two_minutes_on(worker), "it sweeps, but cannot read the queue"


def test_a_backup_is_restored_as_the_manual_says(cluster, jobs):
    data, kept = cluster.redis.folder / "data", jobs.submit(QUICK)
    jobs.store.redis.save()
    backup = (data / "dump.rdb").read_bytes()
    (data / "dump.rdb").unlink()
    jobs.submit(QUICK)

    (data / "appendonly.aof").write_bytes(backup)
    shutil.rmtree(data / "appendonlydir")
    cluster.redis.process.popen.terminate()
    cluster.redis.process.popen.wait(30)
    cluster.redis.restart()
    queued = eventually(lambda: jobs.store.page("", bool, 10, None), tolerating=[redis.RedisError])[0]
    assert [job.id for job in queued] == [kept]
