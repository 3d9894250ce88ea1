"""The figures and exhibits of a `risk` block, for every kind that returns one.

`after` is the risk of the plan. `before` is that before today's trades, or None in a kind that does not trade.
"""

from collections.abc import Iterator

from schemas.risk import CurveFit, RateExposure, RateRisk
from service.reports.charts import Axis, Bars, Chart, Colour, Layer, Line
from service.reports.tables import Column, Table, label
from service.reports.units import COUNT, NUMBER, RATE, SHARE, STATISTIC, YEARS, written
from service.reports.view import Exhibit, Figure

_DOT_SPACING = 0.3
"""Dots for one key rate stand this far apart, in key rates, so that equal values do not hide each other."""


def risk_figures(before: RateRisk | None, after: RateRisk) -> Iterator[Figure]:
    """Yield the funding ratio, the assets' duration and the hedge ratio, as far as they are defined."""
    if after["funding_ratio"] is not None:
        note = "assets over payments"
        if before:
            note += f"; {written(before['funding_ratio'], SHARE)} before trading"
        yield Figure("Funding ratio", after["funding_ratio"], SHARE, note)
    if (duration := after["assets"]["duration"]) is not None:
        notes = ["years"]
        if before and before["assets"]["duration"] is not None:
            notes.append(f"{written(before['assets']['duration'], YEARS)} before trading")
        if after["payments"]["duration"] is not None:
            notes.append(f"{written(after['payments']['duration'], YEARS)} for the payments")
        yield Figure("Duration of the assets", duration, YEARS, "; ".join(notes))
    if (ratio := hedge_ratio(after)) is not None:
        note = "the assets' DV01 over the payments'"
        if before:
            note += f"; {written(hedge_ratio(before), SHARE)} before trading"
        yield Figure("Hedge ratio", ratio, SHARE, note)


def risk_exhibits(before: RateRisk | None, after: RateRisk) -> Iterator[Exhibit]:
    """Yield charts of durations and key-rate DV01s, and the table `risk` that holds their numbers."""
    assets = {"Assets": after["assets"]}
    if before:
        assets = {"Assets before": before["assets"], "Assets after": after["assets"]}
    payments = after["payments"]
    sides = assets | ({"Payments": payments} if payments["value"] or dv01(payments) else {})
    durations = {name: each["duration"] for name, each in sides.items() if each["duration"] is not None}
    colours = {"Assets before": Colour.GOLD, "Payments": Colour.SKY}
    if len(durations) > 1:
        bars = [
            Bars("", [years * (other == name) for other in durations], colours.get(name, Colour.NAVY))
            for name, years in durations.items()
        ]
        caption = "The percentage of its value that each loses if all rates rise by one point."
        yield Chart("Durations", Axis("Modified duration in years", YEARS), Axis(names=list(durations)), bars, caption)

    keys = list(payments["key_rate_dv01"])
    *dotted, barred = [
        (name, [*each["key_rate_dv01"].values()], colours.get(name, Colour.NAVY)) for name, each in sides.items()
    ]
    layers: list[Layer] = [Bars(*barred)]
    for number, (name, values, colour) in enumerate(dotted):
        offset = _DOT_SPACING * (number - (len(dotted) - 1) / 2)
        layers.append(Line(name, [key + offset for key in range(len(keys))], values, colour, "point"))
    if any(map(dv01, sides.values())):
        caption = "DV01 is the value lost if one key rate rises by a basis point."
        if "Payments" in sides:
            caption += " Assets that meet every bar hedge the payments against twists of the curve too."
        yield Chart("Key-rate DV01", Axis("Key rate in years", names=keys), Axis("DV01", NUMBER), layers, caption)

    # A DV01 is a thousandth of a value or less, so it cannot share the values' decimals.
    largest = max(abs(dv01(each)) for each in sides.values())
    unit = COUNT if largest >= 1000 else STATISTIC if largest >= 0.1 else NUMBER
    columns = [label("Cash flows"), Column("Value"), Column("Duration", YEARS), Column("DV01", unit)]
    columns += [Column(f"{key} years", unit) for key in keys]
    rows = [
        [name, each["value"], each["duration"], dv01(each), *each["key_rate_dv01"].values()]
        for name, each in sides.items()
    ]
    caption = "Bonds are valued at their mid prices, and payments on the curve. The last columns split the DV01."
    yield Table("risk", "Interest rate risk", columns, rows, caption=caption)


def fit_figures(fit: CurveFit | None) -> Iterator[Figure]:
    """Yield how well a curve that was fitted to the bonds fits them."""
    if fit:
        note = f"root mean square error in yield; worst for {fit['worst_bond']}"
        yield Figure("Curve fit", fit["rms_yield_error"], RATE, note)


def dv01(exposure: RateExposure) -> float:
    """Return the value lost if all rates rise by a basis point."""
    return sum(exposure["key_rate_dv01"].values())


def hedge_ratio(risk: RateRisk) -> float | None:
    """Return the assets' DV01 over the payments', or None unless the payments' is above 0."""
    owed = dv01(risk["payments"])
    return dv01(risk["assets"]) / owed if owed > 0 else None
