"""What must hold of every two-stage program."""

import copy

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support.solving import approx_or_none, solve
from tests.workers.models.generic.reference import extensive_form
from tests.workers.models.generic.strategies import CVAR, as_profit, linear_criteria, made_up, seeds
from tests.workers.solver.methods import only_method

utilities = st.sampled_from(
    [
        {"type": "log"},
        {"type": "power", "exponent": -4},
        {"type": "power", "exponent": 0.5},
        {"type": "exponential", "risk_tolerance": 5},
    ]
)
utility_criteria = st.fixed_dictionaries(
    {"type": st.just("expected_utility"), "utility": utilities, "initial_wealth": st.sampled_from([20, 100, 1e5])}
)
criteria = linear_criteria | utility_criteria | st.just({"type": "tracking"})


def near(value):
    return approx_or_none(value, rel=1e-7, abs=1e-6)


def solved_by(request, *, extensive):
    with only_method(extensive=extensive):
        return solve(request)


@given(seeds, linear_criteria, st.booleans(), st.booleans())
def test_both_methods_equal_an_independent_extensive_form(seed, criterion, complete, bounded):
    request = made_up(seed, complete=complete, bounded=bounded, criterion=criterion)
    status, objective = extensive_form(request["spec"])
    for extensive in (True, False):
        result = solved_by(request, extensive=extensive)
        assert (result["status"], result.get("objective")) == (status, near(objective))


@settings(max_examples=5)
@given(seeds, linear_criteria, st.booleans())
def test_scenarios_that_share_bases_equal_the_extensive_form(seed, criterion, complete):
    request = made_up(seed, 150, complete=complete, fixed_recourse=True, criterion=criterion)
    status, objective = extensive_form(request["spec"])
    result = solved_by(request, extensive=False)
    assert (result["status"], result.get("objective")) == (status, near(objective))


@settings(max_examples=10)
@given(seeds, utility_criteria, st.booleans(), st.booleans())
def test_decomposition_equals_the_extensive_form_under_a_utility(seed, criterion, complete, bounded):
    request = made_up(seed, complete=complete, bounded=bounded, criterion=criterion)
    whole, parts = solved_by(request, extensive=True), solved_by(request, extensive=False)
    assert whole["status"] != "FEASIBLE"
    assert (parts["status"], parts.get("objective")) == (whole["status"], near(whole.get("objective")))


@settings(max_examples=10)
@given(seeds, criteria, st.booleans(), st.booleans())
def test_exact_mixture_lies_within_the_stress_bounds(seed, criterion, complete, maximise):
    request = made_up(seed, 4, complete=complete, criterion=criterion, stress={"weights": [0.1, 0.7], "exact": True})
    result = solve(as_profit(request) if maximise else request)
    assume("bounds" in result.get("stress", {}))
    for bound in result["stress"]["bounds"]:
        lower, exact, upper = bound["lower"], bound["exact"], bound["upper"]
        if exact is None:
            assert None in (lower, upper)
        else:
            assert lower is None or lower <= exact + 1e-6
            assert upper is None or exact <= upper + 1e-6


@given(seeds, st.booleans())
def test_foresight_beats_recourse_which_beats_the_mean_value_plan(seed, complete):
    result = solve(made_up(seed, complete=complete, compare=["mean_value", "wait_and_see"]))
    assume(result["status"] == "OPTIMAL")
    foresight, mean_value = result["comparison"]["wait_and_see"], result["comparison"]["mean_value"]
    assert foresight["evpi"] == near(result["objective"] - foresight["objective"])
    assert foresight["evpi"] == -foresight["advantage"] >= 0
    if mean_value.get("expected_objective") is not None:
        assert mean_value["advantage"] == near(mean_value["expected_objective"] - result["objective"])
        assert mean_value["advantage"] >= 0
    else:
        assert not complete


@settings(max_examples=10)
@given(seeds, criteria)
def test_a_profit_is_a_negated_cost(seed, criterion):
    request = made_up(seed, complete=True, criterion=criterion)
    cost, profit = solve(request), solve(as_profit(request))
    assume(cost["status"] == "OPTIMAL")
    assert profit["objective"] == near(cost["objective"] * (1 if criterion.get("type") == "tracking" else -1))


@settings(max_examples=10)
@given(seeds, st.sampled_from([1e-6, 1e9]), st.sampled_from([1e-7, 1, 1e6]), st.booleans())
def test_units_do_not_matter(seed, amount, price, extensive):
    def scaled(value):
        if not isinstance(value, dict):
            return list(map(scaled, value)) if isinstance(value, list) else value
        factors = {"min": amount, "max": amount, "equals": amount, "objective": price}
        return {
            key: inner * factors[key] if key in factors and inner else scaled(inner) for key, inner in value.items()
        }

    request = made_up(seed, criterion=CVAR)
    status, objective = extensive_form(request["spec"])
    result = solved_by(scaled(request), extensive=extensive)
    assert result["status"] == status
    assert objective is None or result["objective"] / (amount * price) == near(objective)


@settings(max_examples=10)
@given(seeds)
def test_conflict_is_infeasible_and_has_nothing_to_spare(seed):
    request = made_up(seed)
    assume(extensive_form(request["spec"])[0] == "INFEASIBLE")
    conflict = set(solved_by(request, extensive=False)["conflict"])

    def status_with(names):
        spec = copy.deepcopy(request["spec"])
        spec["constraints"] = [row for row in spec["constraints"] if row["name"] in names]
        return extensive_form(spec)[0]

    assert status_with(conflict) == "INFEASIBLE"
    assert all(status_with(conflict - {name}) == "OPTIMAL" for name in conflict)
