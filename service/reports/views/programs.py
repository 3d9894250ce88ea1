"""The views of the programs that users write themselves: `two_stage`, `multi_stage` and `simple_recourse`."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar, cast

from schemas.generic.multi_stage import MultiStage
from schemas.generic.program import vast
from schemas.generic.results import MultiStageResult, StagedResult, TwoStageResult
from schemas.generic.simple_recourse import SimpleRecourse
from schemas.generic.simple_recourse_results import RecourseAlternative, SimpleRecourseResult
from schemas.generic.two_stage import TwoStage
from service.reports.charts import Axis, Bars, Chart, ranking
from service.reports.prose import bounded, counted, settings
from service.reports.tables import Column, Table, by_name, label
from service.reports.units import COUNT, NUMBER, SHARE, Cell, stated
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


_Spec = TypeVar("_Spec", TwoStage, MultiStage)
_Result = TypeVar("_Result", bound=StagedResult)


class _StagedView(View[_Spec, _Result]):
    """What the reports of `two_stage` and `multi_stage` share: the decision, the outcome, and other ways to plan."""

    def scope(self) -> Iterator[str]:
        core = self.spec.core
        whole = sum(variable.is_integer for variable in core.variables.values())
        yield counted(len(core.variables), "variable") + f" ({whole:,} integer)" * bool(whole)
        yield counted(len(core.constraints), "constraint")
        if count := self._shared.get("scenario_count"):
            yield counted(count, "scenario")

    def headline(self) -> str:
        return settings(self._shared["decision"])

    def decision(self) -> Table:
        return _variables(self._shared["decision"], self._other_decisions())

    def figures(self) -> Iterator[Figure]:
        outcome, noun, comparison = self._shared["outcome"], self._noun, self._shared.get("comparison", {})
        if self.spec.criterion.type in ("cvar", "expected_utility"):
            yield Figure("Objective", self._shared["objective"], note=self._measure)
        yield Figure(f"Expected {noun}", outcome["mean"], note="over all scenarios")
        if "cvar" in outcome:
            yield Figure("CVaR", outcome["cvar"], note=f"mean {noun} in the worst {stated(self._tail, SHARE)}")
        elif not comparison:
            yield Figure("Standard deviation", outcome["std"], note=f"of the {noun}")
        yield Figure(f"Worst {noun}", self._worst, note="in any scenario")
        if (plan := comparison.get("mean_value")) and "advantage" in plan:
            yield Figure("Value of the stochastic solution", _or_infinite(plan["advantage"]), note=_STOCHASTIC_SOLUTION)
        if foresight := comparison.get("wait_and_see"):
            yield Figure(
                "Value of perfect information", _or_infinite(foresight["evpi"]), note="of knowing the scenario"
            )

    def exhibits(self) -> Iterator[Exhibit]:
        result, noun = self._shared, self._noun.capitalize()
        scenarios, bins = result.get("scenarios", {}), result["outcome_histogram"]
        outcomes = {name: each["outcome"] for name, each in scenarios.items()}
        yield outcome_chart(
            noun, outcomes, bins, result["outcome"]["mean"], tail=self._tail, low_is_bad=noun == "Profit"
        )
        yield from self._own_exhibits()
        yield from self._comparison()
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
        if row := self.spec.core.constraints.get(limit):
            asks = "it must hold in every scenario" if row.stage > 1 else f"it must be {bounded(row.min, row.max)}"
            return Wording(limit, asks)
        return POSITIVE_WEALTH if limit == "positive_wealth" else Wording(limit)

    def _other_decisions(self) -> dict[str, Mapping[str, float] | None]:
        return {}

    def _own_exhibits(self) -> Iterable[Exhibit]:
        return ()

    def _comparison(self) -> Iterator[Exhibit]:
        result = self._shared
        if not (comparison := result.get("comparison")):
            return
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

    @property
    def _shared(self) -> StagedResult:
        return self.result

    @property
    def _noun(self) -> str:
        return "deviation" if self.spec.criterion.type == "tracking" else _noun(self.spec.sense)

    @property
    def _worst(self) -> float:
        return self._shared["outcome"]["min"] if self._noun == "profit" else self._shared["outcome"]["max"]

    @property
    def _measure(self) -> str:
        measures = {"cvar": "blend of mean and CVaR", "expected_utility": f"equally good sure {self._noun}"}
        if self.spec.criterion.cvar_weight == 1:
            return "CVaR"
        return measures.get(self.spec.criterion.type, f"expected {self._noun}")

    @property
    def _tail(self) -> float:
        return 1 - (self.spec.criterion.confidence or 0.95)


class TwoStageView(_StagedView[TwoStage, TwoStageResult]):
    """The report of `two_stage`, which adds the stress test and a sample's confidence intervals."""

    title = "Two-stage program"

    def scope(self) -> Iterator[str]:
        yield from super().scope()
        if self.spec.sample:
            yield f"sampled from {vast(self.spec.statement().scenario_count)}"

    def figures(self) -> Iterator[Figure]:
        if not (self.spec.sample and (sample := self.result.get("sample"))):
            yield from super().figures()
            return
        noun, confidence = self._noun, f"with {stated(self.spec.sample.confidence, SHARE)} confidence"
        draws = counted(self.spec.sample.evaluation_count, "fresh draw")
        yield Figure(f"Expected {noun}", self.result["objective"], note=f"estimated from {draws}")
        yield Figure(f"Best possible {noun}, from", sample["optimum"]["lower"], note=confidence)
        yield Figure(f"Best possible {noun}, to", sample["optimum"]["upper"], note=confidence)
        yield Figure(f"Worst {noun}", self._worst, note="in those draws")

    def gap_in_words(self, share: str) -> str:
        if not self.spec.sample:
            return super().gap_in_words(share)
        return f"That holds for the scenarios that were drawn. They suggest that the optimum is within {share}."

    def _other_decisions(self) -> dict[str, Mapping[str, float] | None]:
        mean_value = self.result.get("comparison", {}).get("mean_value")
        return {
            "Plan for mean values": mean_value.get("decision") if mean_value else None,
            "Plan for the stress alone": self.result["stress"].get("decision") if "stress" in self.result else None,
        }

    def _own_exhibits(self) -> Iterator[Exhibit]:
        yield from stress_exhibits(self.result.get("stress"), self.result["objective"], self._measure)
        if self.spec.sample and (sample := self.result.get("sample")):
            intervals = {"This plan": sample["plan_value"], "The best plan for all scenarios": sample["optimum"]}
            rows = [(name, interval["lower"], interval["upper"]) for name, interval in intervals.items()]
            columns = [label(f"Expected {self._noun} of"), Column("From"), Column("To")]
            caption = f"Each holds with about {stated(self.spec.sample.confidence, SHARE)} confidence."
            yield Table("sample", "Confidence intervals", columns, rows, caption=caption, reach="terminal")


