"""Records load through marshmallow schemas, which accept and refuse just what the service does."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from marshmallow import Schema, ValidationError

from schemas.common import Outcome, Range
from schemas.contract import input_schemas
from schemas.errors import RefusalError
from schemas.fields import ByName, Date, Items, Name, Number, Rate
from schemas.kinds import KINDS, examples
from schemas.market import Bond
from schemas.reading import read_json
from schemas.records import Nested, Record, field
from schemas.request import Request
from schemas.wording import MAX_SUGGESTIONS
from tests.support.expectations import request_of

BOND = {"name": "a", "maturity": "2030-01-31"}


def test_a_request_loads_through_its_schema(monkeypatch):
    loaded, load = [], Schema.load
    monkeypatch.setattr(Schema, "load", lambda schema, data: loaded.append(type(schema)) or load(schema, data))
    request = Request.load(json.loads(examples()["cash_management"]))
    assert loaded == [Request.schema(), type(request.spec).schema()]


def test_a_schema_runs_the_checks_across_fields():
    assert Range.schema()().validate({"min": 5, "max": 1}) == {"min": ["5 is above max, 1."]}
    assert Range.schema()().load({"min": 1, "max": "5"}) == Range(min=1, max=5)


def test_a_schema_takes_the_spellings_that_the_service_takes():
    (bond,) = Bond.schema()(many=True).load([BOND | {"couponsPerYear": 2, "Yield": 0.04, "holding": None}])
    assert (bond.coupons_per_year, bond.yield_, bond.holding) == (2, 0.04, 0)


def test_a_schema_has_the_services_messages_in_marshmallows_tree():
    request = request_of("cash_management-paper", cash=-1)
    request["spec"]["bonds"][1]["coupon"] = 3.76
    with pytest.raises(RefusalError) as refused:
        Request.load(request)
    faults = dict(refused.value.faults)
    assert Request.schema()().validate(request) == {
        "spec": {"cash": [faults["spec.cash"]], "bonds": {1: {"coupon": [faults["spec.bonds.1.coupon"]]}}}
    }


def test_a_record_without_a_docstring_publishes_no_description():
    class Bare(Record):
        size: float = field(Number())

    assert "description" not in input_schemas([Bare])["BareInput"]
    assert " at 0x" not in json.dumps(input_schemas(kind.spec for kind in KINDS.values()))


class Row(Record):
    name: str = field(Name(longest=3))
    day: object = field(Date(), default=None)
    rate: float = field(Rate(), default=0.0)
    cap: float | None = field(Number(null=math.inf), default=None)
    terms: object = field(ByName(Number(min=0), max=2), default=None)
    outcomes: object = field(Items(Nested(Outcome), max=2, unique="value"), default=())
    size_range: object = field(Nested(Range), default=None)


OUTCOME = {"value": 1, "probability": 1}
CHANGES = {
    "name": ["n0", " ", "long", 5, None],
    "day": ["2026-01-31", "2026-02-30", 1, None],
    "rate": [0.5, 1, 2, "0.1", True, math.nan, 10**400, None],
    "cap": [1, None],
    "terms": [{}, {"a": 1}, {"a": -1}, {" ": 1}, {"a": 1, "b": 2, "c": 3}, []],
    "outcomes": [[], [OUTCOME], [OUTCOME] * 2, [{"value": 1}], [5], {}],
    "size_range": [{}, {"min": 1, "max": 2}, {"min": 2, "max": 1}],
    "sizeRange": [{"max": 1}],
    "other": [1],
}


def outcome_of(read):
    try:
        return read()
    except ValidationError as error:
        return str(error.messages)


@pytest.mark.parametrize("key", CHANGES)
@given(other=st.sampled_from([(key, value) for key in CHANGES for value in CHANGES[key]]))
def test_a_long_list_is_read_all_at_once_just_as_it_is_entry_by_entry(key, other):
    at_once, one_by_one = (Items(Nested(Row), unique="name") for _ in range(2))
    at_once.long_from, one_by_one.long_from = 0, math.inf
    for value in CHANGES[key]:
        rows = [{"name": "n0"}, {"name": "n1", key: value}, {"name": "n2"} | dict([other])]
        assert outcome_of(lambda: at_once.read(rows)) == outcome_of(lambda: one_by_one.read(rows))  # noqa: B023


def test_only_the_first_misspelt_names_get_a_suggestion():
    scenarios = [{"name": f"s{n}", "variables": {f"acres_whaet{n}": {"objective": 1}}} for n in range(40)]
    with pytest.raises(RefusalError) as refused:
        Request.load(request_of("two_stage-farmer", scenarios=scenarios))
    hinted = ['Did you mean "acres_wheat"?' in description for _, description in refused.value.faults]
    assert hinted == [True] * MAX_SUGGESTIONS + [False] * (40 - MAX_SUGGESTIONS)


def test_millions_of_empty_lists_are_refused_unparsed_but_not_inside_text():
    lists = "[]," * 2_000_000
    with pytest.raises(RefusalError, match="lists and objects"):
        read_json(f"[{lists}oops".encode())
    assert read_json(f'["{lists}"]'.encode()) == [lists]


@pytest.mark.parametrize(
    "body", [b"Date,Amount\n2026-01-01,5\n", "Date\tAmount\r\n".encode("utf-16"), b"PK\x03\x04\xff"]
)
def test_a_table_as_the_whole_request_is_told_how_to_attach_it(body):
    with pytest.raises(RefusalError, match="Attach it as"):
        read_json(body)
