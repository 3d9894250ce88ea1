"""The view of `bond_analytics`."""

from collections.abc import Iterator

from schemas.bonds.analytics import BondAnalytics, BondAnalyticsResult, BondFigures
from service.reports.charts import Axis, Chart, Colour, Line
from service.reports.prose import counted
from service.reports.tables import Column, Table, label
from service.reports.units import DATE, PRICE, RATE, SHARE, YEARS, written
from service.reports.view import Exhibit, Figure, View
from service.reports.views.rate_risk import fit_figures, hedge_ratio, risk_exhibits, risk_figures

_MATURITY = Axis("Years to maturity", YEARS)


class BondAnalyticsView(View[BondAnalytics, BondAnalyticsResult]):
    """The bonds as a vendor would list them, and the holdings' risk beside that of the payments."""

    title = "Bond analytics"
    lead = "What the quotes imply"

    def scope(self) -> Iterator[str]:
        yield f"For settlement on {self.spec.valuation_date}"
        yield counted(len(self.spec.bonds), "bond")
        if self.spec.payments:
            yield counted(len(self.spec.payments), "payment")
        if "curve_fit" in self.result:
            yield "Curve fitted to the bonds"

    def headline(self) -> str:
        risk, value = self.result.get("risk"), sum(self._values())
        if value and risk and risk["funding_ratio"] is not None:
            funded = f"The holdings fund {written(risk['funding_ratio'], SHARE)} of the payments"
            ratio = hedge_ratio(risk)
            return funded + (
                "." if ratio is None else f", and hedge {written(ratio, SHARE)} of their interest rate risk."
            )
        if value:
            duration = f", with a duration of {written(risk['assets']['duration'], YEARS)} years" if risk else ""
            return f"The holdings are worth {written(value)}{duration}."
        yields = [rate for bond in self.result["bonds"].values() if (rate := bond["yield"]) is not None]
        if not yields:
            return "No yield gives these prices."
        low, high = written(min(yields), RATE), written(max(yields), RATE)
        return f"The yield is {low}." if low == high else f"The yields run from {low} to {high}."

    def decision(self) -> Table:
        columns = [
            label("Bond"),
            Column("Maturity", DATE),
            Column("Clean price", PRICE),
            Column("Accrued interest", PRICE),
        ]
        columns += [Column("Dirty price", PRICE), Column("Yield", RATE), Column("Modified duration", YEARS)]
        columns += [Column("Convexity", YEARS), Column("Spread", RATE), Column("Market value")]
        rows = [
            [
                *(given.name, str(given.maturity), bond["clean_price"], bond["accrued_interest"], bond["price"]),
                *(bond["yield"], bond["modified_duration"], bond["convexity"], bond.get("spread"), value),
            ]
            for given, bond, value in zip(self.spec.bonds, self._bonds(), self._values(), strict=True)
        ]
        caption = "Mid prices, per 100 of face value. Yields are on each bond's convention; spreads are over the curve."
        return Table("bonds", "The bonds", columns, rows, caption=caption, rank_by=(9,) if any(self._values()) else ())

    def figures(self) -> Iterator[Figure]:
        if value := sum(self._values()):
            yield Figure("Market value", value, note="of the holdings, with accrued interest")
        if risk := self.result.get("risk"):
            if value:
                yield from risk_figures(None, risk)
            elif self.spec.payments:
                yield Figure("Value of the payments", risk["payments"]["value"], note="on the curve")
        yield from fit_figures(self.result.get("curve_fit"))

    def exhibits(self) -> Iterator[Exhibit]:
        risk, bonds = self.result.get("risk"), self.result["bonds"]
        if risk and (self.spec.payments or any(self._values())):
            yield from risk_exhibits(None, risk)
        years = [(bond.maturity - self.spec.valuation_date).days / 365 for bond in self.spec.bonds]
        layers = [Line("Yields", years, [bond["yield"] for bond in bonds.values()], style="dots")]
        if fitted := self.result.get("spot_rates"):
            knots, rates = [each["maturity_years"] for each in fitted], [each["rate"] for each in fitted]
            layers.append(Line("Fitted spot rates, annually compounded", knots, rates, Colour.TEAL))
        yield Chart("Yields", _MATURITY, Axis("Rate a year", RATE), layers if len(bonds) > 1 else [])
        if risk and len(bonds) > 1:
            spreads = Line("", years, [bond.get("spread") for bond in bonds.values()], style="dots")
            caption = "A spread far from its neighbours' may be a stale quote, a wrong convention or a hidden option."
            yield Chart("Spreads over the curve", _MATURITY, Axis("Spread a year", RATE), [spreads], caption)
        columns = [
            label("Bond"),
            Column("Next payment", DATE),
            Column("Amount per 100", PRICE),
            Column("Discount rate", RATE),
        ]
        rows = [
            (name, bond["next_payment"]["date"], bond["next_payment"]["amount"], bond.get("discount_rate"))
            for name, bond in bonds.items()
        ]
        yield Table("next_payments", "Next payments", columns, rows, reach="csv")

    def _bonds(self) -> list[BondFigures]:
        return [self.result["bonds"][bond.name] for bond in self.spec.bonds]

    def _values(self) -> list[float]:
        return [bond.holding * self.result["bonds"][bond.name]["price"] / 100 for bond in self.spec.bonds]
