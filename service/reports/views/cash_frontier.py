"""The part of a cash plan's report that shows its efficient frontier."""

from collections.abc import Iterator, Sequence

from schemas.cash.results import CashManagementResult, FrontierPoint
from service.reports.charts import Axis, Chart, Colour, Line, stacked
from service.reports.tables import Column, Table, label
from service.reports.units import SHARE, Cell, stated
from service.reports.view import Exhibit


def frontier_exhibits(result: CashManagementResult, assets: Sequence[str], tail: str) -> Iterator[Exhibit]:
    """Yield the frontier's charts and its table. `tail` is 1 - confidence in words."""
    points = sorted(result.get("frontier", []), key=lambda point: point["target_wealth"])
    holdings = [*assets, "cash"]
    if solved := [point for point in points if "final_wealth" in point]:
        yield _chart(result, solved, tail)
        shares = {name: [point["allocation"][name] for point in solved] for name in holdings}
        targets = Axis("Target wealth", names=[stated(point["target_wealth"]) for point in solved])
        caption = "What to hold after today's trades, for each target."
        layers = stacked(shares, holdings)
        yield Chart("Allocation along the frontier", targets, Axis("Share of value", SHARE), layers, caption)
    columns = [label("Status"), Column("Target"), Column("Expected wealth"), Column("CVaR"), Column("VaR")]
    columns += (Column(name, SHARE) for name in holdings)
    yield Table("frontier", "The frontier", columns, [_row(point, holdings) for point in points], reach="terminal")


def _chart(result: CashManagementResult, solved: list[FrontierPoint], tail: str) -> Chart:
    means = [point["final_wealth"]["mean"] for point in solved]
    cvars = [point["final_wealth"]["cvar"] for point in solved]
    cash_only = result["cash_only"]["final_wealth"]
    layers = [
        Line("Best plans", means, cvars),
        Line("", means, cvars, style="dots"),
        Line("Cash only", [cash_only["mean"]], [cash_only["cvar"]], Colour.GOLD, "point"),
    ]
    if chosen := result.get("final_wealth"):
        layers.append(Line("This plan", [chosen["mean"]], [chosen["cvar"]], Colour.TEAL, "point"))
    caption = f"What a higher target costs in the worst {tail} of outcomes. Up and to the right is better."
    return Chart("The frontier beside cash only", Axis("Expected final wealth"), Axis("CVaR"), layers, caption)


def _row(point: FrontierPoint, holdings: list[str]) -> list[Cell]:
    row: list[Cell] = [point["status"].replace("_", " ").capitalize(), point["target_wealth"]]
    if wealth := point.get("final_wealth"):
        return [*row, wealth["mean"], wealth["cvar"], wealth["var"], *(point["allocation"][name] for name in holdings)]
    return row + [None] * (3 + len(holdings))
