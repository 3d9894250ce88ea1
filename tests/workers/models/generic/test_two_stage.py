import math

import pytest

from tests.support.expectations import request_of
from tests.support.solving import refusal, solve, warning_codes
from tests.workers.solver.methods import only_method

ORDER, RUSH = {"name": "order", "stage": 1, "objective": 1}, {"name": "rush", "stage": 2, "objective": 3}
DEMAND = {"name": "demand", "terms": {"order": 1, "rush": 1}, "min": 10}


@pytest.fixture(params=["extensive", "decomposed"])
def either_method(request):
    with only_method(extensive=request.param == "extensive"):
        yield


def ordering(**changes):
    """Order at 1 or rush at 3, for a demand of 10 (70 %) or 20."""
    return request_of("two_stage-tracking-by-hand", **{"criterion": None, "stress": None} | changes)


def demand_of(amount, name="peak", **others):
    return {"name": name, "constraints": {"demand": {"min": amount}}, **others}


def betting(criterion):
    """Any stake may be placed, and wins or loses itself at odds of 3 to 2."""
    scenarios = [
        {"name": name, "probability": chance, "variables": {"order": {"objective": gain}}}
        for name, chance, gain in (("win", 0.6, 1), ("lose", 0.4, -1))
    ]
    variables = [ORDER, RUSH | {"objective": -1}]
    return ordering(sense="maximize", variables=variables, constraints=None, scenarios=scenarios, criterion=criterion)


def utility(wealth=0, **given):
    return {"type": "expected_utility", "utility": given, "initial_wealth": wealth}


@pytest.mark.usefixtures("either_method")
@pytest.mark.parametrize(
    ("criterion", "objective"),
    [
        (utility(1e12, type="log"), 1e12 * (1.2**0.6 * 0.8**0.4 - 1)),
        (utility(100, type="power", exponent=0.5), 100 * (2 * (0.6**2 + 0.4**2) - 1)),
        (utility(100, type="power", exponent=-1), 100 * (2 / (0.6**0.5 + 0.4**0.5) ** 2 - 1)),
        (utility(type="exponential", risk_tolerance=1e5), -1e5 * math.log(2 * math.sqrt(0.24))),
        ({"type": "cvar", "confidence": 0.5}, 0),
    ],
)
def test_aversion_to_risk_bounds_a_bet_whose_mean_has_no_bound(criterion, objective):
    result = solve(betting(criterion))
    assert (result["status"], result["objective"]) == ("OPTIMAL", pytest.approx(objective, rel=1e-7))


@pytest.mark.usefixtures("either_method")
@pytest.mark.parametrize(
    "request_",
    [
        betting(None),
        ordering(
            criterion={"type": "cvar"},
            scenarios=[{"name": "usual"}, {"name": "paid", "variables": {"rush": {"objective": -1}}}],
        ),
        betting({"type": "cvar", "cvar_weight": 0.1}),
        ordering(variables=[ORDER | {"objective": -1}, RUSH], criterion=utility(100, type="log")),
        ordering(variables=[ORDER, RUSH | {"objective": -1}]),
        ordering(variables=[ORDER, RUSH | {"objective": -1}], criterion={"type": "tracking"}),
    ],
)
def test_unbounded(request_):
    result = solve(request_)
    assert (result["status"], warning_codes(result)) == ("UNBOUNDED", ["UNBOUNDED"])


@pytest.mark.usefixtures("either_method")
def test_wealth_that_cannot_be_positive_is_the_conflict():
    assert solve(ordering(criterion=utility(20, type="log")))["conflict"] == ["positive_wealth"]
    assert solve(ordering(criterion=utility(20.001, type="log")))["objective"] == pytest.approx(20, rel=1e-4)


