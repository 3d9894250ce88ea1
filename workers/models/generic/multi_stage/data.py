"""The scenario tree of a `multi_stage` request: for each stage, its nodes and the numbers that differ between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from schemas.common import Floats, Indices
from schemas.generic.multi_stage import MultiStage, MultiStageNode
from schemas.generic.scenarios import changes_of
from schemas.generic.statement import Branch, Core, Place, Statement, possible_in
from workers.models.generic.staged.data import SMALLEST_PROBABILITY, Choice, Table, all_combinations


class Stage(NamedTuple):
    """The nodes of one stage. Each array has shape (nodes,)."""

    names: list[str]
    parents: Indices
    """Positions in the stage before. The root's is 0."""
    probabilities: Floats
    """As seen today."""
    table: Table


@dataclass(frozen=True)
class TreeData:
    """A scenario tree. The first stage has one node, the root, and the last has the scenarios."""

    core: Core
    stages: list[Stage]

    @classmethod
    def of(cls, spec: MultiStage) -> Self:
        """Write out the tree."""
        core, smps = spec.core, spec.from_smps
        if smps is None:
            return cls(core, _from_nodes(core, spec.nodes or (), spec.node_stages))
        return cls(core, _from_scenarios(smps) if smps.is_named else _from_distributions(smps))

    @property
    def leaves(self) -> Stage:
        return self.stages[-1]

    def ancestors(self, stage: int, nodes: Indices | None = None) -> list[Indices]:
        """Return the path to these nodes of a stage, or to all: their ancestors' positions in stages 1 to `stage`."""
        path = [np.arange(len(self.stages[stage - 1].names)) if nodes is None else nodes]
        for own in reversed(self.stages[1:stage]):
            path.append(own.parents[path[-1]])
        return path[::-1]


def _from_nodes(core: Core, nodes: Sequence[MultiStageNode], node_stages: dict[str, int]) -> list[Stage]:
    """The root's changes are in the core already."""
    by_stage: list[list[MultiStageNode]] = [[] for _ in range(core.stage_count)]
    for node in nodes:
        by_stage[node_stages[node.name] - 1].append(node)
    stages = [Stage([nodes[0].name], np.zeros(1, dtype=np.intp), np.ones(1), Table.of(core, [], 1))]
    for own in by_stage[1:]:
        positions = {name: position for position, name in enumerate(stages[-1].names)}
        parents = np.array([positions[node.parent or ""] for node in own], dtype=np.intp)
        weights = np.array([node.probability or 1.0 for node in own])
        probabilities = stages[-1].probabilities[parents] * weights / np.bincount(parents, weights)[parents]
        source = [Branch(node.name, 0.0, changes_of(node)) for node in own]
        table = Table.of(core, [(source, np.arange(len(own)))], len(own))
        stages.append(Stage([node.name for node in own], parents, probabilities.clip(SMALLEST_PROBABILITY), table))
    return stages


def _from_distributions(smps: Statement) -> list[Stage]:
    """Independent sources, sorted by stage: the scenarios of one node differ only in those that are still unknown."""
    core, sources = smps.core, smps.sources
    choices, probabilities = all_combinations(sources)
    scenarios = np.arange(len(probabilities))
    changes = [[_by_stage(branch, core) for branch in source] for source in sources]
    layers = []
    for stage in range(1, core.stage_count + 1):
        unknown = math.prod(possible_in(source) for source in sources if source[0].stage > stage)
        own = [
            (
                [branch._replace(changes=parts.get(stage, {})) for branch, parts in zip(source, split, strict=True)],
                chosen[::unknown],
            )
            for (source, chosen), split in zip(choices, changes, strict=True)
            if any(stage in parts for parts in split)
        ]
        layers.append((scenarios // unknown, own))
    return _stages(core, [f"s{number}" for number in scenarios + 1], probabilities, layers)


def _from_scenarios(smps: Statement) -> list[Stage]:
    """SC scenarios: before its own stage, each passes through its parent's nodes. ROOT's are the core's."""
    core, (source,) = smps.core, smps.sources
    root = len(source)  # ROOT stands after the scenarios, and is its own parent.
    parents = np.array([*(root if branch.parent is None else branch.parent for branch in source), root])
    starts = np.array([*(branch.stage for branch in source), 0])
    changes = [_by_stage(branch, core) for branch in source]
    possible = np.flatnonzero([branch.probability for branch in source])
    layers = []
    for stage in range(1, core.stage_count + 1):
        # A node belongs to the scenario that branched to make it. Follow the parents, twice as far each time.
        owners = np.where(starts <= stage, np.arange(root + 1), parents)
        while (owners[owners] != owners).any():
            owners = owners[owners]
        branches, position = [Branch("ROOT", 0.0, {})], np.zeros(root + 1, dtype=np.intp)
        for owner in np.flatnonzero(starts[:root] <= stage):
            position[owner] = len(branches)
            branches.append(Branch("", 0.0, changes[owner].get(stage, {}), int(position[owners[parents[owner]]])))
        _, firsts, nodes = np.unique(owners[possible], return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        layers.append((np.argsort(order)[nodes], [(branches, position[owners[possible[firsts[order]]]])]))
    names, probabilities = zip(*((source[at].name, source[at].probability) for at in possible.tolist()), strict=True)
    return _stages(core, names, np.array(probabilities), layers)


def _stages(
    core: Core, scenarios: Sequence[str], probabilities: Floats, layers: Sequence[tuple[Indices, Sequence[Choice]]]
) -> list[Stage]:
    """Build the stages from each one's node for every scenario, and the branches that its nodes take."""
    stages, before = [], np.zeros(len(scenarios), dtype=np.intp)
    for stage, (nodes, choices) in enumerate(layers, start=1):
        firsts, suffix = np.unique(nodes, return_index=True)[1], f":{stage}" * (stage < len(layers))
        chances = np.bincount(nodes, probabilities) if stage > 1 else np.ones(1)
        names = [scenarios[first] + suffix for first in firsts.tolist()]
        stages.append(Stage(names, before[firsts], chances, Table.of(core, choices, len(firsts))))
        before = nodes
    return stages


def _by_stage(branch: Branch, core: Core) -> dict[int, dict[Place, float]]:
    split: dict[int, dict[Place, float]] = {}
    for place, value in branch.changes.items():
        split.setdefault(core.stage_of(place), {})[place] = value
    return split
