"""Each fault in a `debt_portfolio` request is refused as it is read, at its own field."""

import pytest

from schemas.errors import RefusalError
from schemas.request import Request
from tests.support.expectations import request_of

HISTORY = {"inflation": [0.05] * 8}
STEPS = [{"above_gdp_share": step / 100, "spread": step / 1000} for step in range(1, 6)]


def edited(changes):
    """The case with these dotted fields set. None leaves a field out."""
    request = request_of("debt_portfolio-shocks")
    for path, value in changes.items():
        *steps, last = (int(step) if step.isdecimal() else step for step in path.split("."))
        holder = request["spec"]
        for step in steps:
            holder = holder[step]
        holder[last] = value
    return request


def faults(changes):
    with pytest.raises(RefusalError) as refused:
        Request.load(edited(changes))
    return {field.removeprefix("spec."): message for field, message in refused.value.faults}


@pytest.mark.parametrize(
    ("field", "value", "saying"),
    [
        ("years", 1, "below 2"),
        ("years", 31, "above 30"),
        ("gdp", 0, "not above 0"),
        ("start_date", None, "the stock has maturity dates"),
        ("plan_years", 5, "below years"),
        ("confidence", 95, "did you mean 0.95"),
        ("risk_measure", "variance", "not known"),
        ("stock.1.name", "bills", "also that of entry 0"),
        ("stock.1.amount", -1, "below 0"),
        ("stock.1.coupon", 11, "did you mean 0.11"),
        ("stock.1.maturity", "2026-01-01", "not after start_date"),
        ("stock.1.maturity", "2126-01-02", "more than 100 years"),
        ("stock.1.maturity", None, "Give maturity or maturity_years"),
        ("stock.1.maturity_years", 1, "only one of"),
        ("stock.1.instalments", 2, "still to be paid"),
        ("stock.1.currency", "USD", 'Did you mean "usd"'),
        ("stock.4.inflation_linked", True, "only one of"),
        ("stock.1.curve", "libor", "no baseline curve"),
        ("stock.6.curve", "libor", "no baseline curve"),
        ("instruments.1.maturity_years", 2.5, "whole"),
        ("instruments.1.maturity_years", 51, "above 50"),
        ("instruments.1.instalments", 4, "do not fit"),
        ("instruments.3.currency", "yen", "no currency"),
        ("instruments.4.curve", "soft", "no baseline curve"),
        ("instruments.2.supply", [*STEPS, STEPS[0]], "the most is 5"),
        ("instruments.2.supply.0.spread", -0.01, "below 0"),
        ("instruments.4.amount.min", 131, "above max, 130, in year 1"),
        ("instruments.4.amount.max", [1] * 6, "only 5 years"),
        ("limits.foreign_share.max", 40, "did you mean 0.4"),
        ("limits.duration", {"min": 3}, "no such field"),
        ("curve_maturities.0", 2, "must be 1"),
        ("curve_maturities.2", 3, "not above"),
        ("baseline", None, "required"),
        ("baseline.real_growth", -0.51, "below -0.5"),
        ("baseline.primary_deficit", [0.01] * 4, "one for each year, 5"),
        ("baseline.depreciation.usd", [0.01] * 6, "one for each year, 5"),
        ("baseline.curves.usd", [0.05] * 5, "a list of such rows"),
        ("baseline.curves.usd", [[0.05] * 3] * 4, "one for each year, 5"),
        ("baseline.curves.usd", [[0.05] * 3, 0.05, 0.05], "mixes"),
        ("shocks.0.depreciation.eur", 0.1, "no baseline currency"),
        ("shocks.1.curves.real", 0.1, "no baseline curve"),
        ("shocks.2.real_growth", [0, 0], "one for each year"),
        ("strategies", [], "at least 1"),
        ("strategies.0.shares", {"bill": 0.9}, "year 1 add up to 0.9"),
        ("strategies.0.shares", {"bill": [1, 1, 0.5, 1, 1]}, "year 3 add up to 0.5"),
        ("strategies.0.shares.bill", [0.5] * 4, "one for each year"),
        ("strategies.0.shares.bill", -0.5, "below 0"),
        ("strategies.0.shares.bond_5", 0, "no instrument"),
        ("history", {"count": 100}, "at least one series"),
    ],
)
def test_a_faulty_value_is_named(field, value, saying):
    assert saying in faults({field: value})[field]


