"""The forward and backward passes of SDDP (Pereira and Pinto, 1991), with a Markov lattice as its policy graph.

Each node of the lattice stands for many nodes of a scenario tree, which share its Benders cuts. A forward pass follows
the policy that the cuts imply, through a sample of the tree or through all of it. A backward pass adds cuts at the
trial points where the old ones most overstated the value that followed.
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
"""A sampled pass also starts from so many mixes of the root's recent decisions."""
_RECENT_ROOTS = 8
"""So many of those decisions are mixed."""
_MIX_CONCENTRATION = 0.3
"""The parameter of the Dirichlet distribution of the weights. Below 1, a mix leans on a few of the decisions."""
_KEPT_CUTS = 150
"""Cut selection keeps so many for each lattice node, since every row slows every pivot."""
_INFEASIBLE_PENALTY = 1e30
"""A node without a plan is worth this much less than nothing, so the next cuts are made on the way to it."""


@dataclass
class Visit:
    """The tree nodes of one stage from which a forward pass went on. Each array has an entry for each."""

    position: Indices
    """Which of the stage's subproblems the node sits on."""
    parent: Indices
    """The parent's place in the visit before."""
    outgoing: Floats
    """The state after the node's decision, shape (nodes, parts)."""
    price: Floats
    """The dual of the watched part of the incoming state."""
    excess: Floats
    """By how much the cuts from here on overstate the policy's value, times the node's weight in the pass."""


@dataclass(frozen=True)
class ForwardPass:
    """The visits of one forward pass, stage by stage, and whether every node on it had a plan."""

    visits: list[Visit]
    is_feasible: bool

    @property
    def excess(self) -> float:
        """The bound, less the policy's value. From a sample, it is an estimate."""
        return float(self.visits[0].excess[0])


