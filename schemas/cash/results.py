"""The results of the four cash kinds."""

from typing import Literal, NotRequired, Required, TypedDict

from schemas.results import Limit, Result


class Arbitrage(TypedDict):
    """Klaassen's (2002) test. `nodes` names the first 20 that fail it."""

    free: bool
    count: int
    nodes: list[str]


class GeneratedNode(TypedDict, total=False):
    name: Required[str]
    parent: str
    probability: float
    rate: float
    bond_prices: dict[str, float]
    equity_return: float


class GeneratedTree(TypedDict):
    """Ready to paste into `cash_management` as its `tree`."""

    valuation_date: str
    nodes: list[GeneratedNode]


class ScenarioTreeResult(Result):
    scenario_count: int
    lattice: list[list[float]]
    expected_rates: list[float]
    arbitrage: Arbitrage
    tree: GeneratedTree


class TailWealth(TypedDict):
    """`cvar` is the mean final wealth in the tail, so higher is better; `var` is where the tail ends."""

    mean: float
    cvar: float
    var: float


class CashDecision(TypedDict):
    """Face value for bonds, market value for equity."""

    buy: dict[str, float]
    sell: dict[str, float]
    hold: dict[str, float]
    cash: float


class NodePosition(TypedDict):
    """After a node's trades. `hold` is face value for bonds, market value for equity."""

    hold: dict[str, float]
    cash: float
    borrow: float


class StagePosition(TypedDict):
    """Expected market values after a stage's trades."""

    stage: int
    hold: dict[str, float]
    cash: float
    borrow: float
    borrow_probability: float


class WealthBin(TypedDict):
    """The probability that final wealth lies between two amounts."""

    low: float
    high: float
    probability: float


class CashOnly(TypedDict):
    """Everything is sold today, and the rest runs through the account."""

    final_wealth: TailWealth


class FrontierPoint(TypedDict):
    """NOT_SOLVED means that the time limit came first."""

    target_wealth: float
    status: Literal["OPTIMAL", "FEASIBLE", "INFEASIBLE", "UNBOUNDED", "NOT_SOLVED"]
    final_wealth: NotRequired[TailWealth]
    decision: NotRequired[CashDecision]
    allocation: NotRequired[dict[str, float]]


class CashMethod(TypedDict):
    """How the plan was found, and what `check.gap` rests on.

    Either method follows the plan through every scenario, so `sampled` is false, and the gap is certain and not an
    estimate. No plan has a higher CVaR than `bound`.
    """

    name: Literal["linear_program", "decomposition"]
    sampled: bool
    bound: float | None


class CashManagementResult(Result, total=False):
    method: CashMethod
    final_wealth: TailWealth
    wealth_histogram: list[WealthBin]
    decision: CashDecision
    allocation: dict[str, float]
    plan: list[StagePosition]
    nodes: dict[str, NodePosition]
    cash_only: CashOnly
    frontier: list[FrontierPoint]
    constraints: dict[str, Limit]
    max_expected_wealth: float
    scenario_count: int
    arbitrage: Arbitrage
