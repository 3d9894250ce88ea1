"""Time the service, from POST to result with the cache off, beside a baseline in the same run."""

import json
import multiprocessing
import os
import statistics
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tests.support.expectations import read_case


def large_case(name):
    return json.loads((Path(__file__).parent / "cases" / f"{name}.json").read_text(encoding="utf-8"))


def outside_case(name):
    """A case of other people's data, or None unless FISCUS_BENCH_SHARED names a folder with it in `cases/*/`."""
    folder = os.environ.get("FISCUS_BENCH_SHARED")
    return next(map(read_case, Path(folder).glob(f"cases/*/{name}.json")), None) if folder else None


@dataclass(frozen=True)
class Timed:
    seconds: float
    result: Any
    """None if a baseline was cut off."""
    megabytes: int | None = None


@dataclass(frozen=True)
class Row:
    """One line of the report. `met` is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def in_turns(*sides, rounds=5):
    """The median of each side. They take turns, so that a busy spell on the machine slows them all."""
    turns = [[side() for side in sides] for _ in range(rounds)]
    by_side = zip(*turns, strict=True)
    return [replace(runs[-1], seconds=statistics.median(run.seconds for run in runs)) for runs in by_side]


def faster(work, ours, theirs, times):
    ratio, over = theirs.seconds / ours.seconds, "over " if theirs.result is None else ""
    measured = f"{ours.seconds:.3g} s against {over}{theirs.seconds:.3g} s: {over}{ratio:.1f} times faster"
    return Row(work, measured, "no slower" if times == 1 else f"{times:g} times faster", ratio >= times)


def at_most(work, ours, theirs, times):
    ratio = ours.seconds / theirs.seconds
    measured = f"{ours.seconds:.3g} s against {theirs.seconds:.3g} s: {ratio:.2f} times the time"
    return Row(work, measured, f"at most {times:g} times", ratio <= times)


def within(work, ours, megabytes):
    return Row(work, f"{ours.seconds:.3g} s, {ours.megabytes:,} MB", f"{megabytes:,} MB", ours.megabytes <= megabytes)


class Bench:
    """Both sides are timed on the wall clock, without their imports, as the median of `repeats` runs."""

    def __init__(self, deployment):
        self.deployment = deployment
        self.worker = deployment.start_worker()
        self.api = deployment.start_api()
        self.api.headers["Accept-Encoding"] = "identity"  # On loopback, gzip only costs time.

    def ours(self, request, repeats=3):
        """Memory is the peak resident size of the solve's process."""
        options = request.get("options", {}) | {"cache": False}
        body, seconds = json.dumps(request | {"options": options}), []
        for _ in range(repeats):
            started = time.perf_counter()
            reply = self.api.post("/v1/jobs?wait=60", content=body, headers={"Content-Type": "application/json"})
            job = self.api.finished(reply.raise_for_status().json(), patience=3600)
            seconds.append(time.perf_counter() - started)
            assert job["state"] == "SUCCEEDED", job["error"]
        return Timed(statistics.median(seconds), job["result"], job["usage"]["peak_memory_mb"])

    def baseline(self, function, *arguments, repeats=1, cut_off=None):
        """Run a module's function in a fresh process, and stop it after `cut_off` seconds a run."""
        context = multiprocessing.get_context("spawn")
        reader, writer = context.Pipe(duplex=False)
        process = context.Process(target=_timed, args=(writer, function, arguments, repeats))
        process.start()
        writer.close()
        try:
            reader.recv()
            return reader.recv() if reader.poll(cut_off and cut_off * repeats) else Timed(cut_off, None)
        finally:
            process.kill()
            process.join()


def _timed(pipe, function, arguments, repeats):
    pipe.send("imported")
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - started)
    pipe.send(Timed(statistics.median(seconds), result))
