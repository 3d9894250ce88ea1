import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from schemas.request import Request
from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
from tests.workers.models.bank import reference
from tests.workers.models.bank.strategies import simulations
from workers.models.bank.simulation.data import draws_of
from workers.solver import run as clock
from workers.solver.run import Run


def thesis(run=None, **changes):
    return solve(request_of("policy_simulation-thesis", **{"runs": 5, "periods": 3} | changes), run)


@given(simulations)
@settings(max_examples=10)
def test_profits_are_those_of_plans_built_afresh(spec):
    result = solve({"kind": "policy_simulation", "spec": spec})
    for policy, profits in reference.policy_simulation(spec).items():
        assert result["policies"][policy]["profits"][0] == pytest.approx(profits[0], abs=1e-6)


@given(st.integers(0, 2**53 - 1))
@settings(max_examples=5)
def test_seed_fixes_a_simulation(seed):
    first, again, other = (thesis(seed=each) for each in (seed, seed, seed + 1))
    assert first["policies"] == again["policies"] != other["policies"]
    assert first["comparison"] == again["comparison"]


def test_draws_follow_their_distributions():
    spec = request_of("policy_simulation-thesis", runs=1000, periods=10)
    draws, base = draws_of(Request.load(spec).spec), spec["spec"]["base_rate"]
    levels, values = zip(*((p["cumulative"], p["value"]) for p in spec["spec"]["assets"][2]["spread"]), strict=True)
    mean = sum(each["value"] * each["probability"] for each in base) + np.trapezoid(values, levels)
    assert draws.yields[..., 2].mean() == pytest.approx(mean, abs=1e-3)
    assert stats.kstest(draws.deposit_change.ravel(), "uniform", (-10_000, 20_000)).pvalue > 0.01
    assert np.corrcoef(draws.yields[..., 2].ravel(), draws.deposit_rate.ravel())[0, 1] > 0.8  # They share a base rate.


def test_statistics_are_those_of_a_paired_test():
    result = thesis()
    first, other = (np.mean(record["profits"], axis=1) for record in result["policies"].values())
    test, found = stats.ttest_rel(first, other), result["comparison"]["tree"]["all_periods"]
    assert (found["t"], found["p_value"]) == pytest.approx((test.statistic, test.pvalue))
    assert found["correlation"] == pytest.approx(stats.pearsonr(first, other).statistic)


def test_undefined_statistics_are_null():
    assert thesis(runs=1)["comparison"]["tree"]["first_period"]["std"] is None
    twins = thesis(policies=[{"name": name, "method": "tree"} for name in ("a", "b")])["comparison"]["b"]
    assert twins["all_periods"] == {"mean": 0, "std": 0, "t": None, "p_value": None, "correlation": pytest.approx(1)}


def test_infeasible_plan_makes_no_trades_and_is_counted():
    assets = [{"name": "loans", "holding": 90_000, "max_holding": 10_000, "sale_discount": 0.5}]
    result = thesis(assets=assets, periods=1)
    assert result["decision"]["tree"] == {"funds": 100_000, "buy": {"loans": 0}, "sell": {"loans": 0}}
    assert [record["infeasible_plans"] for record in result["policies"].values()] == [5, 5]


def test_free_sale_is_not_bought_back():
    decision = thesis(assets=[{"name": "loans", "holding": 90_000}])["decision"]["tree"]
    assert (decision["buy"], decision["sell"]) == ({"loans": pytest.approx(10_000)}, {"loans": 0})


def test_progress_rises_and_the_time_limit_keeps_the_finished_runs(monkeypatch):
    monkeypatch.setattr(clock, "_SECONDS_BETWEEN_REPORTS", 0)
    fractions = []

    def expire(progress):
        if progress.get("fraction") is not None:
            fractions.append(progress["fraction"])
            if progress["fraction"] >= 0.5:
                run.time_limit = 0

    run = Run(on_progress=expire)
    result = thesis(run)
    assert fractions == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.5])
    assert (result["status"], warning_codes(result)) == ("FEASIBLE", ["RUNS_LEFT_OUT", "TIME_LIMIT"])
    assert result["policies"] == thesis(runs=2)["policies"]
