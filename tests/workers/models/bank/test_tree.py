import pytest
from hypothesis import given, settings

from schemas.request import Request
from tests.support.expectations import request_of
from tests.support.solving import approx_or_none, solve, warning_codes
from tests.workers.models.bank import reference
from tests.workers.models.bank.strategies import trees
from workers.models.bank.tree import column_generation
from workers.models.bank.tree import solve as tree_solve
from workers.models.bank.tree.audit import replay
from workers.models.bank.tree.data import TreeData
from workers.models.bank.tree.model import build
from workers.solver import run as clock
from workers.solver.program import Program
from workers.solver.run import Run

THESIS = request_of("portfolio_tree-thesis-example")["spec"]


def planned(spec, run=None, **changes):
    return solve({"kind": "portfolio_tree", "spec": spec | changes}, run)


@given(trees)
def test_optimum_is_that_of_the_plain_formulation(spec):
    result = planned(spec)
    assert result.get("objective") == approx_or_none(reference.portfolio_tree(spec), rel=1e-7)
    if scenarios := result.get("scenarios", {}).values():
        assert sum(s["probability"] * s["final_wealth"] for s in scenarios) == pytest.approx(result["objective"])


@given(trees)
@settings(max_examples=8)
def test_pricing_changes_no_answer(spec):
    whole = planned(spec)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tree_solve, "PRICED_FROM_POSITIONS", 0)
        priced = planned(spec)
    assert (priced["status"], priced.get("conflict")) == (whole["status"], whole.get("conflict"))
    assert priced.get("objective") == approx_or_none(whole.get("objective"), rel=1e-8)


def test_column_generation_comes_near_the_optimum_with_under_half_of_the_positions(monkeypatch):
    shares, solve_with = [], column_generation._Pricer.solve_with
    monkeypatch.setattr(
        column_generation._Pricer,
        "solve_with",
        lambda self, chosen: shares.append(chosen.mean()) or solve_with(self, chosen),
    )
    data = TreeData.of(Request.load(request_of("portfolio_tree-problem-3")).spec)
    model = build(data)
    *_, hold = column_generation.approach_optimum(data, model, Program(model, Run()))
    assert max(shares) < 0.5
    assert replay(data, hold).expected_wealth * data.unit == pytest.approx(367.21575, rel=1e-3)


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