class Policy:
    """A decision rule for every stage: the subproblems of a lattice, and the passes that improve their cuts.

    `stages[0]` holds the root alone, and all the subproblems of a stage have equally many branches. `nudge` is a tiny
    step towards the inside of the states: of the many cuts that are tight at a degenerate point, it picks a
    Pareto-optimal one (Magnanti and Wong, 1981). `watched` is the part of the state whose dual a pass records.
    """

    def __init__(self, stages: Sequence[Sequence[Subproblem]], start: Floats, nudge: Floats, watched: int) -> None:
        self.stages, self.start, self._nudge, self._watched = stages, start, nudge, watched
        self._random = np.random.default_rng(0)
        self._recent_roots: deque[Floats] = deque(maxlen=_RECENT_ROOTS)

    @property
    def work(self) -> float:
        """The arithmetic so far, in units of roughly a second."""
        return sum(node.program.work for stage in self.stages for node in stage)

    def trial_points(self) -> list[list[Floats]]:
        """Return, for each subproblem, the outgoing states at which its cuts were made."""
        return [[node.trial_points for node in stage] for stage in self.stages]

    def restart(self, trial_points: list[list[Floats]]) -> None:
        """Make the cuts anew, at these states. Call it first, and after any change of an objective."""
        for node in itertools.chain(*self.stages):
            node.restart()
        for stage in reversed(range(len(self.stages) - 1)):
            self._cut(stage, [states if len(states) else self.start[None] for states in trial_points[stage]])

    def bound(self) -> Floats | None:
        """Return a slope such that no plan is worth more than `slope @ start`, or None if the start has no plan."""
        optima = self.stages[0][0].solve(self.start[None])
        return optima.slope[0] if optima.is_feasible[0] else None

    def forward(self, sample: float = math.inf) -> ForwardPass:
        """Follow the policy through about `sample` nodes a stage, or through all.

        With all, a stage's nodes come in the order of their parents, and then of the branches.
        """
        visits: list[Visit] = []
        states, weight = self.start[None].copy(), np.ones(1)
        position = parent = np.zeros(1, dtype=np.intp)
        is_feasible = True
        for number, stage in enumerate(self.stages):
            value, cost_to_go_bound, price = self._decide(number, position, states)
            is_feasible &= bool(value.min() > -_INFEASIBLE_PENALTY)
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
        return ForwardPass(visits, is_feasible)

    def backward(self, taken: ForwardPass, cuts: int) -> None:
        """Add about `cuts` cuts a stage, at states drawn in proportion to their excess."""
        for stage in reversed(range(len(self.stages) - 1)):
            visit = taken.visits[stage]
            drawn = np.argsort(-visit.excess / self._random.random(len(visit.excess)))[:cuts]
            places = range(len(self.stages[stage]))
            self._cut(stage, [visit.outgoing[drawn[visit.position[drawn] == place]] for place in places])
            for node in self.stages[stage]:
                node.prune(_KEPT_CUTS)

    def _cut(self, stage: int, trial_points: Sequence[Floats]) -> None:
        """Add a cut at each trial point of each node. Each child is solved once, for all its parents' points."""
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
        """Turn incoming states into outgoing ones, in place.

        Return the value, the cost-to-go bound and the watched dual of each, shape (3, states).
        """
        found = np.empty((3, len(states)))
        for place, node in enumerate(self.stages[stage]):
            if len(here := np.flatnonzero(position == place)):
                incoming = states[here]
                optima = node.solve(incoming)
                states[here], cost_to_go_bound = node.outcome(incoming, optima)
                value = np.where(
                    optima.is_feasible, np.einsum("ni,ni->n", optima.slope, incoming), -_INFEASIBLE_PENALTY
                )
                found[:, here] = value, cost_to_go_bound, optima.slope[:, self._watched]
                self._hand_back(optima.feasibility_cuts, stage, place)
        return found

    def _hand_back(self, feasibility_cuts: Floats, stage: int, place: int) -> None:
        """Give a node's feasibility cuts to its parents, so that they send it no state without a plan."""
        for parent in self.stages[stage - 1] if stage and len(feasibility_cuts) else ():
            for way in parent.branches:
                if way.child == place:
                    parent.add_feasibility_cuts(feasibility_cuts * way.growth)

    def _with_extra_roots(self, root: Visit) -> Visit:
        """Add trial points between the root's decision and random mixes of its recent ones.

        With one state a pass, the root would zigzag for a long time. These fill in the region that it zigzags over.
        """
        first, everywhere = root.outgoing[0], np.zeros(1 + _EXTRA_ROOTS, dtype=np.intp)
        self._recent_roots.append(first)
        mixes = self._random.dirichlet(np.full(len(self._recent_roots), _MIX_CONCENTRATION), _EXTRA_ROOTS) @ np.array(
            self._recent_roots
        )
        outgoing = np.vstack([first, first + (mixes - first) * self._random.random((_EXTRA_ROOTS, 1))])
        return Visit(
            everywhere, everywhere, outgoing, root.price[everywhere], self.stages[0][0].cost_to_go_bound(outgoing)
        )

    def _thinned(self, weight: Floats, position: Indices, sample: float) -> tuple[Indices, Floats]:
        """Return a systematic importance sample that favours rare nodes, and the weights that make it unbiased."""
        order = np.argsort(position, kind="stable")
        chance = np.sqrt(weight[order])
        chance = np.minimum(chance * sample / chance.sum(), 1)
        is_kept = np.diff(np.floor(np.append(0, chance.cumsum()) + self._random.random())) > 0
        return order[is_kept], (weight[order] / chance)[is_kept]


def _children(stage: Sequence[Subproblem], visit: Visit, weight: Floats) -> tuple[Floats, Floats, Indices, Indices]:
    """Return the incoming states, weights, lattice positions and parents of all the children of a visit."""
    probability, child, states = (
        np.array([[getattr(branch, part) for branch in node.branches] for node in stage])[visit.position]
        for part in ("probability", "child", "growth")
    )
    states *= visit.outgoing[:, None]
    parent = np.arange(len(weight)).repeat(child.shape[1])
    return states.reshape(len(parent), -1), weight[parent] * probability.ravel(), child.ravel(), parent
