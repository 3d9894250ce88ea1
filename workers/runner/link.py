"""All that one attempt says to Redis, over a link that may be slow or away.

Large values go in pieces, and the lease is renewed between them. So a slow transfer keeps its job, and learns when
the job is cancelled.
"""

import contextlib
import time
from collections.abc import Callable
from typing import TypeVar

import structlog
from redis import RedisError

from schemas.job import Progress
from workers.jobs import refusals
from workers.jobs.leases import FIRST_PIECE_BYTES, Claim, Leases, Outcome, Verdict
from workers.jobs.record import timestamp

_T = TypeVar("_T")

_RENEW_SECONDS = 0.3
"""Also how soon a cancellation is noticed, and the pause before a call is tried again."""
_PIECE_SECONDS = 0.25
"""Pieces are sized to take about this long: well within the shortest lease and the socket's timeout."""
_MIN_PIECE_BYTES, _MAX_PIECE_BYTES = 2**12, 2**20
_MAX_LOG_CHARACTERS = 200_000
_PATIENCE_LEASES = 6
"""For how many leases a result waits for room in Redis. After that, its worker is of more use to other jobs."""
_log = structlog.get_logger()


class JobLostError(Exception):
    """The attempt no longer owns its job, which was cancelled, deleted or given to another attempt."""


class WorkerStoppingError(Exception):
    """The worker must stop now, and hand its job back."""


class JobLink:
    """An attempt's connection with its job. Its methods raise one of the two errors above to end the attempt."""

    def __init__(self, claim: Claim, leases: Leases, lease_seconds: float, must_stop: Callable[[], bool]) -> None:
        self.claim = claim
        self.cpu_seconds = 0.0
        self._leases, self._lease_seconds, self._must_stop = leases, lease_seconds, must_stop
        self._started = self._renewed = time.monotonic()
        self._progress, self._is_news = Progress(phase="start"), True
        self._unsent_log, self._log_room = "", _MAX_LOG_CHARACTERS
        self._piece_bytes = FIRST_PIECE_BYTES

    @property
    def seconds(self) -> float:
        """The time since the claim."""
        return time.monotonic() - self._started

    def report(self, progress: Progress) -> None:
        """Have the next renewal announce this progress."""
        self._progress, self._is_news = progress, True

    def add_to_log(self, text: str) -> None:
        """Have later calls add this to the job's log, as far as that has room."""
        if self._log_room > 0:
            self._unsent_log += text[: self._log_room] + ("\n[cut]\n" if len(text) >= self._log_room else "")
            self._log_room -= len(text)

    def keep_alive(self) -> None:
        """Renew the lease if that is due. In an outage the work goes on: the sweep allows time to renew after it."""
        if self._must_stop():
            raise WorkerStoppingError
        if time.monotonic() - self._renewed >= _RENEW_SECONDS:
            try:
                self._renew()
            except RedisError:
                self._shrink_pieces()
            self._renewed = time.monotonic()

    def fetch_request(self) -> bytes:
        """Return the job's request."""
        request = bytearray(self.claim.request_start)

        def read_next() -> bytes:
            return self._leases.read_piece(self.claim, len(request), self._piece_bytes)

        while len(request) < self.claim.request_bytes:
            if not (piece := self._transfer(read_next)):
                raise JobLostError
            request.extend(piece)
        return bytes(request)

    def store(self, outcome: Outcome) -> Outcome:
        """End the attempt, and return the outcome that was stored: a failure if there was no room for the result."""
        deadline = time.monotonic() + _PATIENCE_LEASES * self._lease_seconds
        verdict = self._try_to_store(outcome)
        if verdict == "full":
            _log.warning("Redis is full; the result waits for room", bytes=len(outcome.payload))
        while verdict in ("full", "draft_lost"):
            time.sleep(_RENEW_SECONDS)
            self.keep_alive()
            verdict = self._try_to_store(outcome)
            if time.monotonic() > deadline:
                break
        if verdict == "ok":
            return outcome
        if verdict == "not_owned":
            raise JobLostError
        subject = f"The result, of {len(outcome.payload) / 2**20:.2g} MB as it is stored,"
        if verdict == "over_quota":
            error = refusals.over_quota(subject)
        else:
            error = refusals.store_full(f"{subject} found no room in the job store. Delete jobs, or ask for more room.")
        return self.store(Outcome.failure(error, outcome.usage))

    def hand_back(self) -> None:
        """Queue the job again, at no cost to it. If Redis is away, the end of the lease will do that."""
        with contextlib.suppress(RedisError):
            self._settle(Outcome("handed_back"))
        _log.info("attempt ended", ending="handed_back", seconds=round(self.seconds, 3))

    def _try_to_store(self, outcome: Outcome) -> Verdict:
        while len(self._unsent_log) > self._piece_bytes:
            self._transfer(self._renew)
        if outcome.ending in ("final", "provisional") and len(outcome.payload) > FIRST_PIECE_BYTES:
            if (verdict := self._write_draft(outcome.payload)) != "ok":
                return verdict
            outcome = outcome._replace(payload=b"")
        return self._persist(lambda: self._settle(outcome))

    def _write_draft(self, result: bytes) -> Verdict:
        if self._progress["phase"] != "store":
            self.report(Progress(phase="store"))
        verdict, written = self._persist(lambda: self._leases.reserve(self.claim, len(result))), 0

        def write_next() -> Verdict:
            nonlocal written
            piece = result[written : written + self._piece_bytes]
            found = self._leases.write_piece(self.claim, written, piece)
            written += len(piece)
            return found

        while verdict == "ok" and written < len(result):
            self._progress["fraction"] = written / len(result)
            verdict = self._transfer(write_next)
        return verdict

    def _transfer(self, move_piece: Callable[[], _T]) -> _T:
        """Move one piece under a live lease, and size the next by how long this one took."""
        self.keep_alive()
        started = time.monotonic()
        reply = self._persist(move_piece)
        if (seconds := time.monotonic() - started) < _PIECE_SECONDS / 2:
            self._piece_bytes = min(2 * self._piece_bytes, _MAX_PIECE_BYTES)
        elif seconds > 2 * _PIECE_SECONDS:
            self._shrink_pieces()
        return reply

    def _persist(self, call: Callable[[], _T]) -> _T:
        """Repeat a call until Redis answers. While it is away there is no other work to take."""
        failures = 0
        while True:
            try:
                return call()
            except RedisError as error:
                failures += 1
                if failures.bit_count() == 1:  # The first, second, fourth, eighth...
                    _log.warning("a call to Redis failed; trying again", cause=type(error).__name__, failures=failures)
            self._shrink_pieces()
            time.sleep(_RENEW_SECONDS)
            self.keep_alive()

    def _shrink_pieces(self) -> None:
        self._piece_bytes = max(self._piece_bytes // 2, _MIN_PIECE_BYTES)

    def _renew(self) -> None:
        progress, log = self._progress.copy(), self._unsent_log[: self._piece_bytes]
        progress["cpu_seconds"], progress["update_time"] = round(self.cpu_seconds, 2), timestamp(1000 * time.time())
        if not self._leases.renew(self.claim, progress, is_news=self._is_news, log=log):
            raise JobLostError
        self._is_news, self._unsent_log = False, self._unsent_log[len(log) :]

    def _settle(self, outcome: Outcome) -> Verdict:
        return self._leases.settle(self.claim, outcome, log=self._unsent_log, seconds=self.seconds)
