"""A scenario tree that the user writes out."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from schemas.common import adds_up_to_one, refers_to
from schemas.dates import Timeline
from schemas.fields import ByName, Date, Items, Name, Number
from schemas.market import Bond
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown

MAX_LISTED_SCENARIOS = 65_536
"""The most scenarios in a tree that is sent or returned."""
_MAX_RATE_LEAP = 20
"""A rate above 1 that is more than so many times its parent's was meant as a percentage."""


class TreeNode(Record):
    """One state of the world in your own tree."""

    name: str = field(Name(), "A name of your own, under which the node appears in the result.")
    parent: str | None = field(Name(), "The name of the node before. The root has none.", default=None)
    probability: float | None = field(Number(above=0, max=1), "The probability, given the parent.", default=None)
    rate: float | None = field(
        Number(above=-1), "The short rate of the period that starts here, annually compounded.", default=None
    )
    bond_prices: dict[str, float] = field(
        ByName(Number(above=0)),
        "The dirty mid price per 100 of each live bond, without any payment due now.",
        default={},
    )
    equity_return: float | None = field(
        Number(above=-1), "The return on equity over the period that ends here.", default=None
    )
    liability: float = field(Number(), "A further payment at this node. Negative is an inflow.", default=0.0)


class ExplicitTree(Record):
    """A scenario tree of your own, in which a node may have any number of children."""

    valuation_date: date = field(Date(), "Today, the date of the root.")
    nodes: tuple[TreeNode, ...] = field(
        Items(Nested(TreeNode), min=2, unique="name"), "The root first, and parents before their children."
    )

    @functools.cached_property
    def stages(self) -> dict[str, int]:
        """Each node's depth, by name."""
        stages = {self.nodes[0].name: 0}
        for node in self.nodes[1:]:
            stages[node.name] = stages[node.parent or ""] + 1
        return stages

    @functools.cached_property
    def children(self) -> dict[str, list[TreeNode]]:
        """The children of each node that has any, by its name."""
        children = defaultdict(list)
        for node in self.nodes[1:]:
            children[node.parent or ""].append(node)
        return dict(children)

    @property
    def has_equity(self) -> bool:
        """Whether the nodes have equity returns."""
        return any(node.equity_return is not None for node in self.nodes[1:])

    @check
    def _root_stands_alone(self) -> Faults:
        root = self.nodes[0]
        if root.parent is not None:
            yield "nodes.0.parent", "The first node is the root, which has no parent."
        if root.probability not in (None, 1):
            yield "nodes.0.probability", "The root is certain. Leave its probability out."
        if root.equity_return is not None:
            yield "nodes.0.equity_return", "No period ends at the root."
        if root.liability:
            yield "nodes.0.liability", "Take today's payments off cash instead."

    @check
    def _rates_are_fractions(self) -> Faults:
        """Far out in a volatile tree a rate may well pass 100 %. Today, or in a leap from today, it is a slip."""
        rates = {node.name: node.rate for node in self.nodes}
        for position, node in enumerate(self.nodes):
            if (
                node.rate is not None
                and node.rate > 1
                and node.rate > _MAX_RATE_LEAP * abs(rates.get(node.parent or "") or 0)
            ):
                hint = f"Rates are fractions: did you mean {node.rate / 100:.10g}?"
                yield f"nodes.{position}.rate", f"{shown(node.rate)} is above 1. {hint}"

    @check
    def _nodes_hang_together(self) -> Faults:
        earlier, has_equity = {self.nodes[0].name}, self.has_equity
        for position, node in enumerate(self.nodes[1:], start=1):
            if node.parent is None:
                yield f"nodes.{position}.parent", "It is required: only the first node is a root."
            else:
                yield from refers_to(f"nodes.{position}.parent", node.parent, earlier, "earlier node")
            if node.probability is None:
                yield f"nodes.{position}.probability", "It is required."
            if has_equity and node.equity_return is None:
                yield f"nodes.{position}.equity_return", "Give it on every node but the root, or on none."
            earlier.add(node.name)

    @check
    def _parents_are_complete(self) -> Faults:
        for position, node in enumerate(self.nodes):
            if children := self.children.get(node.name):
                if node.rate is None:
                    yield f"nodes.{position}.rate", "It is required on a node with children."
                what = f"The probabilities of the children of {shown(node.name)}"
                yield from adds_up_to_one("nodes", (child.probability or 0 for child in children), what)

    def misfits(self, periods: int, timeline: Timeline, bonds: Sequence[Bond]) -> Faults:
        """Yield where the tree disagrees with the problem around it."""
        lives = {bond.name: timeline.days_to(bond.maturity) for bond in bonds}
        level_days = timeline.level_days(periods).tolist()
        for position, node in enumerate(self.nodes):
            stage = self.stages[node.name]
            if node.name not in self.children and stage != periods:
                yield f"tree.nodes.{position}", f"The leaf {shown(node.name)} is at depth {stage}, not {periods}."
            prices = f"tree.nodes.{position}.bond_prices"
            for name in node.bond_prices.keys() - lives.keys():
                yield from refers_to(f"{prices}.{name}", name, lives, "bond")
            for name, days in lives.items():
                if stage <= periods and days > level_days[stage] and name not in node.bond_prices:
                    yield prices, f"{shown(name)} has not matured at {shown(node.name)}, so it needs a price."
