"""The view of `bond_portfolio`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from schemas.bonds.portfolio import BondPortfolio
from schemas.bonds.results import BondPortfolioResult
from service.reports.charts import Axis, ranking
from service.reports.prose import bounded, counted, duration, horizon, rebalancing
from service.reports.tables import Column, Table, by_name, label
from service.reports.units import FACTOR, MONEY, PRICE, RATE, SHARE, YEARS
from service.reports.view import Exhibit, Figure, View, Wording
from service.reports.views.outcomes import POSITIVE_WEALTH, bins_table, outcome_chart, scenarios_table, stress_exhibits
from service.reports.views.rate_risk import fit_figures, risk_exhibits, risk_figures

_LIMITS = {
    "duration": Wording("Duration", "the duration in years, measured on today's wealth, must be {}", YEARS),
    "max_turnover": Wording("Turnover", "purchases and sales must come to {} of today's wealth", SHARE),
    "max_bond_share": Wording("Largest holding", "each bond must be {} of today's wealth", SHARE),
    "min_cash": Wording("Minimum cash", "the cash after today's trades must be {}", MONEY),
}
_TAIL_CAPTION = "The tail is the model's: its paths follow one short rate, and see no twist of the curve."


class BondPortfolioView(View[BondPortfolio, BondPortfolioResult]):
    """Today's trades, what they do to the hedge of the liabilities, and the wealth at the horizon."""

    title = "Bond portfolio"

    def scope(self) -> Iterator[str]:
        yield f"As of {self.spec.market.valuation_date}"
        yield counted(len(self.spec.bonds), "bond")
        yield horizon(self.spec.periods, self.spec.period_months)
        yield counted(self.spec.scenarios.size, "scenario")
        if self.spec.match_prices:
            yield "matched to today's prices"
        if "curve_fit" in self.result:
            yield "Curve fitted to the bonds"

    def headline(self) -> str:
        today = self.result["decision"]
        return rebalancing(today["sell"], today["buy"], "bond", today["cash"])

    def decision(self) -> Table:
        today, values = self.result["decision"], self._values()
        total = sum(values.values()) + today["cash"] or 1
        shares = {name: value / total for name, value in values.items()}
        rows = by_name(today["buy"], today["sell"], today["hold"], self._prices(), values, shares)
        rows.append(["cash", None, None, None, None, today["cash"], today["cash"] / total])
        columns = [label("Bond"), Column("Buy"), Column("Sell"), Column("Hold"), Column("Price", PRICE)]
        columns += [Column("Market value"), Column("Share of value", SHARE)]
        caption = "Trades and holdings are at face value. Prices are dirty mid prices, per 100."
        return Table("decision", "Today's trades", columns, rows, caption=caption, sparse=True, rank_by=(1, 2))

    def figures(self) -> Iterator[Figure]:
        wealth, span = self.result["final_wealth"], duration(self.spec.periods * self.spec.period_months)
        if risk := self.result.get("risk"):
            yield from risk_figures(risk["before"], risk["after"])
        yield Figure("Wealth today", self.result["initial_wealth"], note="cash and bonds, before liabilities")
        yield Figure("Expected final wealth", wealth["mean"], note=f"after {span}")
        if self.spec.utility.type == "linear":
            yield Figure("Standard deviation", wealth["std"], note="of final wealth")
        else:
            yield Figure("Certainty equivalent", self.result["objective"], note=f"by {self.spec.utility.type} utility")
        yield Figure("Worst final wealth", wealth["min"], note="in any scenario")
        yield from fit_figures(self.result.get("curve_fit"))

    def exhibits(self) -> Iterator[Exhibit]:
        result = self.result
        scenarios, bins = result.get("scenarios", {}), result["wealth_histogram"]
        wealth = {name: each["final_wealth"] for name, each in scenarios.items()}
        if risk := result.get("risk"):
            yield from risk_exhibits(risk["before"], risk["after"])
        yield replace(
            outcome_chart("Final wealth", wealth, bins, result["final_wealth"]["mean"]), caption=_TAIL_CAPTION
        )
        yield from stress_exhibits(result.get("stress"), result["objective"], self._measure)
        held = [(name, value) for name, value in self._values().items() if value]
        if len(held) > 2:
            yield ranking("Holdings after today's trades", held, Axis("Market value"))
        yield from self._price_exhibits()
        if stressed := result["stress"].get("decision") if "stress" in result else None:
            rows = [row for row in by_name(result["decision"]["hold"], stressed["hold"]) if any(row[1:])]
            rows.append(["cash", result["decision"]["cash"], stressed["cash"]])
            columns = [label("Bond"), Column("This plan holds"), Column("The stress plan holds")]
            yield Table("stress_decision", "If only the stress scenarios counted", columns, rows)
        yield scenarios_table(
            "Final wealth", [(name, each["probability"], wealth[name]) for name, each in scenarios.items()]
        )
        yield bins_table("final_wealth", bins)

    def objective(self) -> str:
        return f"the {self._measure}"

    def constraints(self) -> Mapping[str, Any]:
        given: dict[str, Any] = dict(self.result.get("constraints", {}))
        limits = given.pop("limits", {}) if self.spec.limit_ranges else {}
        return {f"limits.{name}": limit for name, limit in limits.items()} | given

    def wording(self, limit: str) -> Wording:
        for name, ends in self.spec.limit_ranges.items():
            if limit == f"limits.{name}":
                words = _LIMITS[name]
                return words._replace(asks=words.asks.format(bounded(ends.min, ends.max, words.unit)))
        for bond in self.spec.bonds:
            if bond.name == limit and bond.position:
                return Wording(limit, f"the holding must be {bounded(bond.position.min, bond.position.max)}", MONEY)
        return POSITIVE_WEALTH if limit == "positive_wealth" else Wording(limit)

    @property
    def _measure(self) -> str:
        return "expected final wealth" if self.spec.utility.type == "linear" else "certainty equivalent"

    def _price_exhibits(self) -> Iterator[Exhibit]:
        """Yield how far the paths' values are from today's prices, or were before they were matched."""
        bonds, axis = self.result["bonds"], Axis("Above today's price", RATE)
        paths = {name: bond["scenario_price"] for name, bond in bonds.items()}
        gaps = {name: paths[name] / price - 1 for name, price in self._prices().items() if price}
        factors = {name: bond["price_factor"] for name, bond in bonds.items() if "price_factor" in bond}
        if factors:
            caption = "Matching took these gaps out, so the plan does not trade on them."
            unmatched = ((name, 1 / factor - 1) for name, factor in factors.items())
            yield ranking("Scenario value before matching", unmatched, axis, caption=caption)
        else:
            caption = "The plan favours bonds that its scenarios value above the market. Distrust a wide gap."
            yield ranking("Scenario value against price", gaps.items(), axis, caption=caption)
        columns = [label("Bond"), Column("Price", PRICE), Column("Scenario value", PRICE), Column("Gap", RATE)]
        rows = by_name(self._prices(), paths, gaps, factors)
        yield Table("bonds", "Prices", [*columns, Column("Price factor", FACTOR)], rows, reach="csv")

    def _prices(self) -> Mapping[str, float]:
        return {name: bond["price"] for name, bond in self.result["bonds"].items()}

    def _values(self) -> dict[str, float]:
        return {name: self.result["decision"]["hold"][name] * price / 100 for name, price in self._prices().items()}
