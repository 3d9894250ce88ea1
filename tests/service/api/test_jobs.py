"""The life of a job, as a caller sees it."""

import contextlib
import gzip
import http.client
import itertools
import json
import socket
import uuid
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from tests.faults.victims import events_of
from tests.support.deployment import Deployment, eventually
from tests.support.expectations import faulty_fields, request_of

JSON = {"Content-Type": "application/json"}
_amounts = itertools.count(1)


def fresh(**envelope):
    """A quick problem that no other test has put in the cache."""
    return request_of("cash_management-by-hand", target_wealth=103 + next(_amounts) / 1e4) | envelope


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    """An API with no worker, whose jobs stay queued."""
    with Deployment(tmp_path_factory.mktemp("idle"), max_body_mb=1, max_time_limit_seconds=100) as deployment:
        yield deployment.start_api()


def count_jobs(api):
    return len(api.get("/v1/jobs?page_size=1000").json()["jobs"])


def test_a_job_is_accepted_then_polled(idle):
    accepted = idle.post("/v1/jobs", json=fresh(labels={"desk": "London"}))
    job = accepted.json()
    assert (accepted.status_code, accepted.headers["Location"]) == (202, f"/v1/jobs/{job['id']}")
    assert (job["state"], job["done"], job["attempts"], job["labels"]) == ("QUEUED", False, 0, {"desk": "London"})
    polled = idle.get(accepted.headers["Location"])
    assert (polled.json(), polled.headers["Retry-After"]) == (job, "1")
    assert idle.post(f"/v1/jobs/{job['id']}:wait", json={"timeoutSeconds": "0.05"}).json() == job
    assert idle.post("/v1/jobs?wait=0.05", json=fresh()).status_code == 202


def test_a_finished_job_shows_its_result_request_and_log(api):
    reply = api.post("/v1/jobs?wait=60", json=(request := fresh()))
    job, path = reply.json(), reply.headers["Location"]
    assert (reply.status_code, job["state"], job["result"]["status"]) == (200, "SUCCEEDED", "OPTIMAL")
    assert job["create_time"] <= job["start_time"] <= job["end_time"] < job["expire_time"]
    assert "Retry-After" not in api.get(path).headers
    assert api.get(f"{path}?view=BASIC").json() == {key: job[key] for key in job if key != "result"}
    assert api.get(f"{path}/request").json() == api.post("/v1/jobs:validate", json=request).json()
    assert "HiGHS" in api.get(f"{path}/log").text
    assert api.post(f"{path}:cancel").json() == job


def test_validate_fills_in_defaults_and_queues_nothing(idle):
    before = count_jobs(idle)
    checked = idle.post("/v1/jobs:validate", json=fresh()).json()
    assert checked["options"] == {"time_limit_seconds": 100, "cache": True, "priority": "normal"}
    assert checked["spec"]["transaction_cost"] == {"bonds": 0, "equity": 0}
    assert idle.post("/v1/jobs:validate", json=checked).json() == checked
    assert count_jobs(idle) == before


def test_the_same_problem_is_answered_from_the_cache(api):
    request = fresh()
    first = api.solve(request)
    reply = api.post("/v1/jobs", json=request | {"labels": {"again": "yes"}})
    second = reply.json()
    assert (reply.status_code, second["cached"], second["attempts"], first["cached"]) == (200, True, 0, False)
    assert (second["result"], second["labels"]) == (first["result"], {"again": "yes"})
    assert api.delete(f"/v1/jobs/{first['id']}").status_code == 204
    assert api.job(second) == second
    assert not api.solve(request | {"options": {"cache": False}})["cached"]


def test_a_failure_is_not_cached(api):
    request = fresh()
    hurried = api.solve(request | {"options": {"time_limit_seconds": 1e-6}})
    assert (hurried["state"], hurried["error"]["status"]) == ("FAILED", "DEADLINE_EXCEEDED")
    patient = api.solve(request)
    assert (patient["state"], patient["cached"]) == ("SUCCEEDED", False)


