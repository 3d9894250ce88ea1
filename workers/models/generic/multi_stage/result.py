"""The result of `multi_stage`, from the plan at every node."""

from collections.abc import Sequence

from schemas.common import Floats
from schemas.generic.results import MultiStageNodeResult, MultiStageResult, MultiStageStageResult
from schemas.results import Check
from workers.models.common.results import named
from workers.models.generic.multi_stage.audit import audit
from workers.models.generic.multi_stage.data import TreeData
from workers.models.generic.multi_stage.formulation import TreeFormulation
from workers.models.generic.staged.result import describe_outcomes, limits
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.measures import relative_gap
from workers.solver.solution import SolveStatus

_MAX_LISTED_VALUES = 100_000
"""Above this, the plan at each node would make a result of many megabytes."""


def counts(status: SolveStatus, tree: TreeData) -> MultiStageResult:
    """Return what every result has: the status, and the size of the tree."""
    return MultiStageResult(
        status=status,
        stage_count=len(tree.stages),
        node_count=sum(len(stage.names) for stage in tree.stages),
        scenario_count=len(tree.leaves.names),
    )


def describe_plan(
    result: MultiStageResult,
    formulation: TreeFormulation,
    plan: Sequence[Floats],
    criterion: Criterion,
    bound: float,
    prices: Floats | None,
) -> float:
    """Add a plan, with an array (nodes, variables) for each stage, to the result by its audit. Return its value.

    The plan, the bound, the root's shadow prices and the value are in the solver's units.
    """
    tree, units, money = formulation.tree, formulation.units, formulation.money
    core, leaves = tree.core, tree.leaves
    values = [units.amounts(own, start) for own, start in zip(plan, formulation.template.column_starts, strict=False)]
    audited = audit(tree, values, formulation.check_units)
    losses = audited.outcomes / money.unit
    value = criterion.value(losses, leaves.probabilities)
    result["decision"] = named(core.variables_of(1), values[0][0])
    describe_outcomes(result, losses, leaves.probabilities, leaves.names, criterion, money)
    prices = None if prices is None else prices * money.unit / units.rows[: len(prices)]
    result["constraints"] = limits(core, audited.stages[0].totals, formulation.check_units, prices)
    gap = relative_gap(value, bound, size=audited.size / units.loss, unit=units.resolution)
    result["check"] = Check(max_violation=audited.max_violation, gap=gap)
    result["stages"] = [
        MultiStageStageResult(
            stage=number,
            node_count=len(stage.names),
            expected_objective=float(stage.probabilities @ own.outcomes) + core.constant * (number == 1) + 0.0,
            expected_values=named(core.variables_of(number), stage.probabilities @ amounts),
        )
        for number, (stage, own, amounts) in enumerate(zip(tree.stages, audited.stages, values, strict=True), start=1)
    ]
    if sum(own.size for own in values) <= _MAX_LISTED_VALUES:
        result["nodes"] = _nodes(tree, values)
    return value


def _nodes(tree: TreeData, values: Sequence[Floats]) -> dict[str, MultiStageNodeResult]:
    nodes = {}
    for number, (stage, amounts) in enumerate(zip(tree.stages, values, strict=True), start=1):
        variables = tree.core.variables_of(number)
        for name, probability, own in zip(stage.names, stage.probabilities.tolist(), amounts, strict=True):
            nodes[name] = MultiStageNodeResult(stage=number, probability=probability, values=named(variables, own))
    return nodes
