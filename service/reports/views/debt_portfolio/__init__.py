"""The view of `debt_portfolio`: the exhibits of a debt strategy paper."""

import math
from collections.abc import Iterator

from schemas.debt_portfolio.problem import DebtPortfolio
from schemas.debt_portfolio.results import DebtPortfolioResult
from service.reports.prose import bounded, capitalised, counted, listed
from service.reports.tables import Table
from service.reports.units import MONEY, RATE, SHARE, YEARS, stated, written
from service.reports.view import Exhibit, Figure, View, Wording
from service.reports.views.debt_portfolio import charts, tables
from service.reports.views.debt_portfolio.comparison import Comparison, quoted

_MAX_NAMED = 4
_BASIS_POINT = 1e-4, "one basis point"


class DebtPortfolioView(View[DebtPortfolio, DebtPortfolioResult]):
    """The plan, if there is one, beside the user's strategies."""

    title = "Debt strategy"
    lead = "Conclusion"
    repeats_by = "year"

    def scope(self) -> Iterator[str]:
        spec = self.spec
        if spec.start_date:
            yield f"As of {spec.start_date}"
        yield f"Debt of {written(self.result['today']['debt'])} in {counted(len(spec.stock), 'line')}"
        yield counted(spec.years, "year") + (f", {spec.free_years} of them planned" if spec.optimise else "")
        yield counted(spec.scenario_count, "scenario")

    def headline(self) -> str:
        if "decision" not in self.result:
            return self._comparison_in_words()
        if better := self._compared.better_strategy:
            return f"{self._sales_in_words()} But the strategy {quoted(better)} keeps the limits and costs less."
        return self._sales_in_words()

    def decision(self) -> Table:
        return tables.decision(self._compared) if "plan" in self.result else tables.strategies(self._compared)

    def figures(self) -> Iterator[Figure]:
        compared, gdp = self._compared, self.spec.gdp_name
        subject, (name, reference) = compared.subject, compared.reference
        where = f"in the worst {compared.tail}" if self.spec.scenario_count > 1 else "in the only scenario"
        if "plan" in self.result:
            cost, risk = (f"{name}: {written(figure, RATE)}" for figure in (reference["cost"], reference["risk"]))
            yield Figure("Expected cost", subject["cost"], RATE, f"of {gdp} a year; {cost}")
            yield Figure("Risk", subject["risk"], RATE, f"of {gdp}, {where}; {risk}")
            saving = (reference["cost"] - subject["cost"]) * self.spec.gdp
            note = f"a year against {quoted(name)}, at today's {gdp}"
            yield Figure("Expected saving" if saving >= 0 else "Extra cost", abs(saving), MONEY, note)
        else:
            yield Figure("Expected cost", subject["cost"], RATE, f"of {gdp} a year, under {quoted(name)}")
            if self.spec.scenario_count > 1:
                yield Figure("Risk", subject["risk"], RATE, f"of {gdp}, {where}")
            if worst := subject.get("worst_shock"):
                yield Figure(
                    "Worst shock", worst["debt_to_gdp"][-1], SHARE, f"of {gdp} more debt in year {self.spec.years}"
                )
        note = f"expected in year {self.spec.years}; {written(self.result['today']['debt_to_gdp'], SHARE)} today"
        yield Figure(f"Debt to {gdp}", subject["yearly"]["debt_to_gdp"][-1], SHARE, note)

    def exhibits(self) -> Iterator[Exhibit]:
        yield from charts.exhibits(self._compared)
        if "plan" in self.result:
            yield tables.strategies(self._compared)
        yield from tables.exhibits(self._compared)

    def exhibits_without_plan(self) -> Iterator[Exhibit]:
        yield tables.strategies(self._compared)
        yield from self.exhibits()

    def advice(self) -> str:
        if "least_risk" not in self.result:
            return ""
        attainable = math.ceil(self.result["least_risk"] * 1e6) / 1e6  # Rounded up, so that it will do as a limit.
        return f"The least risk that the other limits allow is {written(attainable, RATE, 4)}."

    def objective(self) -> str:
        return "the yearly cost"

    def objective_scale(self) -> float:
        return self.spec.gdp

    def wording(self, limit: str) -> Wording:
        spec = self.spec
        if limit == "risk" and spec.optimise and spec.optimise.max_risk is not None:
            asks = f"{self._compared.risk_in_words} must be at most {stated(spec.optimise.max_risk, RATE)}"
            return Wording("Risk", asks, RATE, _BASIS_POINT)
        ranges, years = {name: given for name, _, given in spec.ranges()}, range(1, spec.years + 1)
        name, place = limit, ""
        if limit not in ranges:  # A conflict names one year.
            name, _, year = limit.rpartition(":")
            years, place = range(int(year), int(year) + 1), f" in year {year}"
        kind, _, instrument = name.partition(":")
        if instrument:
            title, unit = f"{capitalised(kind)} of {instrument}", MONEY if kind == "amount" else SHARE
        else:
            title, unit = self._compared.indicators[name]
        ends = zip(*(ranges[name].in_year(year, spec.free_years) for year in years), strict=True)
        lower, upper = (tuple(end for end in side if math.isfinite(end)) or None for side in ends)
        step = _BASIS_POINT if name == "interest_to_gdp" else None
        return Wording(
            title + place, f"it must be {bounded(lower, upper, unit)}{' years' * (unit is YEARS)}", unit, step
        )

    @property
    def _compared(self) -> Comparison:
        return Comparison(self.spec, self.result)

    def _sales_in_words(self) -> str:
        decision = self.result["decision"]
        shares = sorted(((share, name) for name, share in decision["shares"].items() if share), reverse=True)
        if not shares:
            return "Sell nothing in year 1: no financing need is expected."
        if len(shares) > _MAX_NAMED:
            others = shares[_MAX_NAMED - 1 :]
            shares[_MAX_NAMED - 1 :] = [(sum(share for share, _ in others), f"{len(others)} others")]
        parts = listed(f"{written(share, SHARE, 0)} in {name}" for share, name in shares)
        return f"In year 1, raise {written(sum(decision['amounts'].values()))}: {parts}."

    def _comparison_in_words(self) -> str:
        rated = self.result["strategies"]
        cheapest, safest = (
            min(rated, key=lambda name: rated[name]["cost"]),
            min(rated, key=lambda name: rated[name]["risk"]),
        )
        if len(rated) == 1:
            cost = written(rated[cheapest]["cost"], RATE)
            return f"The strategy {quoted(cheapest)} costs {cost} of {self.spec.gdp_name} a year."
        found = f"{quoted(cheapest)} costs least"
        if self.spec.scenario_count > 1:
            found += " and has the least risk" if safest == cheapest else f", and {quoted(safest)} has the least risk"
        breaking = [quoted(name) for name, rating in rated.items() if rating["violated"]]
        broken = f" Limits are broken by {listed(breaking, most=_MAX_NAMED)}." if breaking else ""
        return f"Of the {len(rated)} strategies, {found}.{broken}"
