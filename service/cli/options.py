"""What several commands take, and the files that they write."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import click

from schemas.errors import FiscusError
from service.cli.exit_codes import Exit, stop, stop_on


def _writable(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    """Better to find out now than after a long solve."""
    if path is None:
        return None
    if str(path) == "-":
        raise click.BadParameter("Give a path: standard output is for the result.")
    if not os.path.isdir(path.parent):  # noqa: PTH112 - unlike Path.is_dir, it raises nothing.
        raise click.BadParameter(f"There is no folder {click.format_filename(path.parent)!r}.")
    if option.name == "report" and path.suffix.lower() == ".json":
        raise click.BadParameter(f"A report is HTML, and {click.format_filename(path)!r} may be a request.")
    return path


file = click.argument("file", type=click.File("rb"))
charset = click.option("--charset", metavar="NAME", help="The file's encoding, if it is not UTF-8 or UTF-16.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for a program to read.")
report = click.option(
    "--report",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    callback=_writable,
    help="Write the report, one HTML page, to this file.",
)
tables = click.option(
    "--tables",
    type=click.Path(file_okay=False, writable=True, path_type=Path),
    callback=_writable,
    help="Write each table as a CSV file into this folder.",
)


@contextlib.contextmanager
def reporting_errors(as_json: bool) -> Iterator[None]:
    try:
        yield
    except FiscusError as error:
        stop_on(error.to_json(), as_json=as_json)
    except MemoryError:
        stop("This machine has too little memory for the problem. Use fewer scenarios or periods.", Exit.FAILED)
    except KeyboardInterrupt:
        sys.exit(Exit.INTERRUPTED)


def read(source: BinaryIO) -> bytes:
    with _on_disk("read", getattr(source, "name", "-")):
        return source.read()


def save(
    report: Path | None, page: Callable[[], bytes], folder: Path | None, tables: Iterable[tuple[str, bytes]]
) -> None:
    """Write the files that were asked for. Neither `page` nor `tables` is touched otherwise."""
    if report:
        content = page()
        with _on_disk("write", report):
            report.write_bytes(content)
        click.echo(f"Wrote the report to {click.format_filename(report)}", err=True)
    if folder:
        files = {Path(f"{name}.csv").name: content for name, content in tables}
        with _on_disk("write", folder):
            folder.mkdir(exist_ok=True)
            for name, content in files.items():
                (folder / name).write_bytes(content)
        click.echo(f"Wrote {', '.join(files)} to {click.format_filename(folder)}", err=True)
        if older := sorted(click.format_filename(each.name) for each in folder.glob("*.csv") if each.name not in files):
            click.echo(f"Warning: these files there are not from this result: {', '.join(older)}", err=True)


@contextlib.contextmanager
def _on_disk(verb: str, path: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        stop(f"Cannot {verb} {click.format_filename(error.filename or path)}: {error.strerror}.", Exit.BAD_INPUT)
