"""Ratings, paths and dates, against plain arithmetic."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings

from schemas.debt_portfolio.debt import years_between
from schemas.debt_portfolio.problem import DebtPortfolio
from tests.support.expectations import request_of
from tests.support.solving import solve
from tests.workers.models.debt_portfolio import reference
from tests.workers.models.debt_portfolio.strategies import changed, specs
from workers.models.debt_portfolio.paths import scenario_sets

RATIOS = ("interest_to_gdp", "debt_to_gdp", "financing_need_to_gdp")


def close(expected):
    return pytest.approx(np.asarray(expected).tolist(), rel=1e-9, abs=1e-11)


@settings(max_examples=8)
@given(specs())
def test_a_rating_is_that_of_each_instalment_followed_along_each_path(spec):
    rating = solve(changed(spec, optimise=None))["strategies"]["other"]
    sell = reference.strategy_rule(spec, spec["strategies"][1])
    for key, figures in (("test_scenarios", rating["out_of_sample"]), ("scenarios", rating)):
        paths, probabilities = reference.paths_of(spec, key)
        runs = [reference.accounts(spec, path, sell) for path in paths]
        means = reference.mean(runs, probabilities)
        assert figures["cost"] == close(means["cost"])
        assert figures["risk"] == close(reference.cvar(runs, probabilities, spec["confidence"]))

    for name in ("debt", "interest", "financing_need", *RATIOS):
        assert rating["yearly"][name] == close(means[name])
    for name in reference.STRUCTURE:
        ratios = [part / debt if debt > 0 else None for part, debt in zip(means[name], means["debt"], strict=True)]
        assert rating["yearly"][name] == pytest.approx(ratios, abs=1e-9)
    assert rating["redemption_profile"] == close(np.trim_zeros(means["profile"].round(12), "b"))

    baseline = reference.accounts(spec, reference.Path(spec, {}), sell)
    crisis = reference.accounts(spec, reference.Path(spec, spec["shocks"][0], added=True), sell)
    for name in RATIOS:
        assert rating["baseline"][name] == close(baseline[name])
        assert rating["worst_shock"][name] == close(crisis[name] - baseline[name])
        last = np.array([run[name][-1] for run in runs])
        for level, found in ((spec["confidence"], rating["at_risk"]), (0.25, rating["quantiles"]["p25"])):
            assert found[name][-1] == close(min(each for each in last if probabilities @ (last <= each) >= level))


def test_a_history_is_drawn_as_documented_and_other_series_keep_the_baseline():
    past = np.random.default_rng(1).uniform(-0.5, 1, (6, 3)).repeat(2, axis=0)
    history = {
        "inflation": past[:, 0].tolist(),
        "real_growth": [0.03] * 12,
        "curves": {"domestic": past[:, 1:].tolist()},
    }
    spec = request_of("debt_portfolio-cheap-bills", history=history | {"count": 30, "seed": 2 * 10**9})["spec"]
    spec["baseline"]["primary_deficit"] = 0.01
    sets = list(scenario_sets(DebtPortfolio.load(spec)))
    inflation, long_rate = (
        reference.bootstrap([level] * 10, past[:, at], 30, 2 * 10**9) for level, at in ((0, 0), (0.05, 2))
    )
    assert inflation.min() == -0.5
    assert np.array([each.series["inflation"].T for each in sets]) == pytest.approx(inflation)
    assert np.array([each.series["curves.domestic"][:, 1].T for each in sets]) == pytest.approx(long_rate)
    assert (sets[0].series["primary_deficit"] == 0.01).all()
    assert sets[0].series["real_growth"] == pytest.approx(0)


@pytest.mark.parametrize(
    ("start", "end", "years"),
    [
        ("2026-01-01", "2027-01-01", 1),
        ("2026-01-01", "2026-07-02", 182 / 365),
        ("2027-12-01", "2028-11-30", 365 / 366),
        ("2024-02-29", "2025-02-28", 1),
        ("2024-02-29", "2028-02-28", 3 + 365 / 366),
        ("2024-02-29", "2028-02-29", 4),
    ],
)
def test_a_date_is_whole_years_and_a_share_of_the_next(start, end, years):
    assert years_between(date.fromisoformat(start), date.fromisoformat(end)) == pytest.approx(years, abs=1e-14)


def test_without_debt_or_a_deficit_nothing_is_sold_and_no_share_has_a_value():
    result = solve(request_of("debt_portfolio-cheap-bills", stock=None, limits={"average_maturity": {"min": 3}}))
    assert (result["status"], result["objective"]) == ("OPTIMAL", 0)
    assert result["decision"]["shares"] == {"bill": None, "ten_year": None}
    assert (result["today"]["average_maturity"], result["today"]["redemption_profile"]) == (None, [])
    assert result["constraints"]["average_maturity"]["1"] == {"value": None, "binding": False, "shadow_price": 0}


def test_a_surplus_is_kept_as_cash_at_the_bill_rate():
    baseline = {"primary_deficit": [-0.5, -0.1] + [0] * 8, "curves": {"domestic": 0.05}}
    result = solve(request_of("debt_portfolio-cheap-bills", baseline=baseline))
    for rating in (result["plan"], result["strategies"]["half"]):
        assert rating["yearly"]["debt"][2] == pytest.approx(rating["yearly"]["debt"][1] * 1.05)
        assert rating["yearly"]["debt"][1] == pytest.approx(4 * 1.05 - 20)
        assert rating["cash_probability"][:2] == [0, 1]
    assert "HOLDS_CASH" in [warning["code"] for warning in result["warnings"]]
