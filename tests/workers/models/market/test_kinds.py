import json

import pytest

from schemas.kinds import examples
from tests.support.expectations import request_of
from tests.support.solving import refusal, solve

TREE = request_of("scenario_tree-paper", periods=2)


def with_market(request, **changes):
    market = {key: value for key, value in (request["spec"]["market"] | changes).items() if value is not None}
    return request | {"spec": request["spec"] | {"market": market}}


def quotes(key, by_maturity):
    return [{"maturity_years": years, key: value} for years, value in by_maturity.items()]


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
        ({"spot_rates": None, "swap_rates": quotes("rate", {61: 0.03})}, "swap_rates.0.maturity_years", "above 60"),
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
