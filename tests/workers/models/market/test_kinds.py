import json

import numpy as np
import pytest
from hypothesis import given

from schemas.kinds import examples
from tests.support.expectations import request_of
from tests.support.markets import BONDS, cash_specs, markets
from tests.support.solving import refusal, solve, warning_codes

TREE = request_of("scenario_tree-paper", periods=2)


def with_market(request, **changes):
    market = {key: value for key, value in (request["spec"]["market"] | changes).items() if value is not None}
    return request | {"spec": request["spec"] | {"market": market}}


def quotes(key, by_maturity):
    return [{"maturity_years": years, key: value} for years, value in by_maturity.items()]


@given(markets)
def test_the_tree_matches_its_five_moments_at_every_node(market):
    spec = {"periods": 2, "period_months": 6, "market": market, "bonds": BONDS}
    nodes = solve({"kind": "scenario_tree", "spec": spec})["tree"]["nodes"]
    equity = market["equity"]
    for parent in nodes[:5]:
        children = [node for node in nodes if node.get("parent") == parent["name"]]
        p, returns, rates = np.array([[c["probability"], c["equity_return"], c["rate"]] for c in children]).T
        mean, deviation = p @ returns, np.sqrt(p @ (returns - p @ returns) ** 2)
        z, w = (returns - mean) / deviation, (rates - p @ rates) / np.sqrt(p @ (rates - p @ rates) ** 2)
        assert p.sum() == pytest.approx(1)
        assert mean == pytest.approx((1 + parent["rate"]) ** 0.5 - 1 + equity["excess_return"] / 2)
        assert deviation == pytest.approx(equity["volatility"] * 0.5**0.5)
        assert [p @ z**3, p @ z**4, p @ (z * w)] == pytest.approx(
            [equity["skewness"], equity["kurtosis"], equity["rate_correlation"]], abs=1e-9
        )
        assert p @ rates - rates.mean() == pytest.approx(market["market_price_of_risk"] / 2, abs=1e-12)


@given(cash_specs)
def test_a_generated_tree_pasted_in_gives_the_same_answer(spec):
    steps = {key: spec[key] for key in ("periods", "period_months", "market", "bonds")}
    tree = solve({"kind": "scenario_tree", "spec": steps})["tree"]
    direct = solve({"kind": "cash_management", "spec": spec})
    pasted = solve({"kind": "cash_management", "spec": spec | {"market": None, "tree": tree}})
    assert pasted["objective"] == pytest.approx(direct["objective"], abs=1e-6)
    assert pasted["arbitrage"] == direct["arbitrage"]


def test_each_step_pastes_into_the_next():
    history = json.loads(examples()["market_price_of_risk"])
    quoted = request_of("yield_curve-swaps-and-caps")
    direct = with_market(TREE, spot_rates=None, volatilities=None, market_price_of_risk=history["spec"])
    direct = with_market(direct, **quoted["spec"]["market"])
    curve = solve(quoted)
    stepwise = with_market(
        TREE,
        spot_rates=curve["spot_rates"],
        volatilities=curve["volatilities"],
        valuation_date=direct["spec"]["market"]["valuation_date"],
        market_price_of_risk={"table": solve(history)["table"]},
    )
    assert solve(stepwise)["tree"] == solve(direct)["tree"]


def test_the_estimator_recovers_the_premium_of_a_simulated_history():
    """The example's six-month rates were priced with a risk-neutral drift 0.003 above the real one."""
    estimates = solve(json.loads(examples()["market_price_of_risk"]))["estimates"]
    at_centre = estimates[10]
    risk_neutral_drift = at_centre["drift"] - at_centre["premium"]
    assert risk_neutral_drift == pytest.approx(0.5 * (0.032 - at_centre["rate"]) + 0.003, abs=0.001)
    assert at_centre["diffusion"] == pytest.approx(0.007, abs=0.001)


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"spot_rates": quotes("rate", {1: 0.03, 2: 0.005})}, "spot_rates", "from 1 to 1.5 years"),
        ({"spot_rates": quotes("rate", {1: 0})}, "spot_rates", "market.displacement"),
        ({"spot_rates": None, "swap_rates": quotes("rate", {1: -0.004})}, "swap_rates", "market.displacement"),
        ({"spot_rates": None, "swap_rates": quotes("rate", {9: 0.03, 10: 0.3})}, "swap_rates", "swap of 10 years"),
        ({"spot_rates": None, "swap_rates": quotes("rate", {1.5: 0.03})}, "swap_rates.0.maturity_years", "whole"),
        ({"spot_rates": quotes("rate", {2: 0.03, 1: 0.03})}, "spot_rates.1.maturity_years", "Sort them"),
        (
            {"volatilities": None, "cap_volatilities": quotes("volatility", {4: 0.5, 5: 0.1})},
            "cap_volatilities",
            "cap of 5 years: its 0.1 is too low",
        ),
        ({"equity": {"excess_return": 0, "volatility": 1, "kurtosis": 9}}, "equity", "loss of everything"),
        (
            {
                "equity": {
                    "excess_return": 0,
                    "volatility": 0.2,
                    "kurtosis": 1.1,
                    "rate_correlation": 0.5,
                    "skewness": 0.3,
                },
                "market_price_of_risk": 0.004,
            },
            "equity",
            "kurtosis must be at least",
        ),
    ],
)
def test_a_market_that_nothing_fits_is_refused_on_the_field_given(changes, field, cause):
    assert cause in refusal(with_market(TREE, **changes))[f"spec.market.{field}"]


@pytest.mark.parametrize(
    "request_",
    [
        request_of("scenario_tree-paper", periods=9),
        request_of("cash_management-paper", periods=11, liabilities=1),
        request_of("cash_management-paper", periods=9, liabilities=1, report_nodes=True),
        with_market(request_of("cash_management-paper", periods=21, liabilities=1), equity=None),
    ],
)
def test_a_tree_that_is_too_large_is_refused(request_):
    assert list(refusal(request_)) == ["spec.periods"]


def test_a_large_premium_is_clipped_with_a_warning():
    result = solve(with_market(TREE, equity=None, market_price_of_risk=0.05))
    assert warning_codes(result) == ["PROBABILITY_CLIPPED"]
    assert [node["probability"] for node in result["tree"]["nodes"][1:3]] == pytest.approx([0.05, 0.95])


def test_equity_that_always_beats_cash_is_an_arbitrage_at_every_node():
    result = solve(with_market(TREE, equity={"excess_return": 0.2, "volatility": 0.01}))
    assert result["arbitrage"] == {"free": False, "count": 5, "nodes": ["root", "0", "1", "2", "3"]}
    assert warning_codes(result) == ["ARBITRAGE"]
