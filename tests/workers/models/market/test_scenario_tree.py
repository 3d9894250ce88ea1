import numpy as np
import pytest
from hypothesis import given

from tests.support.expectations import request_of
from tests.support.markets import markets
from tests.support.solving import refusal, solve, warning_codes
from tests.workers.models.cash.strategies import BONDS, cash_specs

TREE = request_of("scenario_tree-paper", periods=2)


def with_market(request, **changes):
    market = {key: value for key, value in (request["spec"]["market"] | changes).items() if value is not None}
    return request | {"spec": request["spec"] | {"market": market}}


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
