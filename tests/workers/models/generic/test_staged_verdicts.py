"""The verdicts of `two_stage`, by either method, and of `multi_stage`, whatever the sizes and the solver's claims."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import verdicts
from tests.support.expectations import request_of
from tests.support.solving import solve
from tests.support.verdicts import FORGERIES, RESIDUE, changed, money_scales, slack_limits
from tests.workers.models.generic.strategies import linear_criteria, made_up, made_up_tree, seeds
from tests.workers.solver.methods import only_method

WAYS = ("extensive", "decomposed", "tree")
ways = st.sampled_from(WAYS)
few = settings(max_examples=15)


def by(way):
    return only_method(extensive=way != "decomposed")


def program(way, seed, **options):
    return made_up_tree(seed, **options) if way == "tree" else made_up(seed, 4, **options)


def last_change(way):
    return "nodes.-1" if way == "tree" else "scenarios.-1"


@few
@given(ways, seeds, linear_criteria, st.booleans(), slack_limits)
def test_slack_limits_and_an_unpaid_penalty_change_nothing(way, seed, criterion, complete, vast):
    request = program(way, seed, complete=complete, criterion=criterion)
    first, last = request["spec"]["variables"][0], request["spec"]["variables"][-1]
    rows = [{"name": f"cap{at}", "terms": {each["name"]: 1}, "max": 1e3} for at, each in enumerate((first, last))]
    variant = changed(request, "constraints", lambda old: [*old, rows[0] | {"max": vast}, rows[1] | {"max": vast}])
    spare = {"name": "spare", "stage": last["stage"], "objective": 1, "max": vast}
    variant = changed(variant, "variables", lambda old: [*old, spare])
    variant = changed(variant, f"{last_change(way)}.variables.spare", {"objective": min(vast, 1e12)})
    with by(way):
        verdicts.assert_same_verdict(request, variant)


@few
@given(ways, seeds, linear_criteria, st.booleans())
def test_residues_change_nothing(way, seed, criterion, complete):
    request = program(way, seed, complete=complete, criterion=criterion)
    first, last = request["spec"]["variables"][0], request["spec"]["variables"][-1]
    row = {"name": "dust", "terms": {"dust": 1, first["name"]: RESIDUE}, "min": RESIDUE}
    variant = changed(
        request, "variables", lambda old: [*old, {"name": "dust", "stage": last["stage"], "objective": RESIDUE}]
    )
    variant = changed(changed(variant, "constraints", lambda old: [*old, row]), "variables.0.min", RESIDUE)
    with by(way):
        verdicts.assert_same_verdict(request, variant)


@few
@given(ways, seeds, linear_criteria, st.booleans(), money_scales)
def test_the_unit_of_money_changes_nothing(way, seed, criterion, bounded, factor):
    request = program(way, seed, complete=seed % 2, bounded=bounded, criterion=criterion)
    holders = [
        f"{chance}{part}.*" for chance in ("", last_change(way)[:-2] + "*.") for part in ("variables", "constraints")
    ]
    variant = verdicts.scaled(request, factor, *(f"{at}.{end}" for at in holders for end in ("min", "max", "equals")))
    with by(way):
        verdicts.assert_same_verdict(request, variant, factor)


@few
@given(ways, seeds, linear_criteria | st.just({"type": "tracking"}))
def test_a_shadow_price_is_the_gain_from_raising_a_limit_that_the_plan_just_touches(way, seed, criterion):
    """A limit at the optimum's own value makes the vertex degenerate."""
    criterion = {} if way == "tree" and criterion.get("type") == "tracking" else criterion
    request = program(way, seed, complete=True, criterion=criterion)
    with by(way):
        name, value = next(iter(solve(request).get("decision", {"x0": 0}).items()))
        for end in ("equals", "max"):
            row = {"name": "held", "terms": {name: 1}, end: value}
            held = changed(request, "constraints", lambda old, row=row: [row, *old])
            verdicts.assert_price_is_gain(held, "constraints.held.shadow_price", f"constraints.0.{end}", 1e-4, abs=1e-3)


@pytest.mark.parametrize("way", WAYS[:2])
def test_a_price_at_a_kink_that_the_master_has_not_seen(way):
    """At an order of 10, one more saves 3 only in the scenario with a demand of 20."""
    request = request_of("two_stage-tracking-by-hand", criterion=None, stress=None)
    request = changed(request, "constraints", lambda old: [*old, {"name": "held", "terms": {"order": 1}, "equals": 10}])
    with by(way):
        assert solve(request)["constraints"]["held"]["shadow_price"] == pytest.approx(1 - 0.3 * 3)


def by_hand(way):
    return request_of("multi_stage-college-fund" if way == "tree" else "two_stage-farmer", compare=None)


@pytest.mark.parametrize("way", WAYS)
def test_a_corrupt_plan_does_not_get_through(way):
    with by(way):
        verdicts.assert_corruption_is_caught(by_hand(way))


def test_a_corrupt_integer_plan_does_not_get_through():
    verdicts.assert_corruption_is_caught(request_of("two_stage-integer-by-hand", compare=None), lambda x: x + 1)


@pytest.mark.parametrize("status", FORGERIES)
@pytest.mark.parametrize("way", WAYS)
def test_a_forged_verdict_does_not_get_through(way, status):
    with by(way):
        verdicts.assert_forgery_is_caught(by_hand(way), status)
