"""Klaassen's (2002) test: a node is free of arbitrage if strictly positive risk-neutral probabilities price it.

The test is made before costs, and with the bonds' spreads set to 0, since a spread is earned as if it were safe.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from schemas.cash.tree_results import Arbitrage
from schemas.common import Floats, Indices
from workers.market.tree import Tree
from workers.solver.program import Program
from workers.solver.run import Run

MIN_PROBABILITY = 1e-4
"""What counts as strictly positive."""
TOLERANCE = 1e-6
"""An asset may earn this much more or less than the short rate in a period: about the rounding of a typed price."""
_LP_SCALE = 1e3
"""Returns are multiplied by this in the LP, to lift `TOLERANCE` well above the solver's own."""
_MAX_NAMED = 20


def find_arbitrage(tree: Tree, run: Run) -> Arbitrage:
    """Return the nodes that offer a sure gain. Least squares clears most states, and one LP decides the rest."""
    decisions = tree.state[: tree.leaves.start]
    doubtful: dict[int, Floats] = {}
    for nodes, excess in _excess_returns(tree, np.unique(decisions, return_index=True)[1]):
        uncleared = ~_is_priced_by_least_squares(excess)
        doubtful.update(zip(nodes[uncleared].tolist(), excess[uncleared], strict=True))
    faulty = [node for node, error in _least_errors(doubtful, run).items() if error > TOLERANCE]
    nodes = np.flatnonzero(np.isin(decisions, decisions[faulty]))
    names = [tree.name(node) for node in nodes[:_MAX_NAMED].tolist()]
    if names:
        run.warn(
            "ARBITRAGE",
            f"Before costs and spreads, {len(nodes):,} of the tree's nodes offer a sure gain, the first being "
            f'"{names[0]}". A plan may exploit what no market offers.',
        )
    return Arbitrage(free=not names, count=len(nodes), nodes=names)


def _excess_returns(tree: Tree, nodes: Indices) -> Iterator[tuple[Indices, Floats]]:
    """Yield the nodes with each number of children, and their excess returns, shape (nodes, assets, children)."""
    first, end = (np.searchsorted(tree.parent[1:], nodes, side) + 1 for side in ("left", "right"))
    prices, income, growth_by_state = tree.riskless_prices_by_state, tree.income_by_state(), tree.growth_by_state()
    for width in np.unique(end - first):
        group = end - first == width
        children = first[group, None] + np.arange(width)
        states = tree.state[nodes[group]]
        growth, price = growth_by_state[states, None, None], prices[states, :, None]
        payoff = prices[tree.state[children]].transpose(0, 2, 1) + income[states, :, None]
        excess = np.where(price > 0, payoff / np.where(price > 0, price, 1) - growth, 0)
        if tree.equity_return is not None:
            excess = np.concatenate([excess, 1 + tree.equity_return[children][:, None] - growth], axis=1)
        yield nodes[group], excess


def _is_priced_by_least_squares(excess: Floats) -> Any:
    """Return whether each node passes with the probabilities nearest to even ones that leave no excess return."""
    mean = excess.mean(axis=2, keepdims=True)
    q = 1 / excess.shape[2] - np.linalg.pinv(excess - mean, rcond=TOLERANCE) @ mean
    q /= q.sum(axis=1, keepdims=True)
    return (q >= MIN_PROBABILITY).all(axis=(1, 2)) & (np.abs(excess @ q) <= TOLERANCE).all(axis=(1, 2))


def _least_errors(excess: dict[int, Floats], run: Run) -> dict[int, float]:
    """Return for each node the least mispricing of any asset that positive probabilities leave."""
    if not excess:
        return {}
    rows = {
        (node, asset): row for node, table in excess.items() for asset, row in enumerate((_LP_SCALE * table).tolist())
    }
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
    errors = Program(model, run.aside(), interior=False).solve().values(model.error) / _LP_SCALE
    return dict(zip(excess, errors.tolist(), strict=True))
