"""The solver layer on a newsvendor, whose optimum is a quantile."""

import numpy as np
import pyomo.environ as pyo
import pytest

from workers.solver.l_shaped.algorithm import minimise
from workers.solver.l_shaped.criterion import Criterion
from workers.solver.l_shaped.master import Master
from workers.solver.l_shaped.second_stage import SecondStage
from workers.solver.l_shaped.template import Template
from workers.solver.run import Run

DEMANDS = np.linspace(50, 150, 1000)


def newsvendor(most_rushed=None, demanded=lambda model: model.demand, data=lambda ids: {"demand": DEMANDS[ids]}):
    """Order at 1, or rush at 3."""
    model = pyo.ConcreteModel()
    model.demand = pyo.Param(initialize=1, mutable=True)
    model.now, model.later = pyo.Block(), pyo.Block()
    model.now.order, model.later.rush = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, most_rushed))
    model.later.met = pyo.Constraint(expr=model.now.order + model.later.rush >= demanded(model))
    model.loss = pyo.Objective(expr=model.now.order + 3 * model.later.rush)
    return Template(model).problem(data, np.full(1000, 0.001))


@pytest.mark.parametrize("extensive", [True, False])
@pytest.mark.parametrize(("most_rushed", "order"), [(None, DEMANDS[666]), (10, 140)])
def test_optimum(extensive, most_rushed, order):
    optimum = minimise(newsvendor(most_rushed), Criterion(), Run(), extensive=extensive)
    assert optimum.plan.x == pytest.approx([order])
    assert optimum.bound == pytest.approx(order + 3 * (DEMANDS - order).clip(0).mean())


def test_reports_close_in_from_both_sides():
    heard = []
    best = minimise(newsvendor(), Criterion(), Run(), start=np.zeros(1), report=lambda *pair: heard.append(pair))
    values, bounds = np.array(heard).T
    assert len(heard) > 2
    assert (values[1:] <= values[:-1]).all()
    assert (bounds <= best.plan.value + 1e-9).all()


def test_cuts_that_lead_nowhere_give_way_to_the_extensive_form(monkeypatch):
    monkeypatch.setattr(Master, "add_violated_cuts", lambda *_: 0)
    optimum = minimise(newsvendor(10), Criterion(), Run(), extensive=False)
    assert (optimum.status, optimum.plan.x) == ("OPTIMAL", pytest.approx([140]))


def test_two_bases_serve_every_scenario():
    run = Run()
    found = SecondStage(newsvendor(), run).evaluate(np.array([100.0]))
    assert found.losses == pytest.approx(100 + 3 * (DEMANDS - 100).clip(0))
    assert found.slopes[:, 0] == pytest.approx(np.where(DEMANDS > 100, -2, 1))
    assert run.solves == 2


def test_bunching_a_second_stage_whose_rows_hold_none_of_its_columns():
    model = pyo.ConcreteModel()
    model.demand = pyo.Param(initialize=1, mutable=True)
    model.now, model.later = pyo.Block(), pyo.Block()
    model.now.order, model.later.tip = pyo.Var(), pyo.Var(bounds=(1, 2))
    model.later.met = pyo.Constraint(expr=model.now.order >= model.demand)
    model.loss = pyo.Objective(expr=model.now.order + model.later.tip)
    problem = Template(model).problem(lambda ids: {"demand": DEMANDS[ids]}, np.full(1000, 0.001))
    assert SecondStage(problem, Run()).evaluate(np.array([150.0])).losses == pytest.approx(151)


def test_a_shortfall_within_rounding_is_feasible_and_a_larger_one_is_measured():
    second_stage = SecondStage(newsvendor(10), Run())
    assert second_stage.evaluate(np.array([140 - 5e-7])).status == "OPTIMAL"
    short = second_stage.evaluate(np.array([139.0]))
    assert (short.status, short.losses.max(), short.slopes[-1, 0]) == ("INFEASIBLE", pytest.approx(1), -1)


def test_a_number_may_only_be_a_multiple_of_a_param():
    with pytest.raises(ValueError, match="multiple of one Param"):
        newsvendor(demanded=lambda model: model.demand + 1)


@pytest.mark.parametrize(
    ("values", "words"),
    [({}, "demand needs"), ({"demand": np.ones((1, 2))}, "of shape"), ({"demand": np.ones(1), "x": 1}, "no Param")],
)
def test_params_get_their_values_by_name_and_shape(values, words):
    with pytest.raises(ValueError, match=words):
        newsvendor(data=lambda ids: values).numbers(np.arange(1))