@pytest.mark.parametrize(
    ("changes", "field", "saying"),
    [
        ({"instruments.0.floating_margin": 0}, "instruments", "no bill"),
        ({"instruments.0.currency": "usd"}, "instruments", "no bill"),
        ({"instruments.1.inflation_linked": True}, "instruments.1.curve", 'named "real"'),
        ({"stock.1.inflation_linked": True, "stock.1.floating_margin": 0}, "stock.1.curve", 'named "real"'),
        ({"instruments.2.supply": STEPS[::-1]}, "instruments.2.supply.1.above_gdp_share", "not above"),
        ({"instruments.2.supply": [STEPS[1], STEPS[2] | {"spread": 0}]}, "instruments.2.supply.1.spread", "not above"),
        ({"limits.foreign_share.min": [0, 0, 0, 0, 0.6]}, "limits.foreign_share.min.4", "in year 5"),
        ({"baseline.curves.usd": [[0.05] * 3] * 4 + [[0.05]]}, "baseline.curves.usd.4", "curve_maturities, 3"),
        ({"baseline.real_growth": -0.48}, "shocks.2.real_growth", "comes to -0.51"),
        ({"scenarios": [{"name": "a", "curves": {"eur": 0}}]}, "scenarios.0.curves.eur", "no baseline curve"),
        ({"test_scenarios": [{"name": "a", "inflation": [0]}]}, "test_scenarios.0.inflation", "one for each year"),
        ({"scenarios": [{"name": "a", "probability": 1}, {"name": "b"}]}, "scenarios.1.probability", "or for none"),
        ({"test_scenarios": [{"name": "a", "probability": 0.9}]}, "test_scenarios", "add up to 0.9"),
        ({"history": HISTORY, "scenarios": [{"name": "a"}]}, "history", "only one of"),
        ({"history": HISTORY, "test_scenarios": [{"name": "a"}]}, "test_scenarios", "only one of"),
        ({"history": {"inflation": [0.05] * 7}}, "history.inflation", "from 8 to 200"),
        ({"history": {"inflation": 0.05}}, "history.inflation", "each past year"),
        ({"history": HISTORY | {"curves": {"usd": [0.05] * 3}}}, "history.curves.usd", "each past year"),
        ({"history": HISTORY | {"depreciation": {"usd": [0] * 9}}}, "history.depreciation.usd", "8 in all"),
        ({"history": HISTORY | {"depreciation": {"yen": [0] * 8}}}, "history.depreciation.yen", "no baseline currency"),
        ({"history": HISTORY | {"count": 19}}, "history.count", "below 20"),
        ({"history": HISTORY | {"seed": 2 * 10**9 + 1}}, "history.seed", "above 2000000000"),
        ({"optimise": {"frontier_points": 21}}, "optimise.frontier_points", "above 20"),
    ],
)
def test_a_fault_across_fields_is_named(changes, field, saying):
    assert saying in faults(changes)[field]


def test_fixed_rate_stock_needs_no_curve():
    assert Request.load(edited({"stock.1.inflation_linked": True})).spec.stock[1].curve_name == "real"


def test_too_large_a_problem_is_refused_as_it_is_read_but_can_be_rated():
    instruments = [{"name": str(years), "maturity_years": years, "supply": STEPS} for years in range(1, 21)]
    large = {
        "years": 20,
        "instruments": instruments,
        "strategies": [{"name": "bills", "shares": {"1": 1}}],
        "shocks": None,
        "baseline.primary_deficit": 0,
    }
    Request.load(edited(large | {"history": HISTORY | {"count": 2500}, "optimise": {}}))
    Request.load(edited(large | {"history": HISTORY | {"count": 2501}}))
    assert "is 6,002,400" in faults(large | {"history": HISTORY | {"count": 2501}, "optimise": {}})["optimise"]

    curves = dict.fromkeys(["domestic", "usd", "a", "b"], 0.01)
    wide = {"history": HISTORY | {"count": 5000}, "curve_maturities": list(range(1, 101)), "baseline.curves": curves}
    assert "40,400,000 values" in faults(large | wide)["curve_maturities"]
