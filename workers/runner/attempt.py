"""One attempt at a claimed job: fetch its request, watch its solve, and store how it ended."""

import time
from collections.abc import Callable

import structlog

from schemas.errors import FiscusError
from workers.jobs.leases import ALL_ATTEMPTS_LOST, Claim, Leases, Outcome
from workers.jobs.settings import Settings
from workers.runner.link import JobLink, JobLostError, WorkerStoppingError
from workers.runner.process import SolveProcess, out_of_memory
from workers.solver.run import TimeLimitError

_LOOK_SECONDS = 0.05
"""Between two looks at a solve's memory and clock. A solve can outgrow its cap by what it takes in this time."""
_MIN_GRACE_SECONDS, _GRACE_SHARE = 5, 0.1
"""A solve keeps its own time limit, and has this much longer to write up its best plan before it is killed."""
_log = structlog.get_logger()


def attempt(
    claim: Claim, process: SolveProcess, leases: Leases, settings: Settings, must_stop: Callable[[], bool]
) -> None:
    """Solve a claimed job in the process and store the outcome. Hand the job back once `must_stop()` is true."""
    link = JobLink(claim, leases, settings.lease_seconds, must_stop)
    _log.info("attempt started", attempt=claim.attempt)
    try:
        process.start(claim, link.fetch_request())
        outcome = _watch(process, link, settings)
        if not process.is_ready:
            process.kill()  # Its memory is not held while the result is stored.
        ending = link.store(outcome).ending
    except JobLostError:
        _log.info("attempt stopped: the job was cancelled or passed on")
    except WorkerStoppingError:
        link.hand_back()
    except (SystemExit, KeyboardInterrupt):
        link.hand_back()
        raise
    else:
        _log.info("attempt ended", ending=ending, seconds=round(link.seconds, 3))


def _watch(process: SolveProcess, link: JobLink, settings: Settings) -> Outcome:
    """Pass on what the solve reports and hold it to its limits, until it has an outcome."""
    started = looked = time.monotonic()
    while True:
        if process.messages.poll(_LOOK_SECONDS):
            try:
                subject, content = process.receive()
            except (EOFError, OSError):
                link.add_to_log(f"Attempt {link.claim.attempt} died with exit code {process.kill()}.\n")
                return Outcome("died", ALL_ATTEMPTS_LOST)
            if subject == "progress":
                link.report(content)
            elif subject == "log":
                link.add_to_log(content)
            else:
                return content
        if time.monotonic() - looked >= _LOOK_SECONDS:
            looked = time.monotonic()
            memory, link.cpu_seconds = process.usage()
            if breach := _breach(memory, looked - started, link.claim.time_limit, settings.solve_memory_mb):
                return Outcome.failure(breach)
            link.keep_alive()


def _breach(memory: int, seconds: float, time_limit: float, memory_cap_mb: int) -> FiscusError | None:
    """Return the error for a solve that is over its memory cap or well past its time limit."""
    if memory > memory_cap_mb * 2**20:
        return out_of_memory(f"The solve needs more than the {memory_cap_mb:,} MB that the operator allows.")
    if seconds > time_limit + max(_MIN_GRACE_SECONDS, _GRACE_SHARE * time_limit):
        return TimeLimitError(time_limit)
    return None
