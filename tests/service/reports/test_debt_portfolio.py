"""The report of a debt strategy says what the result says."""

import json
import re

import pytest

from schemas.kinds import examples
from schemas.request import Request
from service.reports.charts import Chart
from service.reports.page import html
from service.reports.report import Report
from tests.support.expectations import request_of
from tests.support.solving import solve
from tests.support.verdicts import changed, scaled


def report_on(request):
    return Report(Request.load(request), solve(request))


def layers(report, title):
    (chart,) = (each for each in report.exhibits if isinstance(each, Chart) and each.title == title)
    return {layer.name: layer for layer in chart.layers}


def test_the_country_is_shown_in_and_out_of_sample_with_its_fans_and_profiles():
    report = report_on(json.loads(examples()["debt_portfolio"]))
    result, plan = report.result, report.result["plan"]
    for title, figures in (
        ("Cost and risk", dict),
        ("Cost and risk out of sample", lambda rated: rated["out_of_sample"]),
    ):
        drawn = layers(report, title)
        assert drawn["Frontier"].y == [figures(point)["cost"] for point in result["frontier"]]
        for name, rating in (result["strategies"] | {"The plan": plan}).items():
            assert (*drawn[name].x, *drawn[name].y) == (figures(rating)["risk"], figures(rating)["cost"])
    for title, ratio in (("Interest to GDP", "interest_to_gdp"), ("Debt to GDP", "debt_to_gdp")):
        band = layers(report, f"{title} under the plan")["90% of scenarios"]
        assert (band.low, band.high) == (plan["quantiles"]["p5"][ratio], plan["at_risk"][ratio])
    assert {name: bars.values for name, bars in layers(report, "Issuance by year under the plan").items()} == plan[
        "amounts"
    ]
    for title, first in (
        ("today", result["today"]["maturing_share"]),
        ("after year 15", plan["yearly"]["maturing_share"][-1]),
    ):
        shares = layers(report, f"Redemption profile {title}")[""].values
        assert (shares[0], sum(shares)) == pytest.approx((first, 1))


@pytest.mark.parametrize("factor", [1, 1e12])
def test_shadow_prices_are_told_in_money_a_year(factor):
    request = scaled(request_of("debt_portfolio-by-hand", gdp_name="revenue"), factor, "gdp", "stock.*.amount")
    (risk,) = report_on(request).limits.binding
    assert "debt charges to revenue in the worst 50% of scenarios must be at most 0.42%" in risk.text
    (cap,) = report_on(
        changed(changed(request, "optimise", {}), "instruments.0.amount", {"max": 70 * factor})
    ).limits.binding
    for remark, step, saving in (
        (risk, "one basis point", 0.1 * 1.05 / 3.9),
        (cap, "[10,]+", 0.0105 / 3 * (1 if factor == 1 else 0.1)),
    ):
        told = re.fullmatch(rf"Raising it by {step} would lower the yearly cost by about (\S+)\.", remark.price)[1]
        assert float(told.replace(",", "")) == pytest.approx(saving * factor, rel=0.01)


def test_without_a_plan_the_conflict_is_named_and_the_strategies_still_compared():
    report = report_on(request_of("debt_portfolio-infeasible"))
    assert ("Amount of bond_3 in year 1", "It must be at most 250.", "") in report.conflict
    assert ("In foreign currency in year 1", "It must be at most 48%.", "") in report.conflict
    assert {"strategies", "indicators", "issuance"} <= report.tables.keys()


def test_strategies_alone_are_compared_in_words_and_their_names_stay_text():
    request = changed(request_of("debt_portfolio-shocks"), "strategies.1.name", "<b>abroad</b>")
    report = report_on(request)
    assert report.headline.startswith("Of the 3 strategies, “current” costs least. Limits are broken by ")
    page = html(report).decode()
    assert "&lt;b&gt;abroad" in page
    assert "<b>abroad" not in page


def test_without_scenarios_the_worst_shock_stands_for_risk():
    report = report_on(request_of("debt_portfolio-shocks"))
    assert layers(report, "Cost and the worst shock")["external"].x == [pytest.approx(0.08645107866)]
    assert "Risk" not in [figure.label for figure in report.figures]


def test_a_strategy_that_beats_the_plan_is_pointed_out():
    request = request_of("debt_portfolio-cheap-bills")
    request["spec"]["strategies"].append({"name": "bills", "shares": {"bill": 1}})
    assert report_on(request).headline.endswith("But the strategy “bills” keeps the limits and costs less.")
    request["spec"]["strategies"].reverse()
    assert report_on(request).headline == "In year 1, raise 104.00: 100% in bill."
