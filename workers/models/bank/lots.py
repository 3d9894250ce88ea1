"""Assets by lot: what can be held where, and at which price. A single plan is a tree with one branch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.bank.items import Asset, life
from schemas.common import Floats, Indices

_LEVEL = 1e-9
"""A geometric series whose ratio is this near 1 is summed as equal terms, as its formula would divide by 0."""


@dataclass(frozen=True)
class Lots:
    """The lots that can be held at each node. A *lot* is one opening holding, or one node's purchase of an asset.

    A *position* is one lot at one node. Every array has shape (positions,), in the order of the nodes. At a node the
    lots that are carried in come first, and then one new lot for each asset.
    """

    node: Indices
    asset: Indices
    before: Indices
    """The same lot at the parent node; -1 for an opening lot at the root, and for a new one."""
    yield_: Floats
    left: Floats
    """Periods to run, this one included."""
    old: list[slice]
    """For each node, the positions that are carried in."""
    new: list[slice]
    """For each node, the positions that are bought there."""
    opening: Floats
    """The amounts of `old[0]`."""

    @classmethod
    def of(
        cls, assets: Sequence[Asset], today: Floats, parents: Sequence[int], yields: Floats, months: int, unit: float
    ) -> Self:
        """Lay the lots out over a tree, given the `yields` on purchases, shape (nodes, assets).

        An opening lot without a yield of its own has its asset's of `today`.
        """
        lives = [life(asset.maturity_years, months) for asset in assets]
        opening = [
            (index, -1, today[index] if lot.yield_ is None else lot.yield_, left)
            for index, asset in enumerate(assets)
            for lot, left in zip(asset.holdings, asset.opening_lives(months), strict=True)
        ]
        tables: list[Floats] = []  # One a node, with the columns asset, before, yield and left.
        old: list[slice] = []
        new: list[slice] = []
        for parent, offered in zip(parents, yields, strict=True):
            if parent < 0:
                carried = np.array(opening, dtype=float).reshape(-1, 4)
            else:
                alive = np.flatnonzero(tables[parent][:, 3] > 1)
                carried = tables[parent][alive] - [0, 0, 0, 1]
                carried[:, 1] = old[parent].start + alive
            bought = np.column_stack([np.arange(len(assets)), np.full(len(assets), -1), offered, lives])
            tables.append(np.vstack([carried, bought]))
            start = new[-1].stop if new else 0
            old.append(slice(start, start + len(carried)))
            new.append(slice(start + len(carried), start + len(tables[-1])))
        asset, before, yield_, left = np.vstack(tables).T
        node = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        amounts = np.array([lot.amount for asset in assets for lot in asset.holdings]) / unit
        return cls(node, asset.astype(np.intp), before.astype(np.intp), yield_, left, old, new, amounts)

    def __len__(self) -> int:
        return len(self.node)

    def at(self, node: int) -> slice:
        """Return the positions at a node."""
        return slice(self.old[node].start, self.new[node].stop)

    @property
    def is_new(self) -> Floats:
        """Whether each position is a purchase."""
        return (self.before < 0) & (np.arange(len(self)) >= len(self.opening))

    def carried(self, kept: Floats) -> Floats:
        """Return what comes into each position, given what stays in each at the end of its period."""
        carried = np.where(self.before >= 0, kept[self.before], 0.0)
        carried[self.old[0]] = self.opening
        return carried

    def by_asset(self, amounts: Floats) -> Floats:
        """Return the sums of amounts by position, with shape (nodes, assets)."""
        assets = self.new[0].stop - self.new[0].start
        return np.bincount(self.node * assets + self.asset, amounts).reshape(-1, assets)

    def by_node(self, amounts: Floats) -> Floats:
        """Return the sums of amounts by position, with shape (nodes,)."""
        return np.bincount(self.node, amounts)


def market_price(own_yield: Floats, market_yield: Floats, left: Floats, years: float, kept: Floats | float) -> Floats:
    """Return the price per unit of book value: par, plus the present value of the lot's extra yield.

    `years` is the length of a period, and `kept` the share that is not repaid in one.
    """
    growth = 1 + market_yield * years
    ratio = kept / growth
    is_level = np.abs(1 - ratio) < _LEVEL
    annuity = np.where(is_level, left, (1 - ratio**left) / np.where(is_level, 1, 1 - ratio))
    return 1 + (own_yield - market_yield) * years / growth * annuity
