"""What it costs to send tables as files, and to refuse files past the limits."""

import csv
import gc
import io
import json
import re
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from schemas.errors import RefusalError
from schemas.request import Request
from tests.benchmarks.harness import Row, Timed, at_most, in_turns, outside_case
from tests.schemas.tables.loading import edited_workbook, request_with, workbook

TODAY = date(2026, 3, 25)
TENORS = ("1 Mo", "2 Mo", "3 Mo", "4 Mo", "6 Mo", "1 Yr", "2 Yr", "3 Yr", "5 Yr", "7 Yr", "10 Yr", "20 Yr", "30 Yr")


def as_csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows([f"{cell:%m/%d/%Y}" if isinstance(cell, date) else cell for cell in row] for row in rows)
    return text.getvalue()


def price_list(count):
    """Made-up notes, in a broker's layout."""
    random = np.random.default_rng(0)
    yield ["CUSIP", "Type", "Coupon", "Maturity Date", "Bid Price", "Ask Price", "Par Value"]
    for number in range(count):
        maturity, bid = TODAY + timedelta(int(random.integers(400, 10_000))), round(random.uniform(95, 105), 3)
        yield [
            f"N{number:08}",
            "Note",
            int(random.integers(16, 48)) / 8,
            maturity,
            bid,
            round(bid + 0.02, 3),
            number * 1000,
        ]


def history(days):
    """Made-up par yields, in the layout of the US Treasury's."""
    walk = np.abs(3 + np.random.default_rng(0).normal(0, 0.03, days).cumsum())
    yield ["Date", *TENORS]
    for age, level in enumerate(walk):
        yield [TODAY - timedelta(age), *(level + np.linspace(0, 1, len(TENORS))).round(2).tolist()]


def from_files(bonds, days, save=as_csv):
    request = request_with("bonds", save(price_list(bonds)), {"curves": as_csv(history(days))})
    request["spec"]["market"] = {"history": {"file": "curves"}}
    return request


def bench_files_beside_json(bench):
    requests = {
        "5,000 bonds and a year's curves, as CSV": from_files(5000, 250),
        "650 bonds and a year's curves, as CSV": from_files(650, 250),
        "650 bonds and 9,000 days' curves, as CSV": from_files(650, 9000),
        "650 bonds as xlsx, and a year's curves as CSV": from_files(650, 250, lambda rows: workbook(Prices=rows)),
    }
    for work, request in requests.items():
        plain = json.loads(Request.load(request).dump())
        ours, theirs = in_turns(*(lambda each=each: bench.ours(each, repeats=1) for each in (request, plain)))
        assert ours.result["bonds"] == theirs.result["bonds"]
        yield at_most(f"`bond_analytics` from files, against JSON: {work}", ours, theirs, 1.5)


def bench_cash_from_files(bench):
    work = "`cash_management` from the Treasury's own files, against JSON"
    if not (case := outside_case("cash_management-from-files")):
        yield Row(work, "skipped without FISCUS_BENCH_SHARED")
        return
    plain = json.loads(Request.load(case["request"]).dump())
    ours, theirs = in_turns(*(lambda each=each: bench.ours(each, repeats=1) for each in (case["request"], plain)))
    assert ours.result["objective"] == theirs.result["objective"]
    yield at_most(work, ours, theirs, 1.5)


def loaded(request):
    """In CPU time. The servers collect garbage only rarely, so it is not collected here."""
    gc.disable()
    try:
        started = time.process_time()
        result = Request.load(request)
        return Timed(time.process_time() - started, result)
    finally:
        gc.enable()


def bench_ten_times_the_rows(bench):
    for form, save in (("CSV", as_csv), ("xlsx", lambda rows: workbook(Prices=rows))):
        requests = [request_with("bonds", save(price_list(count))) for count in (10_000, 1000)]
        large, small = in_turns(*(lambda each=each: loaded(each) for each in requests))
        yield at_most(f"Reading 10,000 bonds from {form}, against 1,000", large, small, 12)


def refusal_megabytes(request):
    """The peak memory of a fresh process that refuses a request. Unlike getrusage's, this peak is not inherited."""
    with pytest.raises(RefusalError):
        Request.load(request)
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024


def bench_files_past_the_limits(bench):
    rows = b"<row><c><v>46113</v></c><c><v>5</v></c></row>"
    files = {
        "a CSV file of a million rows": "Date,Amount\n" + "2026-04-01,1250.50\n" * 1_000_000,
        "a sheet of a million rows": edited_workbook(b"</sheetData>", rows * 1_000_000 + b"</sheetData>"),
        "a workbook that unpacks to 210 MB": edited_workbook(b"</sheetData>", b" " * 210 * 2**20 + b"</sheetData>"),
    }
    for work, content in files.items():
        timed = bench.baseline(refusal_megabytes, request_with("payments", content))
        yield Row(f"Refusing {work}", f"{timed.seconds:.2g} s, {timed.result} MB", "300 MB", timed.result <= 300)
