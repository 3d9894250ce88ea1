"""The command line attaches the files that a request names."""

import json

import openpyxl
import pytest

from schemas.kinds import examples
from tests.schemas.tables.loading import request_with, workbook

PRICES = "Name;Coupon;Maturity;Price\nCrédit;4,25;15.05.2030;99,5\nOld;1;15.05.2020;100\n"


@pytest.fixture
def plan(tmp_path):
    """A request in a folder of its own, beside a price list in Windows-1252 and a workbook of holdings."""
    folder = tmp_path / "desk"
    folder.mkdir()
    request = request_with("bonds", "", file="prices.csv", join={"file": "../held.xlsx"})
    (folder / "plan.json").write_text(json.dumps(request | {"files": None}))
    (folder / "prices.csv").write_bytes(PRICES.encode("cp1252"))
    (tmp_path / "held.xlsx").write_bytes(workbook(Held=[["Name", "Face"], ["Crédit", 1000]]))
    return "desk/plan.json"


@pytest.mark.parametrize("command", ["solve", "submit"])
def test_paths_count_from_the_request_and_the_readings_warnings_come_back(fiscus, api, plan, command):
    ran = fiscus(command, plan, "--json", "--workbook", "out.xlsx", FISCUS_URL=api.url)
    printed = json.loads(ran.stdout)
    result = printed.get("result", printed)
    assert result["bonds"]["Crédit"]["clean_price"] == 99.5
    assert [warning["code"] for warning in result["warnings"]] == ["CHARSET_ASSUMED"]
    assert openpyxl.load_workbook("out.xlsx")["warnings"]["A2"].value == "CHARSET_ASSUMED"


def test_check_tells_how_the_tables_were_read(fiscus, plan):
    text = " ".join(fiscus("check", plan).stdout.split())
    assert "spec.bonds: 1 row of prices.csv (windows-1252 with semicolons, headings in row 1)" in text
    assert 'coupon column "Coupon", per cent maturity column "Maturity", day first' in text
    assert "Passed over row 3: matured by the valuation date" in text
    assert "Warning. prices.csv is not UTF-8" in text


def test_check_prints_the_tables_that_the_service_does(fiscus, api):
    request = examples()["cash_flow_matching"]
    printed = json.loads(fiscus("check", "-", "--json", input=request).stdout)
    validated = api.post("/v1/jobs:validate", json=json.loads(request)).json()
    assert (printed["spec"], printed["tables"]) == (validated["spec"], validated["tables"])


@pytest.mark.parametrize("command", ["solve", "submit", "check"])
def test_a_missing_file_is_bad_input(fiscus, api, plan, tmp_path, command):
    (tmp_path / "held.xlsx").unlink()
    ran = fiscus(command, plan, FISCUS_URL=api.url)
    assert ran.exit_code == 2
    assert "spec.bonds.join.file: Cannot read desk/../held.xlsx: No such file" in ran.stderr


@pytest.mark.parametrize("output", [("--workbook", "held.xlsx"), ("--tables", "desk")])
def test_an_input_is_never_written_over(fiscus, plan, output):
    ran = fiscus("solve", plan, *output)
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert "input" in ran.stderr


def test_an_example_is_written_with_its_files_and_spares_edited_ones(fiscus, tmp_path):
    name = "cash_flow_matching"
    assert fiscus("example", name, "--to", "new/try").exit_code == 0
    written = tmp_path / "new" / "try" / f"{name}.json"
    assert "files" not in json.loads(written.read_text())
    assert fiscus("check", written, "--json").stdout == fiscus("check", "-", "--json", input=examples()[name]).stdout
    written.write_text("mine")
    assert fiscus("example", name, "--to", "new/try").exit_code == 2
    assert written.read_text() == "mine"


@pytest.mark.parametrize("command", ["solve", "submit"])
def test_an_smps_core_file_stands_for_its_request(fiscus, api, tmp_path, command):
    request = json.loads(examples()["two_stage-smps"])
    for part, suffix in (("core", "cor"), ("time", "tim"), ("stoch", "sto")):
        (tmp_path / f"problem.{suffix}").write_text(request["spec"]["smps"][part])
    printed = json.loads(fiscus(command, "problem.cor", "--json", FISCUS_URL=api.url).stdout)
    assert printed.get("result", printed)["objective"] == pytest.approx(api.solve(request)["result"]["objective"])
    (tmp_path / "problem.sto").unlink()
    assert "no stoch file" in fiscus(command, "problem.cor", FISCUS_URL=api.url).stderr
