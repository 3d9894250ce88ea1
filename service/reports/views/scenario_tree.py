"""The view of `scenario_tree`."""

from collections.abc import Iterator, Mapping

from schemas.cash.problem import CashManagement, ScenarioTree
from schemas.cash.tree_results import (
    GeneratedNode,
    ScenarioTreeResult,
    TreeBond,
)
from service.reports.charts import Axis, Chart, Colour, Layer, Line, Marker
from service.reports.prose import counted
from service.reports.tables import Column, Table, label
from service.reports.units import COUNT, DATE, PRICE, RATE, SHARE, YEARS, Cell, written
from service.reports.view import Exhibit, Figure, View
from service.reports.views.periods import elapsed, elapsed_label, periods_in_words, span, time_cell, time_column
from service.reports.views.rate_risk import fit_figures

_MATURITY = Axis("Maturity in years", YEARS)


class ScenarioTreeView(View[ScenarioTree, ScenarioTreeResult]):
    """The short rates that the tree spans, with its nodes as a file."""

    title = "Scenario tree"
    lead = "What the data imply"

    def scope(self) -> Iterator[str]:
        yield f"As of {self.spec.market.valuation_date}"
        yield periods_in_words(self.spec.timeline, self.spec.periods)

    def headline(self) -> str:
        lattice, length = self.result["lattice"], span(self.spec.timeline, self.spec.periods)
        today, low, high = (written(rate, RATE) for rate in (lattice[0][0], min(lattice[-1]), max(lattice[-1])))
        return f"In {length} the short rate moves from {today} to between {low} and {high}."

    def decision(self) -> Table:
        columns = [
            time_column(self.spec.timeline),
            *(Column(f"{which} rate", RATE) for which in ("Lowest", "Expected", "Highest")),
        ]
        levels = zip(self._times, self.result["lattice"], self.result["expected_rates"], strict=True)
        return Table(
            "rates", "Short rates", columns, [(at, min(rates), mean, max(rates)) for at, rates, mean in levels]
        )

    def figures(self) -> Iterator[Figure]:
        arbitrage = self.result["arbitrage"]
        yield Figure("Scenarios", self.result["scenario_count"], COUNT, counted(len(self._nodes), "node"))
        yield Figure("Short rate today", self.result["expected_rates"][0], RATE, "annually compounded")
        yield Figure("Expected at the horizon", self.result["expected_rates"][-1], RATE, "with the risk premium")
        yield Figure("Nodes with arbitrage", arbitrage["count"], COUNT, "by Klaassen's test")
        yield from fit_figures(self.result.get("curve_fit"))

    def exhibits(self) -> Iterator[Exhibit]:
        yield self._lattice_chart()
        market = self.spec.market
        if given := market.spot_rates or market.swap_rates or market.par_yields:
            years, rates = [each.maturity_years for each in given], [each.rate for each in given]
            layers = [Line("", years, rates), Line("", years, rates, Colour.GOLD, "point")]
            title = f"The {str(market.curve_form).replace('_', ' ')} given"
            yield Chart(title, _MATURITY, Axis("Rate a year", RATE), layers)
        yield from spread_exhibits(self.spec, self.result.get("bonds", {}), {})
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
        levels = zip(self._times, self.result["lattice"], strict=True)
        cells = [(at, rises, rate) for at, rates in levels for rises, rate in enumerate(rates)]
        columns = [time_column(self.spec.timeline), Column("Rises", COUNT), Column("Rate", RATE)]
        yield Table("lattice", "The lattice", columns, cells, reach="csv")

    @property
    def _nodes(self) -> list[GeneratedNode]:
        return self.result["tree"]["nodes"]

    @property
    def _times(self) -> list[Cell]:
        return [time_cell(self.spec.timeline, level) for level in range(len(self.result["lattice"]))]

    def _lattice_chart(self) -> Chart:
        lattice, timeline = self.result["lattice"], self.spec.timeline
        times = [elapsed(timeline, level) for level in range(len(lattice))]
        x: list[float | None] = []
        y: list[float | None] = []
        for level, rates in enumerate(lattice[:-1]):
            for rises, rate in enumerate(rates):
                x += [times[level + 1], times[level], times[level + 1], None]
                y += [lattice[level + 1][rises], rate, lattice[level + 1][rises + 1], None]
        layers = [
            Line("", x, y, Colour.GREY, "faint"),
            Line("Possible rates", x, y, style="dots"),
            Line("Expected rate", times, self.result["expected_rates"], Colour.TEAL),
        ]
        return Chart("The rate lattice", Axis(elapsed_label(timeline), COUNT), Axis("Short rate", RATE), layers)


def spread_exhibits(
    spec: ScenarioTree | CashManagement, priced: Mapping[str, TreeBond], held: Mapping[str, float]
) -> Iterator[Exhibit]:
    """Yield each bond's price and spread as a table, and as a chart in which a stale quote stands out."""
    bonds, timeline = [bond for bond in spec.bonds if bond.name in priced], spec.timeline
    if quoted := [bond for bond in bonds if bond.is_quoted and spec.market]:
        years = [timeline.days_to(bond.maturity) / timeline.year_days for bond in quoted]
        spreads = [priced[bond.name]["spread"] for bond in quoted]
        layers: list[Layer] = [Marker("", Colour.GREY, y=0), Line("Quoted", years, spreads, style="dots")]
        if chosen := [place for place, bond in enumerate(quoted) if held.get(bond.name)]:
            x, y = [years[place] for place in chosen], [spreads[place] for place in chosen]
            layers.append(Line("Held after today's trades", x, y, Colour.TEAL, "point"))
        caption = "The model earns a spread as if it were safe. Check the quote of any bond that stands apart."
        yield Chart("Spreads over the curve", _MATURITY, Axis("Spread a year", RATE), layers, caption)
    columns = [label("Bond"), Column("Maturity", DATE), Column("Dirty mid price", PRICE), Column("Spread", RATE)]
    rows = [(b.name, b.maturity.isoformat(), priced[b.name]["price"], priced[b.name]["spread"]) for b in bonds]
    yield Table("bonds", "Prices and spreads", columns, rows, reach="csv")
