"""The simplex method for many states at once, beside HiGHS on each."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from workers.solver.sddp.dual_simplex import ParametricProgram


@given(seed=st.integers(0, 10**6), width=st.integers(1, 6))
def test_each_state_gets_its_optimum_or_a_feasibility_cut(seed, width):
    """Small whole numbers make for ties and degenerate vertices."""
    random = np.random.default_rng(seed)
    rows = np.vstack([np.eye(width), -np.eye(width), random.integers(-2, 3, (12, width))])
    limits = np.column_stack([random.integers(-1, 2, (len(rows), 2)), np.full(len(rows), 3)])
    states = np.column_stack([random.integers(-3, 4, (15, 2)), np.ones(15)])
    cost = random.integers(-2, 3, width).astype(float)
    program = ParametricProgram(rows, limits, check_time=lambda: None)
    program.set_cost(cost)

    optima = program.solve(states)

    for state, x, slope, is_feasible in zip(states, optima.x, optima.slope, optima.is_feasible, strict=True):
        expected = linprog(-cost, rows, limits @ state, bounds=(None, None))
        assert is_feasible == expected.success == ((optima.feasibility_cuts @ state).min(initial=0) > -1e-9)
        if is_feasible:
            assert (rows @ x - limits @ state).max() <= 1e-9
            assert [cost @ x, slope @ state] == pytest.approx([-expected.fun] * 2, abs=1e-9)
            assert (optima.slope @ state).min() >= -expected.fun - 1e-9
