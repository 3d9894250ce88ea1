import math

import pytest

from tests.support.expectations import request_of
from tests.support.solving import refusal, solve, warning_codes
from tests.workers.models.bonds.strategies import made_up
from workers.models.bonds.second_stage import dispatch
from workers.solver.run import Run

ZERO = {"name": "zero_2y", "maturity": "2027-01-01", "price": 80}


def by_hand(**changes):
    """1000 in cash, which earns 5 %, and a bond at 80 that in a year is worth 100 or 80."""
    return request_of("bond_portfolio-by-hand", **{"stress": None} | changes)


def paths(*given, **others):
    return {"method": "paths", "paths": [{"name": f"p{i}", **path} for i, path in enumerate(given)], **others}


def test_position_limit_has_its_shadow_price():
    result = solve(by_hand(bonds=[ZERO | {"position": {"max": 500}}]))
    assert result["decision"]["hold"] == {"zero_2y": 500}
    assert result["objective"] == pytest.approx(500 * 0.9 + 600 * 1.05)
    assert result["constraints"] == {
        "zero_2y": {"value": pytest.approx(500), "binding": True, "shadow_price": pytest.approx(0.9 - 0.8 * 1.05)}
    }


def test_shadow_price_under_a_utility_is_that_of_the_certainty_equivalent():
    low, high = (
        solve(by_hand(bonds=[ZERO | {"position": {"max": most}}], utility={"type": "power", "exponent": -2}))
        for most in (500, 501)
    )
    assert low["constraints"]["zero_2y"]["shadow_price"] == pytest.approx(
        high["objective"] - low["objective"], rel=1e-2
    )


def test_exponential_utility_by_hand():
    """A unit of face gains 0.16 or loses 0.04 against cash, so the best holding is R ln(4) / 0.2."""
    result = solve(by_hand(utility={"type": "exponential", "risk_tolerance": 100}))
    face = 100 * math.log(4) / 0.2
    sure = 1050 - 100 * math.log((math.exp(-0.16 * face / 100) + math.exp(0.04 * face / 100)) / 2)
    assert result["objective"] == pytest.approx(sure, rel=1e-8)
    assert result["decision"]["hold"]["zero_2y"] == pytest.approx(face, rel=1e-2)


def test_liabilities_are_carried_discounted_or_past():
    liabilities = [{"date": f"{day}-01", "amount": 100} for day in ("2024-06", "2025-01", "2025-07", "2028-01")]
    own = [{"date": "2026-01-01", "amount": -30}]
    scenarios = paths({"short_rates": [0.05, 0.1], "liabilities": own})
    result = solve(by_hand(bonds=[ZERO | {"price": 99}], liabilities=liabilities, scenarios=scenarios))
    assert result["objective"] == pytest.approx(1050 - 100 * 1.05**0.5 - 100 / 1.1**2 + 30)


def test_debt_grows_at_its_spread_and_ends_at_its_penalty():
    request = by_hand(
        periods=2,
        bonds=[ZERO | {"price": 99}],
        liabilities=[{"date": "2026-01-01", "amount": 1240}],
        lending_spread=0.01,
        borrowing_spread=0.02,
        final_debt_penalty=1.5,
        scenarios=paths({"short_rates": [0.05]}),
    )
    assert solve(request)["objective"] == pytest.approx(-200 * 1.07 * 1.5)
    result = solve(request | {"spec": request["spec"] | {"utility": {"type": "log"}}})
    assert (result["status"], result["conflict"]) == ("INFEASIBLE", ["positive_wealth"])


def test_breaking_even_is_not_positive_wealth():
    even = by_hand(liabilities=[{"date": "2026-01-01", "amount": 1050}], utility={"type": "log"})
    assert solve(even)["conflict"] == ["positive_wealth"]


def test_log_utility_shuns_the_ruin_that_linear_utility_accepts():
    changes = {"liabilities": [{"date": "2026-01-01", "amount": 1020}]}
    assert solve(by_hand(**changes))["final_wealth"]["min"] == pytest.approx(-20)
    result = solve(by_hand(**changes, utility={"type": "log"}))
    face = 30 * (0.16 - 0.04) / (2 * 0.16 * 0.04)
    assert result["objective"] == pytest.approx(math.sqrt((30 + 0.16 * face) * (30 - 0.04 * face)), rel=1e-7)


def test_stress_that_ruins_the_base_decision_has_no_value_and_no_slope():
    stress = {"scenarios": paths({"short_rates": [0.05, 0.9]}), "exact": True}
    result = solve(by_hand(liabilities=[{"date": "2026-01-01", "amount": 700}], utility={"type": "log"}, stress=stress))
    stress = result["stress"]
    assert stress["base_decision_under_stress"] is stress["slope_at_base"] is None
    assert stress["bounds"][0]["weight"] == pytest.approx(1 / 3)
    assert stress["bounds"][0]["lower"] == stress["objective"] == pytest.approx(350)


def test_conflict_names_only_the_limits_at_fault():
    bonds = [ZERO | {"name": name, "position": {"min": least}} for name, least in (("a", 700), ("b", 1), ("ç.x", 700))]
    assert sorted(solve(by_hand(bonds=bonds))["conflict"]) == ["a", "ç.x"]


