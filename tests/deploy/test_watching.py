"""What an operator watches: metrics and logs."""

import json
import re
import subprocess
import sys

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.charts import CHART, ROOT
from tests.deploy.work import LONG, QUICK, solve_process
from tests.support.deployment import Api, eventually


def scrape(api):
    """By `name label label...`, with the labels in the order of their names."""
    families = text_string_to_metric_families(api.get("/metrics").raise_for_status().text)
    samples = [sample for family in families for sample in family.samples]
    return {" ".join([each.name, *(value for _, value in sorted(each.labels.items()))]): each.value for each in samples}


def test_requests_are_counted_over_all_processes_even_dead_ones(deployment):
    api = deployment.start_api(api_processes=2)
    first, second = eventually(lambda: len(found := api.process.children()) == 2 and found)
    for resting, requests in ((first, 3), (second, 4)):
        resting.suspend()
        eventually(lambda resting=resting: resting.status() == psutil.STATUS_STOPPED)
        for number in range(requests):
            with Api(api.url) as newly_connected:
                assert newly_connected.get(f"/v1/jobs/{number}").status_code == 404
        resting.resume()
    first.kill()
    found = eventually(lambda: scrape(api), tolerating=[httpx.TransportError])
    assert found["fiscus_http_requests_total 404 GET /v1/jobs/{job_id}"] == 7
    assert found["fiscus_http_request_seconds_count /v1/jobs/{job_id}"] == 7


@pytest.mark.slow
def test_every_api_reports_the_same_jobs(deployment):
    one, other = deployment.start_api(), deployment.start_api()
    deployment.redis.config_set("maxmemory", 2**28)
    cacheable = QUICK | {"options": {}}
    solved, cancelled = one.submit(cacheable), one.submit(LONG)
    waiting = scrape(other)
    assert [waiting[f"fiscus_{name}"] for name in ("jobs_queued", "jobs_unfinished", "workers")] == [2, 2, 0]
    assert 0 < waiting["fiscus_oldest_queued_seconds"] < 60
    assert waiting["fiscus_solve_seconds_count cash_management"] == 0
    assert 0 < waiting["fiscus_redis_memory_bytes"] < waiting["fiscus_redis_memory_limit_bytes"] == 2**28

    worker = deployment.start_worker(lease_seconds=2)
    one.finished(solved)
    assert other.submit(cacheable)["cached"]
    eventually(lambda: one.job(cancelled)["state"] == "RUNNING")
    solve_process(worker).kill()
    eventually(lambda: one.job(cancelled)["attempts"] == 2)
    running = scrape(other)
    assert [running[f"fiscus_jobs_{name}"] for name in ("queued", "running", "unfinished")] == [0, 1, 1]
    (solve := solve_process(worker)).suspend()
    solve.parent().suspend()
    eventually(lambda: one.job(cancelled)["state"] == "QUEUED")
    one.post(f"/v1/jobs/{cancelled['id']}:cancel")

    expected = {
        "fiscus_jobs_total cash_management SUCCEEDED": 2,
        "fiscus_jobs_total cash_management CANCELLED": 1,
        "fiscus_jobs_total cash_management FAILED": 0,
        "fiscus_cache_hits_total cash_management": 1,
        "fiscus_solve_seconds_count cash_management": 1,
        "fiscus_solve_seconds_bucket cash_management 60.0": 1,
        "fiscus_solve_deaths_total": 1,
        "fiscus_lost_leases_total": 1,
        "fiscus_jobs_unfinished": 0,
        "fiscus_workers": 1,
        "fiscus_redis_up": 1,
    }
    for api in (one, other):
        found = scrape(api)
        assert {name: found[name] for name in expected} == expected

    served = {name.split()[0] for name in found}
    assert set(re.findall(r"fiscus_\w+", (CHART / "files" / "alerts.yaml").read_text())) <= served
    described = set(re.findall(r"`(fiscus_\w+)", (ROOT / "docs" / "operations.md").read_text()))
    assert described == {re.sub("_(bucket|count|sum)$", "", name) for name in served}

    worker.kill()
    eventually(lambda: scrape(one)["fiscus_workers"] == 0)
    deployment.redis_server.kill()
    away = scrape(one)
    assert away["fiscus_redis_up"] == 0
    assert "fiscus_jobs_unfinished" not in away, "A 0 would have KEDA stop the workers."


def test_logs_are_json_with_ids_and_without_secrets(deployment):
    deployment.redis.execute_command("ACL SETUSER fiscus on >hush-password ~* &* +@all -@dangerous")
    url = f"redis://fiscus:hush-password@127.0.0.1:{deployment.redis_port}"
    worker = deployment.start_worker(redis_url=url, log_level="debug")
    api = deployment.start_api(redis_url=url, log_level="debug", api_keys="desk:hush-key")
    assert api.get("/v1/jobs", headers={"Authorization": "Bearer hush-wrong"}).status_code == 401
    api.headers["Authorization"] = "Bearer hush-key"
    request = LONG | {"labels": {"hush": "hush"}}
    request["spec"] = request["spec"] | {"periods": 2, "liabilities": [35, 10], "target_wealth": 5}
    request["spec"]["bonds"] = [bond | {"name": f"hush {n}"} for n, bond in enumerate(request["spec"]["bonds"])]
    job = api.finished(api.post("/v1/jobs", json=request, headers={"X-Request-Id": "trace-1"}).json())
    assert "hush 0" in json.dumps(job["result"])
    assert api.post("/v1/jobs", json={"kind": "cash_management", "spec": {"cash": "hush"}}).status_code == 400
    assert api.get("/hush?hush=hush").status_code == 404
    assert api.get("/v1/jobs", headers={"X-Long": 3000 * "hush"}).status_code == 431
    assert scrape(api)["fiscus_redis_up"] == 1
    deployment.redis_server.kill()
    assert api.get("/v1/jobs").status_code == 503
    eventually(lambda: "waiting for Redis" in worker.output())
    for process in (worker, api.process):
        process.popen.terminate()
    assert [process.popen.wait(30) for process in (worker, api.process)] == [0, 0]

    output = worker.output() + api.process.output()
    assert "hush" not in output
    lines = [json.loads(line) for line in output.splitlines()]
    assert all(line.keys() >= {"time", "level", "event"} for line in lines)
    for expected in (
        {"event": "request", "request_id": "trace-1", "job_id": job["id"], "caller": "desk", "code": 202},
        {"event": "attempt ended", "job_id": job["id"], "ending": "final"},
    ):
        assert any(expected.items() <= line.items() for line in lines)


def test_errors_and_warnings_are_logged_without_what_they_quote():
    program = """
import logging, warnings, pyomo.environ, structlog
from workers.jobs.logs import configure_logs
configure_logs("info")
try:
    float("hu" + "sh")
except ValueError as error:
    structlog.get_logger().exception("ours")
    logging.getLogger("gunicorn").error("theirs", exc_info=error)
warnings.warn("hush: hush")
logging.getLogger("pyomo.core").warning("Setting Var hush")
"""
    output = subprocess.check_output([sys.executable, "-c", program], stderr=subprocess.STDOUT, text=True)
    assert "hush" not in output
    ours, theirs, warning, pyomo = map(json.loads, output.splitlines())
    assert ours["exception"] == theirs["exception"] == "ValueError"
    assert ours["frames"] == ["<string>:6 <module>"]
    assert (warning["origin"], pyomo["origin"]) == ("<string>:10: UserWarning", "<string>:11")
