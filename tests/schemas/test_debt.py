import copy
import json

import pytest

from schemas.errors import RefusalError
from schemas.kinds import examples
from schemas.request import Request

POLYNOMIAL = {"proceeds": [0, 1], "cost": [0, 0.05]}
TOO_SHORT = [1, 2]
GILTS = {"convention": "uk_gilt"}
BY_YIELD = {"yield": 0.04, "amount": 1000}
BY_DISCOUNT = {"discount_rate": 0.04, "amount": 1000}


def faults(example, changes):
    """Of an example with these dotted paths replaced. None leaves a field out."""
    request = json.loads(examples()[example])
    for path, value in changes.items():
        *parents, last = (int(step) if step.isdigit() else step for step in path.split("."))
        holder = request["spec"]
        for step in parents:
            holder = holder[step]
        holder[last] = copy.deepcopy(value)
    with pytest.raises(RefusalError) as refused:
        Request.load(request)
    return {field.removeprefix("spec."): text for field, text in refused.value.faults}


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"bonds.1.coupon": 3.75}, "bonds.1.coupon", "did you mean 0.0375"),
        ({"bonds.1.coupon": -0.01}, "bonds.1.coupon", "only a floater"),
        ({"bonds.3.coupon": None}, "bonds.3.coupon", "already fixed"),
        ({"bonds.0.maturity_years": 1}, "bonds.0.maturity", "only one"),
        ({"bonds.0.maturity": "2026-03-13"}, "bonds.0.maturity", "not after"),
        ({"bonds.0.maturity": "2126-03-14"}, "bonds.0.maturity", "more than 100 years"),
        ({"settlement_date": None}, "settlement_date", "bonds.0.maturity is a date"),
        ({"bonds.0.bids.0.amount": 1500}, "bonds.0.bids.0.amount", "not a multiple"),
        ({"bonds.0.bids.0.amount": 1e-4}, "bonds.0.bids.0.amount", "below the unit"),
        ({"unit": 1e-9}, "bonds.0.bids", "larger unit"),
        ({"funding_need": 0}, "funding_need", "not above 0"),
        ({"forecasts.0.rates": [0.03, -0.5]}, "forecasts.0.rates.1", "not above -0.5"),
        ({"limits.floating_share": {"max": 15}}, "limits.floating_share.max", "did you mean 0.15"),
        ({"limits.total_amount": {"min": 2, "max": 1}}, "limits.total_amount.min", "above max"),
        ({"limits.risk": {"max": 1}}, "limits.risk.matrix", "matrix or history"),
        ({"limits.risk": {"max": 1, "matrix": [[1, 0]]}}, "limits.risk.matrix", "not square"),
        ({"limits.risk": {"max": 1, "matrix": [[1]]}}, "limits.risk.matrix", "4 in all"),
        ({"limits.risk": {"max": 1, "matrix": [[1, 0.1], [0, 1]]}}, "limits.risk.matrix.0.1", "symmetric"),
        ({"limits.risk": {"max": 1, "history": [[0] * 4, [0]]}}, "limits.risk.history.1", "4 in all"),
        ({"compare_with.sell": {"bond_2013": 0}}, "compare_with.sell.bond_2013", "Did you mean"),
        ({"compare_with.sell.bond_2031": 1e12}, "compare_with.sell.bond_2031", "more than the whole book"),
        ({"compare_with.sell.bond_2031": 10}, "compare_with.sell.bond_2031", "not a multiple"),
        ({"compare_with.buy": {}}, "compare_with.buy", "no such field"),
    ],
)
def test_bad_auction(changes, field, words):
    assert words in faults("debt_auction", changes)[field]


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"bonds.1.bids.0.price": None}, "bonds.1.bids.0.price", "price or yield or discount_rate"),
        ({"bonds.1.bids.0.yield": 0.04}, "bonds.1.bids.0.yield", "only one of price and yield"),
        ({"bonds.1.bids.2": BY_YIELD}, "bonds.1.bids.2.yield", "needs a convention"),
        ({"bonds.1.issue_date": "2026-03-13"}, "bonds.1.issue_date", "needs a convention"),
        (GILTS | {"bonds.3.bids.0": BY_YIELD}, "bonds.3.bids.0.yield", "floater"),
        (GILTS | {"bonds.1.bids.0": BY_DISCOUNT}, "bonds.1.bids.0.discount_rate", "only for a bill"),
        (GILTS | {"bonds.1.maturity": None, "bonds.1.maturity_years": 5}, "bonds.1.maturity", "uk_gilt needs it"),
        (GILTS | {"bonds.1.issue_date": "2026-03-14"}, "bonds.1.issue_date", "after 2026-03-13"),
        ({"bonds.0.max_per_bidder": 1500}, "bonds.0.max_per_bidder", "not a multiple"),
        ({"bonds.1.max_per_bidder": 1000}, "compare_with.sell.bond_2031", "more than the whole book"),
        ({"funding_need": None}, "funding_need", "unless every bond has an amount.min"),
    ],
)
def test_bad_conventions_quotes_and_caps(changes, field, words):
    assert words in faults("debt_auction", changes)[field]


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"old_bonds.0.name": "bond_2031"}, "old_bonds.0.name", "for sale"),
        ({"old_bonds.0.offers.1.amount": 1500}, "old_bonds.0.offers.1.amount", "not a multiple"),
        ({"old_bonds.0.maturity": "2020-01-01"}, "old_bonds.0.maturity", "not after"),
        ({"old_bonds.0.offers.1": BY_YIELD}, "old_bonds.0.offers.1.yield", "needs a convention"),
        ({"old_bonds.0.pricing": "uniform"}, "old_bonds.0.pricing", "no such field"),
        ({"compare_with": {"buy": {"bond_2031": 0}}}, "compare_with.buy.bond_2031", "no old bond"),
    ],
)
def test_bad_buyback(changes, field, words):
    assert words in faults("debt_buyback", changes)[field]


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"bonds.0.maturity_years": 0.5}, "bonds.0.maturity_years", "below 1"),
        ({"bonds.0.coupons_per_year": 2}, "bonds.0.coupons_per_year", "no such field"),
        ({"bonds.3.coupon": 0.03}, "bonds.3.coupon", "Leave coupon out"),
        ({"bonds.1.coupon": [0.03]}, "bonds.1.coupon", "4 in all"),
        ({"bonds.0.amount": {"min": [1, 9, 1, 1], "max": 5}}, "bonds.0.amount.min.1", "above max"),
        ({"bonds.0.amount.max": [9, 9]}, "bonds.0.amount.max", "4 in all"),
        ({"bonds.0.demand": {}}, "bonds.0.demand.steps", "steps, or proceeds and cost"),
        ({"bonds.0.demand": {"cost": [1]}}, "bonds.0.demand.proceeds", "both"),
        ({"bonds.0.demand.base_rate": 0.03}, "bonds.0.demand.base_rate", "has steps"),
        ({"bonds.0.demand.steps.1": {"amount": 1, "price": 99}}, "bonds.0.demand.steps.1", "in all"),
        ({"bonds.0.demand": POLYNOMIAL}, "bonds.0.amount.max", "domain"),
        ({"bonds.0.demand": [POLYNOMIAL], "bonds.0.amount.max": 9}, "bonds.0.demand", "4 in all"),
        (
            {"bonds.0.demand": POLYNOMIAL | {"cost": [1] * 16}, "bonds.0.amount.max": 1e9},
            "bonds.0.demand.cost",
            "amount_unit",
        ),
        ({"bonds.0.demand": POLYNOMIAL, "bonds.0.amount.max": 6}, "compare_with.sell.bill", "from 5 to 6"),
        ({"compare_with.sell.floater": [1, 26, 1, 1]}, "compare_with.sell.floater.1", "year 2028"),
        ({"compare_with.sell.bill": TOO_SHORT}, "compare_with.sell.bill", "4 in all"),
        ({"funding_needs.0.0.probability": 0}, "funding_needs.0.0.probability", "not above 0"),
        ({"shortage_penalty": TOO_SHORT}, "shortage_penalty", "4 in all"),
        ({"limits.average_maturity.min": TOO_SHORT}, "limits.average_maturity.min", "4 in all"),
        ({"limits.servicing_cost.max": TOO_SHORT}, "limits.servicing_cost.max", "at least one a year"),
        ({"limits.servicing_cost.max": [20] * 6}, "existing_servicing_cost", "6 in all"),
    ],
)
def test_bad_strategy(changes, field, words):
    assert words in faults("debt_strategy", changes)[field]


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"strategies.1.losses.risng": 1}, "strategies.1.losses.risng", 'Did you mean "rising"'),
        ({"strategies.1.losses": {"falling": 1, "rising": 2}}, "strategies.1.losses", '"steady" is missing'),
    ],
)
def test_bad_game(changes, field, words):
    assert words in faults("forecast_game", changes)[field]
