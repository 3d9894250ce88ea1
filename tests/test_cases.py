"""Every case and every example, through HTTP, Celery and Redis."""

import json

import pytest
from jsonschema import Draft202012Validator

from schemas.kinds import KINDS, examples, examples_of
from tests.support.expectations import misses, names_field, read_case
from tests.support.solving import assert_keeps_contract


def test_case(api, case_file):
    case = read_case(case_file)
    reply = api.post("/v1/jobs", json=case["request"]).json()
    if "id" in reply:
        reply = api.finished(reply)
    if "refuse" in case:
        assert names_field(reply["error"], case["refuse"])
        said = json.dumps(reply["error"], ensure_ascii=False)
        assert [word for word in case.get("saying", []) if word not in said] == []
    else:
        assert reply.get("error") is None
        assert misses(reply["result"], case["expect"]) == []
        assert_keeps_contract(reply["kind"], reply["result"])


@pytest.mark.parametrize("name", examples())
def test_example_keeps_its_schema_and_solves(api, name):
    request = json.loads(examples()[name])
    schema = Draft202012Validator(api.get(f"/v1/kinds/{request['kind']}").json()["schema"])
    schema.validate(request["spec"])
    schema.validate(api.post("/v1/jobs:validate", json=request).json()["spec"])
    assert api.solve(request)["result"]["status"] in ("OPTIMAL", "OK")


@pytest.mark.parametrize("kind", KINDS)
def test_kind_has_an_example(kind):
    assert json.loads(examples_of(kind)[kind])["kind"] == kind
