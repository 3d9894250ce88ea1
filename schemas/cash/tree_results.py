"""The result of `scenario_tree`, and the part of it that `cash_management` returns too."""

from typing import NotRequired, Required, TypedDict

from schemas.results import Result
from schemas.risk import CurveFit


class Arbitrage(TypedDict):
    """The outcome of Klaassen's (2002) test for arbitrage, which is made before costs and spreads."""

    free: bool
    """Whether every node passes."""
    count: int
    """How many nodes fail."""
    nodes: list[str]
    """The names of the first 20 that fail."""


class TreeBond(TypedDict):
    """How the tree prices a bond today."""

    price: float
    """The dirty mid price per 100 of face value."""
    spread: float
    """What is added to the short rate at every node to give the bond's quote. It is 0 without a quote or a market."""


class TreeFacts(TypedDict):
    """What is reported about any scenario tree."""

    scenario_count: int
    """The number of leaves."""
    arbitrage: Arbitrage
    """Whether any node offers a sure gain."""
    bonds: NotRequired[dict[str, TreeBond]]
    """Each bond's price and spread, by name, if the spec has a convention or a quote."""
    curve_fit: NotRequired[CurveFit]
    """How well the curve fits the bonds, if it was fitted to them."""
    estimated_volatility: NotRequired[float]
    """The volatility a year of the short rate plus the displacement, if it was estimated from the history."""


class GeneratedNode(TypedDict, total=False):
    """One state of the world."""

    name: Required[str]
    """The path from the root, as in `2-0`."""
    parent: str
    """The name of the node before. The root has none."""
    probability: float
    """The real-world probability, given the parent."""
    rate: float
    """The short rate of the period that starts here, annually compounded."""
    bond_prices: dict[str, float]
    """The dirty mid price per 100 of each bond that has not matured, without any payment due now."""
    equity_return: float
    """The return on equity over the period that ends here."""


class GeneratedTree(TypedDict):
    """A tree that is ready to paste into `cash_management` as its `tree`."""

    valuation_date: str
    """The date of the root."""
    nodes: list[GeneratedNode]
    """All nodes, stage by stage."""


class ScenarioTreeResult(Result, TreeFacts):
    """The scenario tree that the market data imply, and the lattice behind it."""

    lattice: list[list[float]]
    """The short rates at each level, from the lowest to the highest."""
    expected_rates: list[float]
    """The real-world mean of the short rate at each level."""
    tree: GeneratedTree
    """The tree itself."""
