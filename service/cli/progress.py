"""A progress bar, for long work and only on a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator

from rich import progress
from rich.console import Console, RenderableType

from schemas.job import Progress
from service.cli.exit_codes import printable
from service.reports.units import written

_QUIET_SECONDS = 1.0
_PHASES = {"queued": "Queued", "scenarios": "Making scenarios", "build": "Building the model", "solve": "Solving"}


def described(state: Progress) -> str:
    """Return a job's phase in words, with the best value and bound so far."""
    numbers = (("best", state.get("objective")), ("bound", state.get("bound")))
    found = [f"{word} {written(value)}" for word, value in numbers if value is not None]
    return ", ".join([_PHASES.get(state["phase"]) or printable(state["phase"]).capitalize(), *found])


class _LateBar(progress.Progress):
    def get_renderables(self) -> Iterable[RenderableType]:
        if any((task.elapsed or 0) >= _QUIET_SECONDS for task in self.tasks):
            yield from super().get_renderables()


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None] | None]:
    """Yield a function to report progress to, or None if nobody would see it."""
    if not sys.stderr.isatty():
        yield None
        return
    words = progress.TextColumn("{task.description}", markup=False)
    columns = (words, progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with _LateBar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        bar.console.show_cursor()  # Ctrl-C may end the process with no chance to bring it back.
        task = bar.add_task("Starting", total=None)

        def show(state: Progress) -> None:
            fraction = state.get("fraction")
            bar.update(task, description=described(state), total=None if fraction is None else 1, completed=fraction)

        yield show
