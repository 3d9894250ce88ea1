"""Klaassen's (2002) test: a node is free of arbitrage if strictly positive risk-neutral probabilities price it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.cash.results import Arbitrage
from schemas.common import Floats, Indices
from workers.market.tree import Tree
from workers.solver.program import Program
from workers.solver.run import Run

MIN_PROBABILITY = 1e-4
TOLERANCE = 1e-6


def find_arbitrage(tree: Tree, run: Run) -> Arbitrage:
    """Test one node of each state. Least squares clears most; one LP decides the rest."""
    decisions = tree.state[: tree.leaves.start]
    doubtful: dict[int, Floats] = {}
    for nodes, excess in _excess_returns(tree, np.unique(decisions, return_index=True)[1]):
        uncleared = ~_is_priced_by_least_squares(excess)
        doubtful.update(zip(nodes[uncleared].tolist(), excess[uncleared], strict=True))
    faulty = [node for node, error in _least_errors(doubtful, run).items() if error > TOLERANCE]
    nodes = np.flatnonzero(np.isin(decisions, decisions[faulty]))
    names = [tree.name(node) for node in nodes[:20].tolist()]
    if names:
        run.warn(
            "ARBITRAGE",
            f"Before costs and spreads, {len(nodes):,} of the tree's nodes offer a sure gain, the first being "
            f'"{names[0]}". A plan may exploit what no market offers.',
        )
    return Arbitrage(free=not names, count=len(nodes), nodes=names)


def _excess_returns(tree: Tree, nodes: Indices) -> Iterator[tuple[Indices, Floats]]:
    """For the nodes with each number of children: node by asset by child, the return over the short rate."""
    first, end = (np.searchsorted(tree.parent[1:], nodes, side) + 1 for side in ("left", "right"))
    payoff = tree.bond_prices + tree.income()
    for width in np.unique(end - first):
        group = end - first == width
        children = first[group, None] + np.arange(width)
        growth = ((1 + tree.rate[nodes[group]]) ** tree.period_years)[:, None, None]
        price = tree.bond_prices[nodes[group], :, None]
        excess = np.where(price > 0, payoff[children].transpose(0, 2, 1) / np.where(price > 0, price, 1) - growth, 0)
        if tree.equity_return is not None:
            excess = np.concatenate([excess, 1 + tree.equity_return[children][:, None] - growth], axis=1)
        yield nodes[group], excess


def _is_priced_by_least_squares(excess: Floats) -> Any:
    """Try the probabilities nearest to even ones that leave no excess return."""
    mean = excess.mean(axis=2, keepdims=True)
    q = 1 / excess.shape[2] - np.linalg.pinv(excess - mean, rcond=1e-6) @ mean
    q /= q.sum(axis=1, keepdims=True)
    return (q >= MIN_PROBABILITY).all(axis=(1, 2)) & (np.abs(excess @ q) <= TOLERANCE).all(axis=(1, 2))


def _least_errors(excess: dict[int, Floats], run: Run) -> dict[int, float]:
    """At each node, the least mispricing of any asset that positive probabilities leave."""
    if not excess:
        return {}
    scale = 1e3  # Lifts TOLERANCE well above the solver's own.
    rows = {(node, asset): row for node, table in excess.items() for asset, row in enumerate((scale * table).tolist())}
    children = {node: range(table.shape[1]) for node, table in excess.items()}
    model = pyo.ConcreteModel()
    model.q = pyo.Var(
        [(node, child) for node in excess for child in children[node]],
        bounds=lambda _, node, child: (min(MIN_PROBABILITY, 0.5 / len(children[node])), 1),
    )
    model.error = pyo.Var(list(excess), within=pyo.NonNegativeReals)

    @model.Constraint(list(excess))
    def adds_up(model: Any, node: int) -> Any:
        return sum(model.q[node, child] for child in children[node]) == 1

    @model.Constraint(list(rows), [-1, 1])
    def priced(model: Any, node: int, asset: int, sign: int) -> Any:
        return sum(sign * gain * model.q[node, c] for c, gain in enumerate(rows[node, asset])) <= model.error[node]

    model.total_error = pyo.Objective(expr=pyo.quicksum(model.error.values()))
    errors = Program(model, run.aside(), interior=False).solve().values(model.error) / scale
    return dict(zip(excess, errors.tolist(), strict=True))
