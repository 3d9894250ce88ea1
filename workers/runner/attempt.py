"""One attempt at a claimed job: watch its process, keep its lease alive, and store how it ended."""

import contextlib
import time
from collections.abc import Callable

import orjson
import structlog
from redis import RedisError

from schemas.errors import FiscusError
from schemas.job import Progress
from workers.jobs.leases import ALL_ATTEMPTS_LOST, Claim, Ending, Leases
from workers.jobs.record import timestamp
from workers.jobs.settings import Settings
from workers.runner.process import SolveProcess, out_of_memory
from workers.solver.run import TimeLimitError

_LOOK_SECONDS = 0.05
_RENEW_SECONDS = 0.3
_MAX_LOG_CHARACTERS = 200_000
_log = structlog.get_logger()


class Attempt:
    def __init__(self, claim: Claim, leases: Leases, settings: Settings, is_stopping: Callable[[], bool]) -> None:
        self.claim, self.leases, self.settings, self.is_stopping = claim, leases, settings, is_stopping
        self._started = self._looked = self._renewed = time.monotonic()
        self._progress = Progress(phase="start")
        self._is_news = True
        self._unsent_log = ""
        self._log_room = _MAX_LOG_CHARACTERS

    def run(self) -> None:
        process = SolveProcess(self.claim, self.settings.solve_threads)
        try:
            if outcome := self._watch(process):
                self._settle(*outcome)
            else:
                _log.info("attempt stopped: the job was cancelled or passed on")
        except (SystemExit, KeyboardInterrupt):
            with contextlib.suppress(RedisError):
                self.leases.settle(self.claim, "handed_back", b"", log=self._unsent_log, seconds=0)
            raise
        finally:
            process.kill()

    def _watch(self, process: SolveProcess) -> tuple[Ending, bytes] | None:
        """None if the job is no longer ours."""
        while not self.is_stopping():
            if process.messages.poll(_LOOK_SECONDS):
                try:
                    subject, content = process.messages.recv()
                except (EOFError, OSError):
                    self._unsent_log += f"Attempt {self.claim.attempt} died with exit code {process.kill()}.\n"
                    return "died", ALL_ATTEMPTS_LOST
                if subject == "progress":
                    self._progress, self._is_news = content, True
                elif subject == "log":
                    self._note(content)
                else:
                    return subject, content
            if time.monotonic() - self._looked < _LOOK_SECONDS:
                continue
            self._looked = time.monotonic()
            memory, cpu_seconds = process.usage()
            if breach := self._breach(memory):
                process.kill()
                return "failed", orjson.dumps(breach.to_json())
            if self._looked - self._renewed >= _RENEW_SECONDS and not self._renew(cpu_seconds):
                return None
        process.kill()
        return "handed_back", b""

    def _breach(self, memory: int) -> FiscusError | None:
        """The solve keeps its own time limit, and gets a little longer to write up its best plan."""
        limit, cap = self.claim.time_limit, self.settings.solve_memory_mb
        if memory > cap * 2**20:
            return out_of_memory(f"The solve needs more than the {cap:,} MB that the operator allows.")
        if time.monotonic() - self._started > limit + max(5, limit / 10):
            return TimeLimitError(limit)
        return None

    def _note(self, text: str) -> None:
        if self._log_room > 0:
            self._unsent_log += text[: self._log_room] + ("\n[cut]\n" if len(text) >= self._log_room else "")
            self._log_room -= len(text)

    def _renew(self, cpu_seconds: float) -> bool:
        progress = self._progress.copy()
        progress["cpu_seconds"], progress["update_time"] = round(cpu_seconds, 2), timestamp(1000 * time.time())
        try:
            is_ours = self.leases.renew(self.claim, progress, is_news=self._is_news, log=self._unsent_log)
        except RedisError:
            return True  # Solve on. Once Redis is back, the sweep allows time to renew.
        finally:
            self._renewed = time.monotonic()
        self._is_news, self._unsent_log = False, ""
        return is_ours

    def _settle(self, ending: Ending, payload: bytes) -> None:
        """While Redis is away, hold on to the outcome: there is no other work to take."""
        seconds = time.monotonic() - self._started
        while True:
            try:
                stored = self.leases.settle(self.claim, ending, payload, log=self._unsent_log, seconds=seconds)
            except RedisError:
                if self.is_stopping():
                    return
                time.sleep(_RENEW_SECONDS)
            else:
                _log.info("attempt ended", ending=ending, stored=stored, seconds=round(seconds, 3))
                return
