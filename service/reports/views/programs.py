"""The views of the programs that users write themselves: `two_stage` and `simple_recourse`."""

import functools
from collections.abc import Iterator, Mapping
from typing import cast

from schemas.generic.results import TwoStageResult
from schemas.generic.simple_recourse import SimpleRecourse
from schemas.generic.simple_recourse_results import RecourseAlternative, SimpleRecourseResult
from schemas.generic.statement import Statement
from schemas.generic.two_stage import TwoStage
from service.reports.charts import Axis, ranking
from service.reports.prose import bounded, counted, settings
from service.reports.tables import Column, Table, by_name, label
from service.reports.units import NUMBER, SHARE, Cell, stated
from service.reports.view import Exhibit, Figure, View, Wording
from service.reports.views.outcomes import POSITIVE_WEALTH, bins_table, outcome_chart, scenarios_table, stress_exhibits

_METHODS = {
    "recourse": "Recourse",
    "mean_value": "Mean value",
    "fat": "Every outcome covered",
    "chance": "Chance constraints",
    "wait_and_see": "Perfect foresight",
}
_STOCHASTIC_SOLUTION = "over the plan for mean values"


class TwoStageView(View[TwoStage, TwoStageResult]):
    title = "Two-stage program"

    def scope(self) -> Iterator[str]:
        statement = self._statement
        yield counted(len(statement.core.variables), "variable")
        yield counted(len(statement.core.constraints), "constraint")
        yield counted(statement.scenario_count, "scenario")

    def headline(self) -> str:
        return settings(self.result["decision"])

    def decision(self) -> Table:
        mean_value = self.result.get("comparison", {}).get("mean_value")
        others = {
            "Plan for mean values": mean_value.get("decision") if mean_value else None,
            "Plan for the stress alone": self.result["stress"].get("decision") if "stress" in self.result else None,
        }
        return _variables(self.result["decision"], others)

    def figures(self) -> Iterator[Figure]:
        outcome, noun, comparison = self.result["outcome"], self._noun, self.result.get("comparison", {})
        if self.spec.criterion.type in ("cvar", "expected_utility"):
            yield Figure("Objective", self.result["objective"], note=self._measure)
        yield Figure(f"Expected {noun}", outcome["mean"], note="over all scenarios")
        if "cvar" in outcome:
            yield Figure("CVaR", outcome["cvar"], note=f"mean {noun} in the worst {stated(self._tail, SHARE)}")
        elif not comparison:
            yield Figure("Standard deviation", outcome["std"], note=f"of the {noun}")
        yield Figure(f"Worst {noun}", outcome["min"] if noun == "profit" else outcome["max"], note="in any scenario")
        if (plan := comparison.get("mean_value")) and "advantage" in plan:
            yield Figure("Value of the stochastic solution", _or_infinite(plan["advantage"]), note=_STOCHASTIC_SOLUTION)
        if foresight := comparison.get("wait_and_see"):
            yield Figure(
                "Value of perfect information", _or_infinite(foresight["evpi"]), note="of knowing the scenario"
            )

    def exhibits(self) -> Iterator[Exhibit]:
        result, noun = self.result, self._noun.capitalize()
        scenarios, bins = result.get("scenarios", {}), result["outcome_histogram"]
        outcomes = {name: each["outcome"] for name, each in scenarios.items()}
        yield outcome_chart(
            noun, outcomes, bins, result["outcome"]["mean"], tail=self._tail, low_is_bad=noun == "Profit"
        )
        yield from stress_exhibits(result.get("stress"), result["objective"], self._measure)
        if comparison := result.get("comparison"):
            rows: list[tuple[str, str, float | None]] = [("This plan", result["status"], result["objective"])]
            if plan := comparison.get("mean_value"):
                rows.append((_METHODS["mean_value"], plan["status"], plan.get("expected_objective")))
            if foresight := comparison.get("wait_and_see"):
                rows.append((_METHODS["wait_and_see"], foresight["status"], foresight["objective"]))
            known = [(name, value) for name, _, value in rows if value is not None]
            yield ranking("Against other ways to plan", known, Axis(f"Expected {self._noun}"))
            columns = [label("Plan"), label("Status"), Column(f"Expected {self._noun}")]
            caption = "A blank is infinite: that plan fails in some scenario." * (len(known) < len(rows))
            table = [(name, _status(status), value) for name, status, value in rows]
            yield Table("comparison", "Other ways to plan", columns, table, caption=caption)
        tracks = self.spec.criterion.type == "tracking"
        listed = [
            (name, each["probability"], each["outcome"], each.get("target"))[: 3 + tracks]
            for name, each in scenarios.items()
        ]
        yield scenarios_table(noun, listed, *[Column("Target")] * tracks)
        yield bins_table("outcome", bins)

    def objective(self) -> str:
        return f"the {self._measure}"

    def wording(self, limit: str) -> Wording:
        if row := self._statement.core.constraints.get(limit):
            asks = "it must hold in every scenario" if row.stage == 2 else f"it must be {bounded(row.min, row.max)}"
            return Wording(limit, asks)
        return POSITIVE_WEALTH if limit == "positive_wealth" else Wording(limit)

    @functools.cached_property
    def _statement(self) -> Statement:
        return self.spec.statement()

    @property
    def _noun(self) -> str:
        return "deviation" if self.spec.criterion.type == "tracking" else _noun(self.spec.sense)

    @property
    def _measure(self) -> str:
        measures = {"cvar": "blend of mean and CVaR", "expected_utility": f"equally good sure {self._noun}"}
        if self.spec.criterion.cvar_weight == 1:
            return "CVaR"
        return measures.get(self.spec.criterion.type, f"expected {self._noun}")

    @property
    def _tail(self) -> float:
        return 1 - (self.spec.criterion.confidence or 0.95)