def test_a_fault_found_in_calibration_fails_the_job_in_the_same_shape(api):
    request = request_of("scenario_tree-paper")
    request["spec"]["market"]["spot_rates"] = [{"maturity_years": 1, "rate": -0.01}]
    error = api.solve(request)["error"]
    assert (error["code"], faulty_fields(error)) == (400, ["spec.market.spot_rates"])


def test_an_idempotency_key_makes_one_job_even_in_a_race(idle):
    request, key = fresh(), {"Idempotency-Key": "payment:run {1} *"}
    with ThreadPoolExecutor(8) as callers:
        replies = list(callers.map(lambda _: idle.post("/v1/jobs", json=request, headers=key), range(16)))
    assert len({reply.json()["id"] for reply in replies}) == 1
    other = idle.post("/v1/jobs", json=request | {"labels": {"a": "b"}}, headers=key)
    assert (other.status_code, other.json()["error"]["status"]) == (409, "ALREADY_EXISTS")


def test_a_batch_is_accepted_whole_or_not_at_all(idle):
    before, requests = count_jobs(idle), [fresh(labels={"n": str(n)}) for n in range(3)]
    faulty = [*requests, request_of("cash_management-by-hand", cash=-1), {"kind": "none"}]
    refused = idle.post("/v1/jobs:batchCreate", json={"requests": faulty}).json()["error"]
    assert faulty_fields(refused) == ["requests.3.spec.cash", "requests.4.kind", "requests.4.spec"]
    assert idle.post("/v1/jobs:batchCreate", json={"requests": requests * 334}).status_code == 400
    assert count_jobs(idle) == before
    key = {"Idempotency-Key": "batch"}
    first, again = (
        idle.post("/v1/jobs:batchCreate", json={"requests": requests}, headers=key).json() for _ in range(2)
    )
    assert [job["labels"]["n"] for job in first["jobs"]] == ["0", "1", "2"]
    assert again == first


def test_lists_are_filtered_and_paged_newest_first(idle):
    run = uuid.uuid4().hex
    requests = [fresh(labels={"run": run, "even": str(n % 2 == 0)}) for n in range(250)]
    ids = [job["id"] for job in idle.post("/v1/jobs:batchCreate", json={"requests": requests}).json()["jobs"]]
    idle.post(f"/v1/jobs/{ids[0]}:cancel")
    idle.delete(f"/v1/jobs/{ids[1]}")

    def pages(**filters):
        token = None
        while token != "":
            page = idle.get("/v1/jobs", params={"label": f"run={run}", "page_token": token} | filters).json()
            token = page["next_page_token"]
            idle.submit(fresh())  # New jobs do not shift the pages.
            yield [job["id"] for job in page["jobs"]]

    assert list(pages(page_size=83)) == [ids[:166:-1], ids[166:83:-1], [*ids[83:1:-1], ids[0]]]
    assert list(pages(state="cancelled")) == [[ids[0]]]
    assert list(pages(label=[f"run:{run}", "even=True"], pageSize=200)) == [ids[-2::-2]]
    assert list(pages(kind="yield_curve")) == [[]]


def test_cancel_and_delete(idle):
    path = idle.post("/v1/jobs", json=fresh()).headers["Location"]
    with ThreadPoolExecutor() as callers:
        waiter = callers.submit(idle.post, f"{path}:wait", json={"timeout_seconds": 1e9})
        cancelled = idle.post(f"{path}:cancel").json()
        assert waiter.result().json() == cancelled
    assert (cancelled["state"], cancelled["done"], cancelled["error"]["status"]) == ("CANCELLED", True, "CANCELLED")
    assert [idle.delete(path).status_code, idle.get(path).status_code, idle.delete(path).status_code] == [204, 404, 404]


