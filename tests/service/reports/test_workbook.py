"""A result's tables as one workbook."""

import io
import json
from datetime import datetime

import openpyxl
from openpyxl.utils.escape import unescape

from schemas.kinds import examples
from service.reports import workbook
from service.reports.tables import Column, Table, label
from service.reports.units import DATE, RATE


def opened(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def test_numbers_and_dates_are_real_and_names_are_always_text():
    names = ["=1+1", "#N/A", "2026-01-31", "007", "bell\x07", "_x0041_"]
    columns = [label("=Name"), Column("Due", DATE), Column("Amount"), Column("Rate", RATE)]
    sheet = opened(workbook.xlsx([Table("t", "", columns, [[name, "2026-01-31", -1234.5, 0.0425] for name in names])]))[
        "t"
    ]
    assert [(unescape(cell.value), cell.data_type) for cell in sheet["A"]] == [
        (name, "s") for name in ("=Name", *names)
    ]
    assert [(cell.value, cell.number_format) for cell in sheet[2][1:]] == [
        (datetime.fromisoformat("2026-01-31"), "yyyy-mm-dd"),
        (-1234.5, "#,##0.00"),
        (0.0425, "0.000%"),
    ]
    assert sheet.freeze_panes == "B2"


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(monkeypatch):
    monkeypatch.setattr(workbook, "_MAX_ROWS", 2)
    book = opened(workbook.xlsx([Table("t", "", [Column("n")], [[1], [2], [3]])]))
    assert {sheet.title: list(sheet.values) for sheet in book} == {"t": [("n",), (1,), (2,)], "t (2)": [("n",), (3,)]}


def test_the_route_gives_a_sheet_for_each_table(api):
    job = api.solve(json.loads(examples()["bond_analytics"]))
    reply = api.get(f"/v1/jobs/{job['id']}/tables.xlsx")
    assert reply.headers["Content-Type"] == "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    book = opened(reply.content)
    assert book.sheetnames == api.get(f"/v1/jobs/{job['id']}/tables").json()["tables"]
    name, maturity, clean_price, *_ = next(book["bonds"].iter_rows(min_row=2, values_only=True))
    assert (type(maturity), round(clean_price, 9)) == (datetime, round(job["result"]["bonds"][name]["clean_price"], 9))
