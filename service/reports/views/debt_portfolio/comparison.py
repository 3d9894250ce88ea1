"""The plan and the strategies as one list, and the words that the charts and tables share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from schemas.debt_portfolio.problem import DebtPortfolio
from schemas.debt_portfolio.results import DebtPortfolioResult, DebtRating, GdpRatios
from schemas.results import MAX_GAP
from service.reports.units import RATE, SHARE, YEARS, Unit, stated

PLAN = "The plan"


@dataclass(frozen=True)
class Comparison:
    """A result, read as a comparison of policies."""

    spec: DebtPortfolio
    result: DebtPortfolioResult

    @property
    def rated(self) -> list[tuple[str, DebtRating]]:
        """The plan, if there is one, and then the strategies, each with its name."""
        plan = [(PLAN, self.result["plan"])] if "plan" in self.result else []
        return [*plan, *self.result["strategies"].items()]

    @property
    def reference(self) -> tuple[str, DebtRating]:
        """The first strategy, with its name."""
        name = self.spec.strategies[0].name
        return name, self.result["strategies"][name]

    @property
    def subject(self) -> DebtRating:
        """The policy that is shown in detail: the plan, or else the reference."""
        return self.result.get("plan", self.reference[1])

    @property
    def under_subject(self) -> str:
        """The end of a title about the subject."""
        return "under the plan" if "plan" in self.result else f"under {quoted(self.reference[0])}"

    @property
    def years(self) -> list[int]:
        """The years' numbers, from 1."""
        return list(range(1, self.spec.years + 1))

    @property
    def tail(self) -> str:
        """The share of scenarios that risk is the mean of."""
        return stated(1 - self.spec.confidence, SHARE)

    @property
    def risk_in_words(self) -> str:
        """What the risk is, as the subject of a sentence."""
        gdp = self.spec.gdp_name
        measure = {
            "charges": f"yearly debt charges to {gdp}",
            "debt": f"debt to {gdp} in year {self.spec.years}",
            "financing_need": f"the yearly financing need to {gdp}",
        }[self.spec.risk_measure]
        if self.spec.scenario_count == 1:
            return f"{measure} in the only scenario"
        return f"the mean of {measure} in the worst {self.tail} of scenarios"

    @property
    def better_strategy(self) -> str | None:
        """The cheapest strategy that keeps the limits and costs less than the plan, which is tied to the reference."""
        others = {each.name: self.result["strategies"][each.name] for each in self.spec.strategies[1:]}
        ceiling = self.subject["cost"] - MAX_GAP * abs(self.subject["cost"])
        cheaper = [name for name, rating in others.items() if not rating["violated"] and rating["cost"] < ceiling]
        return min(cheaper, key=lambda name: others[name]["cost"], default=None)

    @property
    def indicators(self) -> dict[str, tuple[str, Unit]]:
        """Each indicator's title and unit."""
        gdp = self.spec.gdp_name
        return {
            "interest_to_gdp": (f"Interest to {gdp}", RATE),
            "debt_to_gdp": (f"Debt to {gdp}", SHARE),
            "financing_need_to_gdp": (f"Financing need to {gdp}", SHARE),
            "average_maturity": ("Average time to maturity", YEARS),
            "average_refixing": ("Average time to refixing", YEARS),
            "maturing_share": ("Maturing within a year", SHARE),
            "refixing_share": ("Refixing within a year", SHARE),
            "foreign_share": ("In foreign currency", SHARE),
            "linked_share": ("Linked to inflation", SHARE),
        }


def quoted(name: str) -> str:
    """Return a strategy's name for running text, in which a plain word such as current would mislead."""
    return f"\u201c{name}\u201d"


def series(figures: GdpRatios, name: str) -> list[float]:
    """Return one of the lists by year, by a name that is known only at run time."""
    return cast(Mapping[str, list[float]], figures)[name]
