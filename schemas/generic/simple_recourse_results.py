"""The result of `simple_recourse`."""

from typing import Required, TypedDict

from schemas.results import ComparisonStatus, Limit, Result


class RecourseRowResult(TypedDict):
    """How the plan stands against one random target, under its true distribution."""

    value: float
    """The sum of the row's terms."""
    expected_target: float
    """The mean of the target."""
    expected_shortage: float
    """The expected amount by which the value is below the target."""
    expected_surplus: float
    """The expected amount by which the value is above the target."""
    shortage_probability: float
    """The probability that the value is below the target."""
    surplus_probability: float
    """The probability that the value is above the target."""
    expected_penalty: float
    """The expected cost of both."""
    shadow_price: float | None
    """The change of the objective per unit added to every value of the target. Null if no plan is then left."""


class RecourseAlternative(TypedDict, total=False):
    """The plan of another method."""

    status: Required[ComparisonStatus]
    """Its own verdict. NOT_SOLVED means that time ran out, or that it failed its check."""
    objective: float
    """The objective as that method sees it."""
    direct_value: float
    """The value of the variables, without penalties."""
    expected_penalty: float
    """The expected penalties under the true distributions."""
    expected_objective: float
    """The direct value with those penalties."""
    decision: dict[str, float]
    """The value of each variable."""
    advantage: float
    """By how much the main plan's `expected_objective` is better."""


class RecourseQuantiles(TypedDict):
    """Quantiles of the optimum under perfect information."""

    p05: float
    """The 5 % quantile."""
    p25: float
    """The lower quartile."""
    p50: float
    """The median."""
    p75: float
    """The upper quartile."""
    p95: float
    """The 95 % quantile."""


class RecourseWaitAndSee(TypedDict, total=False):
    """The distribution of the optimum if the targets were known in advance."""

    status: Required[ComparisonStatus]
    """OPTIMAL if every outcome has an optimum. NOT_SOLVED means that time ran out, or that one was not proved."""
    exact: bool
    """Whether all joint outcomes were solved, and not a sample."""
    objective: float
    """The mean of the optima."""
    std: float
    """Their standard deviation."""
    min: float
    """The lowest of them."""
    max: float
    """The highest of them."""
    quantiles: RecourseQuantiles
    """Their quantiles."""
    advantage: float
    """By how much the main plan's `expected_objective` is better than the mean; as a rule, below 0."""
    evpi: float
    """The expected value of perfect information. It is given under the method `recourse`."""


class RecourseComparison(TypedDict, total=False):
    """The other treatments of the random rows that `compare` asks for."""

    recourse: RecourseAlternative
    """The plan with expected penalties."""
    mean_value: RecourseAlternative
    """The plan with each target at its mean."""
    fat: RecourseAlternative
    """The plan that meets every value of each target."""
    chance: RecourseAlternative
    """The plan that meets each target with its `confidence`."""
    wait_and_see: RecourseWaitAndSee
    """The optima under perfect information."""


class SimpleRecourseResult(Result, total=False):
    """The best plan under the spec's method. Its `objective` is that method's own."""

    decision: dict[str, float]
    """The value of each variable."""
    direct_value: float
    """The value of the variables, without penalties."""
    expected_penalty: float
    """The expected penalties under the true distributions."""
    expected_objective: float
    """The direct value with those penalties."""
    constraints: dict[str, Limit]
    """How the plan stands against each constraint."""
    random_rows: dict[str, RecourseRowResult]
    """How the plan stands against each random target."""
    comparison: RecourseComparison
    """The other treatments that were asked for."""
    unbounded: list[str]
    """When UNBOUNDED, the variables that grow without limit."""
