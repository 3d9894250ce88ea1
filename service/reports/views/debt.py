"""What the views of the three debt kinds share, and that of `debt_strategy`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar, cast

from schemas.debt.auction import DebtAuction
from schemas.debt.results import DebtMeasures, DebtResult, DebtStrategyResult, StrategySale
from schemas.debt.strategy import DebtStrategy, in_year
from service.reports.charts import Axis, Bars, Chart, Colour, Layer, Line, Marker, stacked
from service.reports.prose import bounded, counted, instruction, listed, trade
from service.reports.tables import Column, Table, by_name, label
from service.reports.units import MONEY, NUMBER, PRICE, SHARE, YEARS, Cell
from service.reports.view import Exhibit, Figure, View, Wording
from service.reports.views.game import losses_table, worst_losses_chart

_Spec = TypeVar("_Spec", bound=DebtAuction | DebtStrategy)
_Result = TypeVar("_Result", bound=DebtResult)

MEASURES = {
    "total_amount": Column("Total amount"),
    "average_maturity": Column("Average maturity", YEARS),
    "average_duration": Column("Average duration", YEARS),
    "floating_share": Column("Floating share", SHARE),
    "risk": Column("Risk", NUMBER),
}


class DebtView(View[_Spec, _Result]):
    """What the reports of auctions, buybacks and strategies share: limits, costs by forecast, and regret."""

    gap_base = "the cost"

    def objective(self) -> str:
        return "the worst regret" if "game" in self.result else "the cost"

    def wording(self, limit: str) -> Wording:
        return self._wordings().get(limit, Wording(limit))

    def _wordings(self) -> dict[str, Wording]:
        wordings = {}
        for name, (heading, unit) in MEASURES.items():
            if given := getattr(self.spec.limits, name):
                ends = bounded(getattr(given, "min", None), given.max, unit)
                wordings[name] = Wording(heading, f"it must be {ends}{' years' * (unit is YEARS)}", unit)
        for bond in (*self.spec.bonds, *getattr(self.spec, "old_bonds", ())):
            if bond.amount:
                asks = f"its face value must be {bounded(bond.amount.min, bond.amount.max)}"
                wordings[f"amount:{bond.name}"] = Wording(f"Amount of {bond.name}", asks, MONEY)
        return wordings

    def _cost_figures(self, heading: str, note: str) -> Iterator[Figure]:
        result: DebtResult = self.result
        base = self.spec.forecasts[0].name
        yield Figure(
            heading, self.result["costs"][base], note="under the first forecast" if "game" in self.result else note
        )
        if "game" in self.result:
            yield Figure("Worst regret", self.result["objective"], note="whichever forecast comes true")
        if comparison := result.get("comparison"):
            note = f"which breaks {counted(len(comparison['violated']), 'limit')}" * bool(comparison["violated"])
            yield Figure(
                "Saved against your plan", comparison["savings"][base], note=note or "which also keeps the limits"
            )

    def _forecast_exhibits(self) -> Iterator[Exhibit]:
        result: DebtResult = self.result
        costs, game, comparison = result["costs"], result.get("game"), result.get("comparison")
        by_heading: dict[str, Mapping[str, float]] = {"Cost": costs}
        caption = ""
        if game:
            achieved = Marker("This plan", Colour.GOLD, x=self.result["objective"])
            yield worst_losses_chart(game, "regret", "forecast's own plan", achieved)
            least = game["least_costs"]
            by_heading |= {"Least possible": least, "Regret": {name: costs[name] - least[name] for name in costs}}
        if comparison:
            by_heading |= {"Your own plan": comparison["costs"], "Saved": comparison["savings"]}
            if broken := [self.wording(name).title for name in comparison["violated"]]:
                caption = f"Your own plan breaks these limits: {listed(broken)}."
        columns, rows = [label("Forecast"), *map(Column, by_heading)], by_name(*by_heading.values())
        yield Table(
            "costs",
            "Cost by forecast",
            columns,
            rows,
            caption=caption,
            reach="terminal" if game or comparison else "csv",
        )
        if game:
            yield losses_table(game, "The regret of trusting one forecast, by the one that comes true", "Plan for")


def measures_table(before: Sequence[Column], rows: Sequence[tuple[Sequence[Cell], DebtMeasures]]) -> Table:
    """Return the table of the bonds' profile. Each row starts with its own cells for the columns `before`."""
    names = [name for name in MEASURES if name in rows[0][1]]
    cells = [[*first, *map(cast(Mapping[str, Cell], measures).get, names)] for first, measures in rows]
    columns = [*before, *(MEASURES[name] for name in names)]
    return Table(
        "measures", "The profile of what is sold", columns, cells, caption="Maturity and duration are in years."
    )


