"""A chart, as a view declares it: two axes and some layers. Nothing here draws."""

import enum
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from service.reports.units import MONEY, SHARE, Unit, stated

Values = Sequence[float | None]
"""None leaves a gap."""


class Colour(enum.StrEnum):
    """The colours of all charts."""

    NAVY = "#1d3f66"
    TEAL = "#2a9d9a"
    GOLD = "#e0a83a"
    SKY = "#8db8dd"
    PLUM = "#84588f"
    MOSS = "#86a65a"
    CLAY = "#b98868"
    GREY = "#a9b1ba"
    RED = "#b8432f"


PALETTE = tuple(colour for colour in Colour if colour not in (Colour.GREY, Colour.RED))
"""For series that are merely different. Grey is kept for the background, and red for what needs attention."""

_MAX_RANKED = 12


@dataclass(frozen=True)
class Axis:
    """An axis of numbers or of named categories. With the unit DATE, its numbers are years such as 1995.25."""

    label: str = ""
    unit: Unit = MONEY
    names: Sequence[str] = ()
    """Of the positions 0, 1, ..., on an axis of categories."""


@dataclass(frozen=True)
class Line:
    """A series of points, joined or not."""

    name: str
    x: Values
    y: Values
    colour: Colour = Colour.NAVY
    style: Literal["solid", "dashed", "steps", "faint", "dots", "point"] = "solid"
    """A step holds each y up to its x. A point is a dot that stands out."""


@dataclass(frozen=True)
class Band:
    """The shaded area between a lower and an upper series."""

    name: str
    x: Sequence[float]
    low: Values
    high: Values
    colour: Colour = Colour.SKY


@dataclass(frozen=True)
class Bars:
    """One bar for each category of whichever axis has names, on top of the bars of earlier layers."""

    name: str
    values: Sequence[float]
    colour: Colour = Colour.NAVY


@dataclass(frozen=True)
class Bins:
    """A histogram, in front of any earlier one."""

    name: str
    edges: Sequence[float]
    heights: Sequence[float]
    colour: Colour = Colour.SKY


@dataclass(frozen=True)
class Marker:
    """A dashed line across the chart, at one x or one y."""

    name: str
    colour: Colour = Colour.NAVY
    _: KW_ONLY
    x: float | None = None
    y: float | None = None


Layer = Line | Band | Bars | Bins | Marker


@dataclass(frozen=True)
class Chart:
    """Layers drawn on one pair of axes. A layer with a name appears in the legend."""

    title: str
    x: Axis
    y: Axis
    layers: Sequence[Layer]
    caption: str = ""


def stacked(series: Mapping[str, Sequence[float]], order: Sequence[str] = ()) -> list[Bars]:
    """Return stacked bars for the series that are not all 0, with the smallest pooled if there are many.

    Charts that are given the same short `order` of names give each name the same colour.
    """
    sizes = {name: size for name, values in series.items() if (size := sum(map(abs, values)))}
    pooled = sorted(sizes, key=lambda name: -sizes[name])[len(PALETTE) :]
    kept = [name for name in sizes if name not in pooled]
    colours = dict(zip(order if 0 < len(order) <= len(PALETTE) else kept, PALETTE, strict=False))
    layers = [Bars(name, series[name], colours[name]) for name in kept]
    if pooled:
        totals = [sum(values) for values in zip(*(series[name] for name in pooled), strict=True)]
        layers.append(Bars(pooled[0] if len(pooled) == 1 else f"{len(pooled)} others", totals, Colour.GREY))
    return layers


def histogram(edges: Sequence[float], heights: Sequence[float], tail: float, *, low_is_bad: bool = True) -> list[Bins]:
    """Return the layers of a histogram of probabilities, with exactly the worst `tail` of them in red."""
    step = 1 if low_is_bad else -1
    before = itertools.accumulate(heights[::step], initial=0)
    worst = [min(height, max(tail - mass, 0)) for height, mass in zip(heights[::step], before, strict=False)]
    return [Bins("", edges, heights), Bins(f"Worst {stated(tail, SHARE)}", edges, worst[::step], Colour.RED)]


def ranking(title: str, amounts: Iterable[tuple[str, float]], axis: Axis, *markers: Marker, caption: str = "") -> Chart:
    """Return a chart of named amounts as horizontal bars, highest first. Of many, it keeps those furthest from 0."""
    given = list(amounts)
    kept = sorted(sorted(given, key=lambda pair: -abs(pair[1]))[:_MAX_RANKED], key=lambda pair: -pair[1])
    if len(given) > len(kept):
        caption = f"{caption} The {len(kept)} largest of {len(given):,}.".strip()
    names, values = [name for name, _ in kept], [amount for _, amount in kept]
    return Chart(title, axis, Axis(names=names), [Bars("", values), *markers] if any(values) else [], caption)
