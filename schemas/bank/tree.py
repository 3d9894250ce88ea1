"""The spec of `portfolio_tree`."""

from collections import Counter, defaultdict

import numpy as np

from schemas.bank.items import (
    LOWEST_RATE,
    MAX_ITEMS,
    MAX_POSITIONS,
    MAX_UNKNOWN_NAMES,
    Asset,
    interest_rate,
    months,
    position_count,
)
from schemas.bank.rules import MAX_RULES, PortfolioRule, keys_are_known, names_are_distinct
from schemas.common import Floats, adds_up_to_one, refers_to
from schemas.fields import ByName, Items, Name, Number, Rate
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown, suggestion

MAX_NODES = 2000
MAX_RULE_TERMS = 20_000_000
_SHIFT_ROUNDING = 1e-9
"""Shifts that add up to the end of a yield's range may pass it by their rounding."""


class PortfolioAsset(Asset):
    """A bond that can be bought, at par, at every node."""

    yield_: float = field(interest_rate(), "Today's yield.")
    sale_discount: float = field(Rate(min=0), "The share of the price that is lost in a sale.", default=0.0)
    terminal_discount: float = field(Rate(min=0), "The share of the price that is lost at the horizon.", default=0.0)


class PortfolioNode(Record):
    """The start of a period, in one state of the world."""

    name: str = field(Name(), "Its name in the result.")
    parent: str | None = field(Name(), "An earlier node. Only the first node has none.", default=None)
    probability: float = field(Number(min=0, max=1), "Its probability, given the parent.", default=1.0)
    cash_flow: float = field(Number(), "The money that comes in; negative if it goes out.", default=0.0)
    yield_shift: float = field(Rate(), "Added to each of the parent's yields.", default=0.0)
    yields: dict[str, float] = field(ByName(interest_rate()), "By asset. They replace the shifted ones.", default={})
    loss_limit: float | None = field(Number(min=0), "The most net loss realised here, in money.", default=None)


class PortfolioTree(Record):
    """A bond portfolio on an event tree of yields and cash flows, after Bradley and Crane (1972)."""

    assets: tuple[PortfolioAsset, ...] = field(
        Items(Nested(PortfolioAsset), min=1, max=MAX_ITEMS), "The bonds that are held or can be bought."
    )
    nodes: tuple[PortfolioNode, ...] = field(
        Items(Nested(PortfolioNode), min=1, max=MAX_NODES, unique="name"),
        "The event tree, with the root first and each parent before its children.",
    )
    rules: tuple[PortfolioRule, ...] = field(
        Items(Nested(PortfolioRule), max=MAX_RULES, unique="name"),
        "Limits on the holdings, which hold at every node.",
        default=(),
    )
    period_months: int = field(months(), "The length of a period.", default=12)

    def parents(self) -> list[int]:
        """Return each node's parent, as a position. The root's is -1."""
        position = {node.name: index for index, node in enumerate(self.nodes)}
        return [-1 if node.parent is None else position[node.parent] for node in self.nodes]

    def depths(self) -> list[int]:
        """Return each node's period, counted from 0."""
        depths: list[int] = []
        for parent in self.parents():
            depths.append(0 if parent < 0 else depths[parent] + 1)
        return depths

    def yields(self) -> Floats:
        """Return the yields on purchases, shape (nodes, assets)."""
        column = {asset.name: index for index, asset in enumerate(self.assets)}
        yields = np.empty((len(self.nodes), len(self.assets)))
        for index, (node, parent) in enumerate(zip(self.nodes, self.parents(), strict=True)):
            yields[index] = [asset.yield_ for asset in self.assets] if parent < 0 else yields[parent]
            yields[index] += node.yield_shift
            yields[index, [column[name] for name in node.yields]] = list(node.yields.values())
        return yields

    @check
    def _names_are_clear(self) -> Faults:
        yield from names_are_distinct({"assets": self.assets})
        yield from keys_are_known(self.rules, {"assets": self.assets})

    @check
    def _is_a_tree(self) -> Faults:
        """Each step makes sense only if those before it found nothing."""
        for step in (self._links, self._branches, self._named_yields, self._shifted_yields, self._periods):
            if faults := list(step()):
                yield from faults
                return

    def _links(self) -> Faults:
        earlier: dict[str, None] = {}
        for position, node in enumerate(self.nodes):
            path = f"nodes.{position}.parent"
            if node.parent is None and position > 0:
                yield path, "It is required: only the first node is a root."
            elif node.parent is not None and position == 0:
                yield path, f"The first node is the root, so leave out {shown(node.parent)}."
            elif node.parent is not None and node.parent not in earlier:
                is_later = any(other.name == node.parent for other in self.nodes)
                advice = "List a parent before its children." if is_later else suggestion(node.parent, earlier)
                yield path, f"No earlier node is named {shown(node.parent)}. {advice}"
                return
            earlier[node.name] = None

    def _branches(self) -> Faults:
        children = defaultdict(list)
        for node in self.nodes:
            children[node.parent].append(node.probability)
        for parent, probabilities in children.items():
            whose = "the root" if parent is None else f"the children of {shown(parent)}"
            yield from adds_up_to_one("nodes", probabilities, f"The probabilities of {whose}")
        depths = self.depths()
        last = max(depths)
        for position, (node, depth) in enumerate(zip(self.nodes, depths, strict=True)):
            if node.name not in children and depth < last:
                yield (
                    f"nodes.{position}",
                    f"{shown(node.name)} is a leaf in period {depth + 1}. Every branch must reach period {last + 1}.",
                )

    def _named_yields(self) -> Faults:
        assets = dict.fromkeys(asset.name for asset in self.assets)
        unknown = {name: index for index, node in enumerate(self.nodes) for name in node.yields if name not in assets}
        for name, position in list(unknown.items())[:MAX_UNKNOWN_NAMES]:
            yield from refers_to(f"nodes.{position}.yields.{name}", name, assets, "asset")

    def _shifted_yields(self) -> Faults:
        yields = self.yields()
        for node, asset in np.argwhere((yields < LOWEST_RATE - _SHIFT_ROUNDING) | (yields > 1 + _SHIFT_ROUNDING))[
            :1
        ].tolist():
            yield (
                f"nodes.{node}.yield_shift",
                f"It takes the yield of {shown(self.assets[asset].name)} to {yields[node, asset]:.6g}. "
                f"Shifts add up along a branch, and a yield must stay between {LOWEST_RATE} and 1.",
            )

    def _periods(self) -> Faults:
        nodes_by_period = [count for _, count in sorted(Counter(self.depths()).items())]
        count = position_count(self.assets, self.period_months, nodes_by_period)
        allowed = min(MAX_POSITIONS, MAX_RULE_TERMS // max(len(self.rules), 1))
        if count > allowed:
            with_rules = f" with {len(self.rules)} rules" if allowed < MAX_POSITIONS else ""
            yield (
                "nodes",
                f"The lots, each counted once a node, come to {count:,}; the most{with_rules} is {allowed:,}. "
                "Take fewer periods, branches or assets.",
            )
        for position, rule in enumerate(self.rules):
            yield from rule.misfits(f"rules.{position}", len(nodes_by_period))
