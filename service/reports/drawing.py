"""Charts as SVG. Text stays text, so the browser's fonts draw any script."""

import io
import itertools
import math
import re
import threading
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib.axis
import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator, MultipleLocator

from service.reports.charts import Axis, Band, Bars, Bins, Chart, Line, Marker
from service.reports.units import COUNT, DATE, decimals_for, written

_HALF_WIDTH, _FULL_WIDTH, _HEIGHT = 324, 675, 200
"""In points."""
_INK, _RULE = "#55606c", "#e4e7eb"
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.edgecolor": "#a9b1ba",
    "axes.linewidth": 0.6,
    "axes.labelcolor": _INK,
    "axes.labelpad": 6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "grid.color": _RULE,
    "grid.linewidth": 0.6,
    "xtick.color": "#a9b1ba",
    "xtick.labelcolor": _INK,
    "xtick.major.width": 0.6,
    "ytick.labelcolor": _INK,
    "ytick.major.size": 0,
}
_LINES: dict[str, dict[str, Any]] = {
    "solid": {"linewidth": 1.6},
    "dashed": {"linewidth": 1.2, "linestyle": (0, (4, 2))},
    "steps": {"linewidth": 1.6, "drawstyle": "steps-pre"},
    "faint": {"linewidth": 0.6, "zorder": 1.5},
    "dots": {"linestyle": "", "marker": "o", "markersize": 3.5, "markeredgewidth": 0},
    "point": {"linestyle": "", "marker": "o", "markersize": 8, "markeredgecolor": "white", "zorder": 3},
}
_MAGNITUDES = ((1e12, "trillions"), (1e9, "billions"), (1e6, "millions"))
_CHARACTERS_ACROSS = 52
"""As many fit under a chart of half the page's width."""
_LONGEST_NAME = 24
_YEARS_SHOWN_BY_MONTH = 3

_turn = threading.Lock()
"""Matplotlib's settings belong to the whole process."""


def svg(chart: Chart, key: str, *, wide: bool = False) -> Markup:
    """Return a chart as an SVG element for a page. `key` keeps its ids apart from those of other charts there."""
    text, width = io.StringIO(), _FULL_WIDTH if wide else _HALF_WIDTH
    height = min(_HEIGHT, 24 * max(len(chart.y.names), 5)) if wide and chart.y.names else _HEIGHT
    with _turn, matplotlib.style.context(["default", _STYLE | {"svg.hashsalt": key}]):
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # Its font only measures the text.
        figure = Figure(figsize=(width / 72, height / 72), layout="constrained")
        _draw(chart, figure.add_subplot())
        figure.savefig(text, format="svg", transparent=True)
    content = re.sub(r'<g id="[^"]*"', "<g", text.getvalue().partition("</metadata>")[2])
    opening = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}">').format(width, height, chart.title)
    return opening + Markup(content)


def _draw(chart: Chart, axes: Axes) -> None:
    for layer in chart.layers:
        match layer:
            case Line():
                x, y = np.array(layer.x, dtype=float), np.array(layer.y, dtype=float)
                style = "dots" if len(x) == 1 and layer.style != "point" else layer.style
                axes.plot(x, y, color=layer.colour, **_LINES[style])
            case Band():
                low, high = np.array([layer.low, layer.high], dtype=float)
                axes.fill_between(layer.x, low, high, color=layer.colour, alpha=0.35, linewidth=0)
            case Bins():
                bins = np.array([layer.edges[:-1], layer.heights, np.diff(layer.edges)])
                starts, heights, widths = bins[:, bins[1] > 0]
                axes.bar(starts, heights, widths, align="edge", fc=layer.colour, ec="white", linewidth=0.4)
            case Marker():
                across, at = (axes.axhline, layer.y) if layer.x is None else (axes.axvline, layer.x)
                across(at or 0, color=layer.colour, **_LINES["dashed"])
    _stack([layer for layer in chart.layers if isinstance(layer, Bars)], axes, lying=bool(chart.y.names))
    if chart.y.names:
        _name_rows(axes, chart)
        return
    axes.grid(axis="y")
    _number(axes.yaxis, chart.y)
    if chart.x.names:
        _name_columns(axes, chart.x)
    else:
        _number(axes.xaxis, chart.x, max_steps=5)


