import itertools
import math

import pytest
from hypothesis import given, settings

from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
from tests.workers.models.generic.simple_recourse import reference
from tests.workers.models.generic.simple_recourse.strategies import programs
from workers.solver import run as clock
from workers.solver.run import Run

BUFFER = request_of("simple_recourse-cash-buffer", compare=[])["spec"]


def planned(spec, run=None, **changes):
    return solve({"kind": "simple_recourse", "spec": spec | changes}, run)


def buffer_with(**changes):
    return BUFFER | {"random_rows": [BUFFER["random_rows"][0] | changes]}


@given(programs)
def test_compact_form_equals_extensive_form(spec):
    result = planned(spec, compare=["mean_value", "chance", "wait_and_see"])
    assert result["objective"] == pytest.approx(reference.simple_recourse(spec), abs=1e-7)
    assert result["comparison"]["mean_value"]["advantage"] >= -1e-7
    assert result["comparison"]["chance"].get("advantage", 0) >= -1e-7
    assert result["comparison"]["wait_and_see"]["evpi"] >= -1e-7


@given(programs)
@settings(max_examples=5)
def test_wait_and_see_is_the_mean_over_every_joint_outcome(spec):
    rows = spec["random_rows"] = spec["random_rows"][:2]
    mean = 0
    for joint in itertools.product(*(row["target"] for row in rows)):
        known = [row | {"target": outcome["value"]} for row, outcome in zip(rows, joint, strict=True)]
        optimum = reference.simple_recourse(spec | {"random_rows": known})
        mean += math.prod(outcome["probability"] for outcome in joint) * optimum
    found = planned(spec, compare=["wait_and_see"])["comparison"]["wait_and_see"]
    assert (found["exact"], found["objective"]) == (True, pytest.approx(mean, abs=1e-7))


def test_seed_fixes_a_sample_whose_mean_is_near_the_true_one():
    target = [{"value": value, "probability": 0.001} for value in range(1000)]
    spec = buffer_with(target=target) | {"constraints": [], "compare": ["wait_and_see"], "samples": 400}
    first, again, other = (planned(spec, seed=seed)["comparison"]["wait_and_see"] for seed in (1, 1, 2))
    assert first == again != other
    assert not first["exact"]
    assert first["objective"] == pytest.approx(0.03 * 499.5, abs=4 * first["std"] / 20)


@pytest.mark.parametrize(
    ("method", "relation", "confidence", "cash"),
    [
        ("chance", "at_least", 0.7, 200),
        ("chance", "at_least", 0.71, 300),
        ("chance", "at_most", 0.6, 200),
        ("chance", "at_most", 0.61, 100),
        ("fat", "at_least", 0.1, 400),
        ("fat", "at_most", 0.1, 100),
    ],
)
def test_hard_treatments_stop_at_the_quantile(method, relation, confidence, cash):
    sense = "minimize" if relation == "at_least" else "maximize"
    result = planned(buffer_with(relation=relation, confidence=confidence), method=method, sense=sense)
    assert (result["decision"]["cash"], result["objective"]) == pytest.approx((cash, 0.03 * cash))
    assert result["random_rows"]["withdrawals"]["shadow_price"] == pytest.approx(0.03)


def test_conflict_names_constraints_and_random_rows():
    assert planned(buffer_with(min=600))["conflict"] == ["vault", "withdrawals"]
    result = planned(buffer_with(relation="equal"), method="fat", compare=["recourse"])
    assert result["conflict"] == ["withdrawals"]
    assert result["comparison"]["recourse"]["objective"] == pytest.approx(12.1)


def test_unbounded_program_says_what_grows():
    spec = buffer_with(surplus_penalty=-0.1) | {"constraints": [], "compare": ["fat", "wait_and_see"]}
    result = planned(spec, variables=[*BUFFER["variables"], {"name": "other", "objective": 1}])
    assert (result["status"], result["unbounded"]) == ("UNBOUNDED", ["cash"])
    assert [each["status"] for each in result["comparison"].values()] == ["OPTIMAL", "UNBOUNDED"]
    assert planned(BUFFER, variables=[*BUFFER["variables"], {"name": "free", "objective": -1}])["unbounded"] == ["free"]


def test_time_limit_in_a_comparison_keeps_the_main_plan(monkeypatch):
    monkeypatch.setattr(clock, "_SECONDS_BETWEEN_REPORTS", 0)

    def expire(progress):
        if progress.get("fraction") is not None:
            run.time_limit = 0

    run = Run(on_progress=expire)
    result = planned(BUFFER, run, compare=["wait_and_see"])
    assert (result["status"], result["comparison"]) == ("OPTIMAL", {"wait_and_see": {"status": "NOT_SOLVED"}})
    assert warning_codes(result) == ["TIME_LIMIT"]
