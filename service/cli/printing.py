"""Reports and jobs on a terminal. Users' text is never read as markup, and no number is cut short."""

import io
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.measure import Measurement
from rich.text import Text

from schemas.job import Job
from service.cli.exit_codes import printable
from service.reports.tables import Column, Excerpt, Table, label

if TYPE_CHECKING:
    from service.reports.report import Report

_MAX_ROWS = 50
_MAX_REMARKS = 8
_UNLIMITED = 10_000
_COLOURS = {"FEASIBLE": "yellow", "INFEASIBLE": "red", "UNBOUNDED": "red"}


def print_report(report: "Report") -> None:
    """Print a result in brief: the decision, the key figures, the limits that bind, warnings and the check."""
    console = _console()
    verdict = (report.status, f"bold {_COLOURS.get(report.status, 'green')}")
    console.print(Text.assemble((f"{report.view.title}: ", "bold"), verdict))
    console.print(_text(" · ".join(report.view.scope()), "dim"), end="\n\n")
    console.print(_text(report.headline, "bold"))
    if report.decision and report.decision.rows:
        _print_table(console, report.decision)
    if report.figures:
        figures = rich.table.Table.grid("", rich.table.Column(justify="right"), "", padding=(0, 2))
        for name, value, note in report.key_figures:
            figures.add_row(_text(name), _text(value, "bold"), _text(note, "dim"))
        console.line()
        _print_whole(console, figures)
    if not report.has_plan:
        _print_remarks(console, [(each.subject, each.text) for each in report.conflict], "red", most=_MAX_ROWS)
        console.line()
        console.print(_text(report.explanation))
    for table in report.exhibits:
        if isinstance(table, Table) and table.reach == "terminal":
            _print_table(console, table, table.title)
    binding = [(f"Binding: {each.subject}", f"{each.text} {each.price}".strip()) for each in report.limits.binding]
    _print_remarks(console, binding, "bold")
    _print_remarks(console, [("Warning", each["message"]) for each in report.warnings], "yellow", most=_UNLIMITED)
    _print_remarks(console, [("Check", report.check)] if report.check else [], "bold")


def print_jobs(jobs: Sequence[Job]) -> None:
    """Print a table with a row for each job."""
    columns = [label(heading) for heading in ("Job", "Kind", "State", "Created (UTC)", "Labels")]
    rows = [
        [
            *(job["id"], job["kind"], job["state"], job["create_time"][:19].replace("T", " ")),
            " ".join(f"{key}={value}" for key, value in job["labels"].items()),
        ]
        for job in jobs
    ]
    _print_whole(_console(), _grid(columns, rows))


def _console() -> Console:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    return Console(highlight=False, markup=False, emoji=False, width=None if sys.stdout.isatty() else _UNLIMITED)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _print_table(console: Console, table: Table, title: str = "") -> None:
    excerpt = table.excerpt(_MAX_ROWS)
    console.line()
    if title:
        console.print(_text(title, "bold"))
    for place, block in enumerate(_blocks(excerpt, console.width)):
        console.line(min(place, 1))
        rows = ([row[position] for position in block] for row in excerpt.rows)
        _print_whole(console, _grid([excerpt.columns[position] for position in block], rows))
    if note := f"{table.caption} {excerpt.note}".strip():
        console.print(_text(note, "dim"))


def _blocks(excerpt: Excerpt, width: int) -> list[list[int]]:
    """Return the columns in groups that fit the terminal. Each group repeats the first column."""
    headings = [column.heading for column in excerpt.columns]
    needs = [
        2 + max(cell_len(printable(cell)) for cell in cells) for cells in zip(headings, *excerpt.rows, strict=True)
    ]
    blocks = [[0]]
    for position in range(1, len(needs)):
        if len(blocks[-1]) > 1 and sum(needs[taken] for taken in blocks[-1]) + needs[position] > width + 2:
            blocks.append([0])
        blocks[-1].append(position)
    return blocks


def _grid(columns: Sequence[Column], rows: Iterable[Sequence[str]]) -> rich.table.Table:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        grid.add_column(_text(column.heading), justify="left" if column.unit.is_text else "right")
    for row in rows:
        grid.add_row(*map(_text, row))
    return grid


def _print_whole(console: Console, grid: rich.table.Table) -> None:
    """Print a table at its full width, for the terminal to wrap. Squeezing it would cut digits off."""
    grid.width = Measurement.get(console, console.options.update_width(_UNLIMITED), grid).maximum
    console.print(grid, crop=False)


def _print_remarks(console: Console, remarks: Sequence[tuple[str, str]], style: str, most: int = _MAX_REMARKS) -> None:
    if remarks:
        console.line()
    for subject, text in remarks[:most]:
        console.print(_text(f"{subject}.", style), _text(text))
    if len(remarks) > most:
        console.print(_text(f"And {len(remarks) - most:,} more, which --tables writes out.", "dim"))
