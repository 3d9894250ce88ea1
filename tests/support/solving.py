"""Solve in the test's own process, for tests of the mathematics. Every result is held to its published schema."""

import functools
import json

import pytest
from jsonschema import Draft202012Validator

from schemas.contract import standalone_schemas
from schemas.errors import RefusalError
from schemas.kinds import KINDS
from schemas.request import Request
from workers.models import engine
from workers.solver.run import Run


def solve(request, run=None):
    """The result, as a client would read it. The request goes through its stored form, as it does in the service."""
    loaded = Request.load(json.loads(json.dumps(request)))
    stored = loaded.dump()
    result = json.loads(engine.to_json(engine.solve(Request.load(json.loads(stored)), run or Run())))
    result["warnings"][:0] = loaded.reading.warnings
    assert_keeps_contract(request["kind"], result)
    return result


def refusal(request):
    """What is wrong with a request that must be refused, by field."""
    with pytest.raises(RefusalError) as refused:
        solve(request)
    return dict(refused.value.faults)


def approx_or_none(value, **tolerance):
    """`pytest.approx` raises on None, which stands for no plan, when it has a tolerance."""
    return None if value is None else pytest.approx(value, **tolerance)


def warning_codes(result):
    return [warning["code"] for warning in result["warnings"]]


def assert_keeps_contract(kind, result):
    _result_validator(kind).validate(result)


@functools.cache
def _result_validator(kind):
    """Stricter than the published schema, which leaves room for later fields: none may be undeclared."""
    schema = json.loads(json.dumps(standalone_schemas(KINDS[kind])[1]))
    for definition in (schema, *schema["$defs"].values()):
        definition.setdefault("additionalProperties", False)
    return Draft202012Validator(schema)
