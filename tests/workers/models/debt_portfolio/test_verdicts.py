"""Verdicts that do not turn on the sizes of numbers, true shadow prices, and no plan or verdict on trust."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.debt_portfolio.problem import DebtPortfolio
from tests.support import verdicts
from tests.support.expectations import request_of
from tests.support.solving import solve, warning_codes
from tests.workers.models.debt_portfolio.strategies import request, specs, with_binding_risk
from workers.models.debt_portfolio import cutting_planes
from workers.models.debt_portfolio.audit import max_violation
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.optimiser import Optimiser
from workers.models.debt_portfolio.policies import Reference
from workers.solver.run import Run

BY_HAND = request_of("debt_portfolio-by-hand")
INFEASIBLE = request_of("debt_portfolio-infeasible")


@settings(max_examples=6)
@given(specs(), verdicts.slack_limits)
def test_slack_limits_and_residues_change_no_verdict(spec, vast):
    plain = request(spec := with_binding_risk(spec))
    residue = {"name": "residue", "amount": verdicts.RESIDUE, "maturity_years": 1.5}
    slack = {"average_refixing": {"min": -vast, "max": vast}, "debt_to_gdp": {"max": vast}}
    variant = request(spec | {"stock": [*spec["stock"], residue], "limits": spec["limits"] | slack})
    variant = verdicts.changed(variant, "instruments.0.amount", {"max": vast})
    variant = verdicts.changed(
        variant, "instruments.1.supply", lambda steps: [*steps, {"above_gdp_share": vast, "spread": 1}]
    )
    verdicts.assert_same_verdict(plain, variant, abs=1e-10)


@pytest.mark.parametrize("name", ["by-hand", "infeasible"])
def test_a_vast_limit_on_risk_is_no_limit(name):
    without, vast = (request_of(f"debt_portfolio-{name}", optimise=given) for given in ({}, {"max_risk": 1e18}))
    verdicts.assert_same_verdict(without, vast, abs=1e-10)


def raising(spec, name, year):
    """A function from a step to the request in which both ends of one year's range are raised by it."""
    kind, _, instrument = name.partition(":")
    position = [each["name"] for each in spec["instruments"]].index(instrument) if instrument else None

    def raised(step):
        def ends(given):
            listed = {side: end if isinstance(end, list) else [end] * spec["plan_years"] for side, end in given.items()}
            return {
                side: [level + step if at == year else level for at, level in enumerate(end, start=1)]
                for side, end in listed.items()
            }

        return verdicts.changed(
            request(spec), f"instruments.{position}.{kind}" if instrument else f"limits.{name}", ends
        )

    return raised


@settings(max_examples=6)
@given(specs(), st.randoms(use_true_random=False))
def test_a_shadow_price_is_the_change_of_cost_from_raising_the_limit(spec, random):
    spec = with_binding_risk(spec)
    limits = solve(request(spec)).get("constraints", {})
    if limits.pop("risk", None):
        verdicts.assert_price_is_gain(
            request(spec), "constraints.risk.shadow_price", "optimise.max_risk", 1e-9, abs=1e-5
        )
    binding = [(name, year) for name, years in limits.items() for year in years if years[year]["binding"]]
    for name, year in random.sample(binding, min(len(binding), 2)):
        path, step = f"constraints.{name}.{year}.shadow_price", 1e-4 if name.startswith("amount") else 1e-7
        verdicts.assert_price_is_gain(request(spec), path, raising(spec, name, int(year)), step, abs=1e-14 / step)


@pytest.mark.parametrize(
    ("limits", "prices"),
    [
        ({}, {"risk": -1.05 / 3.9}),
        ({"average_maturity": {"min": 1.5}}, {"risk": 0, "average_maturity.1": 1.05 / 3000}),
        ({"average_maturity": {"max": 1.5}}, {"risk": -1.05 / 3.9, "average_maturity.1": 0}),
        ({"average_maturity": {"min": 1.5, "max": 1.5}}, {"risk": 0, "average_maturity.1": 1.05 / 3000}),
    ],
)
def test_where_two_limits_meet_each_price_is_for_raising_its_own(limits, prices):
    """At this risk, half is sold in the two-year bond."""
    result = solve(request_of("debt_portfolio-by-hand", limits=limits, optimise={"max_risk": 12.45 / 3000}))
    for path, price in prices.items():
        name, _, year = path.partition(".")
        limit = result["constraints"][name][year] if year else result["constraints"][name]
        assert (limit["binding"], limit["shadow_price"]) == (True, pytest.approx(price, abs=1e-12))


@pytest.mark.parametrize(
    "corrupt", [lambda x: 0.9 * x, lambda x: x[[1, 0, *range(2, len(x))]]], ids=["less", "swapped"]
)
def test_a_corrupt_plan_is_not_optimal(corrupt):
    verdicts.assert_corruption_is_caught(BY_HAND, corrupt)


@pytest.mark.parametrize("status", verdicts.FORGERIES)
@pytest.mark.parametrize("request_", [BY_HAND, INFEASIBLE], ids=["feasible", "infeasible"])
def test_a_forged_verdict_does_not_get_through(request_, status):
    verdicts.assert_forgery_is_caught(request_, status)


def test_a_wrong_row_of_the_program_shows_in_the_check():
    def with_free_bonds(*arguments):
        figures = honest(*arguments)
        figures.cost[1] = 0
        return figures

    honest = cutting_planes.eliminate
    with mock.patch.object(cutting_planes, "eliminate", with_free_bonds):
        assert solve(BY_HAND)["status"] == "FEASIBLE"


@pytest.mark.parametrize(
    ("amounts", "max_risk", "breach"),
    [
        ([[100, 0], [104, 0], [109.2, 0]], None, 0),
        ([[100, 0], [104, 0], [109.2, 0]], 0.0042, 0.6 / 4.8),
        ([[101, -1], [104.99, 0], [109.2, 0]], None, 1),
        ([[90, 0], [104, 0], [109.2, 0]], None, 10 / 190),
        ([[100, 0], [104, 0], [98.28, 10.92]], None, 0.1),
    ],
    ids=["sound", "risk", "bought back", "need not met", "not the reference's shares"],
)
def test_the_audit_measures_each_breach_against_its_own_row(amounts, max_risk, breach):
    spec = request_of("debt_portfolio-by-hand", limits={"debt_to_gdp": {"max": 1e18}})["spec"]
    reference = Reference.of(DebtPortfolioData.of(DebtPortfolio.load(spec)))
    assert max_violation(reference.follow_plan(np.array(amounts, float)), reference, max_risk) == pytest.approx(
        breach, abs=1e-12
    )


def test_time_that_runs_out_after_the_plan_takes_only_the_frontier():
    run, honest = Run(), Optimiser.safest

    def too_late(optimiser):
        run.time_limit = 0
        return honest(optimiser)

    with mock.patch.object(Optimiser, "safest", too_late):
        result = solve(BY_HAND, run)
    assert (result["status"], "frontier" in result) == ("OPTIMAL", False)
    assert "TIME_LIMIT" in warning_codes(result)


def test_time_that_runs_out_in_the_search_for_a_conflict_leaves_the_verdict():
    run, honest = Run(), cutting_planes.search_conflict

    def too_late(*arguments):
        run.time_limit = 0
        return honest(*arguments)

    with mock.patch.object(cutting_planes, "search_conflict", too_late):
        result = solve(INFEASIBLE, run)
    assert (result["status"], "conflict" in result, "current" in result["strategies"]) == ("INFEASIBLE", False, True)
    assert "CONFLICT_NOT_FOUND" in warning_codes(result)
