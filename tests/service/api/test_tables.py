"""What the reading of a request's files found reaches its caller, however the result is served."""

import base64

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.expectations import request_of
from workers.jobs.results import Content, compressed, decompressed, layout_of, with_warnings

PLAIN = request_of("cash_management-paper", periods=2, liabilities=[35, 10], target_wealth=5)
PLAIN["spec"]["bonds"] = [{"name": "Café", "coupon": 0.04, "maturity": "2020-01-01"}]
TABLE = "name,coupon,maturity\nCafé,4%,2020-01-01\n"


def from_file(file):
    return PLAIN | {"spec": PLAIN["spec"] | {"bonds": {"file": "bonds.csv"}}, "files": {"bonds.csv": file}}


LEGACY = from_file({"base64": base64.b64encode(TABLE.encode("cp1252")).decode()})


def codes(job):
    return [warning["code"] for warning in job["result"]["warnings"]]


def test_jobs_that_share_a_result_each_have_their_own_warnings(api):
    first, plain, again = api.solve(LEGACY), api.solve(PLAIN), api.solve(LEGACY)
    assert [job["cached"] for job in (first, plain, again)] == [False, True, True]
    assert codes(first) == codes(api.job(again)) == ["CHARSET_ASSUMED", *codes(plain)]
    assert "CHARSET_ASSUMED" not in codes(plain)
    message = first["result"]["warnings"][0]["message"]
    assert "bonds.csv" in message
    assert ["bonds.csv" in api.get(f"/v1/jobs/{job['id']}/report").text for job in (again, plain)] == [True, False]
    assert "files" not in api.get(f"/v1/jobs/{first['id']}/request").json()


def test_validate_tells_how_the_tables_were_read(api):
    checked = api.post("/v1/jobs:validate", json=LEGACY).json()
    ((table,), (warning,)) = checked.pop("tables"), checked.pop("warnings")
    assert (table["field"], table["rows_read"], warning["code"]) == ("spec.bonds", 1, "CHARSET_ASSUMED")
    assert checked == api.post("/v1/jobs:validate", json=PLAIN).json()


@pytest.mark.parametrize("media_type", ["text/csv", "application/x-www-form-urlencoded", "application/json"])
@pytest.mark.parametrize("body", [TABLE.encode(), b"PK\x03\x04 a workbook"], ids=["csv", "xlsx"])
def test_a_table_as_the_whole_body_is_told_how_to_attach_it(api, media_type, body):
    error = api.post("/v1/jobs", content=body, headers={"Content-Type": media_type}).json()["error"]
    assert error["code"] == (400 if "json" in media_type else 415)
    assert '"files"' in error["message"]


notices = st.fixed_dictionaries({"code": st.text(), "message": st.sampled_from(['"warnings":[', "]}", "é"])})


@given(own=st.lists(notices, max_size=2), added=st.lists(notices, min_size=1, max_size=2), size=st.integers(1, 40))
def test_warnings_are_added_wherever_the_pieces_are_cut(own, added, size):
    result = {"decision": {"warnings": [1]}, "warnings": own}
    text = orjson.dumps(result)
    stored, layout = compressed(text), layout_of(text)
    pieces = decompressed(stored[start : start + size] for start in range(0, len(stored), size))
    served = with_warnings(Content(layout.result_bytes, pieces), layout.warnings_at, orjson.dumps(added))
    whole = served.whole()
    assert (orjson.loads(whole), len(whole)) == (result | {"warnings": added + own}, served.length)
