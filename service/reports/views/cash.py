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
        today = self.result["decision"]
        return rebalancing(today["sell"], today["buy"], "asset", today["cash"])

    def decision(self) -> Table:
        today = self.result["decision"]
        rows = by_name(today["buy"], today["sell"], today["hold"] | {"cash": today["cash"]}, self.result["allocation"])
        columns = [label("Asset"), Column("Buy"), Column("Sell"), Column("Hold"), Column("Share of value", SHARE)]
        caption = "Bonds are at face value, and equity at market value."
        if "bonds" in self.result:
            orders = self._orders()
            columns += [Column("Maturity", DATE), Column("Dirty price", PRICE), Column("Cash flow")]
            rows = [[*row, *orders.get(str(row[0]), [None] * 3)] for row in rows]
            caption += " The price is the ask for a purchase and the bid for a sale."
        if isinstance(targets := self.spec.target_wealth, tuple) and len(targets) > 1:
            caption += f" This is the plan for the first target, {stated(targets[0])}."
        caption += f" {self._tail_remark()}"
        return Table("decision", "Today's trades", columns, rows, caption=caption, sparse=True, rank_by=(1, 2))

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
        yield self._plan_table()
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

    def _plan_table(self) -> Table:
        """With dated payments it shows each period's, and of many quoted bonds only those that are ever held."""
        plan, timeline, assets = self.result["plan"], self.spec.timeline, self._assets
        columns = [time_column(timeline), Column("Cash"), Column("Borrowed"), Column("Chance of borrowing", SHARE)]
        rows: list[list[Cell]] = [
            [time_cell(timeline, stage["stage"]), stage["cash"], stage["borrow"], stage["borrow_probability"]]
            for stage in plan
        ]
        caption = "Expected market values after trading."
        if self.spec.payments:
            due = by_period(self.spec.liabilities, len(plan))
            for payment in self.spec.payments:
                due[timeline.step_of(timeline.days_to(payment.date))] += payment.amount
            columns += [Column("Reserve"), Column("Net payments")]
            rows = [[*row, stage.get("reserve"), net] for row, stage, net in zip(rows, plan, due.tolist(), strict=True)]
            caption += " The reserve is the part of the cash that the payments before the next date need."
        if "bonds" in self.result:
            assets = [asset for asset in assets if any(stage["hold"][asset] for stage in plan)]
            columns.append(Column("Securities"))
            rows = [[*row, sum(stage["hold"].values())] for row, stage in zip(rows, plan, strict=True)]
        rows = [[*row, *(stage["hold"][asset] for asset in assets)] for row, stage in zip(rows, plan, strict=True)]
        return Table("plan", "The plan beyond today", [*columns, *map(Column, assets)], rows, caption=caption)

    def _orders(self) -> dict[str, list[Cell]]:
        """Return each asset's maturity, the dirty price at which it trades today, and the cash that this brings."""
        today, costs = self.result["decision"], self.spec.transaction_cost
        orders: dict[str, list[Cell]] = {}
        for bond in self.spec.bonds:
            bought, mid = today["buy"][bond.name] - today["sell"][bond.name], self.result["bonds"][bond.name]["price"]
            half_spread = (bond.ask - bond.bid) / 2 if bond.ask and bond.bid else 0
            price = max(mid + math.copysign(half_spread, bought), 0) if bought else mid
            paid = (bought + costs.bonds * abs(bought)) * price / 100
            orders[bond.name] = [bond.maturity.isoformat(), price, 0.0 - paid]
        if self.spec.has_equity:
            bought = today["buy"]["equity"] - today["sell"]["equity"]
            orders["equity"] = [None, None, 0.0 - bought - costs.equity * abs(bought)]
        return orders

    def _tail_remark(self) -> str:
        if record := self.result.get("backtest"):
            return track_record(record, 1 - self.spec.confidence)
        if self.spec.tree:
            return "The VaR and the CVaR are those of your tree, and see no move of the curve that it leaves out."
        return "The VaR and the CVaR are the model's: it has one factor, and sees no twist of the curve."