@pytest.mark.usefixtures("either_method")
def test_shadow_price_in_either_sense():
    limit = {"name": "store", "terms": {"order": 2}, "max": 12}
    cost = solve(ordering(constraints=[DEMAND, limit, limit | {"name": "loose", "max": 50}]))["constraints"]
    assert cost["store"] == {"value": pytest.approx(12), "binding": True, "shadow_price": pytest.approx(-1)}
    assert cost["loose"] == {"value": pytest.approx(12), "binding": False, "shadow_price": 0}
    variables = [ORDER | {"objective": -1}, RUSH | {"objective": -3}]
    profit = solve(ordering(sense="maximize", variables=variables, constraints=[DEMAND, limit]))["constraints"]
    assert profit["store"]["shadow_price"] == pytest.approx(1)


def test_a_scenario_may_add_a_term_lift_a_bound_and_set_both_ends():
    scenarios = [
        {"name": "free", "variables": {"rush": {"max": None}}, "constraints": {"demand": {"equals": 4}}},
        {"name": "gift", "constraints": {"demand": {"terms": {"gift": 5}}}},
    ]
    variables = [ORDER | {"max": 0}, RUSH | {"max": 1}, {"name": "gift", "stage": 2, "objective": 1}]
    outcomes = solve(ordering(variables=variables, scenarios=scenarios))["scenarios"]
    assert [each["outcome"] for each in outcomes.values()] == pytest.approx([12, 2])


def test_a_constraint_without_terms_can_be_the_conflict():
    assert solve(ordering(constraints=[DEMAND, {"name": "never", "terms": {}, "min": 1}]))["conflict"] == ["never"]


def test_vast_wealth_makes_a_utility_linear_without_losing_digits():
    assert solve(ordering(criterion=utility(1e14, type="log")))["objective"] == pytest.approx(19, rel=1e-9)


@pytest.mark.usefixtures("either_method")
@pytest.mark.parametrize("vast", [{"objective": 9, "max": 1e15}, {"objective": 1e12}])
def test_many_vast_bounds_or_penalties_do_not_drown_the_rest(vast):
    spares = [{"name": f"spare{i}", "stage": 2} | vast for i in range(40)]
    demand = DEMAND | {"terms": DEMAND["terms"] | {spare["name"]: 1 for spare in spares}}
    result = solve(ordering(variables=[ORDER, RUSH, *spares], constraints=[demand]))
    assert (result["status"], result["objective"]) == ("OPTIMAL", pytest.approx(19))


def test_a_rare_scenario_still_gets_its_best_second_stage():
    scenarios = [demand_of(10, "usual", probability=1), demand_of(50, probability=1e-14)]
    assert solve(ordering(scenarios=scenarios))["scenarios"]["peak"]["outcome"] == pytest.approx(130)


def test_tracking_by_the_largest_violation():
    """Nothing can be ordered, so two demands are each missed by 10, against a target of 10."""
    rows = [{"name": name, "stage": 2, "terms": {"order": 1}, "equals": 0} for name in "ab"]
    high = {"name": "high", "probability": 0.1, "constraints": {name: {"equals": 10} for name in "ab"}}
    changes = {"constraints": rows, "variables": [ORDER, RUSH | {"max": 0}]}
    for norm, deviation in (("l1", 10 + 2 * 20), ("max", 10 + 2 * 10)):
        criterion = {"type": "tracking", "norm": norm, "violation_weight": 2}
        result = solve(ordering(**changes, scenarios=[{"name": "low", "probability": 0.9}, high], criterion=criterion))
        assert result["scenarios"]["high"] == pytest.approx({"probability": 0.1, "outcome": deviation, "target": 10})


def test_what_is_infinite_is_null():
    stress = {"scenarios": [demand_of(30)], "weights": [0.5], "exact": True}
    result = solve(ordering(variables=[ORDER, RUSH | {"max": 0}], compare=["mean_value"], stress=stress))
    assert result["comparison"]["mean_value"] == {
        "status": "OPTIMAL",
        "objective": pytest.approx(13),
        "decision": {"order": pytest.approx(13)},
        "expected_objective": None,
        "advantage": None,
    }
    assert result["stress"]["base_decision_under_stress"] is result["stress"]["slope_at_base"] is None
    assert result["stress"]["bounds"] == [pytest.approx({"weight": 0.5, "lower": 25, "upper": 30, "exact": 30})]


