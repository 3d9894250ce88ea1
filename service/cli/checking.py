"""What `fiscus check` prints: how each table of a request was read."""

from collections.abc import Iterator

import click

from schemas.request import Request
from schemas.tables.report import TableReport
from schemas.wording import shown
from service.cli.exit_codes import printable
from service.reports.prose import counted

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_REASONS = {
    "title": "above the headings",
    "empty": "empty",
    "note": "notes, without a number or a date",
    "total": "a total",
    "where": "left out by `where`",
    "matured": "matured by the valuation date",
    "no_rates": "dates without rates",
    "other_date": "curves of other dates",
}
_READINGS = {
    "percent": "per cent",
    "fraction": "fractions",
    "basis_points": "basis points",
    "dmy": "day first",
    "mdy": "month first",
    "ymd": "year first",
    "month_name": "months by name",
    "workbook": "the workbook's own dates",
}


def print_reading(request: Request) -> None:
    """Print that a request is valid, with the report on each of its tables and the reading's warnings."""
    click.echo(f"The request is a valid {request.kind}.")
    for table in request.reading.tables:
        click.secho("\n" + printable(f"{table['field']}: {_origin(table)}"), bold=True)
        lines = list(_lines(table))
        width = max(len(subject) for subject, _ in lines)
        for subject, text in lines:
            click.echo(printable(f"  {subject:{width}}  {text}"))
    for position, warning in enumerate(request.reading.warnings):
        click.echo(
            click.style("Warning." if position else "\nWarning.", fg="yellow") + " " + printable(warning["message"])
        )


def _origin(table: TableReport) -> str:
    if "sheet" in table:
        form = f"sheet {shown(table['sheet'])}"
    else:
        form = f"{table['charset']} with {_DELIMITERS.get(table['delimiter'], shown(table['delimiter']))}"
    headings = f"headings in row {table['heading_row']}" if table["heading_row"] else "no headings"
    return f"{counted(table['rows_read'], 'row')} of {table['file']} ({form}, {headings})"


def _lines(table: TableReport) -> Iterator[tuple[str, str]]:
    for name, column in table["columns"].items():
        ways = (table["rates"] | table["dates"]).get(name, "").split(", ")
        yield name, ", ".join([f"column {shown(column)}", *(_READINGS[way] for way in ways if way)])
    if "decimal" in table:
        yield "Decimal mark", shown(table["decimal"])
    if table["ignored_columns"]:
        yield (
            "Ignored",
            f"column{'s' * (len(table['ignored_columns']) > 1)} " + ", ".join(map(shown, table["ignored_columns"])),
        )
    for each in table["passed_over"]:
        rows = f"row {each['rows']}" if each["count"] == 1 else f"{each['count']:,} rows ({each['rows']})"
        yield "Passed over", f"{rows}: {_REASONS[each['reason']]}"
