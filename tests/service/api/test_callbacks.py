"""Callbacks, against mocks on loopback."""

import base64
import contextlib
import hashlib
import hmac
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from service.api.callbacks import url_fault
from tests.support.deployment import Deployment, eventually
from tests.support.expectations import faulty_fields, request_of

SECRET = b"0123456789abcdef0123456789abcdef"


@contextlib.contextmanager
def mock():
    """Answers each path with the statuses in `answers[path]`, then 204, and keeps `calls[path]`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.calls.setdefault(self.path, []).append((self.headers, body))
            self.send_response(next(server.answers.get(self.path, iter(())), 204))
            self.send_header("Location", server.redirect_to)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.answers, server.redirect_to = {}, {}, "/"
        server.host = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with mock() as allowed, mock() as other:
        allowed.redirect_to = f"http://{other.host}/"
        settings = {"callback_hosts": allowed.host, "callback_secret": f"whsec_{base64.b64encode(SECRET).decode()}"}
        with Deployment(tmp_path_factory.mktemp("callbacks"), **settings) as deployment:
            deployment.start_worker()
            deployment.api = deployment.start_api()
            yield deployment, allowed, other


def calling(server, path):
    return request_of("cash_management-by-hand") | {"options": {"callback_url": f"http://{server.host}{path}"}}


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
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        assert (
            headers["webhook-signature"]
            == f"v1,{base64.b64encode(hmac.digest(SECRET, signed, hashlib.sha256)).decode()}"
        )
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
