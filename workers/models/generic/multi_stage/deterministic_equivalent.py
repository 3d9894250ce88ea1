"""The deterministic equivalent, or extensive form: one program with a copy of a stage for each of its nodes.

A node's rows use its ancestors' columns. Scenarios that share a node so share its decisions, which is
non-anticipativity. Columns and rows run stage by stage, and within a stage node by node.

Conditional value at risk (CVaR) takes further columns, after Rockafellar and Uryasev (2000):

minimise    (1 - weight) mean + weight (level + the sum over leaves of probability * excess / (1 - confidence))
subject to  total[n] = total[parent of n] + the loss at n       for each node n
            excess[n] >= total[n] - level,  excess[n] >= 0      for each leaf n
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from schemas.common import Floats, Indices
from workers.models.common.risk_measures import TailLoss
from workers.models.generic.multi_stage.formulation import TreeFormulation
from workers.solver.matrices import Matrices


class DeterministicEquivalent:
    """The program that minimises the mean loss times `weight`. Nodes are numbered through all stages.

    The weight is the number of scenarios, so that costs times probabilities stay clear of the solver's tolerances.
    """

    def __init__(self, formulation: TreeFormulation) -> None:
        tree, template = formulation.tree, formulation.template
        counts = np.array([len(stage.names) for stage in tree.stages])
        self._widths, self._heights = np.diff(template.column_starts), np.diff(template.row_starts)
        self._column_starts, self._row_starts = _starts(counts * self._widths), _starts(counts * self._heights)
        self._counts, node_starts = counts, _starts(counts)
        self.weight = int(counts[-1])
        self.probabilities = np.concatenate([stage.probabilities for stage in tree.stages])
        self.parents = np.concatenate(
            [[-1], *(start + stage.parents for start, stage in zip(node_starts, tree.stages[1:], strict=False))]
        ).astype(np.intp)
        self.stage_nodes = [slice(start, end) for start, end in itertools.pairwise(node_starts.tolist())]
        self.column_nodes = np.arange(counts.sum()).repeat(self._widths.repeat(counts))
        """The node of each column."""

        numbers = [formulation.at_nodes(stage) for stage in range(1, len(counts) + 1)]
        self.costs, lower, upper, row_lower, row_upper, entries = (
            np.concatenate([part.ravel() for part in parts]) for parts in zip(*numbers, strict=True)
        )
        places = zip(*(self._entry_places(formulation, stage) for stage in range(1, len(counts) + 1)), strict=True)
        matrix = sparse.csr_array((entries, tuple(map(np.concatenate, places))), (len(row_lower), len(lower)))
        matrix.eliminate_zeros()
        flags = np.split(template.is_integer, template.column_starts[1:-1])
        is_integer = np.concatenate([np.tile(own, count) for own, count in zip(flags, counts, strict=True)])
        cost = self.costs * self.probabilities[self.column_nodes] * self.weight
        self.lp = Matrices(cost, 0.0, False, matrix, row_lower, row_upper, lower, upper, is_integer)

    def with_cvar(self, criterion: TailLoss) -> Matrices:
        """Return the program with columns for each node's total, the level and each leaf's excess after its own."""
        lp, nodes, leaves = self.lp, len(self.parents), self.weight
        node_losses = sparse.csr_array(
            (self.costs, (self.column_nodes, np.arange(len(self.costs)))), (nodes, len(lp.cost))
        )
        node_losses.eliminate_zeros()
        from_parent = sparse.csr_array((np.ones(nodes - 1), (np.arange(1, nodes), self.parents[1:])), (nodes, nodes))
        of_leaves = sparse.eye_array(leaves, nodes, k=nodes - leaves)
        blocks = [
            [lp.matrix, None, None, None],
            [node_losses, from_parent - sparse.eye_array(nodes), None, None],
            [None, of_leaves, -np.ones((leaves, 1)), -sparse.eye_array(leaves)],
        ]
        tail = np.append(1.0, self.probabilities[-leaves:] / (1 - criterion.confidence)) * criterion.weight * leaves
        added = nodes + 1 + leaves
        return replace(
            lp,
            cost=np.concatenate([(1 - criterion.weight) * lp.cost, np.zeros(nodes), tail]),
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.concatenate([lp.row_lower, np.zeros(nodes), np.full(leaves, -math.inf)]),
            row_upper=np.pad(lp.row_upper, (0, nodes + leaves)),
            lower=np.concatenate([lp.lower, np.full(nodes + 1, -math.inf), np.zeros(leaves)]),
            upper=np.pad(lp.upper, (0, added), constant_values=math.inf),
            is_integer=np.pad(lp.is_integer, (0, added)),
        )

    def by_stage(self, x: Floats) -> list[Floats]:
        """Split a plan into one array for each stage, of shape (nodes, variables)."""
        spans = zip(itertools.pairwise(self._column_starts), self._counts, strict=True)
        return [x[start:end].reshape(count, -1) for (start, end), count in spans]

    def rows_of(self, stage: int, position: int) -> Indices:
        """Return the copies, one for each node, of the constraint in this position within its stage."""
        return np.arange(self._row_starts[stage - 1] + position, self._row_starts[stage], self._heights[stage - 1])

    def _entry_places(self, formulation: TreeFormulation, stage: int) -> tuple[Indices, Indices]:
        """Return the row and the column of each entry in a stage's rows, node by node."""
        template, own = formulation.template, stage - 1
        span = template.spans(stage)[-1]
        rows, columns = template.pattern.rows[span] - template.row_starts[own], template.pattern.columns[span]
        of_stage = np.searchsorted(template.column_starts, columns, side="right") - 1  # Shape (entries,).
        within = columns - np.array(template.column_starts)[of_stage]
        owners = np.array(formulation.tree.ancestors(stage))[of_stage].T  # Shape (nodes, entries).
        at_row = self._row_starts[own] + np.arange(self._counts[own])[:, None] * self._heights[own] + rows
        return at_row.ravel(), (self._column_starts[of_stage] + owners * self._widths[of_stage] + within).ravel()


def _starts(sizes: Indices) -> Indices:
    return np.append(0, np.cumsum(sizes))
