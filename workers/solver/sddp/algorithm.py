"""Dual dynamic programming (Pereira and Pinto, 1991) on a lattice, whose nodes each stand for many nodes of a tree.

A pass forward follows the policy that the cuts imply, through a sample of the tree or through all of it. A pass
backward adds cuts where the old ones promised most in excess of what followed.
"""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.common import Floats, Indices
from workers.solver.sddp.subproblem import Subproblem

_EXTRA_ROOTS = 30
_KEPT_CUTS = 150
_BROKEN = 1e30
"""A node without a plan is worth this much less than nothing, so the next cuts are made on the way to it."""


@dataclass
class Visit:
    """The nodes of one stage of the tree that a pass went on from."""

    position: Indices
    """On the lattice."""
    parent: Indices
    outgoing: Floats
    price: Floats
    """Of the watched part of the incoming state."""
    excess: Floats
    """By how much the cuts from here on overstate the policy's value, times the node's weight in the pass."""


@dataclass(frozen=True)
class Pass:
    visits: list[Visit]
    is_feasible: bool

    @property
    def excess(self) -> float:
        """The bound, less the policy's value. From a sample, it is an estimate."""
        return float(self.visits[0].excess[0])


class Policy:
    """`stages[0]` holds the root alone. All the subproblems of a stage have equally many branches.

    `nudge` is a tiny step towards the inside of the states: where many cuts are tight, it picks the one that is lowest
    there (Magnanti and Wong, 1981). `watched` is the place in the state whose price a pass records at each node.
    """

    def __init__(self, stages: Sequence[Sequence[Subproblem]], start: Floats, nudge: Floats, watched: int) -> None:
        self.stages, self.start, self._nudge, self._watched = stages, start, nudge, watched
        self._random = np.random.default_rng(0)
        self._firsts: deque[Floats] = deque(maxlen=8)

    @property
    def work(self) -> float:
        return sum(node.program.work for stage in self.stages for node in stage)

    def trial_points(self) -> list[list[Floats]]:
        """For each subproblem, the outgoing states at which its cuts were made."""
        return [[node.trial_points for node in stage] for stage in self.stages]

    def restart(self, trial_points: list[list[Floats]]) -> None:
        """Make the cuts anew, at these states. Call it first, and after any change of an objective."""
        for node in itertools.chain(*self.stages):
            node.restart()
        for stage in reversed(range(len(self.stages) - 1)):
            self._cut(stage, [states if len(states) else self.start[None] for states in trial_points[stage]])

    def bound(self) -> Floats | None:
        """A slope: from no start is any plan worth more than `slope @ start`. None if this start has no plan."""
        optima = self.stages[0][0].solve(self.start[None])
        return optima.slope[0] if optima.is_feasible[0] else None

    def forward(self, sample: float = math.inf) -> Pass:
        """Go on from about `sample` nodes a stage. With all, nodes come in the order of parents, then of branches."""
        visits: list[Visit] = []
        states, weight = self.start[None].copy(), np.ones(1)
        position = parent = np.zeros(1, dtype=np.intp)
        is_feasible = True
        for number, stage in enumerate(self.stages):
            value, cost_to_go_bound, price = self._decide(number, position, states)
            is_feasible &= bool(value.min() > -_BROKEN)
            kept: Indices | slice = slice(None)
            if visits:
                visits[-1].excess -= np.bincount(parent, weight * value)
                if len(states) > sample:
                    kept, weight = self._thinned(weight, position, sample)
            visit = Visit(position[kept], parent[kept], states[kept], price[kept], weight * cost_to_go_bound[kept])
            if not visits and sample < math.inf:
                visit, weight = self._with_extra_roots(visit), np.ones(1 + _EXTRA_ROOTS)
            visits.append(visit)
            if stage[0].branches:
                states, weight, position, parent = _children(stage, visit, weight)
        for earlier, later in reversed(list(itertools.pairwise(visits))):
            earlier.excess += np.bincount(later.parent, later.excess, minlength=len(earlier.excess))
        return Pass(visits, is_feasible)

    def backward(self, taken: Pass, cuts: int) -> None:
        """Add about `cuts` cuts a stage, at states drawn in proportion to their excess."""
        for stage in reversed(range(len(self.stages) - 1)):
            visit = taken.visits[stage]
            drawn = np.argsort(-visit.excess / self._random.random(len(visit.excess)))[:cuts]
            places = range(len(self.stages[stage]))
            self._cut(stage, [visit.outgoing[drawn[visit.position[drawn] == place]] for place in places])
            for node in self.stages[stage]:
                node.prune(_KEPT_CUTS)

    def _cut(self, stage: int, trial_points: Sequence[Floats]) -> None:
        """Solve the children of each node's outgoing states. Each child is called once, for all its parents."""
        nodes = self.stages[stage]
        slopes = [np.zeros_like(states) for states in trial_points]
        for place, child in enumerate(self.stages[stage + 1]):
            ways = [(i, way) for i, node in enumerate(nodes) for way in node.branches if way.child == place]
            states = [trial_points[i] * way.growth for i, way in ways]
            if not any(map(len, states)):
                continue
            optima = child.solve(np.concatenate(states) + self._nudge)
            ends = np.cumsum([len(part) for part in states])
            for (i, way), slope in zip(ways, np.split(optima.slope, ends[:-1]), strict=True):
                slopes[i] += way.probability * way.growth * slope
            self._hand_back(optima.feasibility_cuts, stage + 1, place)
        for node, slope, states_of_node in zip(nodes, slopes, trial_points, strict=True):
            if len(slope):
                node.add_cuts(slope, states_of_node)

    def _decide(self, stage: int, position: Indices, states: Floats) -> Floats:
        """Turn incoming states into outgoing ones, in place. Returns the nodes' values, promises and prices."""
        found = np.empty((3, len(states)))
        for place, node in enumerate(self.stages[stage]):
            if len(here := np.flatnonzero(position == place)):
                incoming = states[here]
                optima = node.solve(incoming)
                states[here], cost_to_go_bound = node.outcome(incoming, optima)
                value = np.where(optima.is_feasible, np.einsum("ni,ni->n", optima.slope, incoming), -_BROKEN)
                found[:, here] = value, cost_to_go_bound, optima.slope[:, self._watched]
                self._hand_back(optima.feasibility_cuts, stage, place)
        return found

    def _hand_back(self, feasibility_cuts: Floats, stage: int, place: int) -> None:
        """Keep a node's parents from sending it states for which it has no plan."""
        for parent in self.stages[stage - 1] if stage and len(feasibility_cuts) else ():
            for way in parent.branches:
                if way.child == place:
                    parent.add_walls(feasibility_cuts * way.growth)

    def _with_extra_roots(self, root: Visit) -> Visit:
        """Add states on the way to mixes of the root's last few.

        With one state a pass, the root would zigzag for a long time. These fill in the region that it zigzags over.
        """
        first, everywhere = root.outgoing[0], np.zeros(1 + _EXTRA_ROOTS, dtype=np.intp)
        self._firsts.append(first)
        mixes = self._random.dirichlet(np.full(len(self._firsts), 0.3), _EXTRA_ROOTS) @ np.array(self._firsts)
        outgoing = np.vstack([first, first + (mixes - first) * self._random.random((_EXTRA_ROOTS, 1))])
        return Visit(
            everywhere, everywhere, outgoing, root.price[everywhere], self.stages[0][0].cost_to_go_bound(outgoing)
        )

    def _thinned(self, weight: Floats, position: Indices, sample: float) -> tuple[Indices, Floats]:
        """A systematic sample that favours rare nodes, and the weights that make it unbiased."""
        order = np.argsort(position, kind="stable")
        chance = np.sqrt(weight[order])
        chance = np.minimum(chance * sample / chance.sum(), 1)
        is_kept = np.diff(np.floor(np.append(0, chance.cumsum()) + self._random.random())) > 0
        return order[is_kept], (weight[order] / chance)[is_kept]


def _children(stage: Sequence[Subproblem], visit: Visit, weight: Floats) -> tuple[Floats, Floats, Indices, Indices]:
    """Their incoming states, weights, positions and parents."""
    probability, child, states = (
        np.array([[getattr(branch, part) for branch in node.branches] for node in stage])[visit.position]
        for part in ("probability", "child", "growth")
    )
    states *= visit.outgoing[:, None]
    parent = np.arange(len(weight)).repeat(child.shape[1])
    return states.reshape(len(parent), -1), weight[parent] * probability.ravel(), child.ravel(), parent
