"""The result of `bond_portfolio`."""

from typing import Annotated, Any, NotRequired, TypedDict

import msgspec

from schemas.results import Limit, Result
from schemas.risk import CurveFit, RiskBeforeAndAfter
from schemas.stochastic import OutcomeBin, Spread, StressFigures

_LIMIT = {"$ref": "#/components/schemas/Limit"}
_LIMITS_INSIDE: dict[str, Any] = {
    "properties": {
        "limits": {
            "anyOf": [{"type": "object", "additionalProperties": _LIMIT}, _LIMIT],
            "description": "The spec's `limits` by name; without them, the position limit of a bond of this name.",
        }
    }
}
"""One key of `constraints` holds several limits, which the type of a dictionary cannot say."""


class BondDecision(TypedDict):
    """Today's trades and what is held after them. Each list names every bond."""

    buy: dict[str, float]
    """The face value to buy."""
    sell: dict[str, float]
    """The face value to sell."""
    hold: dict[str, float]
    """The face value held after the trades."""
    cash: float
    """The cash that is left, which is lent at the short rate."""


class BondPrices(TypedDict):
    """A bond's dirty prices, per 100 of face value."""

    price: float
    """Today's mid price."""
    scenario_price: float
    """The mean of its present values on the paths. With `match_prices` it equals `price`."""
    price_factor: NotRequired[float]
    """With `match_prices`, what its prices and payments on every path were multiplied by."""


class BondScenarioResult(TypedDict):
    """How the plan ends on one path."""

    probability: float
    """The path's probability."""
    final_wealth: float
    """The wealth at the horizon, after all liabilities."""


class BondStressResult(StressFigures):
    """How far the optimal value moves when the stress scenarios are mixed in."""

    decision: NotRequired[BondDecision]
    """The best trades if only the stress scenarios counted."""


class BondPortfolioResult(Result, total=False):
    """Today's trades and the wealth that they lead to. `objective` is the certainty equivalent of final wealth."""

    decision: BondDecision
    """What to trade today."""
    initial_wealth: float
    """The cash and the holdings at today's dirty mid prices, before trades and liabilities."""
    risk: RiskBeforeAndAfter
    """With a curve, the funding ratio, durations and key-rate DV01s, before and after today's trades."""
    curve_fit: CurveFit
    """If the curve was fitted to the bonds, how well it fits."""
    final_wealth: Spread
    """The mean, standard deviation and range of the wealth at the horizon."""
    wealth_histogram: list[OutcomeBin]
    """The distribution of that wealth."""
    scenario_count: int
    """The number of paths, without those of a stress."""
    scenarios: dict[str, BondScenarioResult]
    """Each path by name. It is left out above 10,000 paths."""
    bonds: dict[str, BondPrices]
    """Each bond's price today and on the paths."""
    constraints: Annotated[dict[str, Limit], msgspec.Meta(extra_json_schema=_LIMITS_INSIDE)]
    """Each position limit under its bond's name, and under `limits` each of the spec's `limits`."""
    stress: BondStressResult
    """The stress test, if one was asked for and the plan is optimal."""