class DebtStrategyView(DebtView[DebtStrategy, DebtStrategyResult]):
    """The report of a strategy: issuance, funding and servicing by year."""

    title = "Debt issuance strategy"
    lead = "What to issue in the first year"
    repeats_by = "year"

    def scope(self) -> Iterator[str]:
        first, years = self.spec.first_year, len(self.spec.funding_needs)
        yield f"Years {first} to {first + years - 1}" if years > 1 else f"Year {first}"
        yield counted(len(self.spec.bonds), "bond")
        yield counted(len(self.spec.forecasts), "rate forecast")

    def headline(self) -> str:
        amounts = {name: sale["amount"] for name, sale in self.result["decision"]["sell"].items()}
        return instruction(trade("issue", amounts, "bond"), otherwise="Issue nothing in the first year.")

    def decision(self) -> Table:
        return Table("decision", "The first year's sales", _SALE, _sales(self.result["decision"]["sell"]), sparse=True)

    def figures(self) -> Iterator[Figure]:
        plan = self.result["plan"]
        yield from self._cost_figures("Cost of the plan", "all bonds and penalties")
        yield Figure("Raised in the first year", plan[0]["net_proceeds"], note="net proceeds")
        if penalty := sum(year["expected_penalty"] for year in plan):
            yield Figure("Expected penalties", penalty, note="for too little or too much cash")

    def exhibits(self) -> Iterator[Exhibit]:
        plan = self.result["plan"]
        years = Axis("Year", names=[str(year["year"]) for year in plan])
        issued = {bond.name: [year["sell"][bond.name]["amount"] for year in plan] for bond in self.spec.bonds}
        yield Chart("Issuance by year", years, Axis("Face value"), stacked(issued))
        needs = [sum(each["need"] * each["probability"] for each in year["outcomes"]) for year in plan]
        yield self._funding_chart(years, needs)
        yield from self._servicing()
        columns = [label("Bond"), *map(Column, years.names)]
        rows: list[list[Cell]] = [[name, *amounts] for name, amounts in issued.items()]
        yield Table("issuance", "Face value to issue", columns, rows, reach="terminal", sparse=True)
        headings = ("Expected need", "Net proceeds", "Redemptions", "Coupons financed", "Expected penalty")
        rows = [
            [
                year["year"],
                need,
                year["net_proceeds"],
                year["redemptions"],
                year["financed_coupons"],
                year["expected_penalty"],
            ]
            for year, need in zip(plan, needs, strict=True)
        ]
        caption = "Net proceeds are after the redemptions and financed coupons of the plan's own bonds."
        yield Table("funding", "Funding by year", [label("Year"), *map(Column, headings)], rows, caption=caption)
        yield measures_table([label("Year")], [([year["year"]], year["measures"]) for year in plan])
        yield from self._forecast_exhibits()
        rows = [[year["year"], *row] for year in plan for row in _sales(year["sell"])]
        yield Table("sales", "Sales in every year", [label("Year"), *_SALE], rows, reach="csv")

    def wording(self, limit: str) -> Wording:
        """Return how a limit is described, also under the name `<limit>:<year>` that a conflict gives it."""
        wordings = self._wordings() | {
            "funding_need": Wording("Funding need", "the largest need must be covered", MONEY)
        }
        if cap := self.spec.limits.servicing_cost:
            wordings["servicing_cost"] = Wording("Servicing cost", f"it must be {bounded(None, cap.max)}", MONEY)
        name, _, year = limit.rpartition(":")
        if limit not in wordings and name in wordings:
            return wordings[name]._replace(title=f"{wordings[name].title} in year {year}")
        return wordings.get(limit, Wording(limit))

    def _funding_chart(self, years: Axis, expected: Sequence[float]) -> Chart:
        plan = self.result["plan"]
        layers: list[Layer] = [Bars("Net proceeds", [year["net_proceeds"] for year in plan], Colour.SKY)]
        if any(len(year["outcomes"]) > 1 for year in plan):
            at, needs = zip(
                *((k, each["need"]) for k, year in enumerate(plan) for each in year["outcomes"]), strict=True
            )
            layers.append(Line("Possible needs", at, needs, style="dots"))
        layers.append(Line("Expected need", range(len(plan)), expected, Colour.GOLD, "point"))
        return Chart("Cash raised against the need", years, Axis("Cash"), layers)

    def _servicing(self) -> Iterator[Exhibit]:
        costs, cap = self.result["servicing_costs"], self.spec.limits.servicing_cost
        years = range(self.spec.first_year, self.spec.first_year + len(costs))
        caps = [in_year(cap.max, year) if cap else None for year in range(len(costs))]
        layers: list[Layer] = [Bars("Servicing cost", costs)]
        if cap:
            layers.append(Line("Cap", range(len(costs)), caps, Colour.RED, "dashed"))
        yield Chart("Servicing cost by year", Axis("Year", names=list(map(str, years))), Axis("Cost"), layers)
        columns = [label("Year"), Column("Servicing cost"), Column("Cap")]
        yield Table("servicing", "Servicing", columns, list(zip(years, costs, caps, strict=True)), reach="csv")


_SALE = [label("Bond"), Column("Face value"), Column("Average price", PRICE), Column("Proceeds"), Column("Cost a year")]


def _sales(sold: Mapping[str, StrategySale]) -> list[list[Cell]]:
    return [
        [name, sale["amount"], sale["average_price"], sale["proceeds"], sale["cost"]] for name, sale in sold.items()
    ]
