"""The report of a cash plan in quoted bonds."""

import pytest

from schemas.request import Request
from service.reports.page import html
from service.reports.report import Report
from tests.support.expectations import request_of
from tests.support.solving import solve
from tests.workers.models.cash.test_backtest import WANDERING


def report_on(request):
    return Report(Request.load(request), solve(request))


def column(table, heading):
    place = [each.heading for each in table.columns].index(heading)
    return [row[place] for row in table.rows]


def test_the_orders_add_up_to_the_change_in_cash_and_the_plan_has_every_payment():
    request = request_of("cash_management-quoted-fortnights")
    report, spec = report_on(request), request["spec"]
    *orders, total = column(report.decision, "Cash flow")
    assert sum(orders) == total == pytest.approx(report.result["decision"]["cash"] - spec["cash"])
    due = 6 * spec["liabilities"] + sum(payment["amount"] for payment in spec["payments"])
    assert sum(column(report.tables["plan"], "Net payments")) == pytest.approx(due)
    assert column(report.tables["plan"], "Date")[:2] == ["2025-05-01", "2025-05-15"]
    assert {"Minimum balance", "Cap on paper"} <= {remark.subject for remark in report.limits.binding}
    assert "no twist of the curve" in report.decision.caption


def test_a_conflict_is_told_in_words():
    report = report_on(request_of("cash_management-quoted-fortnights", cash=0, bonds=None))
    assert [remark.subject for remark in report.conflict] == ["Payments"]


def test_the_adjusted_var_stands_beside_the_var():
    report = report_on(WANDERING | {"spec": WANDERING["spec"] | {"confidence": 0.8}})
    labels = [figure.label for figure in report.figures]
    assert report.figures[labels.index("VaR") + 1].value == report.result["backtest"]["adjusted_var"]
    assert "in 40.0% of the windows" in report.decision.caption
    assert len(report.tables["backtest"].rows) == 10
    assert b"Promised against real" in html(report)
