"""Requests around one table, and what becomes of it."""

import io
import json
import zipfile

import openpyxl
import pytest

from schemas.errors import RefusalError
from schemas.request import Request
from schemas.tables.files import attached

ANALYTICS = {
    "valuation_date": "2026-03-25",
    "convention": "us_treasury",
    "bonds": [{"name": "note", "maturity": "2029-11-15", "clean_price": 99}],
    "market": {"spot_rates": [{"maturity_years": 1, "rate": 0.04}]},
}


def request_with(place, content, others=None, **options):
    """`place` is bonds, payments, bids, history or spot_rates. The table's file is called "f"."""
    table = {"file": "f", **options}
    contents = {"f": content, **(others or {})}
    files = {name: attached(each.encode() if isinstance(each, str) else each) for name, each in contents.items()}
    if place == "bids":
        bonds = [{"name": "a", "maturity_years": 1, "bids": table}]
        spec = {"funding_need": 1, "unit": 1, "forecasts": [{"name": "base", "rates": 0.04}], "bonds": bonds}
        return {"kind": "debt_auction", "spec": spec, "files": files}
    change = {place: table} if place in ("bonds", "payments") else {"market": {place: table}}
    return {"kind": "bond_analytics", "spec": ANALYTICS | change, "files": files}


def read(place, *contents, **options):
    """The JSON that the table became."""
    spec = json.loads(Request.load(request_with(place, *contents, **options)).dump())["spec"]
    return (spec["bonds"][0] if place == "bids" else spec if place in spec else spec["market"])[place]


def reading(place, *contents, **options):
    return Request.load(request_with(place, *contents, **options)).reading


def fault(place, *contents, **options):
    """The first fault, with its field."""
    with pytest.raises(RefusalError) as refused:
        Request.load(request_with(place, *contents, **options))
    return ": ".join(refused.value.faults[0])


def workbook(**sheets):
    """A cell may be a pair of its value and its number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row, cells in enumerate(rows, start=1):
            for column, cell in enumerate(cells, start=1):
                value, number_format = cell if isinstance(cell, tuple) else (cell, None)
                made = sheet.cell(row, column, value)
                made.number_format = number_format or made.number_format
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return content.getvalue()


def edited_workbook(old, new):
    """A workbook of one payment, with a change to its sheet's XML."""
    with zipfile.ZipFile(io.BytesIO(workbook(Q1=[["Date", "Amount"], ["2026-04-01", 5]]))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in parts[sheet]
    return zipped(parts | {sheet: parts[sheet].replace(old, new, 1)})
