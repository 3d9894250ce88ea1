"""Commands that need no server."""

import contextlib
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click

from service.cli import options
from service.cli.exit_codes import Exit, exit_for, stop

if TYPE_CHECKING:
    from schemas.request import Request


@click.command()
@options.file
@options.report
@options.tables
@options.as_json
@options.charset
def solve(file: BinaryIO, report: Path | None, tables: Path | None, as_json: bool, charset: str | None) -> None:
    """Solve a request here, with no server.

    FILE holds the request as JSON; - is standard input.
    """
    import orjson

    from schemas.reading import read_json
    from schemas.request import Request
    from service.cli.printing import print_report
    from service.reports.page import html
    from service.reports.report import Report

    with options.reporting_errors(as_json):
        request = Request.load(read_json(options.read(file), charset=charset))
        text = _result_of(request)
    outcome = Report(request, orjson.loads(text))
    try:
        if as_json:
            click.echo(text)
        else:
            print_report(outcome)
    finally:  # Also if the reader of a pipe has left.
        options.save(report, lambda: html(outcome), tables, outcome.csv_files())
    sys.exit(exit_for(outcome.status))


def _result_of(request: "Request") -> bytes:
    """As JSON, just as a worker would store it."""
    from schemas.request import DEFAULT_TIME_LIMIT
    from service.cli.progress import progress_bar

    with _ended_by_ctrl_c(), progress_bar() as show:
        from workers.models import engine
        from workers.solver.run import Run

        run = Run(request.options.time_limit_seconds or DEFAULT_TIME_LIMIT, on_progress=show or (lambda _: None))
        return engine.to_json(engine.solve(request, run))


@contextlib.contextmanager
def _ended_by_ctrl_c() -> Iterator[None]:
    """Python's own handler would wait until the solver returns."""
    before = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@click.command()
@click.argument("name", required=False)
@options.as_json
def example(name: str | None, as_json: bool) -> None:
    """List the example requests, or print one."""
    import json

    from schemas.kinds import KINDS, examples
    from schemas.wording import shown, suggestion

    if name in examples():
        click.echo(examples()[name], nl=False)
    elif name is not None:
        stop(f"There is no example {shown(name)}. {suggestion(name, examples())}", Exit.BAD_INPUT)
    elif as_json:
        click.echo(json.dumps({"examples": list(examples())}))
    elif sys.stdout.isatty():
        listing = click.HelpFormatter(max_width=120)
        listing.write_dl([(each, KINDS[each].question if each in KINDS else "") for each in examples()], col_max=40)
        click.echo(listing.getvalue(), nl=False)
    else:
        click.echo("\n".join(examples()))
