"""The view of `cash_flow_matching`."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta

from schemas.matching.problem import CashFlowMatching
from schemas.matching.results import CashFlowMatchingResult
from service.reports.charts import Axis, Bars, Chart, Colour, Layer, Line, Marker
from service.reports.prose import bounded, counted, instruction, trade
from service.reports.tables import Column, Table, label
from service.reports.units import COUNT, DATE, FACTOR, MONEY, SHARE, YEARS, Cell, stated, written
from service.reports.view import Exhibit, Figure, View, Wording
from service.reports.views.rate_risk import risk_exhibits

_LONGEST_BY_WEEK, _LONGEST_BY_MONTH = 200, 3 * 366
"""In days. The ladder's bars are weeks, months or years, so that there are a few dozen at most."""


class CashFlowMatchingView(View[CashFlowMatching, CashFlowMatchingResult]):
    """An order list for a dealer, then the ladder, the balance over time, and the saving against cash alone."""

    title = "Cash-flow matching"
    gap_base = "the portfolio's value"

    def scope(self) -> Iterator[str]:
        spec = self.spec
        yield f"For settlement on {spec.valuation_date}"
        yield counted(len(spec.bonds), "quoted bond")
        yield f"{counted(len(spec.payments), 'payment')} to {max(spec.payment_dates)}"
        if spec.scenarios:
            yield counted(len(spec.scenarios), "scenario")

    def headline(self) -> str:
        today = self.result["decision"]
        trades = [trade("sell", today["sell"], "bond"), trade("buy", today["buy"], "bond")]
        kept = f"leave {written(today['cash'])} on the account" if today["cash"] else ""
        return instruction(*(trades if any(trades) else ["make no trade"]), kept)

    def decision(self) -> Table:
        bonds = {bond.name: bond for bond in self.spec.bonds}
        has_fee = bool(self.spec.cost_per_face)
        rows: list[list[Cell]] = [
            [
                *(order["name"], order["side"].capitalize(), bonds[order["name"]].maturity.isoformat()),
                *(order["face"], order["clean_price"], order["accrued_interest"], order["cash"]),
                *[order["fee"]] * has_fee,
            ]
            for order in self.result["orders"]
        ]
        columns = [
            label("Bond"),
            label("Side"),
            Column("Maturity", DATE),
            Column("Face value"),
            Column("Price", FACTOR),
        ]
        columns += [Column("Accrued interest"), Column("Cash"), *[Column("Fee, within cash")] * has_fee]
        net = sum(order["cash"] for order in self.result["orders"])
        caption = "Prices are clean and per 100: the ask for a purchase, and the bid for a sale. "
        caption += f"In all, {written(abs(net))} is {'received' if net > 0 else 'paid'} on {self.spec.valuation_date}."
        return Table("decision", "Order list", columns, rows, caption=caption)

    def figures(self) -> Iterator[Figure]:
        objective, cash_only, horizon = self.result["objective"], self.result["cash_only"], self._horizon
        seeks_cash = self.spec.cash is None
        if not seeks_cash:
            yield Figure(self._measure.capitalize(), objective, note=f"on {horizon}")
        elif objective < 0:
            yield Figure("Cash freed today", -objective, note="with every payment still met")
        else:
            later = ", and hedge the rest" * bool(self.spec.hedge)
            yield Figure("Cash needed today", objective, note=f"to meet every payment to {horizon}{later}")
        if cash_only is not None:
            gain = cash_only - objective if seeks_cash else objective - cash_only
            note = f"which earns {stated(self.spec.reinvestment_rate, SHARE)} a year"
            yield Figure(f"{'Saving' if seeks_cash else 'Gain'} against cash alone", gain, note=note)
        yield Figure("Bonds held", len(self.result["decision"]["hold"]), COUNT, "after the trades")
        if debt := self.result["constraints"].get("borrowing_limit"):
            note = "in the worst scenario" if self.spec.scenarios else "on the credit line"
            yield Figure("Most owed", debt["value"], note=note)
        if self.spec.hedge and (risk := self.result.get("risk")):
            note = f"years; {written(risk['after']['payments']['duration'], YEARS)} for the payments"
            yield Figure("Duration of the assets", risk["after"]["assets"]["duration"], YEARS, note)

    def exhibits(self) -> Iterator[Exhibit]:
        result, has_scenarios = self.result, bool(self.spec.scenarios)
        if len(result["ladder"]) > 1:
            yield self._ladder_chart()
            yield self._balance_chart()
        columns = [
            Column("Date", DATE),
            Column("Receipts"),
            Column("Payments"),
            Column("Balance"),
            Column("Lowest balance"),
        ]
        rows: list[list[Cell]] = [
            [
                step["date"],
                step["receipts"],
                step["payments"],
                step["balance"],
                *[step["lowest_balance"]] * has_scenarios,
            ]
            for step in result["ladder"]
        ]
        caption = "Payments and the balance are averages over the scenarios." * has_scenarios
        yield Table("ladder", "The ladder", columns[: 4 + has_scenarios], rows, caption=caption)
        if risk := result.get("risk"):
            before = risk["before"] if any(bond.holding for bond in self.spec.bonds) else None
            is_long = self.spec.hedge or (self._horizon - self.spec.valuation_date).days > _LONGEST_BY_MONTH
            yield from (each for each in risk_exhibits(before, risk["after"]) if is_long or isinstance(each, Table))
        held = list(result["decision"]["hold"].items())
        yield Table("holdings", "Holdings after the trades", [label("Bond"), Column("Face value")], held, reach="csv")
        columns, factors = (
            [Column("Date", DATE), Column("Discount factor", FACTOR)],
            list(result["discount_factors"].items()),
        )
        yield Table("discount_factors", "Discount factors", columns, factors, reach="csv")

    def advice(self) -> str:
        if shortfall := self.result.get("shortfall"):
            return f"With {written(shortfall['amount'], MONEY, 2)} more cash today, every payment can be met."
        return "More cash would not help." if self.result.get("conflict") else ""

    def objective(self) -> str:
        return f"the {self._measure}"

    def wording(self, limit: str) -> Wording:
        return self._wordings.get(limit, Wording(limit))

    @property
    def _measure(self) -> str:
        return "cash needed" if self.spec.cash is None else f"{'expected ' * bool(self.spec.scenarios)}final cash"

    @property
    def _horizon(self) -> date:
        return date.fromisoformat(self.result["ladder"][-1]["date"])

    @functools.cached_property
    def _wordings(self) -> dict[str, Wording]:
        spec = self.spec
        found = {
            "cash": Wording("Cash", f"there is only {stated(spec.cash or 0)} today", MONEY),
            "min_cash": Wording("Minimum balance", f"the account must hold {bounded(spec.min_cash, None)}", MONEY),
            "max_bonds": Wording("Number of bonds", f"{bounded(None, spec.max_bonds)} may be held", COUNT),
            "hedge:value": Wording(
                "Hedge value", "the later receipts must be worth at least the later payments", MONEY
            ),
        }
        if spec.borrowing:
            found["borrowing_limit"] = Wording(
                "Credit line", f"{bounded(None, spec.borrowing.limit)} may be owed", MONEY
            )
        for bond in spec.bonds:
            if bond.position:
                asks = f"the face value held must be {bounded(bond.position.min, bond.position.max)}"
                found[f"position:{bond.name}"] = Wording(f"Position in {bond.name}", asks, MONEY)
        for group in spec.limits:
            ends, unit, noun = (group.amount, MONEY, "value") if group.amount else (group.share, SHARE, "share")
            assert ends
            found[group.name] = Wording(group.name, f"its {noun} must be {bounded(ends.min, ends.max, unit)}", unit)
        for name in (*self.result.get("constraints", ()), *self.result.get("conflict", ())):
            if spec.hedge and name.startswith("hedge:") and name not in found:
                asks = (
                    f"the DV01s may differ by {stated(spec.hedge.tolerance, SHARE)} of the later payments' whole DV01"
                )
                found[name] = Wording(f"Hedge at {name.removeprefix('hedge:')} years", asks, SHARE)
        return found

    def _ladder_chart(self) -> Chart:
        today = self.spec.valuation_date
        days = (self._horizon - today).days
        period = "week" if days <= _LONGEST_BY_WEEK else "month" if days <= _LONGEST_BY_MONTH else "year"

        def name_of(day: date) -> str:
            week = max(-(-(day - today).days // 7), 1)
            return {"week": str(week), "month": f"{day:%Y-%m}", "year": str(day.year)}[period]

        names = list(dict.fromkeys(name_of(today + timedelta(day)) for day in range(days + 1)))
        receipts, payments = defaultdict[str, float](float), defaultdict[str, float](float)
        for step in self.result["ladder"]:
            name = name_of(date.fromisoformat(step["date"]))
            receipts[name] += step["receipts"]
            payments[name] += step["payments"]
        layers: list[Layer] = [
            Bars("Receipts from bonds", [receipts[name] for name in names], Colour.SKY),
            Line("Net payments", range(len(names)), [payments[name] for name in names], style="dots"),
        ]
        caption = f"Totals by {period}. The account carries any difference forward."
        return Chart(
            "Receipts against payments", Axis(period.capitalize(), names=names), Axis("Amount"), layers, caption
        )

    def _balance_chart(self) -> Chart:
        ladder, today = self.result["ladder"], self.spec.valuation_date
        is_short = (self._horizon - today).days <= _LONGEST_BY_WEEK
        times = [(date.fromisoformat(step["date"]) - today).days / (7 if is_short else 365) for step in ladder]

        def steps(name: str, balances: list[float], colour: Colour) -> Line:
            return Line(name, [*times, times[-1]], [balances[0], *balances], colour, "steps")

        layers: list[Layer] = [steps("", [step["balance"] for step in ladder], Colour.NAVY)]
        if self.spec.scenarios:
            layers = [
                steps("Expected", [step["balance"] for step in ladder], Colour.NAVY),
                steps("Lowest of any scenario", [step["lowest_balance"] for step in ladder], Colour.GOLD),
            ]
        if self.spec.min_cash:
            layers.append(Marker("Minimum balance", Colour.RED, y=self.spec.min_cash))
        caption = "The balance is net of the credit line, which tops it up to the minimum." * bool(self.spec.borrowing)
        time = Axis(f"{'Weeks' if is_short else 'Years'} from today", YEARS)
        return Chart("The balance over time", time, Axis("Balance"), layers, caption)
