"""One solve of one request: its clock, its warnings, and its line back to whoever is watching."""

import contextlib
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Literal

from schemas.errors import FiscusError
from schemas.job import Progress
from schemas.results import ModelSize, Notice, Timing

Phase = Literal["scenarios", "build", "solve"]

_SECONDS_BETWEEN_REPORTS = 0.25
"""Each report is a write to Redis, and nobody reads a progress bar faster."""


class TimeLimitError(FiscusError):
    """Time ran out. A model that has a plan by then catches this, and returns the plan as FEASIBLE."""

    def __init__(self, seconds: float) -> None:
        message = f"No plan was found within {seconds:g} s. Raise options.time_limit_seconds, or shrink the problem."
        super().__init__("DEADLINE_EXCEEDED", "TIME_LIMIT", message)


class Run:
    """The context of one job's solve: its time limit, its warnings, its log, and its reports of progress."""

    def __init__(
        self,
        time_limit: float = math.inf,
        *,
        threads: int = 1,
        on_progress: Callable[[Progress], None] = lambda _: None,
        on_log: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.time_limit = time_limit
        self.threads = threads
        self.log = on_log
        self.warnings: list[Notice] = []
        self.size = ModelSize(rows=0, columns=0, nonzeros=0)
        self.solves = 0
        self.cut_short = False
        """Whether the time limit stopped any part of the work. Such a result is never cached."""
        self._on_progress = on_progress
        self._started = self._switched = time.monotonic()
        self._reported = -math.inf
        self._phase: Phase | None = None
        self._seconds: dict[Phase | None, float] = defaultdict(float)

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        """Seconds until the time limit; negative after it."""
        return self.time_limit - self.elapsed

    def aside(self) -> "Run":
        """Return a run on the same clock, for an auxiliary program that leaves no mark on `model` or `timing`."""
        aside = Run(self.time_limit, threads=self.threads)
        aside._started = self._started
        return aside

    def out_of_time(self) -> TimeLimitError:
        """Mark the run as cut short, and return the error to raise."""
        self.cut_short = True
        return TimeLimitError(self.time_limit)

    def check_time(self) -> None:
        """Raise TimeLimitError if the time limit has passed."""
        if self.remaining <= 0:
            raise self.out_of_time()

    @contextlib.contextmanager
    def phase(self, name: Phase) -> Iterator[None]:
        """Book the time spent inside to `name`. Phases may nest: the innermost gets the time."""
        outer = self._phase
        is_first = name not in self._seconds
        self._switch(name)
        if is_first:
            self._seconds[name] = 0
            self._on_progress(Progress(phase=name))
        try:
            yield
        finally:
            self._switch(outer)

    def progress(
        self, fraction: float | None = None, *, objective: float | None = None, bound: float | None = None
    ) -> None:
        """Say how far the work is, with the best plan's value and the best bound in the user's money. Call freely."""
        if time.monotonic() - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            self._on_progress(
                Progress(phase=self._phase or "solve", fraction=fraction, objective=objective, bound=bound)
            )

    def warn(self, code: str, message: str) -> None:
        """Add a warning to the result, unless it is there already."""
        if (notice := Notice(code=code, message=message)) not in self.warnings:
            self.warnings.append(notice)

    def note_size(self, rows: int, columns: int, nonzeros: int) -> None:
        """Record the size of a program, if it is the largest so far."""
        if rows + columns > self.size["rows"] + self.size["columns"]:
            self.size = ModelSize(rows=rows, columns=columns, nonzeros=nonzeros)

    def timing(self) -> Timing:
        """Return the seconds spent so far, by phase."""
        return Timing(
            scenarios=round(self._seconds["scenarios"], 4),
            build=round(self._seconds["build"], 4),
            solve=round(self._seconds["solve"], 4),
            total=round(self.elapsed, 4),
        )

    def _switch(self, phase: Phase | None) -> None:
        now = time.monotonic()
        self._seconds[self._phase] += now - self._switched
        self._phase, self._switched = phase, now
