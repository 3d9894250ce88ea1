import copy
import json
import re
from pathlib import Path

import pytest

from schemas.kinds import KINDS, examples
from schemas.request import Request
from service.reports.charts import Chart
from service.reports.page import html
from service.reports.report import Report
from service.reports.view import View
from service.reports.views import VIEWS
from tests.support.expectations import CASES
from tests.support.solving import solve

STORED = [
    json.loads(line)
    for file in sorted(Path(__file__).parent.glob("stored-*.jsonl"))
    for line in file.read_text(encoding="utf-8").splitlines()
]
"""Requests and results as a release stored them, with the headings of its tables. Add files; never change one."""


def case(name):
    return json.loads((CASES / f"{name}.json").read_bytes())["request"]


def report_on(request):
    return Report(Request.load(request), solve(request))


def test_every_kind_has_a_view_and_a_stored_result():
    assert VIEWS.keys() == KINDS.keys() == {each["request"]["kind"] for each in STORED}
    assert View not in VIEWS.values()


@pytest.mark.parametrize("stored", STORED, ids=lambda each: f"{each['request']['kind']}-{each['result']['status']}")
def test_what_a_release_stored_still_renders_with_the_tables_that_it_had(stored):
    report = Report(Request.load(stored["request"]), stored["result"])
    assert report.headline.endswith(".")
    assert not re.search(rb"\b(None|nan|inf)\b(?![:;] | is )", html(report))
    for name, headings in stored["tables"].items():
        table = report.tables[name]
        assert [column.heading for column in table.columns][: len(headings)] == headings
        assert {len(row) for row in table.rows} == {len(table.columns)}


def test_the_manual_lists_every_table():
    manual = (Path(__file__).parents[3] / "docs" / "reports.md").read_text(encoding="utf-8")
    shared = {"summary", "limits", "conflict", "warnings"}
    for stored in STORED:
        (row,) = re.findall(rf"^\| [^|]*`{stored['request']['kind']}`.*", manual, re.MULTILINE)
        assert stored["tables"].keys() - shared <= set(re.findall(r"`(\w+)`", row))


@pytest.mark.parametrize(
    ("request_", "limit", "path"),
    [
        (case("cash_management-paper"), "Target wealth", ["target_wealth"]),
        (json.loads(examples()["two_stage-farmer"]), "land", ["constraints", 0, "max"]),
        (json.loads(examples()["debt_auction"]), "Funding need", ["funding_need"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_shadow_price_in_words_is_what_solving_again_finds(request_, limit, path):
    before = report_on(request_)
    (words,) = (remark.price for remark in before.limits.binding if remark.subject == limit)
    step, direction, change = re.fullmatch(r"Raising it by (\S+) would (raise|lower) .* about (\S+)\.", words).groups()
    holder = (raised := copy.deepcopy(request_))["spec"]
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] += float(step.replace(",", ""))
    promised = float(change.replace(",", "")) * (1 if direction == "raise" else -1)
    assert solve(raised)["objective"] - before.result["objective"] == pytest.approx(promised, rel=0.05)


def test_a_repeated_limit_is_told_once_with_a_missed_one_first():
    request = json.loads(examples()["bank_alm"])
    request["spec"]["rules"] = [
        {"name": "cap", "numerator": {"business_loans": 1}, "denominator": {"assets": 1}, "max": 0.25},
        {"name": "wish", "numerator": {"reserves": 1}, "min": 500, "periods": [2], "penalty": 1e-4},
    ]
    report = report_on(request)
    wish, cap = (remark for remark in report.limits.binding if remark.subject != "Capital adequacy")
    limits = report.result["constraints"]
    assert f"The plan misses it in period 2, by {limits['wish']['2']['violation']:.2f}, and pays" in wish.text
    assert cap.text.startswith("The balance of business_loans must be at most 25% of assets. It binds in ")
    period, dearest = max(limits["cap"].items(), key=lambda item: item[1]["shadow_price"])
    promise = f"in period {period} would raise the value of the plan by about {dearest['shadow_price'] / 100:.3g}."
    assert cap.price == f"Raising it by one percentage point {promise}"


def test_a_conflict_names_its_limits_in_words_with_their_years():
    request = json.loads(examples()["debt_strategy"])
    request["spec"]["limits"] = {"total_amount": {"max": [99, 1, 99, 99]}}
    report = report_on(request)
    assert report.headline == "No plan exists: 2 limits cannot hold together."
    assert {remark.subject for remark in report.conflict} == {
        "Total amount in year 2028",
        "Amount of bill in year 2028",
    }
    assert report.tables.keys() == {"summary", "conflict"}


def test_a_frontier_is_shown_although_its_first_target_is_out_of_reach():
    request = case("cash_management-target-out-of-reach")
    request["spec"] |= {"periods": 2, "liabilities": 0, "target_wealth": [1e12, 0]}
    report = report_on(request)
    assert "The highest target that the other limits allow is" in report.explanation
    assert [row[0] for row in report.tables["frontier"].rows] == ["Optimal", "Infeasible"]
    assert b"The frontier beside cash only" in html(report)


def test_an_unbounded_problem_is_not_taken_for_a_plan():
    row = {"name": "demand", "terms": {"x": 1}, "target": 1}
    spec = {"sense": "maximize", "variables": [{"name": "x", "objective": 1}], "random_rows": [row]}
    page = html(report_on({"kind": "simple_recourse", "spec": spec}))
    assert b"nothing limits the gain" in page
    assert b"What to do today" not in page


def test_a_plan_that_is_not_proved_best_says_so():
    result = {"status": "FEASIBLE", "objective": 5.0, "check": {"max_violation": 2e-8, "gap": 0.03121}}
    page = html(Report(None, result)).decode()
    assert "Feasible, not proved best" in page
    assert "to one part in a million. No plan can be better by more than 3.13%." in page


def test_a_job_of_a_later_release_shows_what_all_kinds_share():
    job = {"id": "7", "labels": {}, "engine_version": "9.0.0", "end_time": "2030-01-02T03:04:05.000Z"}
    result = {"status": "OPTIMAL", "objective": 5.0, "warnings": [{"code": "NEW", "message": "Mind this."}]}
    page = html(Report.of_job(job, {"kind": "not_yet_invented", "spec": {}}, result)).decode()
    assert all(part in page for part in ("cannot lay out", "5.00", "Mind this.", "2030-01-02 03:04 UTC"))


def test_a_ladder_parts_at_the_amount_sold_and_the_cut_off():
    report = report_on(case("debt_auction-tiny"))
    charts = {each.title: each for each in report.exhibits if isinstance(each, Chart)}
    for bond, sale in report.result["decision"]["sell"].items():
        (accepted,) = (layer for layer in charts[f"Bids for {bond}"].layers if layer.name == "Accepted")
        assert (accepted.x[-1], accepted.y[-1]) == (sale["amount"], sale["cut_off_price"])
        area = sum((end - start) * y for start, end, y in zip(accepted.x, accepted.x[1:], accepted.y[1:], strict=False))
        assert area / sale["amount"] == pytest.approx(sale["average_price"])