@pytest.mark.parametrize("criterion", [None, {"type": "tracking"}])
def test_a_stress_without_an_optimum_has_only_its_status(criterion):
    variables = [ORDER | {"max": 25}, RUSH | {"max": 0}]
    result = solve(ordering(variables=variables, criterion=criterion, stress={"scenarios": [demand_of(30)]}))
    assert (result["status"], result["stress"]) == ("OPTIMAL", {"status": "INFEASIBLE"})


@pytest.mark.parametrize("criterion", [utility(200, type="log"), utility(type="exponential", risk_tolerance=40)])
def test_slopes_under_a_utility_are_those_of_the_exact_mixture(criterion):
    stress = {"scenarios": [demand_of(30)], "weights": [1e-4, 1 - 1e-4], "exact": True}
    result = solve(ordering(criterion=criterion, stress=stress))
    stress, (first, last) = result["stress"], (bound["exact"] for bound in result["stress"]["bounds"])
    assert stress["slope_at_base"] == pytest.approx((first - result["objective"]) / 1e-4, rel=5e-3)
    assert stress["slope_at_stress"] == pytest.approx((stress["objective"] - last) / 1e-4, abs=5e-3)


def test_cvar_has_bounds_but_no_slopes():
    stress = {"scenarios": [demand_of(30)], "weights": [0.01]}
    stress = solve(ordering(criterion={"type": "cvar"}, stress=stress))["stress"]
    assert stress["slope_at_base"] is stress["slope_at_stress"] is None
    assert stress["bounds"] == [pytest.approx({"weight": 0.01, "lower": 20.1, "upper": 20 + 30 * 0.01 / 0.05})]


def change(**given):
    return {"scenarios": [{"name": "s", **given}]}


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"variables": None}, "variables", "unless smps"),
        ({"smps": {"core": "", "time": "", "stoch": ""}}, "scenarios", "not both"),
        ({"variables": [ORDER, RUSH | {"stage": 1}]}, "variables", "stage 2"),
        ({"constraints": [DEMAND | {"stage": 1}]}, "constraints.0.stage", '"rush"'),
        ({"constraints": [DEMAND | {"terms": {"rosh": 1}}]}, "constraints.0.terms.rosh", 'mean "rush"'),
        (change(variables={"order": {"max": 1}}), "scenarios.0.variables.order", "only its objective"),
        (change(variables={"rush": {"max": -1}}), "scenarios.0.variables.rush", "above its max"),
        (change(variables={"x": {}}), "scenarios.0.variables.x", "no variable"),
        (change(constraints={"x": {}}), "scenarios.0.constraints.x", "no constraint"),
        (change(constraints={"demand": {"max": 5}}), "scenarios.0.constraints.demand", "above its max"),
        (change(constraints={"demand": {"min": 5, "equals": 5}}), "scenarios.0.constraints.demand.equals", "or else"),
        (change(probability=0.5), "scenarios", "add up to 0.5"),
        (
            {"stress": change(constraints={"demand": {"terms": {"x": 1}}})},
            "stress.scenarios.0.constraints.demand.terms.x",
            "no variable",
        ),
        ({"criterion": {"type": "cvar"}, "compare": ["mean_value"]}, "compare", "expected_value"),
        ({"criterion": {"type": "cvar", "confidence": 95}}, "criterion.confidence", "0.95"),
        ({"criterion": {"confidence": 0.9}}, "criterion.confidence", '"cvar"'),
        ({"criterion": {"type": "expected_utility"}}, "criterion.utility", "needs it"),
    ],
)
def test_refusal(changes, field, words):
    assert words in refusal(ordering(**changes))[f"spec.{field}"]
