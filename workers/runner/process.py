"""One solve in a process of its own, so that it can be measured, killed, or crash alone.

The parent never solves: a process in which HiGHS has started threads cannot safely fork.
"""

import contextlib
import gc
import multiprocessing
import os
import resource
import signal
import sys
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

import orjson
import psutil
import structlog

from schemas.errors import FiscusError
from schemas.kinds import examples
from schemas.request import Request
from workers.jobs.leases import Claim, Ending
from workers.jobs.parents import die_with_parent
from workers.models.debt import game
from workers.models.engine import solve, to_json
from workers.solver.matrices import Compiled
from workers.solver.run import Run

_MAX_RESULT_BYTES = 400 * 2**20
_log = structlog.get_logger()


def out_of_memory(message: str) -> FiscusError:
    return FiscusError("RESOURCE_EXHAUSTED", "MEMORY_LIMIT", f"{message} Use fewer scenarios or periods.")


def warm_up() -> None:
    """Fill, once, the caches that every fork would otherwise fill for itself. Nothing is solved."""
    for request in examples().values():
        Request.load(orjson.loads(request))
    Compiled(game.build([[1.0, 2.0], [2.0, 1.0]]))
    gc.collect()
    gc.freeze()  # What exists by now is shared with every fork, and no collection need touch it.


class SolveProcess:
    """Sends pairs: ("progress", Progress), ("log", text), and last an `Ending` with its JSON."""

    def __init__(self, claim: Claim, threads: int) -> None:
        self.messages, writer = multiprocessing.Pipe(duplex=False)
        self._exit_code: int | None = None
        self._pid = os.fork()
        if self._pid == 0:
            self.messages.close()
            _child(claim, threads, writer)
        writer.close()

    def usage(self) -> tuple[int, float]:
        """Resident bytes and CPU seconds so far."""
        try:
            process = psutil.Process(self._pid)
            return process.memory_info().rss, sum(process.cpu_times()[:2])
        except psutil.Error:
            return 0, 0.0

    def kill(self) -> int:
        """End it, if it has not ended, and return its exit code: negative for a signal."""
        if self._exit_code is None:
            os.kill(self._pid, signal.SIGKILL)
            self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            self.messages.close()
        return self._exit_code


def _child(claim: Claim, threads: int, parent: "Connection[Any, Any]") -> NoReturn:
    try:
        die_with_parent()
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, signal.SIG_IGN)  # The parent decides what a shutdown means for the job.
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")  # If memory runs out, this goes before the worker.
        gc.set_threshold(500_000)  # Building a model makes many objects and little garbage.
        run = Run(
            claim.time_limit,
            threads=threads,
            on_progress=lambda progress: parent.send(("progress", progress)),
            on_log=lambda text: parent.send(("log", text)),
        )
        outcome = _outcome(claim.request, run)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if sys.platform == "darwin" else 10)
        run.log(f"Attempt {claim.attempt} took {time.process_time():.2f} CPU seconds and at most {peak} MB.\n")
        parent.send(outcome)
    finally:
        os._exit(0)


def _outcome(request: bytes, run: Run) -> tuple[Ending, bytes]:
    try:
        result = to_json(solve(Request.load(orjson.loads(request)), run))
        if len(result) > _MAX_RESULT_BYTES:
            raise out_of_memory(f"The result is larger than {_MAX_RESULT_BYTES >> 20} MB.")
    except FiscusError as known:
        error = known
    except MemoryError:
        error = out_of_memory("The solve needs more memory than the worker has.")
    except Exception:
        _log.exception("solve crashed")
        run.log(traceback.format_exc())
        error = FiscusError(
            "INTERNAL", "SOLVE_CRASHED", "The solve met a fault in Fiscus. The job's log has the trace."
        )
    else:
        return "provisional" if run.cut_short else "final", result
    return "failed", orjson.dumps(error.to_json())
