"""Scenario trees as arrays, whether generated from the lattice or written out by the user."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from schemas.cash.tree import ExplicitTree
from schemas.common import Floats, Indices
from schemas.market import Bond, days_between
from workers.market.bonds import settle_all
from workers.market.branching import Branching


@dataclass(frozen=True)
class Tree:
    """Nodes are numbered stage by stage, with siblings side by side. The root is 0, and its own parent."""

    today: date
    period_months: int
    bonds: Sequence[Bond]
    stages: list[slice]
    parent: Indices
    conditional_probability: Floats
    rate: Floats
    bond_prices: Floats
    """Node by bond, per 100; 0 once matured."""
    equity_return: Floats | None
    liability: Floats
    state: Indices
    """Nodes in the same state have the same future: in a generated tree, those on one node of the lattice."""
    given_names: Sequence[str] | None = None

    @classmethod
    def generated(cls, lattice: Branching, bonds: Sequence[Bond], today: date, period_months: int) -> Self:
        width, periods = len(lattice.moves), len(lattice.probabilities)
        ups = [np.zeros(1, dtype=np.intp)]
        for _ in range(periods):
            ups.append((ups[-1][:, None] + lattice.moves).ravel())
        count = sum(map(len, ups))

        def at_nodes(levels: list[Floats]) -> Floats:
            return np.concatenate([level[up] for level, up in zip(levels, ups, strict=True)])

        def at_children(levels: list[Floats], at_root: float) -> Floats:
            return np.concatenate([[at_root], *(level[up].ravel() for level, up in zip(levels, ups, strict=False))])

        return cls(
            today=today,
            period_months=period_months,
            bonds=bonds,
            stages=_slices([len(up) for up in ups]),
            parent=np.maximum(np.arange(count) - 1, 0) // width,
            conditional_probability=at_children(lattice.probabilities, 1),
            rate=at_nodes(lattice.rates),
            bond_prices=at_nodes(lattice.prices),
            equity_return=None if lattice.equity_returns is None else at_children(lattice.equity_returns, 0),
            liability=np.zeros(count),
            state=np.concatenate([level * (level + 1) // 2 + up for level, up in enumerate(ups)]),
        )

    @classmethod
    def explicit(cls, given: ExplicitTree, bonds: Sequence[Bond], period_months: int) -> Self:
        nodes = [given.nodes[0]]
        for node in nodes:  # Breadth first: the list grows as it is walked.
            nodes.extend(given.children.get(node.name, ()))
        number = {node.name: position for position, node in enumerate(nodes)}
        stage = np.array([given.stages[node.name] for node in nodes])
        parent = np.array([0, *(number[node.parent or ""] for node in nodes[1:])])
        weight = np.array([node.probability for node in nodes[1:]])
        prices = np.array([[node.bond_prices.get(bond.name, 0.0) for bond in bonds] for node in nodes])
        lives = np.array([days_between(given.valuation_date, bond.maturity) for bond in bonds])
        return cls(
            today=given.valuation_date,
            period_months=period_months,
            bonds=bonds,
            stages=_slices(np.bincount(stage).tolist()),
            parent=parent,
            conditional_probability=np.append(1, weight / np.bincount(parent[1:], weight)[parent[1:]]),
            rate=np.array([node.rate or 0.0 for node in nodes]),
            bond_prices=prices * (lives > 30 * period_months * stage[:, None]),
            equity_return=np.array([node.equity_return or 0.0 for node in nodes]) if given.has_equity else None,
            liability=np.array([node.liability for node in nodes]),
            state=np.arange(len(nodes)),
            given_names=list(number),
        )

    @property
    def period_years(self) -> float:
        return self.period_months / 12

    @property
    def leaves(self) -> slice:
        return self.stages[-1]

    @property
    def scenario_count(self) -> int:
        return int(self.leaves.stop - self.leaves.start)

    @functools.cached_property
    def probability(self) -> Floats:
        """Of reaching each node."""
        return self.compounded(self.conditional_probability)

    def compounded(self, factors: Floats) -> Floats:
        """At each node, the product of the factors on the way from the root."""
        product = np.ones(len(self.parent))
        for nodes in self.stages[1:]:
            product[nodes] = product[self.parent[nodes]] * factors[nodes]
        return product

    def name(self, node: int) -> str:
        if self.given_names is not None:
            return self.given_names[node]
        steps = []
        while node:
            node, child = divmod(node - 1, self.stages[1].stop - 1)
            steps.append(str(child))
        return "-".join(reversed(steps)) or "root"

    def income(self, lending_spread: float = 0) -> Floats:
        """Node by bond, per 100: the payments of the period that ends there, carried to its end on the account."""
        income = np.zeros_like(self.bond_prices)
        for column, bond in enumerate(settle_all(self.bonds, self.today, None)):
            steps = (bond.days - 1) // (30 * self.period_months)
            for step, nodes in enumerate(self.stages[1:]):
                for days, amount in zip(bond.days[steps == step], bond.amounts[steps == step], strict=True):
                    wait = (step + 1) * self.period_years - days / 360
                    income[nodes, column] += amount * (
                        (1 + self.rate[self.parent[nodes]]) ** wait - lending_spread * wait
                    )
        return income


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
