"""/openapi.json tells the truth, and tools can use it."""

import json
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from schemas.contract import input_schemas, output_schemas
from schemas.kinds import KINDS
from service.api.app import create_app
from service.api.openapi import document
from tests.support.expectations import CASES
from workers.jobs.settings import Settings

BIN = Path(sys.executable).parent

GENERATED_CLIENT = """
import json, sys
from client import Client
from client.api.jobs import create_job, get_workbook, wait_for_job
from client.models import BondAnalyticsRequest, CashManagementRequest, WaitInput

api = Client(base_url=sys.argv[1])
job = create_job.sync(client=api, body=CashManagementRequest.from_dict(json.load(open(sys.argv[2]))["request"]))
job = wait_for_job.sync(job.id, client=api, body=WaitInput(timeout_seconds=60))
print(type(job).__name__, round(job.result.final_wealth.cvar, 2))

job = create_job.sync(client=api, wait=60, body=BondAnalyticsRequest.from_dict(json.load(open(sys.argv[3]))["request"]))
print(job.result.bond_count, get_workbook.sync(job.id, client=api).payload.read(2))
"""


def run(*command, cwd):
    ended = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout + ended.stderr


def test_it_describes_every_route():
    rules = create_app(Settings(redis_url="unix:///never/connected")).url_map.iter_rules()
    routes = {
        (re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", rule.rule), method.lower())
        for rule in rules
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if not re.match(r"/(docs|openapi|$)", rule.rule)
    }
    assert routes == {(path, method) for path, methods in document()["paths"].items() for method in methods}


def test_no_two_classes_share_a_published_name():
    with warnings.catch_warnings(action="error"):
        inputs = input_schemas(kind.spec for kind in KINDS.values())
    outputs = output_schemas(kind.result for kind in KINDS.values())
    assert [name for name in (*inputs, *outputs) if not name.isalnum()] == []
    assert not inputs.keys() & outputs.keys()


@pytest.mark.slow
def test_schemathesis_finds_no_crash_and_no_reply_outside_it(deployment, tmp_path):
    deployment.start_worker()
    api = deployment.start_api(max_time_limit_seconds=2)
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    options = ["--checks", checks, "--max-examples", 10, "--seed", 1, "--suppress-health-check", "all"]
    report = run(
        BIN / "schemathesis", "run", f"{api.url}/openapi.json", *options, "--phases", "examples,fuzzing", cwd=tmp_path
    )
    assert re.search(rf"Tested: {sum(map(len, document()['paths'].values()))}\b", report), report


@pytest.mark.slow
def test_a_generated_client_submits_a_job_and_reads_its_result(api, tmp_path):
    (tmp_path / "config.json").write_text(json.dumps({"post_hooks": []}))
    options = ["--meta", "none", "--output-path", "client", "--config", "config.json", "--fail-on-warning"]
    run(BIN / "openapi-python-client", "generate", "--url", f"{api.url}/openapi.json", *options, cwd=tmp_path)
    cases = (CASES / "cash_management-paper.json", CASES / "tables-prices-and-holdings.json")
    printed = run(sys.executable, "-c", GENERATED_CLIENT, api.url, *cases, cwd=tmp_path)
    assert printed == "CashManagementJob -5.85\n6 b'PK'\n"