class MultiStageView(_StagedView[MultiStage, MultiStageResult]):
    """The report of `multi_stage`, which adds the expected plan by stage, and the plan at each node."""

    title = "Multi-stage program"

    def scope(self) -> Iterator[str]:
        yield counted(self.result["stage_count"], "stage")
        yield from super().scope()
        yield counted(self.result["node_count"], "node")

    def _own_exhibits(self) -> Iterator[Exhibit]:
        stages, heading = self.result["stages"], f"Expected {self._noun}"
        by_stage = Axis("Stage", names=[str(stage["stage"]) for stage in stages])
        parts = [stage["expected_objective"] for stage in stages]
        yield Chart(f"{heading} by stage", by_stage, Axis(heading), [Bars("", parts)] if any(parts) else [])
        rows: list[Sequence[Cell]] = [
            (str(stage["stage"]), stage["node_count"], part) for stage, part in zip(stages, parts, strict=True)
        ]
        yield Table("stages", "The stages", [label("Stage"), Column("Nodes", COUNT), Column(heading)], rows)
        rows = [
            (name, str(stage["stage"]), mean) for stage in stages for name, mean in stage["expected_values"].items()
        ]
        columns = [label("Variable"), label("Stage"), Column("Expected value", NUMBER)]
        caption = "Means over each stage's nodes. What is done at a later stage depends on the node that is reached."
        yield Table("expected_plan", "The expected plan by stage", columns, rows, caption=caption, sparse=True)
        rows = [
            (name, node["stage"], node["probability"], variable, value)
            for name, node in self.result.get("nodes", {}).items()
            for variable, value in node["values"].items()
        ]
        columns = [label("Node"), Column("Stage", COUNT), Column("Probability", SHARE), label("Variable")]
        yield Table("nodes", "The plan at each node", [*columns, Column("Value", NUMBER)], rows, reach="csv")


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
