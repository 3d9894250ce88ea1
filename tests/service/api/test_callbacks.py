"""Callbacks, against mocks on loopback."""

import base64
import hashlib
import hmac
import json
import time
from email.utils import formatdate

import pytest

from service.api.callbacks import retry_after_seconds, url_fault
from tests.support.deployment import Deployment, eventually
from tests.support.expectations import faulty_fields, request_of
from tests.support.receiver import receiver, secret

SECRET = b"c" * 32


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with receiver() as allowed, receiver() as other:
        allowed.redirect_to = f"http://{other.host}/"
        settings = {"callback_hosts": allowed.host, "callback_secret": secret("c")}
        with Deployment(tmp_path_factory.mktemp("callbacks"), retention_seconds=3600, **settings) as deployment:
            deployment.start_worker()
            deployment.api = deployment.start_api()
            yield deployment, allowed, other


def calling(server, path):
    return request_of("cash_management-by-hand") | {"options": {"callback_url": f"http://{server.host}{path}"}}


def signature(key, headers, body):
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    return f"v1,{base64.b64encode(hmac.digest(key, signed, hashlib.sha256)).decode()}"


def callback_of(api, job):
    return eventually(lambda: (found := api.job(job)["callback"])["state"] != "PENDING" and found, pause=0.1)


def test_solved_and_cached_jobs_are_announced_and_signed(service):
    deployment, allowed, _ = service
    jobs = [deployment.api.solve(calling(allowed, "/done")) for _ in range(2)]
    assert jobs[1]["cached"]
    for job in jobs:
        assert callback_of(deployment.api, job) == {"state": "DELIVERED", "attempts": 1}
    assert {json.loads(body)["id"] for _, body in allowed.calls["/done"]} == {job["id"] for job in jobs}
    for headers, body in allowed.calls["/done"]:
        assert headers["webhook-signature"] == signature(SECRET, headers, body)
        assert json.loads(body)["state"] == "SUCCEEDED"


def test_a_failed_call_is_retried_across_a_restart_and_no_redirect_is_followed(service):
    deployment, allowed, other = service
    allowed.answers["/flaky"] = iter([500, 307])
    job = deployment.api.solve(calling(allowed, "/flaky"))
    eventually(lambda: deployment.redis.hget(f"fiscus:job:{job['id']}", "callback_state"))
    deployment.api.process.kill()
    deployment.api = deployment.start_api()
    assert callback_of(deployment.api, job) == {"state": "DELIVERED", "attempts": 3}
    calls = allowed.calls["/flaky"]
    assert len({(headers["webhook-id"], body) for headers, body in calls}) == 1
    assert int(calls[2][0]["webhook-timestamp"]) - int(calls[1][0]["webhook-timestamp"]) >= 2
    assert other.calls == {}


def test_gone_ends_the_retries(service):
    deployment, allowed, _ = service
    allowed.answers["/gone"] = iter([410])
    job = deployment.api.solve(calling(allowed, "/gone"))
    assert callback_of(deployment.api, job) == {"state": "ABANDONED", "attempts": 1}


def test_retry_after_is_heeded_unless_the_job_would_be_gone_by_then(service):
    deployment, allowed, _ = service
    allowed.answers["/later"] = iter([(429, "3")])
    job = deployment.api.solve(calling(allowed, "/later"))
    assert callback_of(deployment.api, job) == {"state": "DELIVERED", "attempts": 2}
    first, second = (int(headers["webhook-timestamp"]) for headers, _ in allowed.calls["/later"])
    assert second - first >= 3

    allowed.answers["/too-late"] = iter([(503, "7200")])
    job = deployment.api.solve(calling(allowed, "/too-late"))
    assert callback_of(deployment.api, job) == {"state": "ABANDONED", "attempts": 1}


def test_retry_after_may_be_a_date_or_nonsense():
    assert retry_after_seconds(formatdate(time.time() + 1000, usegmt=True)) == pytest.approx(1000, abs=30)
    for header in ("", "-5", "soon", "1.5", "\N{ARABIC-INDIC DIGIT THREE}", formatdate(0, usegmt=True)):
        assert retry_after_seconds(header) == 0


def test_a_callback_that_outlives_its_job_counts_as_abandoned(service):
    deployment, *_ = service

    def abandoned():
        return float(deployment.redis.hget("fiscus:counts", "callbacks ABANDONED") or 0)

    before = abandoned()
    deployment.redis.zadd("fiscus:callbacks", {"0" * 32: 0})  # As a job leaves it that expires while no API runs.
    eventually(lambda: abandoned() == before + 1)


def test_a_caller_may_have_secrets_of_its_own_and_two_sign_at_once(deployment):
    with receiver() as hooks:
        api = deployment.start_api(
            api_keys="ann:ann,bob:bob",
            callback_hosts=hooks.host,
            callback_secret=f"{secret('a')},{secret('b')}",
            caller_secrets=f"bob:{secret('c')}\nbob:{secret('d')}",
        )
        for name, letters in (("ann", "ab"), ("bob", "cd")):
            caller = deployment.client(api, name)
            caller.post(f"/v1/jobs/{caller.submit(calling(hooks, f'/{name}'))['id']}:cancel")
            ((headers, body),) = eventually(lambda name=name: hooks.calls.get(f"/{name}"))
            expected = [signature(letter.encode() * 32, headers, body) for letter in letters]
            assert headers["webhook-signature"].split() == expected


def test_a_host_that_is_not_listed_is_refused(service):
    deployment, _, other = service
    error = deployment.api.post("/v1/jobs", json=calling(other, "/")).json()["error"]
    assert faulty_fields(error) == ["options.callback_url"]


def test_the_guard_reads_a_url_as_the_client_would(service):
    _, allowed, other = service
    assert url_fault(f"HTTP://{allowed.host}/x?y=z", [allowed.host]) is None
    assert url_fault(f"https://{other.host}/", ["127.0.0.1"]) is None
    for url in (
        f"http://{allowed.host}@{other.host}/",
        f"http://{other.host}#@{allowed.host}/",
        f"http://{other.host}\\@{allowed.host}/",
        f"http://localhost:{allowed.server_port}/",
        f"ftp://{allowed.host}/",
        f"//{allowed.host}/",
        f"http://{allowed.host}/\r\nX: y",
    ):
        assert url_fault(url, [allowed.host])
