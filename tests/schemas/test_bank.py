import pytest

from tests.support.expectations import request_of
from tests.support.solving import refusal

ALM, TREE = "bank_alm-tiny", "portfolio_tree-thesis-example"
RECOURSE, SIMULATION = "simple_recourse-cash-buffer", "policy_simulation-given-draws"
CHAIN = [{"name": "0"}, *({"name": str(n), "parent": str(n - 1)} for n in range(1, 2000))]


@pytest.mark.parametrize(
    ("case", "path", "value", "field", "words"),
    [
        (ALM, "assets.1.yield", 3.76, "", "did you mean 0.0376"),
        (ALM, "assets.1.yield", [0.1, 0.1], "", "1 in all"),
        (ALM, "assets.1.mark_to_market", True, "assets.1.maturity_years", "required with mark_to_market"),
        (ALM, "assets.1.name", "equity", "", "meaning of its own"),
        (ALM, "assets.1.tags", ["savings"], "assets.1.tags.0", "name of deposits.0"),
        (ALM, "deposits.0.name", "loans", "", "name of assets.1"),
        (ALM, "deposits.0.balance", [100, 100], "", "1 in all"),
        (ALM, "deposits.0.balance", [-5], "deposits.0.balance.0", "below 0"),
        (ALM, "deposits.0.overplan_asset", "laons", "", 'Did you mean "loans"'),
        (ALM, "rules.0.denominator", {"deposit": 1}, "rules.0.denominator.deposit", 'Did you mean "deposits"'),
        (ALM, "rules.0.name", "loans", "", "name of an item"),
        (ALM, "rules.0.name", "capital_adequacy", "", "built-in"),
        (ALM, "rules.0.min", None, "", "Give min, max or both"),
        (ALM, "rules.0.max", 0.05, "rules.0.min", "above max"),
        (ALM, "rules.0.periods", [2], "rules.0.periods.0", "after the last period"),
        (ALM, "rules.0.max", 1e18, "", "too large for a ratio"),
        (RECOURSE, "constraints.0.terms.cash", 1e18, "", "larger unit"),
        (ALM, "rules.0.penalty", 0, "", "not above 0"),
        (ALM, "assets", [{"name": str(n), "yield": 0} for n in range(200)], "", "200 together"),
        (TREE, "nodes.1.parent", "todya", "", 'Did you mean "today"'),
        (TREE, "nodes.1.parent", "outflow", "", "parent before its children"),
        (TREE, "nodes.1.parent", None, "", "only the first node"),
        (TREE, "nodes.0.parent", "inflow", "", "is the root"),
        (TREE, "nodes.0.probability", 0.5, "nodes", "the root"),
        (TREE, "nodes.1.yields", {"lnog": 0}, "nodes.1.yields.lnog", 'Did you mean "long"'),
        (TREE, "nodes.0.yield_shift", 0.9, "", '"long" to 1.1'),
        (TREE, "nodes", [*CHAIN[:3], {"name": "x", "parent": "0", "probability": 0}], "nodes.3", "reach period 3"),
        (TREE, "rules", [{"name": "r", "numerator": {"long": 1}, "max": [1]}], "rules.0.max", "2 in all"),
        (
            TREE,
            "rules",
            [{"name": "r", "numerator": {"long": 1}, "max": 1, "penalty": 1}],
            "rules.0.penalty",
            "no such",
        ),
        (RECOURSE, "random_rows.0.terms", {"csah": 1}, "random_rows.0.terms.csah", 'Did you mean "cash"'),
        (RECOURSE, "random_rows.0.name", "vault", "", "name of a constraint"),
        (RECOURSE, "random_rows.0.relation", "equal", "", "Under chance"),
        (RECOURSE, "random_rows.0.confidence", 95, "", "did you mean 0.95"),
        (SIMULATION, "base_rate", 6, "", "did you mean 0.06"),
        (SIMULATION, "surplus_asset", "bill", "", 'Did you mean "bills"'),
        (SIMULATION, "assets.0.forced_sale_share", 0.5, "assets", "adds up to 1.3"),
        (SIMULATION, "assets.0.spread.0.cumulative", 0.1, "assets.0.spread", "from 0 to 1"),
        (SIMULATION, "assets.0.spread.2.cumulative", 0.1, "", "rising order"),
        (SIMULATION, "deposits.change.max", None, "", "required"),
        (SIMULATION, "loss_limit", [0.1], "", "planning period, 3 in all"),
        (SIMULATION, "policies.1.branches", 22, "", "507 nodes"),
        (SIMULATION, "policies.1.points", 4, "", "belongs to the method simple_recourse"),
        (SIMULATION, "runs", 3, "", "takes the place"),
        (SIMULATION, "draws.0.0.yields", {"bills": 0}, "", '"term_deposits" is missing'),
        ("policy_simulation-thesis", "runs", 2000, "", "16,000 plans"),
    ],
)
def test_fault_is_named_and_explained(case, path, value, field, words):
    request = request_of(case)
    *steps, last = (int(step) if step.isdecimal() else step for step in path.split("."))
    holder = request["spec"]
    for step in steps:
        holder = holder[step]
    holder[last] = value
    assert words in refusal(request)[f"spec.{field or path}"]


def test_tree_with_too_many_lots_is_refused_before_it_is_built():
    request = request_of(TREE, assets=[{"name": "perpetual", "yield": 0.05}], nodes=CHAIN)
    assert "2,001,000" in refusal(request)["spec.nodes"]


def test_policies_whose_plans_are_too_large_together_are_refused():
    assets = [{"name": str(n)} for n in range(100)]
    policies = [{"name": name, "method": "tree"} for name in "abc"]
    request = request_of("policy_simulation-thesis", assets=assets, policies=policies, planning_periods=8)
    assert "614,400" in refusal(request)["spec.policies"]
