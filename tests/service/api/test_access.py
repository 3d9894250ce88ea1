"""Callers are known by their keys, kept apart, and held to their limits."""

import contextlib
import subprocess

import pytest

from tests.support.deployment import FISCUS, Api, Deployment, environment
from tests.support.expectations import request_of

KEYS = "ann:key-of-ann,ann:next-key-of-ann,bob:key-of-bob,eve:key-of-eve,joe:key-of-joe"
REQUEST = request_of("cash_management-by-hand")


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """Two APIs on one Redis."""
    limits = {"rate_limit_per_minute": 60, "max_unfinished_jobs": 3}
    with Deployment(tmp_path_factory.mktemp("keys"), api_keys=KEYS, **limits) as deployment:
        yield deployment, deployment.start_api(), deployment.start_api()


@pytest.fixture
def client(servers):
    with contextlib.ExitStack() as clients:
        yield lambda key, server=1: clients.enter_context(contextlib.closing(Api(servers[server].url, key)))


@pytest.mark.parametrize(
    "header", [None, "Bearer", "Bearer key-of-an", "Basic key-of-ann", "key-of-ann", b"Bearer \xe9"]
)
def test_no_valid_key_no_entry(servers, header):
    response = servers[1].get("/v1/jobs", headers={"Authorization": header} if header else {})
    assert (response.status_code, response.json()["error"]["status"]) == (401, "UNAUTHENTICATED")
    assert response.headers["WWW-Authenticate"] == "Bearer"


def test_probes_and_the_contract_need_no_key(servers):
    for path in ("/healthz", "/readyz", "/openapi.json", "/docs"):
        assert servers[1].get(path, headers={"Host": "fiscus.example"}).status_code == 200


def test_the_cap_on_unfinished_jobs_is_per_caller_and_across_servers(client):
    first, second = client("key-of-eve"), client("key-of-eve", server=2)
    assert first.post("/v1/jobs:batchCreate", json={"requests": [REQUEST] * 4}).status_code == 429
    key = {"Idempotency-Key": "k"}
    jobs = [first.submit(REQUEST), second.submit(REQUEST), first.post("/v1/jobs", json=REQUEST, headers=key).json()]
    refused = second.post("/v1/jobs", json=REQUEST)
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "5")
    assert second.post("/v1/jobs", json=REQUEST, headers=key).json() == jobs[2]
    assert client("key-of-bob").post("/v1/jobs", json=REQUEST | {"options": {"cache": False}}).status_code == 202
    first.post(f"/v1/jobs/{jobs[0]['id']}:cancel")
    assert second.post("/v1/jobs", json=REQUEST).status_code == 202


def test_the_rate_limit_is_per_caller_and_across_servers(client):
    both = [client("key-of-joe"), client("key-of-joe", server=2)]
    assert {server.get("/v1/kinds").status_code for server in both * 30} == {200}
    refused = both[0].get("/v1/kinds")
    assert (refused.status_code, refused.json()["error"]["status"]) == (429, "RESOURCE_EXHAUSTED")
    assert 1 <= int(refused.headers["Retry-After"]) <= 60
    assert client("key-of-bob").get("/v1/kinds").status_code == 200


def test_jobs_caches_and_idempotency_keys_are_apart(servers, client):
    ann, bob, key = client("key-of-ann"), client("key-of-bob"), {"Idempotency-Key": "same"}
    request = request_of("cash_management-by-hand", cash=101)
    worker = servers[0].start_worker()
    hers = ann.finished(ann.post("/v1/jobs", json=request, headers=key).json())
    worker.kill()
    path = f"/v1/jobs/{hers['id']}"
    reads = [bob.get(path + part) for part in ("", "/request", "/log", "/events", "/report", "/tables")]
    assert {
        reply.status_code for reply in (*reads, bob.post(f"{path}:wait"), bob.post(f"{path}:cancel"), bob.delete(path))
    } == {404}
    assert hers["id"] not in bob.get("/v1/jobs").text
    his = bob.post("/v1/jobs", json=request, headers=key).json()
    assert (his["state"], his["cached"]) == ("QUEUED", False)
    assert client("next-key-of-ann", server=2).job(hers) == hers
    assert ann.submit(request)["cached"]
    assert not [process.log for process in servers[0].processes if "key-of-" in process.output()]


def test_without_keys_the_api_stays_on_loopback(servers):
    variables = environment(redis_url=servers[0].settings["redis_url"])
    ended = subprocess.run(
        [*FISCUS, "api", "--host", "0.0.0.0", "--port", "0"], env=variables, capture_output=True, text=True, timeout=60
    )
    assert ended.returncode == 2
    assert ended.stderr == "Error: Listening on 0.0.0.0 needs FISCUS_API_KEYS, or else FISCUS_ALLOW_ANONYMOUS=true.\n"
