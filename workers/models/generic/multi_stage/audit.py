"""A plan for every node of the tree, replayed on the user's own numbers."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.common import Floats, Indices
from workers.models.generic.multi_stage.data import TreeData
from workers.models.generic.staged.audit import CheckUnits, StageAudit, audit_stage


class TreeAudit(NamedTuple):
    """A plan's outcomes and breaches on the tree, recomputed from the user's own numbers."""

    stages: list[StageAudit]
    outcomes: Floats
    """The objective summed along each scenario's path, without the constant: shape (leaves,)."""
    size: float
    """The mean sum of the magnitudes of an outcome's terms."""
    max_violation: float


def audit(tree: TreeData, values: Sequence[Floats], units: CheckUnits) -> TreeAudit:
    """Replay a plan, which has an array of shape (nodes, variables) for each stage, in the user's units."""
    core = tree.core
    columns = {
        name: column
        for number, own in enumerate(values, start=1)
        for name, column in zip(core.variables_of(number), own.T, strict=True)
    }

    def seen_from(path: list[Indices], name: str) -> Floats:
        return columns[name][path[core.variables[name].stage - 1]]

    audits, outcomes, size = [], np.zeros(1), 0.0
    for number, stage in enumerate(tree.stages, start=1):
        path = tree.ancestors(number)
        audits.append(own := audit_stage(stage.table, path[-1], number, functools.partial(seen_from, path), units))
        outcomes, size = outcomes[stage.parents] + own.outcomes, size + float(stage.probabilities @ own.sizes)
    return TreeAudit(audits, outcomes, size, float(np.max([(each.bound_breach, each.row_breach) for each in audits])))
