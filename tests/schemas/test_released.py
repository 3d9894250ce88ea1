"""What programs that were written against release 0.1 rely on."""

import json

import pytest

from schemas.request import Request
from service.api.openapi import document
from tests.support.expectations import request_of


def shown_spec(request):
    return json.loads(Request.load(request).dump())["spec"]


def test_a_validated_request_shows_the_defaults_that_depend_on_other_fields():
    request = request_of("cash_management-paper", bonds=[{"name": "bill", "maturity": "2030-01-01"}])
    request["spec"]["market"].pop("displacement", None)
    spec = shown_spec(request)
    assert spec["bonds"][0]["coupons_per_year"] == 1
    assert [spec["market"][name] for name in ("displacement", "swap_payments_per_year", "caplets_per_year")] == [
        0,
        1,
        2,
    ]


@pytest.mark.parametrize("component", ["CashManagementInput", "ScenarioTreeInput"])
def test_the_cash_kinds_take_the_same_class_of_bond(component):
    as_list, _ = document()["components"]["schemas"][component]["properties"]["bonds"]["anyOf"]
    assert as_list["items"] == {"$ref": "#/components/schemas/BondInput"}


def test_a_cash_plans_limits_are_a_map():
    limits = document()["components"]["schemas"]["CashManagementResult"]["properties"]["constraints"]
    assert limits["additionalProperties"] == {"$ref": "#/components/schemas/Limit"}
