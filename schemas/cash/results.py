"""The result of `cash_management`."""

from typing import Annotated, Any, Literal, NotRequired, TypedDict

import msgspec

from schemas.cash.backtest import BacktestResult
from schemas.cash.tree_results import Arbitrage, TreeBond
from schemas.results import Limit, Result
from schemas.risk import CurveFit


class TailWealth(TypedDict):
    """The distribution of final wealth. All three figures are wealth and not loss, so higher is better."""

    mean: float
    """Expected final wealth."""
    cvar: float
    """Conditional value at risk: the mean of final wealth in the worst 1 - confidence of outcomes."""
    var: float
    """Value at risk: the final wealth at which those worst outcomes end."""


class CashDecision(TypedDict):
    """Today's trades by asset: face value for bonds, and market value for equity."""

    buy: dict[str, float]
    """What to buy."""
    sell: dict[str, float]
    """What to sell."""
    hold: dict[str, float]
    """What is held after the trades."""
    cash: float
    """What is left on the account."""


class NodePosition(TypedDict):
    """The position after a node's trades."""

    hold: dict[str, float]
    """Face value for bonds, and market value for equity."""
    cash: float
    """What is on the account."""
    borrow: float
    """What is owed, including any part of the minimum balance that is kept on credit."""


class StagePosition(TypedDict):
    """The position after a stage's trades, averaged over the scenarios."""

    stage: int
    """The number of periods from today."""
    hold: dict[str, float]
    """The expected market value of each asset."""
    cash: float
    """What is expected on the account."""
    borrow: float
    """What is expected to be owed."""
    borrow_probability: float
    """The probability that anything is owed."""
    reserve: NotRequired[float]
    """With `payments`: the part of the cash that those inside the next period need, beyond `min_cash`."""


class WealthBin(TypedDict):
    """One bar of the histogram of final wealth."""

    low: float
    """The wealth at which it begins."""
    high: float
    """The wealth at which it ends."""
    probability: float
    """The probability that final wealth lies between the two."""


class CashOnly(TypedDict):
    """The benchmark in which everything is sold today, and the account is overdrawn as needed."""

    final_wealth: TailWealth
    """Its final wealth."""


class FrontierPoint(TypedDict):
    """The safest plan for one target: a point of the efficient frontier."""

    target_wealth: float
    """The target, as given."""
    status: Literal["OPTIMAL", "FEASIBLE", "INFEASIBLE", "UNBOUNDED", "NOT_SOLVED"]
    """NOT_SOLVED means that the time limit came first."""
    final_wealth: NotRequired[TailWealth]
    """The plan's final wealth."""
    decision: NotRequired[CashDecision]
    """The plan's trades today."""
    allocation: NotRequired[dict[str, float]]
    """The share of each asset, and of cash, after those trades."""


class CashMethod(TypedDict):
    """How the plan was found, and what `check.gap` rests on."""

    name: Literal["linear_program", "decomposition"]
    """One linear program for the whole tree, or stochastic dual dynamic programming (SDDP)."""
    sampled: bool
    """Always false: both methods follow the plan through every scenario, so the gap is certain and no estimate."""
    bound: float | None
    """No plan that meets the target has a higher CVaR."""


_CAPS_INSIDE: dict[str, Any] = {
    "properties": {
        "max_holding": {
            "type": "object",
            "additionalProperties": {"$ref": "#/components/schemas/Limit"},
            "description": "The holding caps by bond. Each value is the largest face value held at any node.",
        }
    }
}
"""One key of `constraints` holds several limits, which the type of a dictionary cannot say."""


class CashManagementResult(Result, total=False):
    """The plan with the highest CVaR of final wealth that meets the target."""

    method: CashMethod
    """How the plan was found."""
    final_wealth: TailWealth
    """The plan's final wealth. Its `cvar` is the objective."""
    wealth_histogram: list[WealthBin]
    """The distribution of final wealth. The two outer bins stretch to the rarest outcomes."""
    decision: CashDecision
    """What to do today."""
    allocation: dict[str, float]
    """The share of each asset, and of cash, in the value after today's trades."""
    plan: list[StagePosition]
    """The expected position at each decision date, starting with today."""
    nodes: dict[str, NodePosition]
    """With `report_nodes`: the position at each decision node, by name."""
    cash_only: CashOnly
    """The outcome of keeping everything on the account."""
    frontier: list[FrontierPoint]
    """For a list of targets, a point for each. All other fields describe the first."""
    constraints: Annotated[dict[str, Limit], msgspec.Meta(extra_json_schema=_CAPS_INSIDE)]
    """The limits that were given, each priced as if raised at every node. The value of `target_wealth` is expected
    final wealth; of `borrowing_limit` and `max_equity_share` the highest at any node; and of `min_cash` the lowest
    balance, less the reserve for that period's payments."""
    max_expected_wealth: float
    """If the target is out of reach, the highest that can be met."""
    backtest: BacktestResult
    """How the same request would have fared on the history."""
    scenario_count: int
    """The number of scenarios in the tree."""
    arbitrage: Arbitrage
    """Whether any node of the tree offers a sure gain."""
    bonds: dict[str, TreeBond]
    """Each bond's price and spread today, by name, if the spec has a convention or a quote."""
    curve_fit: CurveFit
    """How well the curve fits the bonds, if it was fitted to them."""
    estimated_volatility: float
    """The volatility a year of the short rate plus the displacement, if it was estimated from the history."""
