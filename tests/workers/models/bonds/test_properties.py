"""What must hold of every portfolio."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from schemas.request import Request
from tests.support.solving import approx_or_none, solve
from tests.workers.models.bonds.strategies import made_up
from tests.workers.solver.methods import only_method
from workers.models.bonds.data import BondData
from workers.models.bonds.formulation import Formulation
from workers.solver.l_shaped.problem import Evaluation
from workers.solver.l_shaped.second_stage import SecondStage
from workers.solver.run import Run

seeds = st.integers(0, 2**32)
utilities = st.sampled_from(
    [{}, {"type": "log"}, {"type": "power", "exponent": -5}, {"type": "exponential", "risk_tolerance": 100}]
)


def near(value):
    return approx_or_none(value, rel=1e-7, abs=1e-5)


@given(seeds, st.booleans())
def test_shortcuts_equal_the_lp_and_their_cuts_hold_elsewhere(seed, liabilities):
    data = BondData.of(Request.load(made_up(seed, liabilities=liabilities)).spec, Run())
    problem, draw = Formulation(data, Run()).base, np.random.default_rng(seed)
    x, elsewhere = draw.uniform(-10, 30, (2, problem.first_columns)).clip(0)
    count = len(problem.ids)
    quick = Evaluation("OPTIMAL", np.zeros(count), np.zeros((count, len(x))), np.zeros((count, len(problem.kept))))
    known = np.delete(problem.ids, problem.shortcut(x, problem.ids, quick))
    assume(len(known))
    by_lp = SecondStage(replace(problem, shortcut=None), Run())
    assert quick.losses[known] == pytest.approx(by_lp.evaluate(x).losses[known], abs=1e-6)
    assert (quick.losses + quick.slopes @ (elsewhere - x) <= by_lp.evaluate(elsewhere).losses + 1e-6)[known].all()


@settings(max_examples=8)
@given(seeds, st.booleans(), utilities)
def test_decomposition_equals_the_extensive_form(seed, liabilities, utility):
    request, results = made_up(seed, liabilities=liabilities, utility=utility), []
    for extensive in (True, False):
        with only_method(extensive=extensive):
            results.append(solve(request))
    whole, parts = results
    assert whole["status"] in ("OPTIMAL", "INFEASIBLE")
    assert (parts["status"], parts.get("objective")) == (whole["status"], near(whole.get("objective")))


@settings(max_examples=6)
@given(seeds, utilities)
def test_exact_mixture_lies_within_the_stress_bounds(seed, utility):
    stress = {"scenarios": {"method": "zenios_shtilman", "branching_steps": 2, "shift": 0.01}, "exact": True}
    result = solve(made_up(seed, 8, utility=utility, stress=stress | {"weights": [0.05, 0.6]}))
    assume("bounds" in result.get("stress", {}))
    for bound in result["stress"]["bounds"]:
        assume(bound["lower"] is not None)
        assert bound["lower"] - 1e-5 <= bound["exact"] <= bound["upper"] + 1e-5
