"""What several commands take, and the files that they write."""

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import click

from schemas.errors import FiscusError
from service.cli.exit_codes import Exit, stop, stop_on


def _writable(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    """Refuse a path that cannot be written now, and not after a long solve."""
    if path is None:
        return None
    if str(path) == "-":
        raise click.BadParameter("Give a path: standard output is for the result.")
    if not os.path.isdir(path.parent):  # noqa: PTH112 - unlike Path.is_dir, it raises nothing.
        raise click.BadParameter(f"There is no folder {click.format_filename(path.parent)!r}.")
    if option.name == "report" and path.suffix.lower() == ".json":
        raise click.BadParameter(f"A report is HTML, and {click.format_filename(path)!r} may be a request.")
    if option.name == "workbook" and path.suffix.lower() in (".json", ".csv"):
        raise click.BadParameter(f"A workbook is xlsx, and {click.format_filename(path)!r} may be an input.")
    return path


file = click.argument("file", type=click.File("rb"))
charset = click.option("--charset", metavar="NAME", help="The file's encoding, if it is not UTF-8 or UTF-16.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for a program to read.")


@dataclass(frozen=True)
class Outputs:
    """The files that the user asked for. It is false if there are none."""

    report: Path | None = None
    tables: Path | None = None
    workbook: Path | None = None

    def __bool__(self) -> bool:
        return any((self.report, self.tables, self.workbook))

    def spare(self, inputs: Iterable[Path]) -> None:
        """Refuse to write over a file that the request was read from, such as the user's own workbook."""
        for read in inputs:
            for written in filter(None, (self.report, self.workbook)):
                if written.exists() and written.samefile(read):
                    stop(f"{click.format_filename(written)} is an input. Write to another file.", Exit.BAD_INPUT)
            if self.tables and self.tables.exists() and read.suffix == ".csv" and self.tables.samefile(read.parent):
                folder, name = click.format_filename(self.tables), click.format_filename(read.name)
                stop(f"A table in {folder} might replace the input {name}. Write to another folder.", Exit.BAD_INPUT)

    def save(
        self, page: Callable[[], bytes], tables: Iterable[tuple[str, bytes]], workbook: Callable[[], bytes]
    ) -> None:
        """Write the files. What was not asked for is neither called nor iterated."""
        for noun, path, make in (("report", self.report, page), ("workbook", self.workbook, workbook)):
            if path:
                content = make()
                with on_disk("write", path):
                    path.write_bytes(content)
                click.echo(f"Wrote the {noun} to {click.format_filename(path)}", err=True)
        if self.tables:
            _save_tables(self.tables, tables)


def outputs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command --report, --tables and --workbook, as its one argument `outputs`."""

    def option(name: str, help: str, *, is_folder: bool = False) -> Callable[[Any], Any]:
        path = click.Path(file_okay=not is_folder, dir_okay=is_folder, writable=True, path_type=Path)
        return click.option(name, type=path, callback=_writable, help=help)

    @option("--report", "Write the report, one HTML page, to this file.")
    @option("--tables", "Write each table as a CSV file into this folder.", is_folder=True)
    @option("--workbook", "Write all tables as one xlsx workbook to this file.")
    @functools.wraps(command)
    def with_outputs(report: Path | None, tables: Path | None, workbook: Path | None, **others: Any) -> None:
        command(outputs=Outputs(report, tables, workbook), **others)

    return with_outputs


@contextlib.contextmanager
def reporting_errors(as_json: bool) -> Iterator[None]:
    """End the command with a message and an exit code, and no traceback, on any error that a user can meet."""
    try:
        yield
    except FiscusError as error:
        stop_on(error.to_json(), as_json=as_json)
    except MemoryError:
        stop("This machine has too little memory for the problem. Use fewer scenarios or periods.", Exit.FAILED)
    except KeyboardInterrupt:
        sys.exit(Exit.INTERRUPTED)


def read(source: BinaryIO) -> bytes:
    """Return all of a file, or of standard input."""
    with on_disk("read", getattr(source, "name", "-")):
        return source.read()


def _save_tables(folder: Path, tables: Iterable[tuple[str, bytes]]) -> None:
    files = {Path(f"{name}.csv").name: content for name, content in tables}
    with on_disk("write", folder):
        folder.mkdir(exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    click.echo(f"Wrote {', '.join(files)} to {click.format_filename(folder)}", err=True)
    if older := sorted(click.format_filename(each.name) for each in folder.glob("*.csv") if each.name not in files):
        click.echo(f"Warning: these files there are not from this result: {', '.join(older)}", err=True)


@contextlib.contextmanager
def on_disk(verb: str, path: Path | str) -> Iterator[None]:
    """End the command as on bad input if a file cannot be read or written."""
    try:
        yield
    except OSError as error:
        stop(f"Cannot {verb} {click.format_filename(error.filename or path)}: {error.strerror}.", Exit.BAD_INPUT)
