"""No verdict is taken on trust, and none turns on the sizes of the numbers."""

import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tests.support.verdicts import FORGERIES, RESIDUE, slack_limits
from tests.workers.solver.strategies import lps, program_of
from workers.solver import interior
from workers.solver import program as program_module
from workers.solver.highs import Claim
from workers.solver.interior import Certificate
from workers.solver.matrices import Matrices
from workers.solver.program import Program, SolverError
from workers.solver.proofs import Prover
from workers.solver.shadow_prices import ShadowPrices
from workers.solver.verdicts import Judge


def lp_of(cost, matrix, row_lower, row_upper, upper=math.inf):
    """Minimise over columns that are at least 0."""
    cost, row_lower, row_upper = (np.array(part, dtype=float) for part in (cost, row_lower, row_upper))
    matrix, zeros = sparse.csr_array(np.array(matrix, dtype=float)), np.zeros(len(cost))
    return Matrices(cost, 0.0, False, matrix, row_lower, row_upper, zeros, zeros + upper, zeros > 0)


def assert_same(lp, variant, factor=1.0):
    expected, found = program_of(lp).solve(), program_of(variant).solve()
    assert found.status == expected.status
    if expected.has_plan:
        assert (found.objective / factor, found.bound / factor) == pytest.approx([expected.objective] * 2, abs=1e-6)


@given(lps, slack_limits)
def test_slack_limits_change_nothing(lp, limit):
    lower, upper = lp.ends()
    if program_of(lp).solve().status != "UNBOUNDED":
        assert_same(lp, lp.with_ends(lower.clip(min=-limit), upper.clip(max=limit)))


@given(lps)
def test_residues_change_nothing(lp):
    assert_same(lp, lp.with_ends(*(end + RESIDUE for end in lp.ends())))


@given(lps, st.integers(-4, 21), st.integers(-9, 13))
def test_the_units_of_amounts_and_of_costs_change_nothing(lp, amount_digits, cost_digits):
    amount, cost = 10.0**amount_digits / 3, 10.0**cost_digits / 7
    assert_same(lp, lp.with_ends(*(end * amount for end in lp.ends())), amount)
    assert_same(lp, replace(lp, cost=lp.cost * cost), cost)


@given(lps, st.sampled_from(FORGERIES), st.booleans())
def test_a_forged_claim_does_not_change_the_verdict(lp, status, has_integers):
    lp.is_integer = has_integers & np.isfinite(lp.lower) & np.isfinite(lp.upper)
    truth, (rows, columns) = program_of(lp).solve(), lp.matrix.shape
    x = np.full(columns, 0.5)
    forged = Claim(status, x, np.ones(rows), np.ones(columns), np.ones(rows if status == "INFEASIBLE" else columns))
    with mock.patch.object(Program, "_claim", return_value=forged):
        found = program_of(lp).solve()
    assert found.status == truth.status
    assert found.objective == pytest.approx(truth.objective, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("status", ["INFEASIBLE", "UNBOUNDED"])
def test_a_false_certificate_of_the_interior_point_method_is_set_aside(monkeypatch, status):
    monkeypatch.setattr(program_module, "INTERIOR_FROM_ROWS", 0)
    monkeypatch.setattr(program_module, "solve_interior", lambda *_, **__: Certificate(status, np.ones(1)))
    assert program_of(lp_of([-1], [[1]], [1], [5]), interior="trusted").solve().objective == -5


@given(lps, st.sampled_from([1e-16, 1e-2]))
def test_the_interior_point_method_gives_the_same_verdicts_however_rough_its_rays(lp, tolerance):
    expected = program_of(lp).solve()
    with (
        mock.patch.object(program_module, "INTERIOR_FROM_ROWS", 0),
        mock.patch.object(interior, "_CERTIFICATE_TOLERANCE", tolerance),
    ):
        found = program_of(lp).solve()
    assert (found.status, found.bound) == (expected.status, pytest.approx(expected.bound, abs=1e-6, nan_ok=True))


def test_what_cannot_be_settled_fails_and_names_the_numbers():
    program = program_of(lp_of([1, 1e12], [[1, 1]], [1], [5]))
    with (
        mock.patch.object(Judge, "proved", return_value=None),
        pytest.raises(SolverError, match=r"1e\+12 among its costs"),
    ):
        program.solve()


def test_the_bound_comes_from_the_duals():
    prover, x = Prover(lp_of([2, 3], [[1, 1]], [10], [math.inf])), np.array([0.0, 10])
    assert [prover.bound(x, np.array([dual]))[0] for dual in (2.0, 1.0, 3.0)] == [20, 10, -math.inf]


@pytest.mark.parametrize(("cash", "status"), [(90000000.3, "OPTIMAL"), (90000000.29, "INFEASIBLE")])
def test_a_miss_of_rounding_is_no_infeasibility_but_one_cent_is(cash, status):
    lp = lp_of([1, 1], [[1, 0], [0, 1], [1, 1]], [40000000.1, 50000000.2, 0], [math.inf, math.inf, cash])
    assert program_of(lp, primal_feasibility_tolerance=1e-10).solve().status == status


def test_a_vast_cap_that_binds_is_kept():
    assert program_of(lp_of([-1, 1], [[0, 1]], [0.35], [1], upper=1e15)).solve().x.tolist() == [1e15, 0.35]


def test_an_interior_point_may_stand_with_a_proved_bound(monkeypatch):
    monkeypatch.setattr(program_module, "INTERIOR_FROM_ROWS", 0)
    lp = lp_of([1, 1], [[1, 1]], [10], [math.inf])
    inside, vertex = (program_of(lp, interior="trusted", max_crossover_steps=steps).solve() for steps in (0, 10))
    assert (inside.is_vertex, inside.x, inside.bound) == (False, pytest.approx([5, 5]), pytest.approx(10))
    assert (vertex.is_vertex, sorted(vertex.x)) == (True, [0, 10])


def test_a_budget_ends_a_milp_with_its_start_and_leaves_the_run_whole():
    weights = np.random.default_rng(0).integers(0, 100, (5, 40))
    start = np.arange(40) % 2.0
    lp = replace(lp_of(np.arange(40), weights, weights @ start, weights @ start, 1), is_integer=np.ones(40, dtype=bool))
    program = program_of(lp)
    found = program.solve(start=start, seconds=0.05)
    assert (found.status, found.objective, program.run.cut_short) == ("FEASIBLE", 400, False)


@given(lps, st.sampled_from([1.0, -2.0]))
def test_shadow_prices_are_one_sided_differences(lp, step):
    program = program_of(lp)
    if not (best := program.solve()).has_plan:
        return
    prices, (lower, upper), (rows, columns) = ShadowPrices(program, best), lp.ends(), lp.matrix.shape
    found = [*prices.of_rows(range(rows), step), prices.along(caps=range(columns), steps=step)]
    is_row = np.arange(len(lower)) < rows
    for price, moved in zip(found, [*np.eye(len(lower))[:rows], ~is_row], strict=True):
        after = program_of(lp.with_ends(lower + 1e-4 * step * moved * is_row, upper + 1e-4 * step * moved)).solve()
        assert price == (pytest.approx((after.objective - best.objective) / 1e-4, abs=1e-5) if after.has_plan else None)
