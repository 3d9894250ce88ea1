"""The results of the bank family. Money is in the spec's unit, and amounts are book values."""

from typing import Required, TypedDict

from schemas.results import ComparisonStatus, Limit, Result


class BankLimit(Limit):
    """How the plan stands against a rule in one period or at one node."""

    violation: float
    """The money by which a soft rule is missed."""


class BankTrades(TypedDict):
    """One period's trades at book value, by name, zeros included."""

    buy: dict[str, float]
    """The purchases of each asset."""
    sell: dict[str, float]
    """The sales of each asset."""
    borrow: dict[str, float]
    """What is raised on each loan."""
    new_deposits: dict[str, float]
    """The new money that is planned for in each kind of deposit."""


class BankBalanceSheet(TypedDict):
    """The balance sheet and the income of one period, after its trades."""

    period: int
    """The period, counted from 1."""
    assets: dict[str, float]
    """The book value held in each asset."""
    deposits: dict[str, float]
    """Each deposit's average balance over the period."""
    borrowing: dict[str, float]
    """What is owed on each loan."""
    total_assets: float
    """The sum of the assets."""
    equity: float
    """Assets less deposits and borrowing."""
    net_interest_income: float
    """Interest earned less interest paid, after tax."""
    trading_result: float
    """Realised gains after tax, less transaction costs."""
    trades: BankTrades
    """The trades at the period's start."""
    value_of_cash: float | None
    """The change of the objective per unit added to `other_cash_flow`. Null if the rules leave no use for more."""


class BankDepositPlan(TypedDict):
    """The plan for one kind of deposit. Each list has one entry a period."""

    planned_balance: list[float]
    """The closing balance that the plan counts on."""
    expected_balance: list[float]
    """The mean of the closing balance's distribution."""
    overplan_penalty: list[float]
    """The cost that was used for each unit that is planned for and does not come."""
    underplan_penalty: list[float]
    """The cost that was used for each unit that comes unplanned."""


class BankMeanValuePlan(TypedDict, total=False):
    """The plan of Chambers and Charnes (1961), which counts on every deposit being at its mean."""

    status: Required[ComparisonStatus]
    """This plan's own verdict. NOT_SOLVED means that time ran out, or that it failed its check."""
    objective: float
    """Its value if deposits are certain to be at their means."""
    expected_objective: float
    """Its value after the penalties under the true distributions."""
    advantage: float
    """The main objective less `expected_objective`: the value of the stochastic solution."""
    decision: BankTrades
    """Its trades in period 1."""


class BankComparison(TypedDict, total=False):
    """Other ways to plan, beside the main one."""

    mean_value: BankMeanValuePlan
    """The plan that counts on mean deposits."""


class BankAlmResult(Result, total=False):
    """A bank's plan. Its `objective` is `expected_profit` less `expected_penalty`."""

    expected_profit: float
    """The present value of net interest and trading results, after tax."""
    expected_penalty: float
    """The present value of the expected penalties on deposits and soft rules."""
    penalties: dict[str, float]
    """The expected penalty of each deposit and rule, and of `capital_adequacy`."""
    decision: BankTrades
    """The trades of period 1."""
    deposits: dict[str, BankDepositPlan]
    """The plan for each kind of deposit."""
    balance_sheets: list[BankBalanceSheet]
    """One balance sheet for each period."""
    constraints: dict[str, dict[str, BankLimit]]
    """The rules and `capital_adequacy`, by name and then by period."""
    comparison: BankComparison
    """The plans that `compare` asks for."""
    unbounded: list[str]
    """When UNBOUNDED, the loans and assets that grow without limit."""


class PortfolioTrades(TypedDict):
    """Trades at book value, by asset, zeros included."""

    buy: dict[str, float]
    """The purchases of each asset."""
    sell: dict[str, float]
    """The sales of each asset."""


class PortfolioNodePlan(PortfolioTrades):
    """The trades and holdings at one node."""

    period: int
    """The period that starts at the node, counted from 1."""
    probability: float
    """The unconditional probability of reaching it."""
    hold: dict[str, float]
    """The book value held in each asset, after the trades."""
    realised_loss: float
    """The net loss that its sales realise. A negative loss is a gain."""


class PortfolioScenario(TypedDict):
    """The outcome at one leaf of the tree."""

    probability: float
    """Its unconditional probability."""
    final_wealth: float
    """What the portfolio is worth at the horizon."""


class PortfolioTreeResult(Result, total=False):
    """A plan for every node of the tree. Its `objective` is the expected final wealth."""

    expected_gain: float
    """The objective, less the opening book value and the expected sum of the cash flows."""
    decision: PortfolioTrades
    """The trades at the root."""
    nodes: dict[str, PortfolioNodePlan]
    """The plan at each node."""
    scenario_count: int
    """The number of leaves."""
    scenarios: dict[str, PortfolioScenario]
    """The outcome at each leaf."""
    constraints: dict[str, dict[str, BankLimit]]
    """The rules and `loss_limit`, by name and then by node. A rule's prices in a period add up to its price."""


class SimulationDecision(PortfolioTrades):
    """The trades of a policy's first plan."""

    funds: float
    """The level of deposits that the plan counts on."""


class SimulationRecord(TypedDict):
    """How one policy fared."""

    profits: list[list[float]]
    """Its profits, by run and then by period."""
    first_period_profit: float
    """The mean profit in the first period."""
    mean_profit: float
    """The mean profit a period."""
    mean_forced_sales: float
    """The mean amount a period that had to be sold to meet unplanned withdrawals."""
    infeasible_plans: int
    """How often it found no plan, and so made no trades."""


class SimulationDifference(TypedDict):
    """The first policy's profit less this one's, paired by run. A figure is null where it is undefined."""

    mean: float
    """The mean difference."""
    std: float | None
    """The sample standard deviation of the differences."""
    t: float | None
    """The statistic of the paired t test."""
    p_value: float | None
    """Its two-sided p-value."""
    correlation: float | None
    """The correlation of the two policies' profits."""


class SimulationComparison(TypedDict):
    """The first policy set against another."""

    first_period: SimulationDifference
    """The difference in the first period's profit."""
    all_periods: SimulationDifference
    """The difference in each run's mean profit."""


class PolicySimulationResult(Result):
    """The policies' records. FEASIBLE means that time ran out, and that they cover only the finished runs."""

    decision: dict[str, SimulationDecision]
    """Each policy's first plan."""
    policies: dict[str, SimulationRecord]
    """Each policy's record."""
    comparison: dict[str, SimulationComparison]
    """The first policy against each of the others, by the other's name."""
