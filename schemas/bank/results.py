"""The results of the bank family. Money is in the spec's unit, and amounts are book values."""

from typing import Required, TypedDict

from schemas.results import ComparisonStatus, Limit, Result


class BankLimit(Limit):
    """A rule in one period or at one node. `value` is null if its denominator is 0. `violation` is money."""

    violation: float


class BankTrades(TypedDict):
    """By name, zeros included."""

    buy: dict[str, float]
    sell: dict[str, float]
    borrow: dict[str, float]
    new_deposits: dict[str, float]


class BankBalanceSheet(TypedDict):
    """One period, after its trades. Deposits are its averages; interest and the trading result are after tax.

    `value_of_cash` is the change of the objective per unit of `other_cash_flow`.
    """

    period: int
    assets: dict[str, float]
    deposits: dict[str, float]
    borrowing: dict[str, float]
    total_assets: float
    equity: float
    net_interest_income: float
    trading_result: float
    trades: BankTrades
    value_of_cash: float


class BankDepositPlan(TypedDict):
    """One entry a period: the closing balance that is planned for and its mean, and the penalties per unit."""

    planned_balance: list[float]
    expected_balance: list[float]
    overplan_penalty: list[float]
    underplan_penalty: list[float]


class BankMeanValuePlan(TypedDict, total=False):
    """The plan of Chambers and Charnes, with every deposit at its mean.

    `expected_objective` charges it the true deposit penalties, and `advantage` is the main objective less that.
    """

    status: Required[ComparisonStatus]
    objective: float
    expected_objective: float
    advantage: float
    decision: BankTrades


class BankComparison(TypedDict, total=False):
    mean_value: BankMeanValuePlan


class BankAlmResult(Result, total=False):
    """`objective` is `expected_profit` less `expected_penalty`, both present values.

    `constraints` is by rule, then by period. When UNBOUNDED, `unbounded` names the items that grow without limit.
    """

    expected_profit: float
    expected_penalty: float
    penalties: dict[str, float]
    decision: BankTrades
    deposits: dict[str, BankDepositPlan]
    balance_sheets: list[BankBalanceSheet]
    constraints: dict[str, dict[str, BankLimit]]
    comparison: BankComparison
    unbounded: list[str]


class PortfolioTrades(TypedDict):
    """By asset, zeros included."""

    buy: dict[str, float]
    sell: dict[str, float]


class PortfolioNodePlan(PortfolioTrades):
    """`probability` is unconditional, `hold` is after the trades, and a negative `realised_loss` is a gain."""

    period: int
    probability: float
    hold: dict[str, float]
    realised_loss: float


class PortfolioScenario(TypedDict):
    """A leaf, with its unconditional probability."""

    probability: float
    final_wealth: float


class PortfolioTreeResult(Result, total=False):
    """`objective` is the expected final wealth. `constraints` is by rule or `loss_limit`, then by node."""

    expected_gain: float
    decision: PortfolioTrades
    nodes: dict[str, PortfolioNodePlan]
    scenario_count: int
    scenarios: dict[str, PortfolioScenario]
    constraints: dict[str, dict[str, BankLimit]]


class SimulationDecision(PortfolioTrades):
    """A policy's first plan. `funds` is the level of deposits that it counts on."""

    funds: float


class SimulationRecord(TypedDict):
    """`profits` is by run, then by period. The other amounts are means a period."""

    profits: list[list[float]]
    first_period_profit: float
    mean_profit: float
    mean_forced_sales: float
    infeasible_plans: int


class SimulationDifference(TypedDict):
    """The first policy's profit less this one's, paired by run, with a two-sided t test. Null where undefined."""

    mean: float
    std: float | None
    t: float | None
    p_value: float | None
    correlation: float | None


class SimulationComparison(TypedDict):
    """`all_periods` is on each run's mean profit."""

    first_period: SimulationDifference
    all_periods: SimulationDifference


class PolicySimulationResult(Result):
    """All by policy. FEASIBLE means that time ran out, and that the figures cover only the runs that were finished."""

    decision: dict[str, SimulationDecision]
    policies: dict[str, SimulationRecord]
    comparison: dict[str, SimulationComparison]
