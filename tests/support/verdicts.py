"""What every optimising kind is tested for: verdicts that do not turn on sizes, true prices, and no forgery.

A path is dotted, into a request's spec or into a result. In a spec, `*` stands for every member of a list or object.
"""

import copy
import dataclasses
from unittest import mock

import numpy as np
import pytest
from hypothesis import strategies as st

from schemas.errors import FiscusError, RefusalError
from tests.support.solving import solve
from workers.solver.highs import Claim
from workers.solver.program import Program
from workers.solver.run import Run

slack_limits = st.sampled_from([1e18, 1e15, 1e12, 1e9])
money_scales = st.sampled_from([1e12, 1e-6, 1e9, 1e-3, 1e6 / 3])
RESIDUE = 1e-12
FORGERIES = ("OPTIMAL", "INFEASIBLE", "UNBOUNDED")


def changed(request, path, change):
    """A copy of the request with `change` at a path of its spec: a new value, or a function of the old one."""

    def visit(holder, step, *rest):
        keys = range(len(holder)) if isinstance(holder, list) else list(holder)
        for key in keys if step == "*" else [int(step) if isinstance(holder, list) else step]:
            if not rest and not callable(change):
                holder[key] = change
            elif key in keys and holder[key] is not None:
                if not rest:
                    holder[key] = change(holder[key])
                elif isinstance(holder[key], list | dict):
                    visit(holder[key], *rest)

    request = copy.deepcopy(request)
    visit(request["spec"], *path.split("."))
    return request


def scaled(request, factor, *paths):
    """A copy of the request with all numbers at or below these paths times `factor`, but for probabilities."""

    def times(value):
        if isinstance(value, dict):
            return {key: each if key == "probability" else times(each) for key, each in value.items()}
        if isinstance(value, list):
            return [times(each) for each in value]
        return value * factor if type(value) in (int, float) else value

    for path in paths:
        request = changed(request, path, times)
    return request


def assert_same_verdict(request, variant, factor=1.0, *, abs=1e-7):
    """The variant has the request's status, and `factor` times its objective. `abs` is in the request's money."""
    expected, found = solve(request), solve(variant)
    assert found["status"] == expected["status"]
    if "objective" in expected:
        assert found["objective"] / factor == pytest.approx(expected["objective"], rel=2e-6, abs=abs)


def assert_price_is_gain(request, price_path, raised, step=1e-3, *, rel=1e-3, abs=1e-6):
    """A shadow price is the gain from raising its limit by `step`, or null if that leaves no plan.

    `raised` is the limit's path in the spec, or a function from the step to the request with the limit raised.
    A request without a plan has no price, and passes.
    """
    result = solve(request)
    if result["status"] != "OPTIMAL":
        return
    price = result
    for key in price_path.split("."):
        price = price[int(key) if isinstance(price, list) else key]
    after = solve(raised(step) if callable(raised) else changed(request, raised, lambda limit: limit + step))
    if after["status"] == "INFEASIBLE":
        assert price is None
    else:
        assert price == pytest.approx((after["objective"] - result["objective"]) / step, rel=rel, abs=abs)


def assert_corruption_is_caught(request, corrupt=lambda x: 0.9 * x):
    """With every plan spoilt after the solver layer has passed it, the model's own check lets none be OPTIMAL."""
    honest = Program.solve

    def spoilt(program, **options):
        solution = honest(program, **options)
        return dataclasses.replace(solution, x=corrupt(solution.x))

    assert solve(request)["status"] in ("OPTIMAL", "OK")
    with mock.patch.object(Program, "solve", spoilt):
        result = _result_or_none(request)
    assert result is None or result["status"] == "FEASIBLE"


def assert_forgery_is_caught(request, status):
    """With the solver claiming `status` of every program, the job fails or still gets the true verdict.

    A forged OPTIMAL is the worst plan that keeps the rows or, where there is none, a plan of zeros.
    """
    honest, forgeries = Program._claim, []

    def forged(program):
        lp = program.matrices()
        rows, columns = lp.matrix.shape
        truth = honest(program)
        program.set_objective(-lp.cost, lp.offset)
        worst = honest(program)
        program.set_objective(lp.cost, lp.offset)
        x = worst.x if len(worst.x) else np.zeros(columns)
        ray = np.ones(rows if status == "INFEASIBLE" else columns)
        forgeries.append(status)
        return Claim(status, x, np.zeros(rows), np.zeros(columns), ray, truth.mip_bound)

    expected = solve(request)
    with mock.patch.object(Program, "_claim", forged):
        found = _result_or_none(request)
    assert forgeries
    if found is not None and not (found["status"] == "FEASIBLE" and expected["status"] == "OPTIMAL"):
        assert found["status"] == expected["status"]
        assert found.get("objective", 0) == pytest.approx(expected.get("objective", 0), rel=2e-6, abs=1e-9)
        for name, record in expected.get("policies", {}).items():  # A simulation has no objective.
            assert found["policies"][name]["mean_profit"] == pytest.approx(record["mean_profit"])


def _result_or_none(request):
    """None if the job fails, as it may when the solver lies. The time limit ends a search that is led in circles."""
    try:
        return solve(request, Run(time_limit=10))
    except RefusalError:
        raise
    except FiscusError:
        return None
