"""Whatever a model claims, the engine goes by its check."""

import dataclasses
import math

import pytest

from schemas.errors import FiscusError
from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
from workers.models import engine
from workers.solver.program import Program


@pytest.mark.parametrize("violation", [1e-5, math.nan])
def test_a_plan_that_breaks_a_limit_is_withheld(monkeypatch, violation):
    claimed = {"status": "OPTIMAL", "check": {"max_violation": violation, "gap": 0.0}}
    monkeypatch.setitem(engine.SOLVERS, "cash_management", lambda spec, run: claimed)
    with pytest.raises(FiscusError, match="withheld"):
        solve(request_of("cash_management-by-hand"))


def test_the_check_catches_a_solver_that_errs(monkeypatch):
    honest = Program.solve

    def err_by(factor):
        def solve_wrongly(program):
            solution = honest(program)
            return dataclasses.replace(solution, x=factor * solution.x)

        monkeypatch.setattr(Program, "solve", solve_wrongly)

    err_by(1.01)
    result = solve(request_of("cash_management-by-hand"))
    assert (result["status"], warning_codes(result)) == ("FEASIBLE", ["NOT_PROVED_OPTIMAL"])
    err_by(0.99)
    with pytest.raises(FiscusError, match="withheld"):
        solve(request_of("cash_management-by-hand"))
