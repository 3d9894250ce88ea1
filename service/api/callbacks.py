"""Tell callers that a job has ended, signed as Standard Webhooks. What is due lives in Redis, and outlasts restarts."""

import contextlib
import random
import threading
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from http import HTTPStatus

import httpx
import orjson
import structlog
from redis import RedisError
from standardwebhooks import Webhook
from werkzeug.http import parse_date

from workers.jobs.record import StoredJob
from workers.jobs.scripts import script
from workers.jobs.store import JobStore

_MAX_ATTEMPTS = 16
"""With pauses that double from one second, the last comes after some ten hours."""
_MAX_RETRY_AFTER_SECONDS = 86_400
_TIMEOUT_SECONDS = 5
_HOLD_SECONDS = 4 * _TIMEOUT_SECONDS
"""How long a callback is left to the courier that took it: time to connect, to write and to read, and some to spare."""
_CALLS_PER_CALLER = 4
"""At once, in one API process."""
_POLL_SECONDS = 0.25
_log = structlog.get_logger()


def url_fault(url: str, allowed_hosts: Collection[str]) -> str | None:
    """Return why a URL may not be called, if so. The library that would call it parses it, so the two agree."""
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
    """Sends the callbacks that are due. Each caller has threads of its own, so a silent receiver delays no other."""

    def __init__(self, store: JobStore) -> None:
        self._settings = store.settings
        self._take, self._settle = (
            script(store.redis, name, "runs_when_full") for name in ("take_callback", "settle_callback")
        )
        self._client = httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=False, limits=httpx.Limits())
        self._calls: Counter[bytes] = Counter()
        """The calls under way, by the set in Redis that their callbacks wait in. Each caller has one."""
        self._call_ended = threading.Condition()

    def start(self) -> None:
        """Begin to send callbacks, until the process ends."""
        threading.Thread(target=self._dispatch, name="courier", daemon=True).start()

    def _dispatch(self) -> None:
        with self._call_ended:
            while True:
                taken, busy = None, [name for name, calls in self._calls.items() if calls >= _CALLS_PER_CALLER]
                with _surviving_faults():
                    taken = self._take(args=[1000 * _HOLD_SECONDS, *busy])
                if taken:
                    self._calls[taken[0]] += 1
                    threading.Thread(target=self._call, args=taken, name="callback", daemon=True).start()
                self._call_ended.wait(0 if taken else _POLL_SECONDS)

    def _call(self, waiting_set: bytes, record: list[bytes]) -> None:
        with _surviving_faults():
            self._deliver(waiting_set, StoredJob.decode(record))
        with self._call_ended:
            self._calls[waiting_set] -= 1
            self._call_ended.notify()

    def _deliver(self, waiting_set: bytes, job: StoredJob) -> None:
        attempts, secrets = int(job.fields["callback_attempts"]), self._settings.secrets_of(job.fields["caller"])
        is_allowed = secrets and url_fault(job.fields["callback_url"], self._settings.callback_hosts) is None
        answer, asked_seconds = self._post(job, secrets) if is_allowed else ("no longer allowed", 0)
        if isinstance(answer, int) and 200 <= answer < 300:
            state = "DELIVERED"
        else:
            state = "PENDING" if is_allowed and answer != HTTPStatus.GONE and attempts < _MAX_ATTEMPTS else "ABANDONED"
        backoff_seconds = 2 ** (attempts - 1) * random.uniform(1, 1.25)
        delay = round(1000 * max(backoff_seconds, min(asked_seconds, _MAX_RETRY_AFTER_SECONDS)))
        state = self._settle(args=[waiting_set, job.id, state, delay]).decode()
        _log.info("callback", job_id=job.id, attempt=attempts, answer=answer, state=state)

    def _post(self, job: StoredJob, secrets: Collection[str]) -> tuple[int | str, float]:
        """Return the HTTP status or the failure's name, and the seconds of any Retry-After. No body is read."""
        shown, now = job.shown(), datetime.now(UTC)
        del shown["callback"]  # Every attempt carries the same body.
        content, message_id = orjson.dumps(shown), f"msg_{job.id}"
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(Webhook(each).sign(message_id, now, content.decode()) for each in secrets),
        }
        try:
            with self._client.stream("POST", job.fields["callback_url"], content=content, headers=headers) as response:
                return response.status_code, retry_after_seconds(response.headers.get("Retry-After", ""))
        except (httpx.HTTPError, OverflowError) as error:
            return type(error).__name__, 0


def retry_after_seconds(header: str) -> float:
    """Return the wait that a Retry-After header asks for, as seconds or as a date. Anything else asks for none."""
    if header.isascii() and header.isdecimal():
        return float(header)
    moment = parse_date(header)
    return max((moment - datetime.now(UTC)).total_seconds(), 0) if moment else 0


@contextlib.contextmanager
def _surviving_faults() -> Iterator[None]:
    """Let a courier outlive any fault. Its callback falls due again by itself."""
    try:
        yield
    except RedisError:
        pass
    except Exception:
        _log.exception("callback crashed")
