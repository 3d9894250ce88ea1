"""Tell callers that a job has ended, signed as Standard Webhooks. What is due lives in Redis, and outlasts restarts."""

import random
import threading
import time
from collections.abc import Collection
from datetime import UTC, datetime

import httpx
import orjson
import structlog
from redis import RedisError
from standardwebhooks import Webhook

from workers.jobs.record import StoredJob
from workers.jobs.scripts import script
from workers.jobs.store import JobStore

MAX_ATTEMPTS = 16
_TIMEOUT_SECONDS = 5
_COURIERS = 4
_log = structlog.get_logger()


def url_fault(url: str, allowed_hosts: Collection[str]) -> str | None:
    """Why a URL may not be called. It is parsed by the library that would call it, so the two cannot disagree."""
    if not allowed_hosts:
        return "Callbacks are off. The operator can allow hosts in FISCUS_CALLBACK_HOSTS."
    try:
        parsed = httpx.URL(url)
        host = parsed.raw_host.decode().lower()
    except (httpx.InvalidURL, ValueError):
        return "It is not a URL."
    if parsed.scheme not in ("http", "https") or parsed.userinfo:
        return "It must begin with https:// or http://, and hold no user name or password."
    host = f"[{host}]" if ":" in host else host
    port = parsed.port if parsed.port is not None else 443 if parsed.scheme == "https" else 80
    if host not in allowed_hosts and f"{host}:{port}" not in allowed_hosts:
        return f"The operator does not allow callbacks to {host}:{port}."
    return None


class Courier:
    def __init__(self, store: JobStore) -> None:
        self._hosts = store.settings.callback_hosts
        self._signer = Webhook(store.settings.callback_secret or "")
        self._take, self._settle = script(store.redis, "take_callback"), script(store.redis, "settle_callback")
        self._client = httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=False)

    def start(self) -> None:
        for _ in range(_COURIERS):
            threading.Thread(target=self._work, name="courier", daemon=True).start()

    def _work(self) -> None:
        while True:
            try:
                if record := self._take(args=[4000 * _TIMEOUT_SECONDS]):
                    self._deliver(StoredJob.decode(record))
                    continue
            except RedisError:
                pass
            except Exception:
                _log.exception("callback crashed")
            time.sleep(random.uniform(0.5, 1.5))

    def _deliver(self, job: StoredJob) -> None:
        attempts = int(job.fields["callback_attempts"])
        is_allowed = url_fault(job.fields["callback_url"], self._hosts) is None
        answer = self._post(job) if is_allowed else "host no longer allowed"
        if isinstance(answer, int) and 200 <= answer < 300:
            state = "DELIVERED"
        else:
            state = "PENDING" if is_allowed and answer != 410 and attempts < MAX_ATTEMPTS else "ABANDONED"
        self._settle(args=[job.id, state, round(1000 * 2 ** (attempts - 1) * random.uniform(1, 1.25))])
        _log.info("callback", job_id=job.id, attempt=attempts, answer=answer, state=state)

    def _post(self, job: StoredJob) -> int | str:
        """The HTTP status, or the name of the failure. The reply's body is never read."""
        shown, now = job.shown(), datetime.now(UTC)
        del shown["callback"]  # Every attempt carries the same body.
        content, message_id = orjson.dumps(shown), f"msg_{job.id}"
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, content.decode()),
        }
        try:
            with self._client.stream("POST", job.fields["callback_url"], content=content, headers=headers) as response:
                return response.status_code
        except (httpx.HTTPError, OverflowError) as error:
            return type(error).__name__