class SimpleRecourseView(View[SimpleRecourse, SimpleRecourseResult]):
    title = "Simple recourse"

    def scope(self) -> Iterator[str]:
        yield counted(len(self.spec.variables), "variable")
        yield counted(len(self.spec.random_rows), "random target")
        yield f"Method: {_METHODS[self.spec.method].lower()}"

    def headline(self) -> str:
        return settings(self.result["decision"])

    def decision(self) -> Table:
        others = {_METHODS[method]: plan.get("decision") for method, plan in self._alternatives().items()}
        return _variables(self.result["decision"], others)

    def figures(self) -> Iterator[Figure]:
        result, noun, comparison = self.result, _noun(self.spec.sense), self.result.get("comparison", {})
        yield Figure(f"Expected {noun}", result["expected_objective"], note="with the penalties")
        yield Figure(f"Direct {noun}", result["direct_value"], note="before them")
        yield Figure("Expected penalty", result["expected_penalty"], note="for missing the targets")
        if "mean_value" in comparison and "advantage" in comparison["mean_value"]:
            yield Figure("Advantage", comparison["mean_value"]["advantage"], note=_STOCHASTIC_SOLUTION)

    def exhibits(self) -> Iterator[Exhibit]:
        result, rows, noun = self.result, self.result["random_rows"], _noun(self.spec.sense)
        chances = [(name, row["shortage_probability"]) for name, row in rows.items()]
        yield ranking("Chance of falling short", chances, Axis("Probability", SHARE))
        penalties = [(name, row["expected_penalty"]) for name, row in rows.items()]
        yield ranking("Where the penalties arise", penalties, Axis("Expected penalty"))
        columns = [label("Target"), *map(Column, ("Planned", "Mean target", "Expected shortage", "Expected surplus"))]
        columns += [Column("Chance of shortage", SHARE), Column("Expected penalty"), Column("Shadow price", NUMBER)]
        table: list[list[Cell]] = [
            [
                *(name, row["value"], row["expected_target"], row["expected_shortage"], row["expected_surplus"]),
                *(row["shortage_probability"], row["expected_penalty"], row["shadow_price"]),
            ]
            for name, row in rows.items()
        ]
        yield Table("random_rows", "The random targets", columns, table, rank_by=(6,))
        table = [
            [_METHODS[method], _status(plan["status"]), plan.get("expected_objective"), plan.get("advantage")]
            for method, plan in self._alternatives().items()
        ]
        if best := result.get("comparison", {}).get("wait_and_see"):
            table.append(
                [_METHODS["wait_and_see"], _status(best["status"]), best.get("objective"), best.get("advantage")]
            )
        if table:
            table.insert(0, ["This plan", _status(result["status"]), result["expected_objective"], None])
        columns = [label("Plan"), label("Status"), Column(f"Expected {noun}"), Column("This plan's advantage")]
        caption = "Each plan is judged under the true distributions."
        yield Table("comparison", "Other ways to plan", columns, table, caption=caption, reach="terminal")

    def objective(self) -> str:
        basis = {"recourse": "expected", "mean_value": "mean-value"}.get(self.spec.method, "direct")
        return f"the {basis} {_noun(self.spec.sense)}"

    def wording(self, limit: str) -> Wording:
        return Wording(limit, self._demands.get(limit, ""))

    @functools.cached_property
    def _demands(self) -> dict[str, str]:
        demands = {row.name: f"it must be {bounded(*row.ends)}" for row in self.spec.constraints}
        for row in self.spec.random_rows:
            bounds = [f"be {bounded(row.min, row.max)}"] * (row.min is not None or row.max is not None)
            how_often = {"fat": "in every outcome", "chance": f"with a chance of {stated(row.confidence, SHARE)}"}
            hard = [f"meet its target {how_often[self.spec.method]}"] if self.spec.method in how_often else []
            demands[row.name] = f"it must {' and '.join(bounds + hard)}" if bounds or hard else ""
        return demands

    def _alternatives(self) -> dict[str, RecourseAlternative]:
        plans = cast(Mapping[str, RecourseAlternative], self.result.get("comparison", {}))
        return {method: plan for method, plan in plans.items() if method != "wait_and_see"}


def _noun(sense: str) -> str:
    return "cost" if sense == "minimize" else "profit"


def _or_infinite(value: float | None) -> Cell:
    return "infinite" if value is None else value


def _status(status: str) -> str:
    return status.replace("_", " ").capitalize()


def _variables(decision: Mapping[str, float], others: Mapping[str, Mapping[str, float] | None]) -> Table:
    """The decision, beside those of the other plans that have one."""
    plans = {"This plan": decision} | {heading: plan for heading, plan in others.items() if plan}
    columns = [label("Variable"), *(Column(heading, NUMBER) for heading in plans)]
    return Table("decision", "Today's decision", columns, by_name(*plans.values()), sparse=True, rank_by=(1,))
