"""The result of `simple_recourse`."""

from typing import Required, TypedDict

from schemas.results import ComparisonStatus, Limit, Result


class RecourseRowResult(TypedDict):
    """Under the true distribution. `shadow_price` is per unit added to every value of the target."""

    value: float
    expected_target: float
    expected_shortage: float
    expected_surplus: float
    shortage_probability: float
    surplus_probability: float
    expected_penalty: float
    shadow_price: float


class RecourseAlternative(TypedDict, total=False):
    """Another method's plan. `advantage` is by how much the main plan's `expected_objective` is better."""

    status: Required[ComparisonStatus]
    objective: float
    direct_value: float
    expected_penalty: float
    expected_objective: float
    decision: dict[str, float]
    advantage: float


class RecourseQuantiles(TypedDict):
    p05: float
    p25: float
    p50: float
    p75: float
    p95: float


class RecourseWaitAndSee(TypedDict, total=False):
    """The optimum if the targets were known in advance: over all joint outcomes if `exact`, else over a sample.

    `objective` is its mean, and `evpi` the expected value of perfect information.
    """

    status: Required[ComparisonStatus]
    exact: bool
    objective: float
    std: float
    min: float
    max: float
    quantiles: RecourseQuantiles
    advantage: float
    evpi: float


class RecourseComparison(TypedDict, total=False):
    recourse: RecourseAlternative
    mean_value: RecourseAlternative
    fat: RecourseAlternative
    chance: RecourseAlternative
    wait_and_see: RecourseWaitAndSee


class SimpleRecourseResult(Result, total=False):
    """`objective` is the method's own. `expected_objective` is what its plan is worth under the true distributions.

    When UNBOUNDED, `unbounded` names the variables that grow without limit.
    """

    decision: dict[str, float]
    direct_value: float
    expected_penalty: float
    expected_objective: float
    constraints: dict[str, Limit]
    random_rows: dict[str, RecourseRowResult]
    comparison: RecourseComparison
    unbounded: list[str]