def test_a_batch_is_cancelled_by_ids_or_by_filters(idle):
    run = uuid.uuid4().hex
    jobs = idle.submit_all([fresh(labels={"run": run, "odd": str(n % 2)}) for n in range(450)])
    ids = [job["id"] for job in jobs]

    def cancelled(**body):
        found = idle.post("/v1/jobs:batchCancel", json=body).raise_for_status().json()["jobs"]
        assert {job["state"] for job in found} <= {"CANCELLED"}
        return [job["id"] for job in found]

    assert idle.post("/v1/jobs:batchCancel", json={"ids": [ids[0], "unknown"]}).status_code == 404
    for unclear in ({}, {"ids": ids[:1], "state": "QUEUED"}, {"label": []}):
        assert faulty_fields(idle.post("/v1/jobs:batchCancel", json=unclear).json()["error"]) == ["ids"]
    assert cancelled(ids=[]) == cancelled(label=[f"run={run}"], state="RUNNING") == []
    assert idle.job(jobs[0])["state"] == "QUEUED"
    assert cancelled(ids=[ids[3], ids[1], ids[3]]) == [ids[3], ids[1], ids[3]]
    assert sorted(cancelled(label=[f"run={run}", "odd=1"], kind="cash_management")) == sorted(ids[5::2])
    assert sorted(cancelled(label=[f"run={run}"], state="queued")) == sorted(ids[::2])


def test_events_follow_a_job_live_and_resume(api):
    job = api.submit(request_of("cash_management-paper-frontier") | {"options": {"cache": False}})
    events = events_of(api, job)
    assert [data["state"] for _, name, data in events if name == "state"] == ["QUEUED", "RUNNING", "SUCCEEDED"]
    assert any(name == "progress" and data["cpu_seconds"] > 0 for _, name, data in events)
    assert events[-1][1:] == ("end", api.get(f"/v1/jobs/{job['id']}?view=basic").json())
    assert events_of(api, job, **{"Last-Event-ID": events[1][0]}) == events[2:]
    assert api.get(f"/v1/jobs/{job['id']}/events", headers={"Last-Event-ID": events[-1][0]}).status_code == 204


def test_a_finished_job_expires_whole_and_an_unfinished_one_never(deployment):
    api = deployment.start_api(retention_seconds=1)
    waiting, cancelled = api.submit(fresh()), api.submit(fresh())
    api.post(f"/v1/jobs/{cancelled['id']}:cancel")
    eventually(lambda: api.get(f"/v1/jobs/{cancelled['id']}").status_code == 404)
    assert api.get("/v1/jobs").json()["jobs"] == [waiting]
    deployment.start_worker()
    api.post("/v1/jobs", json=fresh(), headers={"Idempotency-Key": "k"})
    lasting = {b"fiscus:caller::sequence", b"fiscus:counts", b"fiscus:swept", b"fiscus:workers"}
    eventually(lambda: set(deployment.redis.keys("fiscus:*")) == lasting)


