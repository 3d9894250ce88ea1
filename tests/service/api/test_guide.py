"""The code of docs/guides/calling-the-service.md, run against a service that fails in the ways that it speaks of."""

import re
import threading
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from werkzeug.serving import make_server

from tests.support.deployment import eventually, free_port
from tests.support.expectations import request_of
from tests.support.receiver import secret

GUIDE = Path(__file__).parents[3] / "docs" / "guides" / "calling-the-service.md"
REQUEST = request_of("cash_management-by-hand")


def test_the_guides_client_gets_each_plan_once(deployment, monkeypatch):
    port = free_port()
    deployment.start_worker()
    api = deployment.start_api(
        api_keys="desk:key", callback_hosts=f"127.0.0.1:{port}", caller_secrets=f"desk:{secret('a')}"
    )
    variables = {"FISCUS_URL": api.url, "FISCUS_API_KEY": "key", "WEBHOOK_SECRET": secret("a"), "no_proxy": "*"}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    names = {"__name__": "guide"}
    exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", GUIDE.read_text(encoding="utf-8"))), names)
    guide, codes = SimpleNamespace(**names), []
    deployment.callback(guide.fiscus.close)

    def misbehave(reply):
        """Lose the first answer, though it made a job, and have Redis full for the second."""
        codes.append(reply.status_code)
        if len(codes) <= 2:
            deployment.redis.config_set("maxmemory", len(codes) % 2)
        if len(codes) == 1:
            raise httpx.ReadError("lost")

    guide.fiscus.event_hooks["response"] = [misbehave]
    assert guide.result_of(guide.submit(REQUEST, "monday"))["objective"] == pytest.approx(98)
    assert codes[:2] == [202, 503]
    assert len(guide.call("GET", "/v1/jobs")["jobs"]) == 1
    with pytest.raises(ValueError, match="IDEMPOTENCY_KEY_REUSED"):
        guide.submit(REQUEST | {"labels": {"changed": "yes"}}, "monday")
    with pytest.raises(RuntimeError, match="INFEASIBLE"):
        guide.result_of(guide.submit(request_of("two_stage-infeasible"), "tuesday"))

    calls = []
    guide.app.before_request(lambda: calls.append((guide.request.get_data(), dict(guide.request.headers))))
    receiver = make_server("127.0.0.1", port, guide.app)
    threading.Thread(target=receiver.serve_forever, daemon=True).start()
    deployment.callback(receiver.shutdown)
    job = guide.submit(REQUEST | {"options": {"callback_url": f"http://127.0.0.1:{port}/fiscus"}}, "wednesday")
    assert guide.result_of(guide.ended.get(timeout=60))["objective"] == pytest.approx(98)
    eventually(lambda: guide.call("GET", f"/v1/jobs/{job['id']}")["callback"]["state"] == "DELIVERED")

    (body, headers), again = calls[0], guide.app.test_client()
    assert again.post("/fiscus", data=body, headers=headers).status_code == 204
    assert again.post("/fiscus", data=body.replace(b"SUCCEEDED", b"CANCELLED"), headers=headers).status_code == 401
    assert again.post("/fiscus", data=body).status_code == 401
    assert guide.ended.empty()
