"""Whatever a model claims, the engine goes by its check."""

import math

import pytest

from schemas.errors import FiscusError
from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
from workers.models import engine
from workers.solver.solution import Solution


@pytest.mark.parametrize("violation", [1e-5, math.nan])
def test_a_plan_that_breaks_a_limit_is_withheld(monkeypatch, violation):
    claimed = {"status": "OPTIMAL", "check": {"max_violation": violation, "gap": 0.0}}
    monkeypatch.setitem(engine.SOLVERS, "cash_management", lambda spec, run: claimed)
    with pytest.raises(FiscusError, match="withheld"):
        solve(request_of("cash_management-by-hand"))


def test_the_check_catches_a_solver_that_errs(monkeypatch):
    honest = Solution.values
    monkeypatch.setattr(Solution, "values", lambda self, variables: 1.01 * honest(self, variables))
    result = solve(request_of("cash_management-by-hand"))
    assert (result["status"], warning_codes(result)) == ("FEASIBLE", ["NOT_PROVED_OPTIMAL"])
    monkeypatch.setattr(Solution, "values", lambda self, variables: 0.99 * honest(self, variables))
    with pytest.raises(FiscusError, match="withheld"):
        solve(request_of("cash_management-by-hand"))