def test_mispricing_is_warned_of():
    assert warning_codes(solve(by_hand())) == ["SCENARIOS_MISPRICE"]
    assert warning_codes(solve(by_hand(bonds=[ZERO | {"price": 85.7}]))) == []


def test_a_stress_leaves_the_random_paths_as_they_are():
    far = paths({"moves": "u", "liabilities": [{"date": "2070-01-01", "amount": 1}]})
    plain, stressed = solve(made_up(3, 8)), solve(made_up(3, 8, stress={"scenarios": far}))
    assert stressed["final_wealth"] == pytest.approx(plain["final_wealth"])


def test_many_scenarios_are_summed_up_but_not_listed():
    result = solve(made_up(1, 10_001, liabilities=False))
    assert (result["status"], result["scenario_count"], "scenarios" in result) == ("OPTIMAL", 10_001, False)
    assert sum(each["probability"] for each in result["wealth_histogram"]) == pytest.approx(1)


def test_paths_whose_trades_miss_their_bound_go_to_the_lp(monkeypatch):
    request, honest = made_up(5, 200), dispatch.best_trades
    expected = solve(request)["objective"]

    def boastful(*arguments):
        trades = honest(*arguments)
        return trades._replace(bond_duals=trades.bond_duals * 1.1)

    monkeypatch.setattr(dispatch, "best_trades", boastful)
    result = solve(request)
    assert (result["status"], result["objective"]) == ("OPTIMAL", pytest.approx(expected, rel=1e-8))


def test_time_limit_returns_the_best_plan_with_its_gap():
    class Hurried(Run):
        def progress(self, fraction=None, *, objective=None, bound=None):
            heard.append((objective, bound))
            self.time_limit = 0

    heard, request = [], request_of("bond_portfolio-pension-fund")
    result = solve(request, Hurried())
    ((objective, bound),) = heard
    assert (result["status"], "stress" in result) == ("FEASIBLE", False)
    assert result["objective"] == pytest.approx(objective)
    assert objective < 23315.25 < bound
    assert result["check"]["gap"] > 1e-6
    assert "TIME_LIMIT" in warning_codes(result)


WILD = made_up(0)["spec"]["market"] | {"volatilities": [{"maturity_years": 1, "volatility": 1}]}


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"bonds": [ZERO | {"clean_price": 80}]}, "bonds.0.price", "only one"),
        ({"bonds": [ZERO | {"price": 1e-300}]}, "bonds.0.price", "worth only"),
        ({"bonds": [ZERO | {"price": None}]}, "market.spot_rates", "required"),
        ({"bonds": [ZERO | {"calls": [{"date": "2027-01-01"}]}]}, "bonds.0.calls.0.date", "not before"),
        ({"bonds": [ZERO | {"maturity": "2086-01-01"}]}, "bonds.0.maturity", "60 years"),
        ({"liabilities": [{"date": "2086-01-01", "amount": 1}]}, "liabilities.0.date", "60 years"),
        ({"stress": {"scenarios": {"method": "random", "count": 2}}}, "market.volatilities", "required"),
        ({"stress": {"scenarios": paths({"short_rates": [0]}), "weights": [1]}}, "stress.weights.0", "not below 1"),
        ({"scenarios": paths({"short_rates": [3.76]})}, "scenarios.paths.0.short_rates.0", "0.0376"),
        ({"scenarios": paths({"short_rates": [0, -0.3]}, shift=-0.1)}, "scenarios.paths.0.short_rates.1", "shift"),
        ({"scenarios": paths({"moves": "uxd"})}, "scenarios.paths.0.moves", '"x"'),
        ({"scenarios": paths({"moves": ""})}, "scenarios.paths.0.moves", "empty"),
        ({"scenarios": paths({})}, "scenarios.paths.0.short_rates", "or moves"),
        ({"scenarios": paths({"moves": "u", "probability": 1}, {"moves": "d"})}, "scenarios.paths", "all, or none"),
        ({"scenarios": paths({"short_rates": [0]}, count=3)}, "scenarios.count", '"random"'),
        ({"scenarios": {"method": "zenios_shtilman"}}, "scenarios.branching_steps", "needs it"),
        (
            {
                "scenarios": {"method": "random", "count": 100_000},
                "periods": 120,
                "bonds": [ZERO | {"name": name} for name in "abc"],
            },
            "scenarios",
            "the most is",
        ),
        ({"market": WILD, "scenarios": paths({"moves": "d"}, shift=-0.5)}, "scenarios.shift", "-0.4"),
        ({"market": WILD, "periods": 20, "scenarios": paths({"moves": "u" * 20})}, "scenarios", "money grows"),
        ({"utility": {"type": "power"}}, "utility.exponent", "needs it"),
        ({"utility": {"type": "power", "exponent": 0}}, "utility.exponent", "log"),
        ({"utility": {"type": "log", "risk_tolerance": 5}}, "utility.risk_tolerance", "exponential"),
    ],
)
def test_refusal(changes, field, words):
    assert words in refusal(by_hand(**changes))[f"spec.{field}"]
