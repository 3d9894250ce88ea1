"""Scenario trees as arrays, whether generated from the lattice or written out by the user."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.cash.tree import ExplicitTree
from schemas.common import Floats, Indices
from schemas.dates import Timeline
from schemas.errors import RefusalError
from schemas.wording import shown
from workers.market.bonds import SettledBond
from workers.market.branching import Branching
from workers.market.options import Events

_QUOTE_TOLERANCE = 1e-6
"""By this much, per 100 of face value, the root of the user's own tree may differ from a bond's quote."""


@dataclass(frozen=True)
class Tree:
    """A scenario tree, numbered stage by stage with siblings side by side. The root is 0, and its own parent.

    Nodes in the same state have the same future: in a generated tree, those on one node of the lattice. States are
    numbered stage by stage too, and what depends on the state alone is stored once for each.
    """

    timeline: Timeline
    bonds: Sequence[SettledBond]
    flows: Sequence[Events]
    """What each bond has still to pay, in days from the root."""
    spreads: Floats
    """Each bond's spread over the short rate, shape (bonds,)."""
    stages: list[slice]
    """The nodes of each stage, from the root to the leaves."""
    parent: Indices
    conditional_probability: Floats
    state: Indices
    rate_by_state: Floats
    """The short rate of the period that starts in a state, annually compounded, shape (states,)."""
    prices_by_state: Floats
    """Dirty mid prices per 100, and 0 once a bond has matured, shape (states, bonds)."""
    riskless_prices_by_state: Floats
    """The same without the spreads, for the arbitrage test."""
    equity_return: Floats | None
    """Over the period that ends at a node, shape (nodes,)."""
    liability: Floats
    """A payment at a node, beyond those that all scenarios share, shape (nodes,)."""
    given_names: Sequence[str] | None = None

    @classmethod
    def generated(cls, lattice: Branching, bonds: Sequence[SettledBond]) -> Self:
        """Unfold a recombining lattice into the tree of all its paths."""
        ups = [np.zeros(1, dtype=np.intp)]  # For each stage, how often the rate has risen on the way to each node.
        for _ in lattice.probabilities:
            ups.append((ups[-1][:, None] + lattice.moves).ravel())
        count = sum(map(len, ups))

        def at_children(levels: list[Floats], at_root: float) -> Floats:
            return np.concatenate([[at_root], *(level[up].ravel() for level, up in zip(levels, ups, strict=False))])

        return cls(
            timeline=lattice.timeline,
            bonds=bonds,
            flows=lattice.flows,
            spreads=lattice.spreads,
            stages=_slices([len(up) for up in ups]),
            parent=np.maximum(np.arange(count) - 1, 0) // len(lattice.moves),
            conditional_probability=at_children(lattice.probabilities, 1),
            state=np.concatenate([level * (level + 1) // 2 + up for level, up in enumerate(ups)]),
            rate_by_state=np.concatenate(lattice.rates),
            prices_by_state=np.concatenate(lattice.prices),
            riskless_prices_by_state=np.concatenate(lattice.riskless_prices),
            equity_return=None if lattice.equity_returns is None else at_children(lattice.equity_returns, 0),
            liability=np.zeros(count),
        )

    @classmethod
    def explicit(cls, given: ExplicitTree, bonds: Sequence[SettledBond], timeline: Timeline) -> Self:
        """Read the user's own tree, and refuse it if it disagrees with the bonds."""
        _check_prices(given, bonds, timeline)
        nodes = [given.nodes[0]]
        for node in nodes:  # Breadth first: the list grows as it is walked.
            nodes.extend(given.children.get(node.name, ()))
        number = {node.name: position for position, node in enumerate(nodes)}
        stage = np.array([given.stages[node.name] for node in nodes])
        parent = np.array([0, *(number[node.parent or ""] for node in nodes[1:])])
        weight = np.array([node.probability for node in nodes[1:]])
        prices = np.array([[node.bond_prices.get(bond.name, 0.0) for bond in bonds] for node in nodes])
        prices *= np.array([bond.days[-1] for bond in bonds]) > timeline.level_days(stage[-1])[stage, None]
        return cls(
            timeline=timeline,
            bonds=bonds,
            flows=[Events.of(bond) for bond in bonds],
            spreads=np.zeros(len(bonds)),
            stages=_slices(np.bincount(stage).tolist()),
            parent=parent,
            conditional_probability=np.append(1, weight / np.bincount(parent[1:], weight)[parent[1:]]),
            state=np.arange(len(nodes)),
            rate_by_state=np.array([node.rate or 0.0 for node in nodes]),
            prices_by_state=prices,
            riskless_prices_by_state=prices,
            equity_return=np.array([node.equity_return or 0.0 for node in nodes]) if given.has_equity else None,
            liability=np.array([node.liability for node in nodes]),
            given_names=list(number),
        )

    @property
    def is_generated(self) -> bool:
        """Whether it comes from a lattice, and not from the user."""
        return self.given_names is None

    @property
    def periods(self) -> int:
        """The depth of the leaves."""
        return len(self.stages) - 1

    @property
    def leaves(self) -> slice:
        """The nodes at the horizon, one for each scenario. All nodes before them are decision nodes."""
        return self.stages[-1]

    @property
    def scenario_count(self) -> int:
        """The number of leaves."""
        return int(self.leaves.stop - self.leaves.start)

    @functools.cached_property
    def probability(self) -> Floats:
        """The probability of reaching each node."""
        return self.compounded(self.conditional_probability)

    def compounded(self, factors: Floats) -> Floats:
        """Return at each node the product of the factors on the way from the root."""
        product = np.ones(len(self.parent))
        for nodes in self.stages[1:]:
            product[nodes] = product[self.parent[nodes]] * factors[nodes]
        return product

    def name(self, node: int) -> str:
        """Return the name that the user gave a node, or else its path, as in `2-0`."""
        if self.given_names is not None:
            return self.given_names[node]
        steps = []
        while node:
            node, child = divmod(node - 1, self.stages[1].stop - 1)
            steps.append(str(child))
        return "-".join(reversed(steps)) or "root"

    def growth_by_state(self, spread: float = 0.0) -> Floats:
        """Return what 1 grows to in the period after each decision, at the short rate plus a simple spread a year."""
        years = np.diff(self._level_days)[self._step_by_state] / self.timeline.year_days
        return (1 + self.rate_by_state[: len(years)]) ** years + spread * years

    def income_by_state(self, lending_spread: float = 0.0) -> Floats:
        """Return `carried_by_state` of each bond's payments, per 100, shape (decision states, bonds)."""
        income = np.zeros((len(self._step_by_state), len(self.flows)))
        for column, bond in enumerate(self.flows):
            income[:, column] = self.carried_by_state(bond.days, bond.amounts, lending_spread)
        return income

    def carried_by_state(self, days: Indices, amounts: Floats, lending_spread: float) -> Floats:
        """Return the amounts of the period after each decision, with the account's interest to that period's end."""
        carried, steps = np.zeros(len(self._step_by_state)), self._level_days.searchsorted(days) - 1
        for step in set(steps.tolist()).intersection(range(self.periods)):
            states, is_due = self._step_by_state == step, steps == step
            wait = (self._level_days[step + 1] - days[is_due]) / self.timeline.year_days
            growth = (1 + self.rate_by_state[: len(states)][states, None]) ** wait - lending_spread * wait
            carried[states] = growth @ amounts[is_due]
        return carried

    @functools.cached_property
    def _level_days(self) -> Indices:
        return self.timeline.level_days(self.periods)

    @functools.cached_property
    def _step_by_state(self) -> Indices:
        """The stage of each state in which a decision falls. A stage's first node is in its first state."""
        firsts = self.state[[stage.start for stage in self.stages]]
        return np.arange(self.periods).repeat(np.diff(firsts))


def _check_prices(given: ExplicitTree, bonds: Sequence[SettledBond], timeline: Timeline) -> None:
    """Refuse what only a calendar reveals: a price that misses its quote, or is absent while cash is still to come."""
    level_days = timeline.level_days(max(given.stages.values())).tolist()
    for bond in bonds:
        for position, node in enumerate(given.nodes):
            if bond.name not in node.bond_prices and bond.days[-1] > level_days[given.stages[node.name]]:
                raise RefusalError(
                    f"spec.tree.nodes.{position}.bond_prices",
                    f"{shown(bond.name)} pays on {bond.dates[-1]}, after {shown(node.name)}, so it needs a price.",
                )
        if bond.mid is not None and abs((price := given.nodes[0].bond_prices[bond.name]) - bond.mid) > _QUOTE_TOLERANCE:
            raise RefusalError(
                f"spec.tree.nodes.0.bond_prices.{bond.name}",
                f"{price:.10g} is not the dirty mid price of the bond's quote, {bond.mid:.10g}.",
            )


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
