"""The view of `cash_management`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from schemas.cash.problem import CashManagement
from schemas.cash.results import CashManagementResult
from schemas.common import by_period
from service.reports.charts import Axis, Bars, Chart, Colour, Layer, Marker, histogram, stacked
from service.reports.prose import bounded, counted, rebalancing
from service.reports.tables import Column, Table, by_name, label
from service.reports.units import DATE, MONEY, PRICE, SHARE, Cell, decimals_for, stated, written
from service.reports.view import Exhibit, Figure, View, Wording
from service.reports.views.cash_backtest import adjusted_var, backtest_exhibits, track_record
from service.reports.views.cash_frontier import frontier_exhibits
from service.reports.views.outcomes import bins_table
from service.reports.views.periods import decisions_axis, periods_in_words, span, time_cell, time_column
from service.reports.views.rate_risk import fit_figures
from service.reports.views.scenario_tree import spread_exhibits


class CashManagementView(View[CashManagement, CashManagementResult]):
    """Today's trades, the distribution of final wealth, and the plan beyond today."""

    title = "Cash management"
    gap_base = "the money at stake"

    def scope(self) -> Iterator[str]:
        yield f"As of {self.spec.valuation_date}"
        yield periods_in_words(self.spec.timeline, self.spec.periods)
        yield counted(self.result["scenario_count"], "scenario")
        if volatility := self.result.get("estimated_volatility"):
            yield f"Volatility {written(volatility, SHARE)}, from the history"

    def headline(self) -> str:
        today, noun = self.result["decision"], "asset" if self.spec.has_equity else "bond"
        return rebalancing(today["sell"], today["buy"], noun, today["cash"])

    def decision(self) -> Table:
        today = self.result["decision"]
        rows = by_name(today["buy"], today["sell"], today["hold"] | {"cash": today["cash"]}, self.result["allocation"])
        columns = [label("Asset"), Column("Buy"), Column("Sell"), Column("Hold"), Column("Share of value", SHARE)]
        caption = f"Bonds are at face value{', and equity at market value' * self.spec.has_equity}."
        if "bonds" in self.result:
            orders = self._orders()
            columns = [columns[0], Column("Maturity", DATE), *columns[1:], Column("Price", PRICE), Column("Cash flow")]
            rows = [[name, order[0], *rest, *order[1:]] for (name, *rest), order in zip(rows, orders, strict=True)]
            caption += " Prices include accrued interest, and are the ask for a purchase and the bid for a sale."
        if isinstance(targets := self.spec.target_wealth, tuple) and len(targets) > 1:
            caption += f" This is the plan for the first target, {stated(targets[0])}."
        caption += f" {self._tail_remark()}"
        trades = [place for place, column in enumerate(columns) if column.heading in ("Buy", "Sell")]
        return Table("decision", "Today's trades", columns, rows, caption=caption, sparse=True, rank_by=trades)

    def figures(self) -> Iterator[Figure]:
        wealth, cash_only = self.result["final_wealth"], self.result["cash_only"]["final_wealth"]
        yield Figure(
            "Expected final wealth", wealth["mean"], note=f"after {span(self.spec.timeline, self.spec.periods)}"
        )
        yield Figure("CVaR", wealth["cvar"], note=f"mean wealth in the worst {self._tail}")
        yield Figure("VaR", wealth["var"], note=f"where the worst {self._tail} begin")
        if record := self.result.get("backtest"):
            yield adjusted_var(record)
        its_cvar = written(
            cash_only["cvar"], MONEY, decimals_for(MONEY, [wealth["mean"], wealth["cvar"], cash_only["cvar"]])
        )
        yield Figure("Expected with cash only", cash_only["mean"], note=f"with a CVaR of {its_cvar}")
        yield from fit_figures(self.result.get("curve_fit"))

    def exhibits(self) -> Iterator[Exhibit]:
        yield from frontier_exhibits(self.result, self._assets, self._tail)
        if record := self.result.get("backtest"):
            yield from backtest_exhibits(record)
        yield from self._wealth_chart()
        yield self._plan_chart()
        yield from self._plan_tables()
        yield from spread_exhibits(self.spec, self.result.get("bonds", {}), self.result["decision"]["hold"])
        yield bins_table("final_wealth", self.result.get("wealth_histogram", []))
        nodes: list[list[Cell]] = [
            [name, *(node["hold"][asset] for asset in self._assets), node["cash"], node["borrow"]]
            for name, node in self.result.get("nodes", {}).items()
        ]
        columns = [label("Node"), *map(Column, self._assets), Column("Cash"), Column("Borrowed")]
        yield Table("nodes", "Positions at each node", columns, nodes, reach="csv")

    def exhibits_without_plan(self) -> Iterator[Exhibit]:
        return frontier_exhibits(self.result, self._assets, self._tail)

    def advice(self) -> str:
        if "max_expected_wealth" not in self.result:
            return ""
        return f"The highest target that the other limits allow is {written(self.result['max_expected_wealth'])}."

    def objective(self) -> str:
        return "the CVaR"

    def constraints(self) -> Mapping[str, Any]:
        limits = dict(super().constraints())
        caps = limits.pop("max_holding", {})
        return limits | {f"max_holding:{bond}": limit for bond, limit in caps.items()}

    def wording(self, limit: str) -> Wording:
        spec = self.spec
        target = spec.target_wealth[0] if isinstance(spec.target_wealth, tuple) else spec.target_wealth
        share = bounded(None, spec.max_equity_share, SHARE)
        if (name := limit.removeprefix("max_holding:")) != limit:
            cap = next(bond.max_holding for bond in spec.bonds if bond.name == name)
            return Wording(f"Cap on {name}", f"{bounded(None, cap)} of face value may be held", MONEY)
        balance = f"{bounded(spec.min_cash, None)} must stay on the account"
        return {
            "min_cash": Wording(
                "Minimum balance", balance + ", beyond the reserve for payments" * bool(spec.payments), MONEY
            ),
            "payments": Wording("Payments", "today's cash and sales must cover the payments inside the first period"),
            "target_wealth": Wording("Target wealth", f"expected final wealth must be {bounded(target, None)}", MONEY),
            "borrowing_limit": Wording("Borrowing limit", f"{bounded(None, spec.borrowing_limit)} may be owed", MONEY),
            "max_equity_share": Wording("Equity cap", f"equity may be {share} of bonds and equity", SHARE),
        }.get(limit, Wording(limit))

    @property
    def _tail(self) -> str:
        return stated(1 - self.spec.confidence, SHARE)

    @property
    def _assets(self) -> list[str]:
        return [*(bond.name for bond in self.spec.bonds), *["equity"] * self.spec.has_equity]

    def _wealth_chart(self) -> Iterator[Chart]:
        bins, wealth = self.result.get("wealth_histogram", []), self.result["final_wealth"]
        if len(bins) < 3:
            return
        # The outer bins stretch to the rarest outcomes. Drawn so, they would look likelier than they are.
        width, inner = bins[1]["high"] - bins[1]["low"], [each["low"] for each in bins[1:]]
        edges, heights = [inner[0] - width, *inner, inner[-1] + width], [each["probability"] for each in bins]
        layers: list[Layer] = [
            *histogram(edges, heights, 1 - self.spec.confidence),
            Marker("CVaR", Colour.RED, x=wealth["cvar"]),
            Marker("Mean", x=wealth["mean"]),
        ]
        caption = f"The outer bars take in the extremes, {written(bins[0]['low'])} and {written(bins[-1]['high'])}."
        yield Chart("Final wealth and its tail", Axis("Final wealth"), Axis("Probability", SHARE), layers, caption)

    def _plan_chart(self) -> Chart:
        plan = self.result["plan"]
        held = {asset: [stage["hold"][asset] for stage in plan] for asset in self._assets}
        layers = stacked(held | {"cash": [stage["cash"] for stage in plan]}, [*self._assets, "cash"])
        if any(owed := [-stage["borrow"] for stage in plan]):
            layers.append(Bars("borrowed", owed, Colour.RED))
        dates = decisions_axis(self.spec.timeline, len(plan))
        caption = "Averages over all scenarios, after each date's trades. Only today's trades are firm."
        return Chart("Expected holdings over time", dates, Axis("Market value"), layers, caption)

    def _plan_tables(self) -> Iterator[Table]:
        """Quoted bonds may be dozens, so the page shows their total, and a file has each."""
        plan, timeline = self.result["plan"], self.spec.timeline
        when = [time_cell(timeline, stage["stage"]) for stage in plan]
        held = [(Column(asset), [stage["hold"][asset] for stage in plan]) for asset in self._assets]
        parts = [
            (Column("Cash"), [stage["cash"] for stage in plan]),
            (Column("Borrowed"), [stage["borrow"] for stage in plan]),
            (Column("Chance of borrowing", SHARE), [stage["borrow_probability"] for stage in plan]),
        ]
        total = (Column("Securities"), [sum(stage["hold"].values()) for stage in plan])
        parts += [total] if "bonds" in self.result else held
        caption = "Expected market values after trading."
        if self.spec.payments:
            due = by_period(self.spec.liabilities, len(plan))
            for payment in self.spec.payments:
                due[timeline.step_of(timeline.days_to(payment.date))] += payment.amount
            parts += [(Column("Reserve"), [stage["reserve"] for stage in plan]), (Column("Net payments"), due.tolist())]
            caption += " The payments are those up to the next date, and the reserve is the cash set aside for them."

        def table(name: str, title: str, parts: list[tuple[Column, list[float]]], **options: Any) -> Table:
            rows = list(zip(when, *(values for _, values in parts), strict=True))
            return Table(name, title, [time_column(timeline), *(column for column, _ in parts)], rows, **options)

        yield table("plan", "The plan beyond today", parts, caption=caption)
        if "bonds" in self.result and held:
            yield table("plan_holdings", "Expected holdings", held, reach="csv")

    def _orders(self) -> list[tuple[Cell, Cell, float]]:
        """Return each asset's maturity, the price at which it trades today and the cash flow; and last their total."""
        today, costs = self.result["decision"], self.spec.transaction_cost
        orders: list[tuple[Cell, Cell, float]] = []
        for bond in self.spec.bonds:
            bought, mid = today["buy"][bond.name] - today["sell"][bond.name], self.result["bonds"][bond.name]["price"]
            half_spread = (bond.ask - bond.bid) / 2 if bond.ask and bond.bid else 0
            price = max(mid + math.copysign(half_spread, bought), 0) if bought else mid
            orders.append((bond.maturity.isoformat(), price, 0.0 - (bought + costs.bonds * abs(bought)) * price / 100))
        if self.spec.has_equity:
            bought = today["buy"]["equity"] - today["sell"]["equity"]
            orders.append((None, None, 0.0 - bought - costs.equity * abs(bought)))
        return [*orders, (None, None, sum(order[2] for order in orders))]

    def _tail_remark(self) -> str:
        if record := self.result.get("backtest"):
            return track_record(record, 1 - self.spec.confidence)
        if self.spec.tree:
            return "The VaR and the CVaR are those of your tree, and see no move of the curve that it leaves out."
        return "The VaR and the CVaR are the model's: it has one factor, and sees no twist of the curve."
