"""A report as one HTML page, which runs no script and fetches nothing."""

import functools
from collections.abc import Sequence

import jinja2
from markupsafe import Markup

from schemas import __version__
from service.reports.charts import Chart, Layer, Line
from service.reports.report import Report
from service.reports.tables import Table

CONTENT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"

_OPENING_ROWS, _EXHIBIT_ROWS, _APPENDIX_ROWS = 25, 40, 1000


def html(report: Report) -> bytes:
    """Return a report as one HTML page."""
    tables = [
        (each, each.excerpt(_EXHIBIT_ROWS))
        for each in report.exhibits
        if isinstance(each, Table) and each.reach != "csv"
    ]
    opening = None
    if (decision := report.decision) and decision.rows:
        brief, whole = decision.excerpt(_OPENING_ROWS), decision.excerpt(_APPENDIX_ROWS)
        if len(whole.rows) > len(brief.rows):  # It would push the warnings out of sight.
            which = "largest" if decision.rank_by else "first"
            brief = brief._replace(
                note=f"Only the {len(brief.rows)} {which} rows are here. The full table ends this report."
            )
            tables.append((decision, whole))
        opening = decision, brief
    drawings = _drawings([each for each in report.exhibits if isinstance(each, Chart)])
    version = report.job["engine_version"] if report.job else __version__
    page = _template().render(report=report, opening=opening, drawings=drawings, tables=tables, version=version)
    return page.encode()


def _drawings(charts: Sequence[Chart]) -> list[tuple[Chart, Markup]]:
    """Return each chart with its SVG. They stand in pairs, and an odd one takes the whole width."""
    if not charts:
        return []
    from service.reports.drawing import svg  # Matplotlib takes half a second to import.

    odd_one = len(charts) - 1 if len(charts) % 2 else None
    return [(chart, svg(chart, str(place), wide=place == odd_one)) for place, chart in enumerate(charts)]


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("service.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html", globals={"policy": CONTENT_POLICY, "swatch": _swatch})


def _swatch(layer: Layer) -> str:
    """Return the CSS class that draws a layer's key in the legend."""
    return layer.style if isinstance(layer, Line) else type(layer).__name__.lower()
