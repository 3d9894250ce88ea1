"""An auction is decided in minutes, so wherever the time limit strikes after a first plan, there is an answer."""

import math

import pytest

from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
from workers.solver.run import Run, TimeLimitError


class RunOf(Run):
    """Its time is up after so many solves, which unlike seconds is the same on every machine."""

    def __init__(self, solves):
        super().__init__(time_limit=60)
        self.allowed = solves

    @property
    def remaining(self):
        return math.inf if self.solves <= self.allowed else 0


@pytest.mark.parametrize(("case", "solves"), [("debt_strategy-paper-optimised", 2), ("debt_auction-forecasts", 24)])
def test_best_plan_so_far_comes_with_its_gap(case, solves):
    best, result = solve(request_of(case)), solve(request_of(case), RunOf(solves))
    assert result["status"] == "FEASIBLE"
    assert "TIME_LIMIT" in warning_codes(result)
    assert result["check"]["gap"] > 1e-6
    assert abs(result["objective"] - best["objective"]) <= result["check"]["gap"] * max(result["costs"].values())
    assert result.keys() == best.keys()


def test_game_is_played_even_if_some_forecasts_were_never_reached():
    result = solve(request_of("debt_auction-forecasts"), RunOf(3))
    assert (result["status"], result["check"]["gap"]) == ("FEASIBLE", None)
    assert list(result["game"]["plans"]) == ["base", "falling", "rising"]


def test_without_any_plan_the_job_fails():
    with pytest.raises(TimeLimitError):
        solve(request_of("debt_auction-paper"), RunOf(0))


def test_conflict_is_missing_or_larger_with_a_warning_until_there_is_time_to_finish_it():
    request, sizes = request_of("debt_auction-infeasible"), set()
    smallest = solve(request, whole := Run())["conflict"]
    for solves in range(1, whole.solves - 1, 2):
        result = solve(request, RunOf(solves))
        assert (result["status"], warning_codes(result)) == ("INFEASIBLE", ["CONFLICT_NOT_FOUND", "TIME_LIMIT"])
        assert set(result.get("conflict", smallest)) >= set(smallest)
        sizes.add(len(result.get("conflict", [])))
    assert min(sizes) == 0 < max(sizes)
