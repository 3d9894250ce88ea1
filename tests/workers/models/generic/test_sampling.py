"""Samples of a newsvendor, who orders at 1 or rushes at 3 for a demand of 1 to 50."""

import numpy as np
import pytest

from schemas.errors import FiscusError
from schemas.request import Request
from service.reports.report import Report
from tests.support.solving import refusal, solve, warning_codes
from workers.models import engine
from workers.solver.run import Run

DEMANDS = np.arange(1, 51)
TIME = "PERIODS\n ORDER COST NOW\n RUSH MEET LATER\nENDATA"
STOCH = "INDEP DISCRETE\n" + "".join(f" RHS MEET {demand} 0.02\n" for demand in DEMANDS)


def mean_cost(order):
    return order + 3 * (DEMANDS - order).clip(0).mean()


def newsvendor(sign=1, bounds="", laws="", spec=None, **sample):
    columns = f" ORDER COST {sign} MEET 1\n RUSH COST {3 * sign} MEET 1\n"
    core = f"OBJSENSE {'MIN' if sign > 0 else 'MAX'}\nROWS\n N COST\n G MEET\nCOLUMNS\n{columns}BOUNDS\n{bounds}ENDATA"
    smps = {"core": core, "time": TIME, "stoch": f"{STOCH}{laws}ENDATA"}
    sample = {"count": 10, "batches": 2, "evaluation_count": 100} | sample
    return {"kind": "two_stage", "spec": {"smps": smps, "sample": sample} | (spec or {})}


def test_the_intervals_cover_the_truth_about_as_often_as_they_claim():
    """Of 60 intervals at 70 %, 32 to 52 hit in all but 0.3 % of runs. That of the optimum errs on the safe side."""
    optimum, hits = min(map(mean_cost, DEMANDS)), np.zeros(2)
    for seed in range(60):
        result = engine.solve(Request.load(newsvendor(seed=seed, confidence=0.7)), Run())
        for position, (name, truth) in enumerate(
            (("plan_value", mean_cost(result["decision"]["ORDER"])), ("optimum", optimum))
        ):
            hits[position] += result["sample"][name]["lower"] <= truth <= result["sample"][name]["upper"]
    assert 32 <= hits[0] <= 52
    assert hits[1] >= 42


def test_a_profit_mirrors_a_cost_and_neither_is_called_optimal():
    cost, profit = solve(newsvendor()), solve(newsvendor(-1))
    assert (cost["status"], warning_codes(cost), cost["scenario_count"]) == ("FEASIBLE", ["SAMPLED"], 10)
    assert "scenarios" not in cost
    for name, interval in cost["sample"].items():
        assert profit["sample"][name] == pytest.approx({"lower": -interval["upper"], "upper": -interval["lower"]})
    optimum = cost["sample"]["optimum"]
    assert cost["check"]["gap"] == pytest.approx((optimum["upper"] - optimum["lower"]) / cost["objective"])
    assert solve(newsvendor(seed=1))["objective"] != cost["objective"]


def test_the_report_gives_the_intervals_and_claims_no_proof():
    report = Report(Request.load(newsvendor()), result := solve(newsvendor()))
    assert list(report.tables["sample"].rows[1][1:]) == list(result["sample"]["optimum"].values())
    assert "No plan can be better" not in report.check


def test_an_infeasible_batch_proves_that_there_is_no_plan():
    result = solve(newsvendor(bounds=" UP B ORDER 0\n UP B RUSH 0\n"))
    assert (result["status"], result["conflict"], result["scenario_count"]) == ("INFEASIBLE", ["MEET"], 10)


@pytest.mark.parametrize("changes", [{"bounds": " UP B RUSH 0\n", "count": 1}, {"laws": " RUSH COST -1 1\n"}])
def test_a_plan_that_fails_a_fresh_draw_or_has_no_bound_fails_the_job(changes):
    with pytest.raises(FiscusError, match=r"larger sample\.count") as failure:
        solve(newsvendor(**changes))
    assert failure.value.detail["reason"] == "CHECK_FAILED"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"spec": {"criterion": {"type": "cvar"}}}, "expected_value"),
        ({"spec": {"compare": ["mean_value"]}}, "compare"),
        ({"spec": {"stress": {"scenarios": [{"name": "same"}]}}}, "stress"),
        ({"spec": {"smps": None}}, "smps"),
        ({"laws": " ORDER COST 2 1\n"}, "first-stage costs"),
    ],
)
def test_refusal(changes, words):
    assert words in refusal(newsvendor(**changes))["spec.sample"]
