"""A client of the job API, which rides out a restart or a busy moment."""

import ipaddress
import itertools
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any, cast
from urllib.parse import quote

import httpx
import orjson

from schemas.errors import Error, FiscusError
from schemas.job import Job

_PATIENCE_SECONDS = 60
"""How long a service that has answered once may then stay away."""
_PASSING_CODES = (429, 502, 503, 504)


class RefusedError(FiscusError):
    """An error as the service sent it."""

    def __init__(self, error: Error) -> None:
        super().__init__(error["status"], "", error["message"], code=error["code"])
        self._error = error

    def to_json(self) -> Error:
        return self._error


class Client:
    """The calls of the command line to one service."""

    def __init__(self, url: str, key: str | None = None) -> None:
        address, key = _address(url), (key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise FiscusError("INVALID_ARGUMENT", "API_KEY_INVALID", "FISCUS_API_KEY must be printable ASCII.")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        headers = {"Content-Type": "application/json", "Connection": "close"}
        try:
            self._http = httpx.Client(
                base_url=address,
                headers=headers | ({"Authorization": f"Bearer {key}"} if key else {}),
                timeout=httpx.Timeout(120, connect=10),
                trust_env=not _is_local(address.host),  # A proxy is no way to this machine.
            )
        except (OSError, ImportError, ValueError, httpx.InvalidURL) as cause:
            message = f"SSL_CERT_FILE or a proxy variable cannot be used: {cause}"
            raise FiscusError("INVALID_ARGUMENT", "INVALID_ENVIRONMENT", message) from None
        self._has_answered = False

    def submit(self, request: bytes, *, charset: str | None = None) -> Job:
        """Create a job from a request's bytes. An idempotency key makes it safe to send them again."""
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        if charset:
            headers["Content-Type"] = f"application/json; charset={quote(charset, errors='replace')}"
        return self._json("POST", "/v1/jobs", content=request, headers=headers)

    def job(self, job_id: str) -> Job:
        """Return a job, with its result if it has one."""
        return self._json("GET", f"/v1/jobs/{job_id}")

    def cancel(self, job_id: str) -> Job:
        """Stop a job, and return it."""
        return self._json("POST", f"/v1/jobs/{job_id}:cancel")

    def finished(self, job: Job, watcher: Callable[[Job], None] | None = None) -> Job:
        """Return a job once it is done. A watcher is shown the job about once a second."""
        while not job["done"]:
            if watcher:
                watcher(job)
            asked = time.monotonic()
            job = self._json("POST", f"/v1/jobs/{job['id']}:wait", json={"timeout_seconds": 1 if watcher else 30})
            if not job["done"]:
                time.sleep(max(0.0, asked + 1 - time.monotonic()))  # A full waiting room answers at once.
        return job

    def jobs(self, limit: int, **filters: Any) -> list[Job]:
        """Return up to `limit` of the caller's jobs that match the filters, newest first."""

        def all_jobs() -> Iterator[Job]:
            query = {name: value for name, value in filters.items() if value} | {"page_size": limit}
            while True:
                page = self._json("GET", "/v1/jobs", params=query)
                yield from page["jobs"]
                if not page["next_page_token"]:
                    return
                query["page_token"] = page["next_page_token"]

        return list(itertools.islice(all_jobs(), limit))

    def request(self, job_id: str) -> Any:
        """Return a job's request as it was stored."""
        return self._json("GET", f"/v1/jobs/{job_id}/request")

    def report(self, job_id: str) -> bytes:
        """Return a job's report, as HTML."""
        return self._call("GET", f"/v1/jobs/{job_id}/report").content

    def tables(self, job_id: str) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the CSV file of each of a job's tables."""
        for name in self._json("GET", f"/v1/jobs/{job_id}/tables")["tables"]:
            yield name, self._call("GET", f"/v1/jobs/{job_id}/tables/{name}.csv").content

    def workbook(self, job_id: str) -> bytes:
        """Return all of a job's tables as one xlsx workbook."""
        return self._call("GET", f"/v1/jobs/{job_id}/tables.xlsx").content

    def _json(self, method: str, path: str, **options: Any) -> Any:
        response = self._call(method, path, **options)
        content = _object_in(response)
        if not content.keys() & {"done", "jobs", "tables", "spec"}:
            raise self._stranger(response)
        return content

    def _call(self, method: str, path: str, **options: Any) -> httpx.Response:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            pause = 1
            try:
                response = self._http.request(method, path, **options)
            except httpx.RequestError as cause:
                hint = "" if self._has_answered else " Start one with `fiscus serve`, or set --url or FISCUS_URL."
                error = _unreachable(
                    f"No service answers at {self.url}: {str(cause).rstrip('.') or 'timed out'}.{hint}"
                )
                may_pass = self._has_answered
            else:
                if response.is_success:
                    self._has_answered = True
                    return response
                error = self._refusal(response)
                may_pass = response.status_code == 429 or (
                    self._has_answered and response.status_code in _PASSING_CODES
                )
                asked = response.headers.get("Retry-After", "")
                pause = max(pause, int(asked)) if asked.isdecimal() else pause
            if not may_pass or time.monotonic() + pause > deadline:
                raise error
            time.sleep(pause)

    def _refusal(self, response: httpx.Response) -> FiscusError:
        error: Any = _object_in(response).get("error")
        if not isinstance(error, dict) or not error.keys() >= Error.__required_keys__:
            return self._stranger(response)
        if error["status"] == "UNAUTHENTICATED":
            error["message"] = f"{self.url} wants a valid key. Set FISCUS_API_KEY."
        return RefusedError(cast(Error, error))

    def _stranger(self, response: httpx.Response) -> FiscusError:
        answer = f"{response.status_code} {response.reason_phrase}".strip()
        return _unreachable(f"{self.url} answered {answer}, and not as Fiscus does. Check --url or FISCUS_URL.")


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url.strip())
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            address.host.encode("idna")
            return address
    except (httpx.InvalidURL, UnicodeError):
        pass
    message = f"{url!r} is not the address of a service. Write it like http://127.0.0.1:8000."
    raise FiscusError("INVALID_ARGUMENT", "INVALID_URL", message)


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _object_in(response: httpx.Response) -> dict[str, Any]:
    try:
        content = orjson.loads(response.content)
    except orjson.JSONDecodeError:
        return {}
    return content if isinstance(content, dict) else {}


def _unreachable(message: str) -> FiscusError:
    return FiscusError("UNAVAILABLE", "UNREACHABLE", message)
