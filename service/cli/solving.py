"""Commands that need no server."""

import contextlib
import shlex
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
@options.outputs
@options.as_json
@options.charset
def solve(file: BinaryIO, outputs: options.Outputs, as_json: bool, charset: str | None) -> None:
    """Solve a request here, with no server.

    FILE holds the request as JSON; - is standard input. The files that it names are read from beside it.
    FILE may also be the core file of an SMPS problem, such as problem.cor.
    """
    import orjson

    from schemas.request import Request
    from service.cli.attaching import whole_request
    from service.cli.printing import print_report
    from service.reports.page import html
    from service.reports.report import Report

    with options.reporting_errors(as_json):
        request = Request.load(whole_request(file, charset, outputs))
        result = orjson.loads(_result_of(request))
    result["warnings"][:0] = request.reading.warnings
    outcome = Report(request, result)
    try:
        if as_json:
            click.echo(orjson.dumps(result))
        else:
            print_report(outcome)
    finally:  # Also if the reader of a pipe has left.
        outputs.save(lambda: html(outcome), outcome.csv_files(), outcome.workbook)
    sys.exit(exit_for(outcome.status))


@click.command()
@options.file
@options.as_json
@options.charset
def check(file: BinaryIO, as_json: bool, charset: str | None) -> None:
    """Check a request without solving it, and show how its tables were read.

    FILE holds the request as JSON; - is standard input. The files that it names are read from beside it.
    FILE may also be the core file of an SMPS problem, such as problem.cor.
    """
    from schemas.request import Request
    from service.cli.attaching import whole_request

    with options.reporting_errors(as_json):
        request = Request.load(whole_request(file, charset, options.Outputs()))
    if as_json:
        click.echo(request.dump_with_reading())
    else:
        from service.cli.checking import print_reading

        print_reading(request)


def _result_of(request: "Request") -> bytes:
    """Return the result as JSON, just as a worker would store it."""
    from schemas.request import DEFAULT_TIME_LIMIT
    from service.cli.progress import progress_bar

    with _ended_by_ctrl_c(), progress_bar() as show:
        from workers.models import engine
        from workers.solver.run import Run

        run = Run(request.options.time_limit_seconds or DEFAULT_TIME_LIMIT, on_progress=show or (lambda _: None))
        return engine.to_json(engine.solve(request, run))


@contextlib.contextmanager
def _ended_by_ctrl_c() -> Iterator[None]:
    """Let Ctrl-C end the process at once. Python's own handler would wait until the solver returns."""
    before = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@click.command()
@click.argument("name", required=False)
@click.option(
    "--to",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write the request as NAME.json into this folder, with any files that it names.",
)
@options.as_json
def example(name: str | None, folder: Path | None, as_json: bool) -> None:
    """List the example requests, or print one."""
    import json

    from schemas.kinds import KINDS, examples
    from schemas.wording import shown, suggestion

    if folder and name is None:
        raise click.UsageError("--to needs the NAME of an example. `fiscus example` lists them.")
    if folder and name in examples():
        _write_example(name, folder)
    elif name in examples():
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


def _write_example(name: str, folder: Path) -> None:
    """Write an example and its files, unless that would replace a file with other content."""
    from schemas.kinds import example_files, example_requests

    files = {f"{name}.json": example_requests()[name], **example_files(name)}
    place = click.format_filename(folder)
    with options.on_disk("write", folder):
        if taken := [
            each for each in files if (folder / each).exists() and (folder / each).read_bytes() != files[each]
        ]:
            stop(f"{place} already has {', '.join(taken)}, with other content. Choose another folder.", Exit.BAD_INPUT)
        folder.mkdir(parents=True, exist_ok=True)
        for each, content in files.items():
            (folder / each).write_bytes(content)
    request = click.format_filename(folder / f"{name}.json")
    click.echo(f"Wrote {', '.join(files)} to {place}. Next: fiscus solve {shlex.quote(request)}", err=True)