@pytest.mark.parametrize(
    ("method", "path", "options", "code", "reason"),
    [
        ("GET", "/nowhere", {}, 404, "NOT_FOUND"),
        ("GET", "/v1/jobs/unknown", {}, 404, "JOB_NOT_FOUND"),
        ("GET", "/v1/jobs/unknown/events", {}, 404, "JOB_NOT_FOUND"),
        ("GET", "/v1/kinds/cash", {}, 404, "KIND_NOT_FOUND"),
        ("GET", "/v1/jobs/unknown:cancel", {}, 405, "METHOD_NOT_ALLOWED"),
        ("GET", "/v1/jobs?page_token=nonsense", {}, 400, "INVALID_SPEC"),
        ("GET", "/v1/jobs?stat=QUEUED", {}, 400, "INVALID_SPEC"),
        ("GET", "/healthz", {"headers": {"Host": "bank.example"}}, 403, "HOST_NOT_LOCAL"),
        ("POST", "/v1/jobs?wait=soon", {"json": fresh()}, 400, "INVALID_SPEC"),
        ("POST", "/v1/jobs", {"json": fresh(options={"time_limit_seconds": 101})}, 400, "INVALID_SPEC"),
        ("POST", "/v1/jobs", {"json": fresh(options={"callback_url": "http://127.0.0.1/"})}, 400, "INVALID_SPEC"),
        ("POST", "/v1/jobs", {"json": []}, 400, "INVALID_SPEC"),
        ("POST", "/v1/jobs", {"content": b"", "headers": JSON}, 400, "INVALID_JSON"),
        ("POST", "/v1/jobs", {"content": b"[" * 10**5, "headers": JSON}, 400, "INVALID_JSON"),
        ("POST", "/v1/jobs", {"content": b'{"\\ud800": 1}', "headers": JSON}, 400, "INVALID_SPEC"),
        ("POST", "/v1/jobs", {"content": gzip.compress(b"{}")[:-5], "headers": JSON}, 400, "INVALID_JSON"),
        ("POST", "/v1/jobs", {"content": b" " * (2**20 + 1), "headers": JSON}, 413, "BODY_TOO_LARGE"),
        ("POST", "/v1/jobs", {"content": [b" " * 2**19] * 3, "headers": JSON}, 413, "BODY_TOO_LARGE"),
        ("POST", "/v1/jobs", {"content": gzip.compress(b" " * 2**22), "headers": JSON}, 413, "BODY_TOO_LARGE"),
        (
            "POST",
            "/v1/jobs",
            {"content": b"{}", "headers": {"Content-Type": "text/plain"}},
            415,
            "UNSUPPORTED_MEDIA_TYPE",
        ),
        ("POST", "/v1/jobs", {"json": {}, "headers": {"Content-Encoding": "br"}}, 415, "UNSUPPORTED_MEDIA_TYPE"),
    ],
    ids=lambda value: "" if isinstance(value, dict) else None,
)
def test_every_error_has_one_shape_and_queues_nothing(idle, method, path, options, code, reason):
    before = count_jobs(idle)
    response = idle.request(method, path, **options)
    error = response.json()["error"]
    assert (response.status_code, error["code"], error["details"][0]["reason"]) == (code, code, reason)
    assert error.keys() == {"code", "status", "message", "details"}
    assert count_jobs(idle) == before


def test_a_client_that_sends_everything_before_it_reads_still_gets_its_413(idle):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", httpx.URL(idle.url).port)) as connection:
        connection.request("POST", "/v1/jobs", b" " * 30 * 2**20, JSON)
        assert json.load(connection.getresponse())["error"]["code"] == 413


def test_even_malformed_http_is_answered_in_that_shape(idle):
    with socket.create_connection(("127.0.0.1", httpx.URL(idle.url).port)) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nAuthorization Bearer secret-key\r\n\r\n")
        reply = connection.makefile("rb").read()
    assert json.loads(reply.partition(b"\r\n\r\n")[2])["error"]["code"] == 400
    assert "secret-key" not in idle.process.output()


def test_the_body_may_come_gzipped_in_a_declared_charset(idle):
    text = json.dumps(fresh(labels={"desk": "Łódź"}), ensure_ascii=False)
    headers = {"Content-Type": "application/json; charset=ISO-8859-2", "Content-Encoding": "gzip"}
    job = idle.post("/v1/jobs", content=gzip.compress(text.encode("iso-8859-2")), headers=headers).json()
    assert job["labels"] == {"desk": "Łódź"}


def test_the_api_process_loads_no_solver(api):
    api.solve(fresh())
    api.get("/openapi.json").raise_for_status()
    (server,) = api.process.children()
    libraries = " ".join(mapping.path for mapping in psutil.Process(server.pid).memory_maps())
    assert "orjson" in libraries
    assert not [name for name in ("highspy", "clarabel", "/scipy/", "QuantLib") if name in libraries]
