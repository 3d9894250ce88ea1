"""The view of `scenario_tree`."""

from collections.abc import Iterator

from schemas.cash.problem import ScenarioTree
from schemas.cash.results import (
    GeneratedNode,
    ScenarioTreeResult,
)
from service.reports.charts import Axis, Chart, Colour, Line
from service.reports.prose import counted, duration, horizon
from service.reports.tables import Column, Table, label
from service.reports.units import COUNT, PRICE, RATE, SHARE, YEARS, Cell, written
from service.reports.view import Exhibit, Figure, View

_MATURITY = Axis("Maturity in years", YEARS)


class ScenarioTreeView(View[ScenarioTree, ScenarioTreeResult]):
    title = "Scenario tree"
    lead = "What the data imply"

    def scope(self) -> Iterator[str]:
        yield f"As of {self.spec.market.valuation_date}"
        yield horizon(self.spec.periods, self.spec.period_months)

    def headline(self) -> str:
        lattice, span = self.result["lattice"], duration(self.spec.periods * self.spec.period_months)
        today, low, high = (written(rate, RATE) for rate in (lattice[0][0], min(lattice[-1]), max(lattice[-1])))
        return f"In {span} the short rate moves from {today} to between {low} and {high}."

    def decision(self) -> Table:
        columns = [label("Month"), *(Column(f"{which} rate", RATE) for which in ("Lowest", "Expected", "Highest"))]
        levels = zip(self._months, self.result["lattice"], self.result["expected_rates"], strict=True)
        return Table(
            "rates", "Short rates", columns, [(at, min(rates), mean, max(rates)) for at, rates, mean in levels]
        )

    def figures(self) -> Iterator[Figure]:
        arbitrage = self.result["arbitrage"]
        yield Figure("Scenarios", self.result["scenario_count"], COUNT, counted(len(self._nodes), "node"))
        yield Figure("Short rate today", self.result["expected_rates"][0], RATE, "annually compounded")
        yield Figure("Expected at the horizon", self.result["expected_rates"][-1], RATE, "with the risk premium")
        yield Figure("Nodes with arbitrage", arbitrage["count"], COUNT, "by Klaassen's test")

    def exhibits(self) -> Iterator[Exhibit]:
        yield self._lattice_chart()
        market = self.spec.market
        given = market.spot_rates or market.swap_rates or ()
        quotes = Line("", [each.maturity_years for each in given], [each.rate for each in given], Colour.GOLD, "point")
        title = "The spot rates given" if market.spot_rates else "The swap rates given"
        yield Chart(title, _MATURITY, Axis("Rate a year", RATE), [Line("", quotes.x, quotes.y), quotes])
        bonds = [bond.name for bond in self.spec.bonds]
        columns = [label("Node"), label("Parent"), Column("Probability", SHARE), Column("Rate", RATE)]
        columns += [Column("Equity return", RATE), *(Column(name, PRICE) for name in bonds)]
        rows: list[list[Cell]] = [
            [
                *(node["name"], node.get("parent"), node.get("probability"), node["rate"], node.get("equity_return")),
                *map(node["bond_prices"].get, bonds),
            ]
            for node in self._nodes
        ]
        yield Table("nodes", "The tree", columns, rows, reach="csv")
        levels = zip(self._months, self.result["lattice"], strict=True)
        cells = [(month, rises, rate) for month, rates in levels for rises, rate in enumerate(rates)]
        columns = [label("Month"), Column("Rises", COUNT), Column("Rate", RATE)]
        yield Table("lattice", "The lattice", columns, cells, reach="csv")

    @property
    def _nodes(self) -> list[GeneratedNode]:
        return self.result["tree"]["nodes"]

    @property
    def _months(self) -> list[int]:
        return [level * self.spec.period_months for level in range(len(self.result["lattice"]))]

    def _lattice_chart(self) -> Chart:
        lattice, months = self.result["lattice"], self._months
        x: list[float | None] = []
        y: list[float | None] = []
        for level, rates in enumerate(lattice[:-1]):
            for rises, rate in enumerate(rates):
                x += [months[level + 1], months[level], months[level + 1], None]
                y += [lattice[level + 1][rises], rate, lattice[level + 1][rises + 1], None]
        layers = [
            Line("", x, y, Colour.GREY, "faint"),
            Line("Possible rates", x, y, style="dots"),
            Line("Expected rate", months, self.result["expected_rates"], Colour.TEAL),
        ]
        return Chart("The rate lattice", Axis("Months from today", COUNT), Axis("Short rate", RATE), layers)
