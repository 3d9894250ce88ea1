"""The user's program along one path through the tree. `deterministic_equivalent` copies its stages for the nodes.

minimise    the sum over stages t of c[t] x[t], or minus that for a profit
subject to  the constraints of each stage, which hold its own variables and earlier ones
"""

import pyomo.environ as pyo

from workers.models.generic.multi_stage.data import TreeData
from workers.models.generic.staged.model import StagedModel


def param_of(stage: int) -> str:
    """Return the name of the Param that holds the columns of a stage's table."""
    return f"changing_{stage}"


def build(tree: TreeData, sign: float) -> StagedModel:
    """Build the model of one path. `sign` is -1 for a profit."""
    stages = range(1, len(tree.stages) + 1)
    staged = StagedModel([stage.table for stage in tree.stages], [param_of(stage) for stage in stages])
    for stage in stages:
        staged.add_limits(stage)
    staged.model.loss = pyo.Objective(expr=sign * staged.outcome)
    return staged
