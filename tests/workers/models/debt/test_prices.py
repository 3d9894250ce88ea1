"""Shadow prices against finite differences of the objective."""

import copy
import functools
import json

import numpy as np
import pytest

from schemas.kinds import examples
from tests.support.expectations import request_of
from tests.support.solving import solve

RISING = [{"name": "base", "rates": [0.16, 0.14, 0.12, 0.11, 0.1]}, {"name": "rising", "rates": [0.16, 0.15, 0.13]}]
PAPER = request_of("debt_auction-paper", unit=1)
POLAND = request_of("debt_auction-poland-2010", unit=1)
SWITCH = request_of("debt_buyback-switch", unit=1, funding_need=1e7, min_pro_rata_share=None)
SWITCH["spec"]["old_bonds"][0]["amount"] = {"max": 1e8}
CURVED = request_of("debt_strategy-paper-optimised", shortage_penalty=None, compare_with=None)
CURVED["spec"]["funding_needs"] = [6e10, 6e10, 5e10]
CURVED["spec"]["bonds"][0]["amount"]["min"] = [2e10] * 3
YEARS = json.loads(examples()["debt_strategy"])
YEARS["spec"]["limits"] |= {"floating_share": {"max": [0.2] * 4}, "servicing_cost": {"max": [19] * 4}}
RISKY = copy.deepcopy(YEARS)
RISKY["spec"]["limits"] = {"risk": {"matrix": np.diag([4e-4, 2e-4, 1e-4, 3e-4]).tolist(), "max": [5.2e-5] * 4}}


def paper_with(**limits):
    return PAPER | {"spec": PAPER["spec"] | {"limits": limits}}


def at(value, path):
    return functools.reduce(lambda inner, key: inner[int(key) if isinstance(inner, list) else key], path, value)


def moved(request, path, step):
    request, (*parents, last) = copy.deepcopy(request), path.split(".")
    holder = at(request["spec"], parents)
    holder[int(last) if isinstance(holder, list) else last] += step
    return request


def slope(request, path, step):
    below, above = (solve(moved(request, path, change))["objective"] for change in (-step, step))
    assert above != below
    return pytest.approx((above - below) / (2 * step), rel=0.02)


@pytest.mark.parametrize(
    ("request_", "limit", "path", "step"),
    [
        (PAPER, "funding_need", "funding_need", 1e7),
        (PAPER, "amount:five_year", "bonds.1.amount.min", 1e7),
        (paper_with(average_maturity={"min": 2.7}), "average_maturity", "limits.average_maturity.min", 0.005),
        (paper_with(average_duration={"min": 2.52}), "average_duration", "limits.average_duration.min", 0.005),
        (paper_with(total_amount={"min": 2.25e9}), "total_amount", "limits.total_amount.min", 1e7),
        (POLAND, "risk", "limits.risk.max", 4e-9),
        (SWITCH, "funding_need", "funding_need", 2e6),
        (SWITCH, "amount:old_two_year", "old_bonds.0.amount.max", 5e6),
        (CURVED, "funding_need.2002", "funding_needs.0", 1e8),
        (CURVED, "amount:two_year.2002", "bonds.0.amount.min.0", 1e8),
        (YEARS, "floating_share.2027", "limits.floating_share.max.0", 0.002),
        (YEARS, "servicing_cost.2030", "limits.servicing_cost.max.3", 0.001),
        (RISKY, "risk.2028", "limits.risk.max.1", 2e-7),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_shadow_price_is_the_slope_of_the_objective(request_, limit, path, step):
    found = at(solve(request_)["constraints"], limit.split("."))
    assert found["binding"]
    assert found["shadow_price"] == slope(request_, path, step)


def test_price_of_regret_counts_the_change_in_the_least_costs():
    """The floor does not touch the decision, but lowering it would cheapen the base forecast's own plan."""
    request = request_of("debt_auction-paper", unit=1, forecasts=RISING)
    del request["spec"]["bonds"][1]["amount"]["max"]
    found = solve(request)["constraints"]["amount:five_year"]
    assert not found["binding"]
    assert found["shadow_price"] == slope(request, "bonds.1.amount.min", 5e6)


def test_slack_limit_has_its_value_and_no_price():
    result = solve(PAPER)
    expected = {"value": result["measures"]["average_maturity"], "binding": False, "shadow_price": 0}
    assert result["constraints"]["average_maturity"] == expected
    assert list(result["constraints"]) == [
        "funding_need",
        "amount:two_year",
        "amount:five_year",
        "average_maturity",
        "average_duration",
    ]


def test_need_binds_though_whole_units_overshoot_it():
    need = solve(request_of("debt_auction-tiny"))["constraints"]["funding_need"]
    assert need == {"value": pytest.approx(667.5), "binding": True, "shadow_price": pytest.approx(5 / 95)}
