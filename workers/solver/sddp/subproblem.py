"""The subproblem of one lattice node: a small Pyomo model, compiled once, with the cuts that bound its cost-to-go."""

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

_MIN_IMPROVEMENT = 1e-9
"""A cut that lowers the bound at its trial point by less, relative to its value, is not worth a row."""
_SAME_DECIMALS = 10
"""Cuts that agree to so many decimals are one cut."""


@dataclass(frozen=True)
class Branch:
    """A transition from a lattice node to one of the next stage."""

    probability: float
    child: int
    """Its position in that stage."""
    growth: Floats
    """What each part of the state is multiplied by on the way, shape (parts,)."""


class Subproblem:
    """One stage's decision at a lattice node, as a function of the incoming state.

    `model` maximises `value`, given the free variables `incoming`, and hands on the expressions `outgoing`. If there
    are branches, its free variable `cost_to_go` is the expected value of the children, which the cuts bound from above.
    States are arrays of shape (states, parts), whose last part is a constant 1.
    """

    def __init__(self, model: pyo.ConcreteModel, branches: Sequence[Branch], run: Run) -> None:
        self.model, self.branches = model, branches
        self._compiled = Compiled(model)

        # Stack the rows and the bounds of the node's own variables as lower <= table @ variables <= upper.
        lp = self._compiled.matrices
        incoming = self._compiled.columns(model.incoming)
        own = np.setdiff1d(np.arange(len(lp.cost)), incoming)
        table = np.vstack([lp.matrix.toarray(), np.eye(len(lp.cost))[own]])
        lower, upper = np.append(lp.row_lower, lp.lower[own]), np.append(lp.row_upper, lp.upper[own])

        # Eliminate one variable by each equation. `_variables` then maps (x, state) to all the variables.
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

        # What remains are inequalities in (x, state), one for each finite end.
        sides = np.vstack([table, -table]) @ self._variables
        ends = np.append(upper, -lower)
        holds = np.isfinite(ends) & np.tile(~is_equation, 2)
        self.program = ParametricProgram(*self._split(sides[holds] - np.outer(ends[holds], self._one)), run.check_time)
        self._outgoing = np.array([*map(self._linear, model.outgoing.values()), self._one])
        self._cost_to_go = self._linear(model.cost_to_go) if branches else 0 * self._one
        self._is_cut = np.zeros(holds.sum(), dtype=bool)
        self._known_feasibility_cuts: set[bytes] = set()
        self._cuts = self.trial_points = np.zeros((0, len(self._outgoing)))
        self._state_value = np.zeros(len(self._outgoing))

    def restart(self) -> None:
        """Read the objective again, and drop the cuts."""
        self._keep_cuts(np.zeros(len(self._cuts), dtype=bool))
        cost, self._state_value = np.split(self._linear(self.model.value.expr), [self._width])
        self.program.set_cost(cost)

    def solve(self, states: Floats) -> Optima:
        """Return the best decision at each incoming state, under the cuts so far."""
        optima = self.program.solve(states)
        optima.slope[:] += self._state_value
        return optima

    def outcome(self, states: Floats, optima: Optima) -> tuple[Floats, Floats]:
        """Return the outgoing states, and the cuts' bound on the cost-to-go of each."""
        points = np.hstack([optima.x, states])
        return points @ self._outgoing.T, points @ self._cost_to_go

    def cost_to_go_bound(self, outgoing: Floats) -> Floats:
        """Return the lowest cut at each outgoing state, shape (states,)."""
        return (outgoing @ self._cuts.T).min(axis=1, initial=np.inf)

    def add_cuts(self, slopes: Floats, trial_points: Floats) -> None:
        """Add the Benders cuts `cost_to_go <= slope @ outgoing`, each only if it is tighter at its trial point."""
        values = np.einsum("ni,ni->n", slopes, trial_points)
        is_tighter = values < self.cost_to_go_bound(trial_points) - _MIN_IMPROVEMENT * (1 + np.abs(values))
        slopes, trial_points = slopes[is_tighter], trial_points[is_tighter]
        distinct = np.unique(slopes.round(_SAME_DECIMALS), axis=0, return_index=True)[1]
        self._cuts, self.trial_points = (
            np.vstack([self._cuts, slopes[distinct]]),
            np.vstack([self.trial_points, trial_points[distinct]]),
        )
        self._add_rows(self._cost_to_go - slopes[distinct] @ self._outgoing, is_cut=True)

    def add_feasibility_cuts(self, cuts: Floats) -> None:
        """Add the rows `cut @ outgoing >= 0`, without which some child has no plan. They are never pruned."""
        for cut in cuts / np.linalg.norm(cuts, axis=1, keepdims=True):
            if (key := (cut.round(_SAME_DECIMALS + 1) + 0.0).tobytes()) not in self._known_feasibility_cuts:
                self._known_feasibility_cuts.add(key)
                self._add_rows(-cut[None] @ self._outgoing, is_cut=False)

    def prune(self, count: int) -> None:
        """Keep the `count` cuts that were last in an optimal basis, and all that were in one since the last call."""
        last_used = self.program.last_used[self._is_cut]
        if len(last_used) > count:
            self._keep_cuts(last_used >= np.sort(last_used)[-count])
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
        """Turn `rows @ (x, state) <= 0` into the two sides of `rows @ x <= limits @ state`."""
        return rows[:, : self._width], -rows[:, self._width :]

    def _linear(self, expression: object) -> Floats:
        """Return an expression's coefficients on (x, state), shape (width + parts,)."""
        coefficients, constant = self._compiled.linear(expression)
        return coefficients @ self._variables + constant * self._one
