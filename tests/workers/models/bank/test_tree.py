import copy
import math

import pytest
from hypothesis import assume, given, settings

from schemas.errors import FiscusError
from tests.benchmarks import bank_baselines
from tests.support.expectations import request_of
from tests.support.solving import approx_or_none, solve, warning_codes
from tests.workers.models.bank.strategies import assert_is_slope, in_units_of, trees
from workers.models.bank.tree import solve as tree_solve
from workers.solver import run as clock
from workers.solver.run import Run

THESIS = request_of("portfolio_tree-thesis-example")["spec"]


def planned(spec, run=None, **changes):
    return solve({"kind": "portfolio_tree", "spec": spec | changes}, run)


@given(trees)
def test_optimum_is_that_of_the_plain_formulation(spec):
    result = planned(spec)
    assert result.get("objective") == approx_or_none(bank_baselines.portfolio_tree(spec), rel=1e-7)
    if scenarios := result.get("scenarios", {}).values():
        assert sum(s["probability"] * s["final_wealth"] for s in scenarios) == pytest.approx(result["objective"])


@given(trees)
@settings(max_examples=15)
def test_pricing_changes_no_answer(spec):
    whole = planned(spec)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tree_solve, "PRICED_FROM_POSITIONS", 0)
        priced = planned(spec)
    assert (priced["status"], priced.get("conflict")) == (whole["status"], whole.get("conflict"))
    assert priced.get("objective") == approx_or_none(whole.get("objective"), rel=1e-8)


def test_pricing_reaches_the_optimum_without_the_whole_program(monkeypatch):
    monkeypatch.setattr(tree_solve, "PRICED_FROM_POSITIONS", 0)
    log = []
    result = solve(request_of("portfolio_tree-problem-3"), Run(on_log=log.append))
    rounds = [line.replace(",", "").split() for line in log if line.startswith("With ")]
    assert len(rounds) == sum(line.startswith("Clarabel") for line in log)
    assert max(int(words[1]) / int(words[3]) for words in rounds) < 0.5
    assert float(rounds[-1][5]) == pytest.approx(result["objective"], rel=1e-3)


def test_time_limit_returns_the_plan_in_hand(monkeypatch):
    monkeypatch.setattr(tree_solve, "PRICED_FROM_POSITIONS", 0)
    monkeypatch.setattr(clock, "_SECONDS_BETWEEN_REPORTS", 0)

    def expire(progress):
        if progress.get("objective") is not None:
            run.time_limit = 0

    run = Run(on_progress=expire)
    result = solve(request_of("portfolio_tree-problem-3"), run)
    assert (result["status"], result["check"]["gap"], warning_codes(result)) == ("FEASIBLE", None, ["TIME_LIMIT"])
    assert 360 < result["objective"] < 367.21575
    assert result["constraints"]["loss_limit"]["n"]["shadow_price"] is None
    assert all(amount == 0 or amount > 1e-6 for side in result["decision"].values() for amount in side.values())


@given(trees)
@settings(max_examples=10)
def test_shadow_prices_match_finite_differences(spec):
    result = planned(spec)
    assume(result["status"] == "OPTIMAL")
    limits = result["constraints"]["loss_limit"]
    dearest = max(limits, key=lambda name: limits[name]["shadow_price"])

    def with_loss_limit(change):
        nodes = [n | {"loss_limit": n["loss_limit"] + change} if n["name"] == dearest else n for n in spec["nodes"]]
        return planned(spec, nodes=nodes).get("objective", -math.inf)

    def with_mix(change):
        other = copy.deepcopy(spec)
        other["rules"][1]["min"] += change
        other["rules"][1]["max"] += change
        return planned(other).get("objective", -math.inf)

    assert_is_slope(limits[dearest]["shadow_price"], result["objective"], with_loss_limit, 1e-4)
    price = sum(limit["shadow_price"] for limit in result["constraints"]["mix"].values())
    assert_is_slope(price, result["objective"], with_mix, 1e-5)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_unit_of_money_changes_nothing(factor):
    assert planned(in_units_of(factor, THESIS))["decision"]["buy"]["long"] / factor == pytest.approx(800 / 9)


def test_limit_holds_at_a_node_that_cannot_happen():
    nodes = [node | {"probability": p} for node, p in zip(THESIS["nodes"], (1, 1, 0), strict=True)]
    assert planned(THESIS, nodes=nodes)["decision"]["buy"]["long"] == pytest.approx(800 / 9)


def test_conflict_names_the_rule_and_the_loss_limit():
    rules = [
        {"name": "harmless", "numerator": {"assets": 1}, "max": 1000},
        {"name": "all_long", "numerator": {"long": 1}, "min": 100, "periods": [1]},
    ]
    assert planned(THESIS, rules=rules)["conflict"] == ["all_long", "loss_limit"]
    assert planned(THESIS, nodes=[{"name": "today", "cash_flow": -1}])["conflict"] == []


def test_nothing_is_sold_only_to_be_bought_back():
    assets = [{"name": "bond", "yield": 0.05, "holdings": [{"amount": 100}]}]
    decision = planned({"assets": assets, "nodes": [{"name": "today", "cash_flow": 10}]})["decision"]
    assert decision == {"buy": {"bond": pytest.approx(10)}, "sell": {"bond": 0}}


def test_plan_that_spends_money_it_does_not_have_is_withheld(monkeypatch):
    replay = tree_solve.replay
    monkeypatch.setattr(tree_solve, "replay", lambda book, hold: replay(book, hold * 1.001))
    with pytest.raises(FiscusError, match="withheld"):
        planned(THESIS)
