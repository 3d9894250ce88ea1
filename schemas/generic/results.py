"""The results of `two_stage` and `multi_stage`."""

from typing import NotRequired, TypedDict

from schemas.results import Limit, Result, Status
from schemas.stochastic import OutcomeBin, Spread, StressFigures


class TwoStageOutcome(Spread):
    """The distribution of the cost, of the profit or, under tracking, of the deviation."""

    cvar: NotRequired[float]
    """Under the criterion cvar: the conditional value at risk, which is the mean of the worst outcomes."""
    var: NotRequired[float]
    """Under the criterion cvar: the value at risk, which is the outcome at which the worst ones start."""


class TwoStageScenarioResult(TypedDict):
    """What the plan leads to in one scenario."""

    probability: float
    """The scenario's probability."""
    outcome: float
    """The total cost or profit or, under tracking, the deviation."""
    target: NotRequired[float]
    """Under tracking: the optimum of this scenario alone."""


class TwoStageMeanValue(TypedDict):
    """The plan that is best when every random number is replaced by its mean."""

    status: Status
    """The status of the problem with mean numbers."""
    objective: NotRequired[float]
    """Its optimal value."""
    decision: NotRequired[dict[str, float]]
    """Its first-stage variables, by name."""
    expected_objective: NotRequired[float | None]
    """That decision's mean outcome over the real scenarios. null if it fails in one."""
    advantage: NotRequired[float | None]
    """The value of the stochastic solution (VSS): how much better the main plan is. null if infinite."""


class TwoStageWaitAndSee(TypedDict):
    """Planning with perfect information: each scenario solved as if it were known from the start."""

    status: Status
    """OPTIMAL if every scenario alone has an optimum."""
    objective: float | None
    """The mean of the scenarios' own optima. null if infinite."""
    evpi: float | None
    """The expected value of perfect information: how much better that is than the main plan. null if infinite."""
    advantage: float | None
    """The main plan's advantage, which is minus `evpi`."""


class TwoStageComparison(TypedDict, total=False):
    """The comparisons that were asked for, and that there was time for."""

    mean_value: TwoStageMeanValue
    """The plan for mean numbers."""
    wait_and_see: TwoStageWaitAndSee
    """Planning with perfect information."""


class TwoStageStressResult(StressFigures):
    """How far the optimal value moves when the stress scenarios are mixed in."""

    decision: NotRequired[dict[str, float]]
    """The best first-stage variables under the stress scenarios alone."""


class ConfidenceInterval(TypedDict):
    """A range that holds an unknown number with about the confidence that was asked for."""

    lower: float
    """Its lower end."""
    upper: float
    """Its upper end."""


class TwoStageSampleResult(TypedDict):
    """What the samples say about the problem with all its scenarios."""

    plan_value: ConfidenceInterval
    """The plan's true mean outcome."""
    optimum: ConfidenceInterval
    """The true optimal value."""


class StagedResult(Result, total=False):
    """What the results of `two_stage` and `multi_stage` share."""

    decision: dict[str, float]
    """The first stage's variables, by name."""
    outcome: TwoStageOutcome
    """The distribution of the outcome over the scenarios."""
    outcome_histogram: list[OutcomeBin]
    """The outcome's probability in up to 40 even bins."""
    scenario_count: int
    """The number of scenarios or, with a sample, of draws in a batch."""
    scenarios: dict[str, TwoStageScenarioResult]
    """Each scenario by name. Left out above 10,000 scenarios, and with a sample."""
    constraints: dict[str, Limit]
    """The first stage's constraints. Shadow prices are null with integers, a sample or a search cut short."""
    comparison: TwoStageComparison
    """Other ways to plan."""


class TwoStageResult(StagedResult, total=False):
    """Today's decision in a two-stage program, and what it leads to."""

    stress: TwoStageStressResult
    """The stress test."""
    sample: TwoStageSampleResult
    """Confidence intervals, if the scenarios were sampled."""


class MultiStageNodeResult(TypedDict):
    """The plan at one node of the tree."""

    stage: int
    """The node's stage. The root's is 1."""
    probability: float
    """The probability of reaching it, as seen today."""
    values: dict[str, float]
    """The variables of its stage, by name."""


class MultiStageStageResult(TypedDict):
    """The plan at one stage, averaged over its nodes."""

    stage: int
    """The stage. 1 is now."""
    node_count: int
    """The number of its nodes."""
    expected_objective: float
    """The mean of its part of the cost or profit."""
    expected_values: dict[str, float]
    """The mean of each of its variables, by name."""


class MultiStageResult(StagedResult, total=False):
    """Today's decision on a scenario tree, and the plan that follows it."""

    stage_count: int
    """The number of stages."""
    node_count: int
    """The number of nodes in the tree."""
    stages: list[MultiStageStageResult]
    """The expected plan, stage by stage."""
    nodes: dict[str, MultiStageNodeResult]
    """The plan at each node, by name. Left out above 100,000 values in all."""
