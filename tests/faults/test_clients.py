"""Large, slow and silent clients hold no more of an API process than their share."""

import contextlib
import gzip
import http.client
import json
import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor, as_completed

import httpx
import pytest

from schemas.wording import MAX_SUGGESTIONS
from tests.faults.victims import QUICK, large, reason_of
from tests.support.deployment import eventually
from tests.support.expectations import faulty_fields, request_of

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def connect(shared):
    """Opens a connection to the API, and sends these bytes on it."""
    with contextlib.ExitStack() as clients:

        def opened(data=b""):
            client = clients.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**14)
            client.settimeout(60)
            client.connect(("127.0.0.1", httpx.URL(shared.api.url).port))
            client.sendall(data)
            return client

        yield opened


def head(route, key, length=0):
    fields = f"Authorization: Bearer {key}\r\nContent-Type: application/json\r\nContent-Length: {length}"
    return f"{route} HTTP/1.1\r\n{fields}\r\n\r\n".encode()


def reply_to(client):
    (reply := http.client.HTTPResponse(client)).begin()
    return reply


def test_half_sent_requests_hold_no_thread_and_are_dropped_within_ten_seconds(shared, connect):
    starts = (b"GET /healthz HTTP/1.1\r\nX-Slow: ", head("POST /v1/jobs", "none", 100) + b"{")
    stalled = [connect(start) for start in starts * 16]
    silent, trickling = [connect() for _ in range(16)], connect(starts[0])
    deadline = time.monotonic() + 10
    assert shared.api.get("/healthz", timeout=3).status_code == 200
    with contextlib.suppress(ConnectionError):
        while not select.select([trickling], [], [], 0.2)[0]:
            trickling.sendall(b"x")
            assert time.monotonic() < deadline
    for client in stalled:
        client.settimeout(max(deadline - time.monotonic(), 0.01))
        assert client.recv(1) == b""

    silent[0].sendall(head("GET /healthz", "none") * 2)  # A connection that was opened ahead of need still serves.
    replies = b""
    while replies.count(b"200 OK") < 2:
        replies += silent[0].recv(4096) or pytest.fail("closed")


def test_a_steady_download_outlasts_the_stall_limit_and_a_stalled_one_does_not(shared, connect):
    job = shared.ann.solve(large())
    steady, stalled = (reply_to(connect(head(f"GET /v1/jobs/{job['id']}", "ann"))) for _ in range(2))
    size, received = steady.length, b""
    while piece := steady.read(size // 40):
        received += piece
        time.sleep(0.2)
    assert json.loads(received) == job
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        stalled.read()


def test_replies_are_gzipped_on_request(shared):
    path = f"/v1/jobs/{shared.ann.solve(large())['id']}"
    for route in (path, f"{path}/request", "/openapi.json"):
        plain, refused, zipped = (
            shared.ann.get(route, headers={"Accept-Encoding": asked}) for asked in ("identity", "gzip;q=0", "br, gzip")
        )
        assert [reply.headers.get("Content-Encoding") for reply in (plain, refused, zipped)] == [None, None, "gzip"]
        assert (zipped.content, zipped.headers["Vary"]) == (plain.content, "Accept-Encoding")
        assert 2 * zipped.num_bytes_downloaded < len(plain.content) == int(plain.headers["Content-Length"])


def test_a_download_whose_job_is_deleted_breaks_off_and_never_looks_complete(shared, connect):
    job = shared.ann.solve(large(7))
    reply = reply_to(connect(head(f"GET /v1/jobs/{job['id']}", "ann")))
    shared.ann.delete(f"/v1/jobs/{job['id']}")
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        reply.read()


def test_one_callers_slow_downloads_leave_a_thread_for_another(shared, connect):
    job = shared.ann.solve(large())
    replies = [reply_to(connect(head(f"GET /v1/jobs/{job['id']}", "ann"))) for _ in range(9)]
    assert [reply.status for reply in replies] == [200] * 7 + [503] * 2
    assert shared.bob.get("/v1/jobs", timeout=3).status_code == 200
    for reply in replies:
        reply.close()


def test_large_bodies_wait_before_they_are_read_and_not_behind_another_callers(shared, connect):
    body = json.dumps(QUICK).encode().ljust(15 * 2**20)
    uploads = [connect(head("POST /v1/jobs:validate", "ann", len(body))) for _ in range(5)]
    with ThreadPoolExecutor(5) as senders:
        sending = {senders.submit(client.sendall, body[:-100]): client for client in uploads}

        def read_by_server():
            return [client for sent, client in sending.items() if sent.done()]

        eventually(lambda: len(read_by_server()) >= 2)
        assert shared.bob.post("/v1/jobs:validate", content=body, headers=JSON).status_code == 200
        assert len(read_by_server()) == 2
        for sent in as_completed(sending):
            sending[sent].sendall(body[-100:])
            assert reply_to(sending[sent]).status == 200


def test_a_small_gzip_of_millions_of_empty_lists_is_refused_before_it_is_parsed(shared):
    (server,) = shared.api.process.children()
    bomb = gzip.compress(b"[" + b",".join([b"[" * 20 + b"]" * 20] * 300_000) + b"]")
    before = server.memory_info().rss
    with ThreadPoolExecutor(1) as caller:
        posted, peak = caller.submit(shared.ann.post, "/v1/jobs", content=bomb, headers=JSON), before
        while not posted.done():
            peak = max(peak, server.memory_info().rss)
            time.sleep(0.005)
    assert (posted.result().status_code, reason_of(posted.result())) == (400, "INVALID_JSON")
    assert peak - before < 150 * 2**20, "its six million lists would take 400 MB"


def test_only_the_first_few_of_many_misspelt_names_get_a_suggestion(shared):
    spec = request_of("two_stage-farmer")["spec"]
    spec["variables"] += [{"name": f"field_{number}", "stage": 1} for number in range(5000)]
    spec["constraints"][0]["terms"] |= {f"feild_{number}": 1 for number in range(300)}
    error = shared.ann.post("/v1/jobs:validate", json={"kind": "two_stage", "spec": spec}).json()["error"]
    assert len(faulty_fields(error)) == 300
    assert json.dumps(error["details"]).count("Did you mean") == MAX_SUGGESTIONS
