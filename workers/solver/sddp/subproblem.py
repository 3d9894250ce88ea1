"""One node of a lattice: a small Pyomo model, compiled once, and the cuts that stand for all that follows it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from scipy import linalg

from schemas.common import Floats
from workers.solver.matrices import Compiled
from workers.solver.run import Run
from workers.solver.sddp.dual_simplex import Optima, ParametricProgram


@dataclass(frozen=True)
class Branch:
    """A way to the next stage."""

    probability: float
    child: int
    """Its position in that stage."""
    growth: Floats
    """What each part of the state is multiplied by on the way."""


class Subproblem:
    """`model` maximises `value`, given the free variables `incoming`, and hands on the expressions `outgoing`.

    If there are branches, its free variable `future` is the expected value of the children. States are rows of an
    array, and end in a constant 1.
    """

    def __init__(self, model: pyo.ConcreteModel, branches: Sequence[Branch], run: Run) -> None:
        self.model, self.branches = model, branches
        self._compiled = Compiled(model)
        lp = self._compiled.matrices
        incoming = self._compiled.columns(model.incoming)
        own = np.setdiff1d(np.arange(len(lp.cost)), incoming)
        table = np.vstack([lp.matrix.toarray(), np.eye(len(lp.cost))[own]])
        lower, upper = np.append(lp.row_lower, lp.lower[own]), np.append(lp.row_upper, lp.upper[own])

        # Each equation is spent on one variable, so that all are a linear function of fewer, and of the state.
        is_equation = lower == upper
        equations = table[is_equation]
        order = own[linalg.qr(equations[:, own], mode="r", pivoting=True)[1]]
        spent, given = order[: len(equations)], np.append(order[len(equations) :], incoming)
        self._width = len(own) - len(equations)
        self._variables = np.zeros((len(lp.cost), len(given) + 1))
        self._variables[given, np.arange(len(given))] = 1
        self._variables[spent] = np.linalg.solve(
            equations[:, spent], np.column_stack([-equations[:, given], upper[is_equation]])
        )
        self._one = np.eye(len(given) + 1)[-1]

        sides = np.vstack([table, -table]) @ self._variables
        ends = np.append(upper, -lower)
        holds = np.isfinite(ends) & np.tile(~is_equation, 2)
        self.program = ParametricProgram(*self._split(sides[holds] - np.outer(ends[holds], self._one)), run.check_time)
        self._outgoing = np.array([*map(self._linear, model.outgoing.values()), self._one])
        self._future = self._linear(model.future) if branches else 0 * self._one
        self._is_cut = np.zeros(holds.sum(), dtype=bool)
        self._walls: set[bytes] = set()
        self._cuts = self.trial_points = np.zeros((0, len(self._outgoing)))
        self._state_value = np.zeros(len(self._outgoing))

    def restart(self) -> None:
        """Read the objective again, and drop the cuts."""
        self._keep_cuts(np.zeros(len(self._cuts), dtype=bool))
        cost, self._state_value = np.split(self._linear(self.model.value.expr), [self._width])
        self.program.set_cost(cost)

    def solve(self, states: Floats) -> Optima:
        optima = self.program.solve(states)
        optima.slope[:] += self._state_value
        return optima

    def outcome(self, states: Floats, optima: Optima) -> tuple[Floats, Floats]:
        """The outgoing states, and what the cuts promise for them."""
        points = np.hstack([optima.x, states])
        return points @ self._outgoing.T, points @ self._future

    def cost_to_go_bound(self, outgoing: Floats) -> Floats:
        return (outgoing @ self._cuts.T).min(axis=1, initial=np.inf)

    def add_cuts(self, slopes: Floats, trial_points: Floats) -> None:
        """Hold `future` to `slope @ outgoing`, wherever that is news at the outgoing state beside it."""
        values = np.einsum("ni,ni->n", slopes, trial_points)
        is_news = values < self.cost_to_go_bound(trial_points) - 1e-9 * (1 + np.abs(values))
        slopes, trial_points = slopes[is_news], trial_points[is_news]
        distinct = np.unique(slopes.round(10), axis=0, return_index=True)[1]
        self._cuts, self.trial_points = (
            np.vstack([self._cuts, slopes[distinct]]),
            np.vstack([self.trial_points, trial_points[distinct]]),
        )
        self._add_rows(self._future - slopes[distinct] @ self._outgoing, is_cut=True)

    def add_walls(self, feasibility_cuts: Floats) -> None:
        """Hold `wall @ outgoing` to at least 0, since some child has no plan otherwise."""
        for wall in feasibility_cuts / np.linalg.norm(feasibility_cuts, axis=1, keepdims=True):
            if (key := (wall.round(11) + 0.0).tobytes()) not in self._walls:
                self._walls.add(key)
                self._add_rows(-wall[None] @ self._outgoing, is_cut=False)

    def prune(self, most: int) -> None:
        """Keep the `most` cuts that were of use most lately, and all that were since the last call."""
        last_used = self.program.last_used[self._is_cut]
        if len(last_used) > most:
            self._keep_cuts(last_used >= np.sort(last_used)[-most])
        self.program.clock += 1

    def _keep_cuts(self, is_kept: NDArray[np.bool_]) -> None:
        rows = ~self._is_cut
        rows[self._is_cut] = is_kept
        self.program.keep_rows(rows)
        self._is_cut, self._cuts, self.trial_points = (
            self._is_cut[rows],
            self._cuts[is_kept],
            self.trial_points[is_kept],
        )

    def _add_rows(self, rows: Floats, *, is_cut: bool) -> None:
        self.program.add_rows(*self._split(rows))
        self._is_cut = np.append(self._is_cut, np.full(len(rows), is_cut))

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        """`rows @ (x, state) <= 0`, with the state taken to the right-hand side."""
        return rows[:, : self._width], -rows[:, self._width :]

    def _linear(self, expression: object) -> Floats:
        coefficients, constant = self._compiled.linear(expression)
        return coefficients @ self._variables + constant * self._one
