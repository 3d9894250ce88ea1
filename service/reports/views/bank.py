"""The views of `bank_alm` and `portfolio_tree`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from schemas.bank.alm import BankAlm
from schemas.bank.results import BankAlmResult, PortfolioTreeResult
from schemas.bank.rules import BankRule, PortfolioRule
from schemas.bank.tree import PortfolioTree
from schemas.stochastic import OutcomeBin
from service.reports.charts import Axis, Chart, ranking, stacked
from service.reports.prose import bounded, counted, duration, horizon, instruction, trade
from service.reports.tables import Column, Table, by_name, label
from service.reports.units import MONEY, NUMBER, RATE, SHARE, Cell, stated, written
from service.reports.view import Exhibit, Figure, View, Wording
from service.reports.views.outcomes import outcome_chart, scenarios_table

_BINS = 30
_MAX_TERMS = 3
_LARGEST_SHARE = 3
"""A ratio with a higher bound, such as leverage, reads better as a multiple."""


class BankAlmView(View[BankAlm, BankAlmResult]):
    title = "Bank assets and liabilities"

    def scope(self) -> Iterator[str]:
        yield horizon(self.spec.periods, self.spec.period_months)
        yield counted(len(self.spec.assets), "asset")
        yield counted(len(self.spec.deposits), "kind of deposit", "kinds of deposit")
        yield counted(len(self.spec.rules), "rule")

    def headline(self) -> str:
        today = self.result["decision"]
        borrowed, raised = sum(today["borrow"].values()), sum(today["new_deposits"].values())
        return instruction(
            trade("sell", today["sell"], "asset"),
            trade("buy", today["buy"], "asset"),
            f"borrow {written(borrowed)}" if borrowed else "",
            f"plan for {written(raised)} of new deposits" if raised else "",
        )

    def decision(self) -> Table:
        today, sheet = self.result["decision"], self.result["balance_sheets"][0]
        rows: list[Sequence[Cell]] = []
        rows += [
            (name, "asset", today["buy"][name], today["sell"][name], held) for name, held in sheet["assets"].items()
        ]
        rows += [(name, "deposit", today["new_deposits"][name], None, owed) for name, owed in sheet["deposits"].items()]
        rows += [(name, "borrowing", today["borrow"][name], None, owed) for name, owed in sheet["borrowing"].items()]
        columns = [label("Item"), label("Side"), Column("Buy or raise"), Column("Sell"), Column("Balance in period 1")]
        caption = "At book value. A deposit's balance is its average over the period."
        return Table("decision", "This period's trades", columns, rows, caption=caption, sparse=True, rank_by=(2, 3))

    def figures(self) -> Iterator[Figure]:
        result = self.result
        yield Figure("Value of the plan", result["objective"], note="profit less penalties, today")
        yield Figure("Expected profit", result["expected_profit"], note="present value, after tax")
        yield Figure("Expected penalties", result["expected_penalty"], note="on deposits and soft rules")
        if (other := result.get("comparison", {}).get("mean_value")) and "advantage" in other:
            yield Figure("Advantage", other["advantage"], note="over planning on mean deposits")

    def exhibits(self) -> Iterator[Exhibit]:
        sheets = self.result["balance_sheets"]
        periods, book_value = Axis("Period", names=[str(sheet["period"]) for sheet in sheets]), Axis("Book value")
        assets = _series([sheet["assets"] for sheet in sheets])
        funding = _series([sheet["deposits"] | sheet["borrowing"] for sheet in sheets])
        equity = [sheet["equity"] for sheet in sheets]
        yield Chart("Assets over time", periods, book_value, stacked(assets))
        yield Chart("Funding over time", periods, book_value, stacked(funding | {"equity": equity}))
        interest, trading = [s["net_interest_income"] for s in sheets], [s["trading_result"] for s in sheets]
        income = stacked({"Net interest income": interest, "Trading result": trading})
        yield Chart("Income by period", periods, Axis("After tax"), income)
        penalties = [(name, amount) for name, amount in self.result["penalties"].items() if amount]
        yield ranking("Where the penalties arise", penalties, Axis("Expected present value"))

        totals = {
            "Total assets": [sheet["total_assets"] for sheet in sheets],
            "Deposits": [sum(sheet["deposits"].values()) for sheet in sheets],
            "Borrowing": [sum(sheet["borrowing"].values()) for sheet in sheets],
            "Equity": equity,
            "Net interest income": interest,
            "Trading result": trading,
        }
        columns = [label("Period"), *map(Column, totals), Column("Value of cash", NUMBER)]
        rows = [
            (sheet["period"], *row, sheet["value_of_cash"])
            for sheet, *row in zip(sheets, *totals.values(), strict=True)
        ]
        caption = "The value of cash is what one more unit in that period would add to the value of the plan."
        yield Table("periods", "The plan by period", columns, rows, caption=caption, reach="terminal")
        columns = [label("Item"), *(Column(f"Period {period}") for period in periods.names)]
        lines = [*assets.items(), ("Total assets", totals["Total assets"]), *funding.items(), ("Equity", equity)]
        sheet_rows = [(name, *row) for name, row in lines]
        yield Table(
            "balance_sheets", "Balance sheets", columns, sheet_rows, sparse=True, totals=("Total assets", "Equity")
        )
        yield self._trades()
        yield self._deposits()
        yield Table("penalties", "Penalties", [label("Item"), Column("Penalty")], penalties, reach="csv")

    def objective(self) -> str:
        return "the value of the plan"

    def wording(self, limit: str) -> Wording:
        if limit == "capital_adequacy":
            return Wording("Capital adequacy", "assets after haircuts must cover liabilities and reserves", MONEY)
        return _rule_wording(limit, self.spec.rules)

    def _trades(self) -> Table:
        rows = [
            [sheet["period"], *row]
            for sheet in self.result["balance_sheets"]
            for trades in [sheet["trades"]]
            for row in by_name(trades["buy"], trades["sell"], trades["borrow"], trades["new_deposits"])
        ]
        columns = [label("Period"), label("Item"), *map(Column, ("Buy", "Sell", "Borrow", "New deposits"))]
        return Table("trades", "Trades in every period", columns, rows, reach="csv")

    def _deposits(self) -> Table:
        rows = [
            (name, period, *row)
            for name, plan in self.result["deposits"].items()
            for period, row in enumerate(
                zip(
                    plan["planned_balance"],
                    plan["expected_balance"],
                    plan["overplan_penalty"],
                    plan["underplan_penalty"],
                    strict=True,
                ),
                start=1,
            )
        ]
        columns = [label("Deposit"), label("Period"), Column("Planned balance"), Column("Expected balance")]
        columns += [Column("Overplan penalty", NUMBER), Column("Underplan penalty", NUMBER)]
        return Table("deposits", "Deposits", columns, rows, reach="csv")


class PortfolioTreeView(View[PortfolioTree, PortfolioTreeResult]):
    title = "Portfolio on an event tree"
    repeats_by = "node"

    def scope(self) -> Iterator[str]:
        yield horizon(self._periods, self.spec.period_months)
        yield counted(len(self.spec.assets), "asset")
        yield counted(len(self.spec.nodes), "node")

    def headline(self) -> str:
        today = self.result["decision"]
        return instruction(trade("sell", today["sell"], "asset"), trade("buy", today["buy"], "asset"))

    def decision(self) -> Table:
        root = self.result["nodes"][self.spec.nodes[0].name]
        rows = by_name(
            root["buy"], root["sell"], root["hold"], {asset.name: asset.yield_ for asset in self.spec.assets}
        )
        columns = [label("Asset"), Column("Buy"), Column("Sell"), Column("Hold"), Column("Yield today", RATE)]
        return Table("decision", "Today's trades", columns, rows, caption="At book value.", sparse=True, rank_by=(1, 2))

    def figures(self) -> Iterator[Figure]:
        result, span = self.result, duration(self._periods * self.spec.period_months)
        yield Figure("Expected final wealth", result["objective"], note=f"after {span}")
        yield Figure("Expected gain", result["expected_gain"], note="over holdings and cash flows")
        worst = min(each["final_wealth"] for each in result["scenarios"].values())
        yield Figure("Worst final wealth", worst, note=f"in {counted(result['scenario_count'], 'scenario')}")
        loss = max(0, *(node["realised_loss"] for node in result["nodes"].values()))
        yield Figure("Largest realised loss", loss, note="at any node")

    def exhibits(self) -> Iterator[Exhibit]:
        scenarios, nodes = self.result["scenarios"], self.result["nodes"]
        wealth = {name: each["final_wealth"] for name, each in scenarios.items()}
        probabilities = [each["probability"] for each in scenarios.values()]
        yield outcome_chart(
            "Final wealth", wealth, _binned(list(wealth.values()), probabilities), self.result["objective"]
        )
        held = {asset.name: [0.0] * self._periods for asset in self.spec.assets}
        for node in nodes.values():
            for name, amount in node["hold"].items():
                held[name][node["period"] - 1] += node["probability"] * amount
        periods = Axis("Period", names=[str(period + 1) for period in range(self._periods)])
        caption = "Averages over the nodes of each period. Only today's trades are firm."
        yield Chart("Expected holdings over time", periods, Axis("Book value"), stacked(held), caption)
        columns = [
            label("Node"),
            label("Period"),
            Column("Probability", SHARE),
            Column("Realised loss"),
            *map(Column, held),
        ]
        rows: list[list[Cell]] = [
            [name, node["period"], node["probability"], node["realised_loss"], *map(node["hold"].get, held)]
            for name, node in nodes.items()
        ]
        caption = "Holdings after each node's trades. A negative loss is a gain."
        yield Table("nodes", "The plan at each node", columns, rows, caption=caption)
        rows = [
            [name, *row] for name, node in nodes.items() for row in by_name(node["buy"], node["sell"]) if any(row[1:])
        ]
        columns = [label("Node"), label("Asset"), Column("Buy"), Column("Sell")]
        yield Table("trades", "Trades at each node", columns, rows, reach="csv")
        yield scenarios_table("Final wealth", list(zip(wealth, probabilities, wealth.values(), strict=True)))

    def objective(self) -> str:
        return "the expected final wealth"

    def wording(self, limit: str) -> Wording:
        if limit == "loss_limit":
            caps = tuple(node.loss_limit for node in self.spec.nodes if node.loss_limit is not None)
            return Wording("Loss limit", f"the net loss realised at a node must be {bounded(None, caps)}", MONEY)
        return _rule_wording(limit, self.spec.rules)

    @property
    def _periods(self) -> int:
        return max(self.spec.depths()) + 1


def _series(periods: Sequence[Mapping[str, float]]) -> dict[str, list[float]]:
    return {name: [period[name] for period in periods] for name in periods[0]}


def _binned(values: Sequence[float], probabilities: Sequence[float]) -> list[OutcomeBin]:
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return []
    masses, edges = np.histogram(values, _BINS, weights=probabilities)
    return [
        OutcomeBin(low=low, high=high, probability=mass)
        for low, high, mass in zip(edges, edges[1:], masses, strict=False)
    ]


def _rule_wording(name: str, rules: Sequence[PortfolioRule]) -> Wording:
    rule = next((rule for rule in rules if rule.name == name), None)
    if rule is None:
        return Wording(name)
    largest = max(np.abs(end).max() for end in (rule.min, rule.max) if end is not None)
    unit = MONEY if rule.denominator is None else SHARE if largest <= _LARGEST_SHARE else NUMBER
    verb = "should" if isinstance(rule, BankRule) and rule.penalty is not None else "must"
    basis = "new amount" if isinstance(rule, BankRule) and rule.basis == "new" else "balance"
    subject = f"the {basis} of {_sum(rule.numerator)}"
    base = "" if rule.denominator is None else f" {'of' if unit is SHARE else 'times'} {_sum(rule.denominator)}"
    if max(len(rule.numerator), len(rule.denominator or ())) > _MAX_TERMS:
        subject, base = "the ratio" if rule.denominator else "the total", ""
    return Wording(name, f"{subject} {verb} be {bounded(rule.min, rule.max, unit)}{base}", unit)


def _sum(weights: Mapping[str, float]) -> str:
    terms = [key if weight == 1 else f"{stated(weight)} \u00d7 {key}" for key, weight in weights.items()]
    return terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"
