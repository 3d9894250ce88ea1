"""The process that solves. It is apart from the worker, so that it can be measured, killed, or crash alone.

The parent never solves: a process in which HiGHS has started threads cannot safely fork. Forking, and then copying
the pages that a solve touches, costs several times a small solve. So the process is forked before it is needed, and
takes job after job for as long as they succeed and leave it small.
"""

import contextlib
import gc
import multiprocessing
import os
import resource
import signal
import sys
import threading
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

import orjson
import psutil
import structlog

from schemas.errors import FiscusError
from schemas.job import Usage
from schemas.kinds import examples
from schemas.request import Request
from workers.jobs.leases import Claim, Outcome
from workers.jobs.parents import die_with_parent
from workers.jobs.results import compressed, layout_of
from workers.models.debt import game
from workers.models.engine import solve, to_json
from workers.solver.matrices import Compiled
from workers.solver.run import Run

_MAX_RESULT_BYTES = 400 * 2**20
"""Below the 512 MB that one value in Redis may have."""
_MAX_GROWTH_MB = 48
"""A process whose peak has grown by more is replaced. That bounds what earlier jobs add to a job's memory."""
_OBJECTS_PER_COLLECTION = 500_000
"""Building a model makes many objects and little garbage, so collections are rare."""
_log = structlog.get_logger()


def out_of_memory(message: str) -> FiscusError:
    """Return the error for a solve or a result that is too large, with advice added to the message."""
    return FiscusError("RESOURCE_EXHAUSTED", "MEMORY_LIMIT", f"{message} Use fewer scenarios or periods.")


def warm_up() -> None:
    """Fill, once, the caches that every fork would otherwise fill for itself. Nothing is solved."""
    for request in examples().values():
        Request.load(orjson.loads(request))
    Compiled(game.build([[1.0, 2.0], [2.0, 1.0]]))
    gc.collect()
    gc.freeze()  # What exists by now is shared with every fork, and no collection need touch it.


class SolveProcess:
    """A child process that solves one job at a time.

    For each job it sends pairs through `messages`: ("progress", Progress), ("log", text), and then ("end", Outcome),
    or ("last", Outcome) if it must take no further job.
    """

    def __init__(self, threads: int) -> None:
        self.messages, far_end = multiprocessing.Pipe()
        self._exit_code: int | None = None
        self._pid = os.fork()
        if self._pid == 0:
            self.messages.close()
            _serve(far_end, threads)
        far_end.close()
        self._process = psutil.Process(self._pid)
        self._is_busy = False
        self._earlier_cpu_seconds = 0.0
        self._first_mb = self._peak_mb = psutil.Process().memory_info().rss >> 20

    @property
    def is_ready(self) -> bool:
        """Whether it can take a job: it is alive, its last job succeeded, and it has stayed small."""
        if self._exit_code is not None or self._is_busy or self._peak_mb - self._first_mb > _MAX_GROWTH_MB:
            return False
        return not self.messages.poll()  # An idle process sends nothing, so this would be the end of its pipe.

    def start(self, claim: Claim, request: bytes) -> None:
        """Hand it a job."""
        self._is_busy = True
        self._earlier_cpu_seconds += self.usage()[1]
        with contextlib.suppress(OSError):  # If it has just died, `receive` says so.
            self.messages.send((claim, request))

    def receive(self) -> tuple[str, Any]:
        """Return its next message. Raise EOFError or OSError if it has died."""
        subject, content = self.messages.recv()
        if subject == "end":
            self._is_busy, self._peak_mb = False, content.usage["peak_memory_mb"]
        return subject, content

    def usage(self) -> tuple[int, float]:
        """Return its resident bytes, and the CPU seconds of its present job."""
        try:
            cpu_seconds = sum(self._process.cpu_times()[:2]) - self._earlier_cpu_seconds
            return self._process.memory_info().rss, max(cpu_seconds, 0.0)
        except psutil.Error:
            return 0, 0.0

    def kill(self) -> int:
        """End it, if it has not ended, and return its exit code: negative for a signal."""
        if self._exit_code is None:
            os.kill(self._pid, signal.SIGKILL)
            self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            self.messages.close()
        return self._exit_code


def _peak_mb() -> int:
    """Return the most resident memory that this process has had. macOS counts it in bytes, and Linux in kB."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if sys.platform == "darwin" else 10)


def _serve(parent: "Connection[Any, Any]", threads: int) -> NoReturn:
    """Be the child: solve what the parent sends, until it goes away."""
    try:
        die_with_parent()
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, signal.SIG_IGN)  # The parent decides what a shutdown means for the job.
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")  # If memory runs out, this goes before the worker.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        while True:
            _serve_one(parent, threads, *parent.recv())
            gc.collect()  # A model is full of cycles. Only what was made since the fork is looked at.
    finally:
        os._exit(0)


def _serve_one(parent: "Connection[Any, Any]", threads: int, claim: Claim, request: bytes) -> None:
    structlog.contextvars.bind_contextvars(job_id=claim.job_id)
    started = time.process_time()
    run = Run(
        claim.time_limit,
        threads=threads,
        on_progress=lambda progress: parent.send(("progress", progress)),
        on_log=lambda text: parent.send(("log", text)),
    )
    outcome = _outcome(claim, request, run)
    seconds, megabytes = round(time.process_time() - started, 3), _peak_mb()
    run.log(f"Attempt {claim.attempt} took {seconds:.2f} CPU seconds and at most {megabytes} MB.\n")
    # A solve that failed or was cut short may have left any state behind, and one may leave a thread that still runs.
    subject = "end" if outcome.ending == "final" and threading.active_count() == 1 else "last"
    parent.send((subject, outcome._replace(usage=Usage(cpu_seconds=seconds, peak_memory_mb=megabytes))))


def _outcome(claim: Claim, request: bytes, run: Run) -> Outcome:
    try:
        result = solve(Request.load(orjson.loads(request)), run)
        result["warnings"] = result.pop("warnings")  # They are stored last.
        text = to_json(result)
        if len(text) > _MAX_RESULT_BYTES:
            raise out_of_memory(f"The result is larger than {_MAX_RESULT_BYTES >> 20} MB.")
        outcome = Outcome("provisional" if run.cut_short else "final", text)
        if len(text) > claim.max_plain_bytes:
            return outcome._replace(payload=compressed(text), layout=layout_of(text))
    except FiscusError as error:
        return Outcome.failure(error)
    except MemoryError:
        return Outcome.failure(out_of_memory("The solve needs more memory than the worker has."))
    except Exception:
        _log.exception("solve crashed")
        run.log(traceback.format_exc())
        message = "The solve met a fault in Fiscus. The job's log has the trace."
        return Outcome.failure(FiscusError("INTERNAL", "SOLVE_CRASHED", message))
    return outcome
