import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.expectations import request_of
from tests.support.solving import approx_or_none, refusal, solve, warning_codes
from tests.support.verdicts import changed
from tests.workers.models.generic.reference import extensive_form
from tests.workers.models.generic.strategies import as_profit, as_tree, linear_criteria, made_up, made_up_tree, seeds

FLOATING = request_of("multi_stage-cvar-by-hand")


def near(value):
    return approx_or_none(value, rel=1e-7, abs=1e-6)


@given(seeds, st.integers(2, 4), linear_criteria, st.booleans(), st.booleans())
def test_a_tree_equals_an_independent_extensive_form(seed, stages, criterion, complete, bounded):
    request = made_up_tree(seed, stages, complete=complete, bounded=bounded, criterion=criterion)
    status, objective = extensive_form(request["spec"])
    result = solve(as_profit(request))
    assert (result["status"], result.get("objective")) == (status, near(objective and -objective))
    if status == "OPTIMAL":
        assert sum(stage["expected_objective"] for stage in result["stages"]) == near(result["outcome"]["mean"])
    elif status == "INFEASIBLE":
        kept = [row for row in request["spec"]["constraints"] if row["name"] in result["conflict"]]
        assert extensive_form(request["spec"] | {"constraints": kept})[0] == "INFEASIBLE"


@settings(max_examples=12)
@given(seeds, linear_criteria, st.booleans())
def test_a_tree_of_two_stages_gives_the_answer_of_two_stage(seed, criterion, complete):
    request = made_up(seed, complete=complete, criterion=criterion, compare=[] if criterion else ["wait_and_see"])
    tree, flat = solve(as_tree(request)), solve(request)
    assert (tree["status"], tree.get("objective")) == (flat["status"], near(flat.get("objective")))
    if not criterion:
        assert tree["comparison"]["wait_and_see"] == pytest.approx(flat["comparison"]["wait_and_see"], abs=1e-6)


def with_a_bonus(integer, upper):
    """A bonus that only the best scenario offers, which CVaR passes over."""
    bonus = {"name": "bonus", "stage": 3, "max": upper, "integer": integer}
    request = changed(changed(FLOATING, "criterion.cvar_weight", 1), "variables", lambda old: [*old, bonus])
    return changed(request, "nodes.3.variables.bonus", {"objective": -1})


@pytest.mark.parametrize("integer", [False, True])
def test_ties_in_cvar_go_to_the_best_mean_which_must_have_a_bound(integer):
    assert solve(with_a_bonus(integer, 2))["nodes"]["low_falls"]["values"]["bonus"] == pytest.approx(2)
    result = solve(with_a_bonus(integer, None))
    assert (result["status"], warning_codes(result)) == ("UNBOUNDED", ["UNBOUNDED"])


def test_a_rare_subtree_still_gets_its_best_plan():
    request = changed(request_of("multi_stage-college-fund"), "nodes.1.probability", 1e-13)
    nodes = solve(changed(request, "nodes.2.probability", 1))["nodes"]
    wealth = 1.25 * nodes["today"]["values"]["stocks_1"] + 1.14 * nodes["today"]["values"]["bonds_1"]
    alone = changed(changed(request, "nodes.1.probability", 1), "nodes.2.probability", 1e-13)
    for position, name in enumerate(("stocks_1", "bonds_1")):
        alone = changed(alone, f"variables.{position}.min", nodes["today"]["values"][name] - 1e-9)
    assert sum(nodes["good"]["values"].values()) == pytest.approx(wealth)
    assert nodes["good"]["values"] == pytest.approx(solve(alone)["nodes"]["good"]["values"], abs=1e-6)


def test_the_root_may_change_its_own_numbers():
    assert solve(changed(FLOATING, "nodes.0.variables", {"fixed": {"max": 10}}))["decision"] == {"fixed": 10}


@pytest.mark.parametrize(
    ("path", "value", "field", "words"),
    [
        ("nodes.0.parent", "low", "nodes.0.parent", "root"),
        ("nodes.1.parent", None, "nodes.1.parent", "required"),
        ("nodes.1.parent", "high", "nodes.1.parent", "No earlier node"),
        ("nodes.1.probability", 0.5, "nodes.1.probability", "Give all, or none"),
        ("nodes.3.probability", 0.7, "nodes.3.probability", "add up to 0.9"),
        ("nodes.6.parent", "low_falls", "nodes.6.parent", "stage 4"),
        ("nodes", lambda old: old[:5], "nodes.2", "no child"),
        ("nodes.1.constraints", {"year_2": {"equals": 1}}, "nodes.1.constraints.year_2", "of stage 3"),
        (
            "nodes.1.constraints",
            {"year_1": {"terms": {"floating_2": 1}}},
            "nodes.1.constraints.year_1.terms.floating_2",
            "after",
        ),
        ("nodes.1.variables", {"floating_1": {"integer": True}}, "nodes.1.variables.floating_1.integer", "no such"),
        ("variables.1.stage", 3, "variables", "stage 2"),
        ("constraints.1.stage", 2, "constraints.1.stage", '"floating_2" is of stage 3'),
        ("constraints.1.stage", 4, "constraints.1.stage", "last stage"),
        ("compare", ["wait_and_see"], "compare", "expected_value"),
        ("criterion.type", "tracking", "criterion.type", "not known"),
    ],
)
def test_refusal(path, value, field, words):
    assert words in refusal(changed(FLOATING, path, value))[f"spec.{field}"]
