import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workers.solver import program as program_module
from workers.solver.conflicts import Parts, program_conflict, search_conflict, smallest_conflict
from workers.solver.program import Program
from workers.solver.run import Run, TimeLimitError


def workshop(within=pyo.NonNegativeReals):
    """Maximise 3x + 5y + 1 with x <= 4, 2y <= 12 and 3x + 2y <= 18: 37 at (2, 6)."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.unused = (
        pyo.Var(within=within, bounds=(0, 4)),
        pyo.Var(within=within),
        pyo.Var(bounds=(1, 2)),
    )
    model.lathe = pyo.Constraint(expr=2 * model.y + 1 <= 13)
    model.labour = pyo.Constraint(expr=(5, 3 * model.x + 2 * model.y, 18))
    model.profit = pyo.Objective(expr=3 * model.x + 5 * model.y + 1, sense=pyo.maximize)
    return model


@pytest.fixture(params=["simplex", "interior"])
def _either_method(request, monkeypatch):
    monkeypatch.setattr(program_module, "INTERIOR_FROM_ROWS", 0 if request.param == "interior" else math.inf)


@pytest.mark.usefixtures("_either_method")
class TestEitherMethod:
    def test_gives_a_vertex_and_its_duals(self):
        model = workshop()
        solution = Program(model, Run()).solve()
        assert (solution.status, solution.objective) == ("OPTIMAL", pytest.approx(37, abs=1e-12))
        assert solution.values([model.x, model.y]) == pytest.approx([2, 6], abs=1e-12)
        assert solution.values(model.unused)[0] in (1, 2)
        assert solution.duals([model.lathe, model.labour]) == pytest.approx([1.5, 1])

    def test_solves_again_after_each_kind_of_change(self):
        model = workshop()
        program = Program(model, Run())
        program.solve()
        program.set_row_bounds(program.rows(model.labour), 0, 19)
        assert program.solve().objective == pytest.approx(38)
        program.set_bounds(program.columns(model.x), 0, 1)
        assert program.solve().objective == pytest.approx(34)
        cut = program.add_rows(program.linear(model.x + model.y)[0][None], upper=5)
        assert program.solve().objective == pytest.approx(26)
        program.delete_rows(cut)
        program.set_objective(*program.linear(model.y - 2))
        assert program.solve().objective == pytest.approx(4)

    def test_names_a_conflict_and_leaves_the_program_as_it_was(self):
        model = workshop()
        model.order = pyo.Constraint(expr=model.x >= 5)
        program = Program(model, Run())
        assert program.solve().status == "INFEASIBLE"
        limits = {name: Parts(rows=program.rows(model.component(name))) for name in ("lathe", "labour", "order")}
        assert program_conflict(program, limits | {"stock": Parts(caps=program.columns(model.x))}) == ["order", "stock"]
        assert program.solve().status == "INFEASIBLE"

    def test_keeps_a_row_that_has_no_variables(self):
        model = workshop()
        model.impossible = pyo.Constraint(expr=0 * model.x >= 1)
        assert Program(model, Run()).solve().status == "INFEASIBLE"

    def test_says_what_grows_without_limit(self):
        model = workshop()
        model.lathe.deactivate()
        model.labour.deactivate()
        model.ratio = pyo.Constraint(expr=model.y >= model.x)
        program = Program(model, Run())
        assert program.solve().status == "UNBOUNDED"
        assert np.flatnonzero(program.unbounded_direction()).tolist() == program.columns(model.y).tolist()


def test_whole_numbers():
    model = workshop(pyo.NonNegativeIntegers)
    model.lathe.set_value(2 * model.y <= 11)
    solution = Program(model, Run()).solve()
    assert (solution.objective, solution.bound) == pytest.approx((32, 32))


def test_no_time_means_no_plan():
    run = Run(time_limit=0)
    with pytest.raises(TimeLimitError):
        Program(workshop(), run).solve()
    assert run.cut_short


@given(st.lists(st.sets(st.sampled_from("abcdef")), min_size=1, max_size=5))
def test_the_conflict_is_a_smallest_one(clashes):
    conflict = smallest_conflict("abcdef", lambda names: not any(clash <= set(names) for clash in clashes))
    assert set(conflict) in clashes
    assert len(conflict) == min(map(len, clashes))


def test_a_conflict_among_many_limits_takes_few_trials():
    trials = itertools.count()
    names = [str(number) for number in range(1000)]
    conflict = smallest_conflict(names, lambda kept: next(trials) >= 0 and not {"7", "500", "993"} <= set(kept))
    assert conflict == ["7", "500", "993"]
    assert next(trials) < 130


@pytest.mark.parametrize(("trials", "conflict", "says"), [(1, None, "is missing"), (2, ["a", "b"], "may not be")])
def test_a_search_for_a_conflict_that_runs_out_of_time_warns(trials, conflict, says):
    run, count = Run(), itertools.count()

    def can_hold(names):
        if next(count) >= trials:
            raise run.out_of_time()
        return "a" not in names

    assert search_conflict("abcd", can_hold, run) == conflict
    [warning] = run.warnings
    assert warning["code"] == "CONFLICT_NOT_FOUND"
    assert says in warning["message"]