def _stack(layers: Sequence[Bars], axes: Axes, *, lying: bool) -> None:
    """Draw stacked bars. Positive values pile up from 0, and negative ones down."""
    above = below = np.zeros(len(layers[0].values) if layers else 0)
    for layer in layers:
        values = np.array(layer.values, dtype=float)
        (at,) = np.nonzero(values)
        base = np.where(values > 0, above, below)
        bars = (axes.barh if lying else axes.bar)(at, values[at], 0.68, base[at], color=layer.colour, linewidth=0)
        for bar in bars:
            (bar.sticky_edges.x if lying else bar.sticky_edges.y)[:] = [0]
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    if lying or below.any():
        (axes.axvline if lying else axes.axhline)(0, color=_INK, linewidth=0.6)


def _name_rows(axes: Axes, chart: Chart) -> None:
    """Label each horizontal bar with its name on the left, and its value on the right."""
    rows = range(len(chart.y.names))
    axes.set_yticks(rows, map(_clipped, chart.y.names))
    spare = max(5 - len(rows), 0) / 2
    axes.set_ylim(len(rows) - 0.4 + spare, -0.6 - spare)
    totals = np.sum([layer.values for layer in chart.layers if isinstance(layer, Bars)], axis=0).tolist()
    decimals = decimals_for(chart.x.unit, totals)
    right = axes.secondary_yaxis("right")
    right.set_yticks(rows, [written(total, chart.x.unit, decimals) for total in totals])
    right.spines[:].set_visible(False)
    axes.set_xticks([])
    axes.set_xlabel(chart.x.label)


def _name_columns(axes: Axes, axis: Axis) -> None:
    """Label the categories of the x axis, with as many names as fit side by side."""
    names = [_clipped(name) for name in axis.names]
    step = math.ceil(len(names) * (max(map(len, names)) + 1) / _CHARACTERS_ACROSS)
    axes.set_xticks(range(0, len(names), step), names[::step])
    spare = max(4 - len(names), 0) / 2
    axes.set_xlim(-0.6 - spare, len(names) - 0.4 + spare)
    axes.set_xlabel(axis.label)


def _number(drawn: matplotlib.axis.Axis, axis: Axis, max_steps: int = 6) -> None:
    """Put round ticks on a numeric axis. Large amounts are shown in millions or more, which its label then says."""
    largest = max(map(abs, drawn.get_view_interval()))
    scale, word = next(((size, word) for size, word in _MAGNITUDES if largest >= 2 * size), (1, ""))
    low, high = drawn.get_view_interval()
    if axis.unit is DATE and high - low < _YEARS_SHOWN_BY_MONTH:
        months = next(step for step in (1, 2, 3, 6, 12) if 12 * (high - low) <= step * (max_steps + 1))
        drawn.set_major_locator(MultipleLocator(months / 12))
    else:
        drawn.set_major_locator(MaxNLocator(max_steps, steps=[1, 2, 5, 10], integer=axis.unit in (COUNT, DATE)))
    drawn.set_major_formatter(_Ticks(axis, scale))
    drawn.set_label_text(f"{axis.label}, in {word}" if word else axis.label)


class _Ticks(Formatter):
    """Writes an axis's numbers with just enough decimals to tell them apart."""

    def __init__(self, axis: Axis, scale: float) -> None:
        self._unit, self._scale = axis.unit, scale

    def format_ticks(self, values: list[float]) -> list[str]:
        step = min((high - low for low, high in itertools.pairwise(values)), default=1) / self._scale
        if self._unit is DATE:
            months = [divmod(round(12 * value), 12) for value in values]
            return [f"{year}-{month + 1:02}" if round(12 * step) < 12 else str(year) for year, month in months]
        decimals = math.ceil(-math.log10((step or 1) * (100 if self._unit.is_percentage else 1)) - 1e-6)
        return [written(value / self._scale, self._unit, min(max(decimals, 0), 9)) for value in values]


def _clipped(name: str) -> str:
    """Return a long name without its middle, since names often differ only at their ends."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"
