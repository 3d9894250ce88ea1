import random
from unittest import mock

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support import verdicts
from tests.support.solving import approx_or_none, solve
from tests.support.verdicts import changed
from tests.workers.models.matching.reference import Diary
from tests.workers.models.matching.strategies import MONEY, bonds_of, payments_of, problems, request_for
from workers.models.matching import relaxation

few = settings(max_examples=8)


def assert_keeps_every_limit(request, result):
    diary, decision, cash = Diary(request), result["decision"], request["spec"].get("cash")
    assert not decision["buy"].keys() & decision["sell"].keys()
    trades = decision["buy"] | {name: -face for name, face in decision["sell"].items()}
    assert list(diary.broken_rules(trades)) == []
    final = diary.final_cash(trades, result["objective"] if cash is None else cash)
    assert final == pytest.approx(result["ladder"][-1]["balance"], abs=1e-6)
    assert cash is None or final == pytest.approx(result["objective"])
    assert sum(order["cash"] for order in result["orders"]) == pytest.approx(-diary.cost(trades))


@given(problems() | problems(rules=True))
def test_a_walk_from_day_to_day_keeps_every_limit(request):
    result = solve(request)
    assume(result["status"] != "INFEASIBLE")
    assert result["status"] == "OPTIMAL"
    assert_keeps_every_limit(request, result)


@few
@given(problems(rules=True) | problems(rules=True, hedge=True))
def test_the_first_rounded_plan_keeps_every_limit_and_the_hedge(request):
    result = solve(changed(request, "search_seconds", 0))
    assume(result["status"] != "INFEASIBLE")
    assert_keeps_every_limit(request, result)
    if "hedge" in request["spec"]:
        assets, later = _later_flows(request, result)
        assert assets[0] >= later[0] - 1e-5
        assert max(abs(assets[key] - later[key]) for key in (1, 2)) <= 0.15 * (later[1] + later[2]) + 1e-5


def _later_flows(request, result):
    """The value and the two key-rate sensitivities of the assets and of the payments, after the hedge's date."""
    diary = Diary(request)
    spec = diary.spec

    def measured(flows):
        totals = [0, 0, 0]
        for when, amount in flows:
            time = (when - spec.valuation_date).days / 365
            rate, far = 0.03 + 0.01 * min(time - 1, 6) / 6, min((time - 2) / 4, 1)
            value = amount * (1 + rate) ** -time
            parts = (value, (1 - far) * value * time / (1 + rate), far * value * time / (1 + rate))
            totals = [total + part for total, part in zip(totals, parts, strict=True)]
        return totals

    receipts = [(diary.horizon, result["ladder"][-1]["balance"] - spec.min_cash)] + [
        (when, face * amount / 100)
        for name, face in result["decision"]["hold"].items()
        for when, amount in zip(diary.bonds[name].dates, diary.bonds[name].amounts, strict=True)
        if when > diary.horizon
    ]
    return measured(receipts), measured((each.date, each.amount) for each in spec.payments if each.date > diary.horizon)


@few
@given(st.integers(0, 10**6))
def test_a_small_problem_in_lots_equals_enumeration(seed):
    draw = random.Random(seed)
    request = request_for(
        bonds=bonds_of(draw, 3, 1),
        payments=payments_of(draw, 3, 1, low=-100, high=450),
        cash=700,
        lot=150,
        min_trade=draw.choice([0, 250]),
        max_bonds=draw.choice([None, 2]),
        limits=[{"name": "a", "tags": ["a"], "share": {"max": 0.7}}][: seed % 2],
        borrowing=draw.choice([None, {"rate": 0.02, "limit": 200}]),
    )
    assert solve(request).get("objective") == approx_or_none(Diary(request).best_final_cash(), rel=2e-6, abs=2e-3)


@few
@given(problems() | problems(hedge=True), st.integers(0, 100))
def test_more_bonds_never_cost_more(request, seed):
    request["spec"].pop("cash", None)
    fewer = solve(request)
    assume(fewer["status"] == "OPTIMAL")
    others = [bond | {"name": f"new {bond['name']}"} for bond in bonds_of(random.Random(seed), 3, 3, holdings=False)]
    more = solve(changed(request, "bonds", lambda bonds: bonds + others))
    assert more["objective"] <= fewer["objective"] + 1e-6


@few
@given(problems() | problems(hedge=True))
def test_a_discount_factor_is_the_cash_that_makes_up_for_one_more_unit(request):
    result, step = solve(request), 0.01
    assume(result["status"] == "OPTIMAL")
    for when, factor in list(result["discount_factors"].items())[-2:]:
        more = changed(request, "payments", [*request["spec"]["payments"], {"date": when, "amount": step}])
        if "cash" in request["spec"]:
            made_up = solve(changed(more, "cash", request["spec"]["cash"] + factor * step))
            assert made_up["objective"] == pytest.approx(result["objective"], abs=1e-5 * step)
        else:
            assert (solve(more)["objective"] - result["objective"]) / step == pytest.approx(factor, abs=1e-5)


@few
@given(problems(scenarios=5) | problems(scenarios=4, rules=True))
def test_cuts_give_the_optimum_of_the_one_lp(request):
    written_out = solve(request)
    with mock.patch.object(relaxation, "MAX_WRITTEN_OUT", 0):
        by_cuts = solve(request)
    assert (by_cuts["status"], by_cuts.get("conflict")) == (written_out["status"], written_out.get("conflict"))
    assert by_cuts.get("objective") == approx_or_none(written_out.get("objective"), abs=5e-3)


@few
@given(problems() | problems(rules=True), verdicts.money_scales)
def test_the_unit_of_money_changes_nothing(request, factor):
    verdicts.assert_same_verdict(request, verdicts.scaled(request, factor, *MONEY), factor, abs=5e-3)


@few
@given(problems() | problems(hedge=True), verdicts.slack_limits)
def test_a_slack_limit_or_a_residue_changes_nothing(request, vast):
    spec = request["spec"]
    variant = changed(
        request, "limits", [*spec["limits"], {"name": "all", "tags": ["a", "b"], "amount": {"max": vast}}]
    )
    variant = changed(variant, "bonds.0.position", {"max": vast})
    residue = {"date": spec["payments"][0]["date"], "amount": verdicts.RESIDUE}
    verdicts.assert_same_verdict(request, changed(variant, "payments", [*spec["payments"], residue]))


@few
@given(problems())
def test_a_shadow_price_is_the_gain_from_raising_its_limit(request):
    request = changed(request, "min_cash", request["spec"].get("min_cash", 0))
    spec = request["spec"]
    raised = {"min_cash": "min_cash"} | ({"borrowing_limit": "borrowing.limit"} if "borrowing" in spec else {})
    if len(spec["limits"]) == 2:
        raised["b_amount"] = "limits.1.amount.max"
    for name, path in raised.items():
        verdicts.assert_price_is_gain(request, f"constraints.{name}.shadow_price", path, abs=1e-5)
    if spec["limits"]:

        def moved(step):
            return changed(request, "limits.0.share.*", lambda share: share + step)

        verdicts.assert_price_is_gain(request, "constraints.a_share.shadow_price", moved, step=1e-6, abs=1e-2)
