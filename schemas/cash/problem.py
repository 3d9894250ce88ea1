"""The specs of `scenario_tree` and `cash_management`."""

from datetime import date

from schemas.cash.market import Market
from schemas.cash.tree import MAX_LISTED_SCENARIOS, ExplicitTree
from schemas.common import PerPeriod, one_a_period, one_of, per_period
from schemas.fields import Either, Flag, Integer, Items, Number, Rate
from schemas.market import Bond, still_to_mature
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown

MAX_SCENARIOS = 1_048_576
LONGEST_BOND_YEARS = 100


class _Horizon(Record):
    periods: int = field(Integer(min=1, max=1200), "Decisions fall at the start of each; wealth is counted at the end.")
    period_months: int = field(Integer(min=1, max=12))
    bonds: tuple[Bond, ...] = field(Items(Nested(Bond), max=50, unique="name"), default=())

    @check
    def _bond_names_are_free(self) -> Faults:
        for position, bond in enumerate(self.bonds):
            if bond.name in ("cash", "equity"):
                yield f"bonds.{position}.name", f"{shown(bond.name)} already names a part of the result."

    def _too_large(self, market: Market, most: int, where: str = "") -> Faults:
        branches = 4 if market.equity else 2
        if branches**self.periods > most:
            longest = max(periods for periods in range(21) if branches**periods <= most)
            yield (
                "periods",
                f"{self.periods} periods make {branches}^{self.periods} scenarios. "
                f"The most{where} is {most:,}, which is {longest} periods.",
            )


class ScenarioTree(_Horizon):
    """Market data to turn into a tree."""

    market: Market = field(Nested(Market))

    @check
    def _bonds_are_alive(self) -> Faults:
        yield from still_to_mature(self.bonds, self.market.valuation_date, LONGEST_BOND_YEARS)

    @check
    def _fits(self) -> Faults:
        yield from self._too_large(self.market, MAX_LISTED_SCENARIOS, " in a tree that is returned")


class TransactionCost(Record):
    """Shares of the value bought or sold."""

    bonds: float = field(Rate(min=0, below=1), default=0.0)
    equity: float = field(Rate(min=0, below=1), default=0.0)


class CashManagement(_Horizon):
    """Cash, payments to meet, and what may be bought, after Ferstl and Weissensteiner (2010)."""

    market: Market | None = field(Nested(Market), "Market data to build a tree from.", default=None)
    tree: ExplicitTree | None = field(Nested(ExplicitTree), "Your own tree, in place of market.", default=None)
    cash: float = field(Number(min=0), "On the account today, after today's payments.")
    liabilities: PerPeriod = field(
        per_period(Number()), "Due at the end of each period. Negative is an inflow.", default=0.0
    )
    equity_holding: float = field(Number(min=0), "Market value today.", default=0.0)
    transaction_cost: TransactionCost = field(Nested(TransactionCost), default=TransactionCost())
    lending_spread: float = field(Rate(min=0), "A year, below the short rate.", default=0.0)
    borrowing_spread: float = field(Rate(min=0), "A year, above the short rate.", default=0.0)
    borrowing_limit: float | None = field(Number(min=0), "The most owed at any decision node.", default=None)
    max_equity_share: float | None = field(Rate(min=0), "Of the value of bonds and equity.", default=None)
    confidence: float = field(Rate(min=0.5, max=0.999), "The tail is the worst 1 - confidence.", default=0.95)
    target_wealth: float | tuple[float, ...] | None = field(
        Either(scalar=Number(), items=Items(Number(), min=1, max=50)),
        "The least expected final wealth. A list gives a frontier.",
        default=None,
    )
    report_nodes: bool = field(Flag(), "Also return the decisions at every node.", default=False)

    @property
    def valuation_date(self) -> date:
        source = self.market or self.tree
        assert source is not None
        return source.valuation_date

    @property
    def has_equity(self) -> bool:
        return bool(self.market.equity if self.market else self.tree and self.tree.has_equity)

    @check
    def _has_scenarios(self) -> Faults:
        yield from one_of(self, "market", "tree")

    @check
    def _bonds_are_alive(self) -> Faults:
        if self.market or self.tree:
            yield from still_to_mature(self.bonds, self.valuation_date, LONGEST_BOND_YEARS)

    @check
    def _liabilities_fit(self) -> Faults:
        yield from one_a_period("liabilities", self.liabilities, self.periods)

    @check
    def _held_equity_has_returns(self) -> Faults:
        if self.equity_holding and not self.has_equity:
            yield "equity_holding", "There is no equity in the scenarios. Give market.equity, or the tree's returns."

    @check
    def _generated_tree_fits(self) -> Faults:
        if self.market and self.report_nodes:
            yield from self._too_large(self.market, MAX_LISTED_SCENARIOS, " with report_nodes")
        elif self.market:
            yield from self._too_large(self.market, MAX_SCENARIOS)

    @check
    def _own_tree_fits(self) -> Faults:
        if self.tree:
            leaves = len(self.tree.nodes) - len(self.tree.children)
            if leaves > MAX_LISTED_SCENARIOS:
                yield "periods", f"The tree has {leaves:,} scenarios; the most is {MAX_LISTED_SCENARIOS:,}."
            yield from self.tree.misfits(self.periods, self.period_months, self.bonds)
