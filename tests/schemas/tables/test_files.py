"""Attached files: their kinds, their sheets and their limits."""

import json

import pytest
from jsonschema import Draft202012Validator

from schemas.contract import standalone_schemas
from schemas.errors import RefusalError
from schemas.kinds import KINDS, examples
from schemas.request import Batch, Request
from schemas.tables import sheet
from tests.schemas.tables.loading import edited_workbook, fault, read, request_with, workbook, zipped

PAYMENTS = [["Date", "Amount"], ["2026-04-01", 5]]
BOOK = workbook(Q1=PAYMENTS)


def test_a_sheet_is_needed_only_if_several_have_the_headings():
    book = workbook(Notes=[["Amount"]], Q1=PAYMENTS, Q2=[*PAYMENTS, ["2026-04-02", 6]])
    assert fault("payments", book).startswith('spec.payments.sheet: f has such a table on several sheets: "Q1", "Q2".')
    assert len(read("payments", book, sheet="q2")) == 2
    assert 'f has no sheet "Nots". Did you mean "Notes"?' in fault("payments", book, sheet="Nots")


def test_a_workbook_that_declares_too_small_a_size_loses_no_row():
    assert len(read("payments", edited_workbook(b'ref="A1:B2"', b'ref="A1:A1"'))) == 1


def test_a_formula_without_a_saved_value_is_no_gap():
    book = workbook(Bonds=[["Name", "Coupon", "Maturity", "Face"], ["A", 4, "2030-01-01", "=2*50"]])
    assert 'row 2, column "Face": "#FORMULA (saved without its value)"' in fault("bonds", book)


def test_a_charset_counts_only_for_text_that_is_not_utf8():
    text = "Bidder,Price,Amount\nŁódź,99,1\n"
    for content in (text.encode("cp1250"), text.encode()):
        assert read("bids", content, charset="windows-1250")[0]["bidder"] == "Łódź"
    assert fault("bids", text, charset="zlib").startswith("spec.bonds.0.bids.charset: ")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old Excel workbook (xls)"),
        (lambda: zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}), "OpenDocument (ods)"),
        (lambda: BOOK[:-50], "is damaged"),
        (lambda: edited_workbook(b"</sheetData>", b""), "is damaged"),
        (lambda: edited_workbook(b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "is damaged"),
        (lambda: b"<?xml version='1.0'?><Workbook/>", "is XML"),
        (lambda: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01" + b"\xff" * 99, "neither text nor an xlsx workbook"),
        (lambda: b"", "f is empty"),
        (lambda: "Date,Amount" + ",x" * 499, "row 1: it has more than 500 columns"),
        (lambda: "Date,Amount\n" + "1,1\n" * 200_101, "more than 200,000 rows"),
        (lambda: "," * 5_000_001, "5,000,000 cells"),
        (lambda: edited_workbook(b"</row>", b"<c/>" * 1_000_001 + b"</row>"), "5,000,000 cells"),
        (lambda: edited_workbook(b"</sheetData>", b"<row><c><v>1</v></c></row>" * 200_101 + b"<"), "200,000 rows"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused(content, message):
    assert message in fault("payments", content())


def test_a_workbook_is_refused_by_the_size_that_it_declares():
    declared = (300 * 2**20).to_bytes(4, "little")
    at = BOOK.rindex(b"PK\x01\x02") + 24
    assert "unpacks to 300 MB; the most is 200 MB" in fault("payments", BOOK[:at] + declared + BOOK[at + 4 :])


def test_at_most_twenty_files():
    assert (
        fault("payments", BOOK, dict.fromkeys(map(str, range(20)), "")) == "files: It has 21 entries; the most is 20."
    )


def test_each_request_of_a_batch_has_its_own_files_and_all_share_the_limits():
    requests = [request_with("payments", f"Date,Amount\n2026-04-01,{amount}\n") for amount in (1, 2)]
    assert [each.spec.payments[0].amount for each in Batch.load({"requests": requests}).requests] == [1, 2]
    padded = request_with("payments", "Date,Amount\n2026-04-01,1\n" + ("," * 9999 + "\n") * (sheet.MAX_CELLS // 19_000))
    with pytest.raises(RefusalError, match=r"requests\.1\.spec\.payments: f is too large"):
        Batch.load({"requests": [padded, padded]})


def test_an_smps_text_may_be_a_file():
    request = json.loads(examples()["two_stage-smps"])
    texts = request["spec"]["smps"]
    files = {name: {"text": "\ufeff" + text} for name, text in texts.items()}
    spec = request["spec"] | {"smps": {name: {"file": name} for name in texts}}
    assert Request.load(request | {"spec": spec, "files": files}).dump() == Request.load(request).dump()


@pytest.mark.parametrize("place", ["bonds", "bids", "history", "spot_rates"])
def test_the_published_schema_has_the_form_of_a_table(place):
    request = request_with(place, "", columns={"a": 1, "b": None}, where={"c": ["d", 1]}, join={"file": "g"})
    validator = Draft202012Validator(standalone_schemas(KINDS[request["kind"]])[0])
    assert validator.is_valid(request["spec"])
    assert not validator.is_valid(request_with(place, "", rates="per mille")["spec"])
