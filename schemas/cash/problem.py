"""The specs of `scenario_tree` and `cash_management`."""

import functools
import math
from datetime import date

from schemas.cash.backtest import Backtest
from schemas.cash.market import Market
from schemas.cash.tree import MAX_LISTED_SCENARIOS, ExplicitTree
from schemas.common import PerPeriod, one_a_period, one_of, per_period
from schemas.dates import Timeline, add_months
from schemas.fields import Either, Flag, Integer, Items, Number, Rate
from schemas.market import Bond, DatedPayment, bond_faults, convention_field
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown

MAX_SCENARIOS = 1_048_576
MAX_BONDS, MAX_BONDS_AT_FULL_SIZE = 200, 50
"""Memory grows with scenarios times bonds, so more bonds than the second number leave room for fewer scenarios."""
MAX_PAYMENTS = 100_000
MAX_STEPS = 1200
"""The most periods, and the most steps of the lattice up to a maturity."""
LONGEST_BOND_YEARS = 100


class CashBond(Bond):
    """A bond, a bill or a deposit that a cash plan may hold."""

    max_holding: float | None = field(
        Number(min=0), "The most face value that may be held after any decision, today's too.", default=None
    )


class _Horizon(Record):
    periods: int = field(Integer(min=1, max=MAX_STEPS), "The number of periods. A decision falls at the start of each.")
    period_months: int | None = field(
        Integer(min=1, max=12), "The length of a period in months. Give this or period_days.", default=None
    )
    period_days: int | None = field(
        Integer(min=1, max=92), "The length of a period in days. It needs a convention.", default=None
    )
    convention: str | None = field(
        convention_field(),
        "The bonds' market rules. With it, time is counted in actual days, and without it on 30E/360.",
        default=None,
    )
    bonds: tuple[CashBond, ...] = field(
        Items(Nested(CashBond), max=MAX_BONDS, unique="name"), "The bonds that are held or may be bought.", default=()
    )

    @property
    def valuation_date(self) -> date:
        """Today, the date of the tree's root."""
        raise NotImplementedError

    @functools.cached_property
    def timeline(self) -> Timeline:
        """The dates of the decisions and of the horizon."""
        return Timeline(self.valuation_date, self.convention is not None, self.period_months, self.period_days)

    @property
    def _has_period(self) -> bool:
        return (self.period_months is None) != (self.period_days is None) and bool(
            self.period_months or self.convention
        )

    @check
    def _period_has_a_length(self) -> Faults:
        yield from one_of(self, "period_months", "period_days")
        if self.period_days and not self.convention:
            yield "period_days", "It needs a convention, such as us_treasury, under which actual days are counted."

    @check
    def _bond_names_are_free(self) -> Faults:
        for position, bond in enumerate(self.bonds):
            if bond.name in ("cash", "equity"):
                yield f"bonds.{position}.name", f"{shown(bond.name)} already names a part of the result."

    def _bond_faults(self, market: Market | None) -> Faults:
        yield from bond_faults(self.bonds, self.valuation_date, self.convention, LONGEST_BOND_YEARS)
        if market:
            yield from market.missing_curve(self.bonds)
        for position, bond in enumerate(self.bonds if self.period_days else ()):
            if (bond.maturity - self.valuation_date).days > MAX_STEPS * (self.period_days or 0):
                yield (
                    f"bonds.{position}.maturity",
                    f"{bond.maturity} is more than {MAX_STEPS:,} periods away. Leave it out, or raise period_days.",
                )

    def _too_large(self, market: Market, limit: int, where: str = "") -> Faults:
        branches = 4 if market.equity else 2
        if branches**self.periods <= limit and len(self.bonds) > MAX_BONDS_AT_FULL_SIZE:
            limit, where = limit * MAX_BONDS_AT_FULL_SIZE // len(self.bonds), f"{where} for {len(self.bonds)} bonds"
        if branches**self.periods > limit:
            longest = max(periods for periods in range(21) if branches**periods <= limit)
            yield (
                "periods",
                f"{self.periods} periods make {branches}^{self.periods} scenarios. "
                f"The most{where} is {limit:,}, which is {longest} periods.",
            )


class ScenarioTree(_Horizon):
    """Market data to turn into a scenario tree."""

    market: Market = field(Nested(Market), "Today's date, curve and volatility, and perhaps a risk premium and equity.")

    @property
    def valuation_date(self) -> date:
        """Today, the date of the tree's root."""
        return self.market.valuation_date

    @check
    def _bonds_fit(self) -> Faults:
        yield from self._bond_faults(self.market)

    @check
    def _fits(self) -> Faults:
        yield from self._too_large(self.market, MAX_LISTED_SCENARIOS, " in a tree that is returned")


class TransactionCost(Record):
    """The cost of a trade as a share of its value, on top of any spread between bid and ask."""

    bonds: float = field(Rate(min=0, below=1), "For buying or selling a bond. Redemptions are free.", default=0.0)
    equity: float = field(Rate(min=0, below=1), "For buying or selling equity.", default=0.0)


class CashManagement(_Horizon):
    """Cash, payments to meet, and what may be bought, after Ferstl and Weissensteiner (2010)."""

    market: Market | None = field(Nested(Market), "Market data to build a tree from.", default=None)
    tree: ExplicitTree | None = field(Nested(ExplicitTree), "Your own tree, in place of market.", default=None)
    cash: float = field(Number(min=0), "What is on the account today, after today's payments.")
    liabilities: PerPeriod = field(
        per_period(Number()), "What is due at the end of each period. Negative is an inflow.", default=0.0
    )
    payments: tuple[DatedPayment, ...] | None = field(
        Items(Nested(DatedPayment), max=MAX_PAYMENTS),
        "Further amounts due on their own dates, after today and up to the horizon. Cash is reserved for them.",
        default=None,
    )
    min_cash: float | None = field(
        Number(min=0), "The least balance after any decision, beyond the reserve for payments.", default=None
    )
    equity_holding: float = field(Number(min=0), "The market value of the equity held today.", default=0.0)
    transaction_cost: TransactionCost = field(
        Nested(TransactionCost), "The cost of trading. By default there is none.", default=TransactionCost()
    )
    lending_spread: float = field(Rate(min=0), "The account earns this much a year below the short rate.", default=0.0)
    borrowing_spread: float = field(Rate(min=0), "Credit costs this much a year above the short rate.", default=0.0)
    borrowing_limit: float | None = field(
        Number(min=0), "The most that may be owed after any decision. Nothing is borrowed today.", default=None
    )
    max_equity_share: float | None = field(
        Rate(min=0), "The largest share of equity in the value of bonds and equity together.", default=None
    )
    confidence: float = field(
        Rate(min=0.5, max=0.999), "The tail is the worst 1 - confidence of the outcomes.", default=0.95
    )
    target_wealth: float | tuple[float, ...] | None = field(
        Either(scalar=Number(), items=Items(Number(), min=1, max=50)),
        "The least expected final wealth. A list gives an efficient frontier.",
        default=None,
    )
    report_nodes: bool = field(Flag(), "Also return the decisions at every node.", default=False)
    backtest: Backtest | None = field(
        Nested(Backtest), "Also replay this request on market.history, and compare promise with outcome.", default=None
    )

    @property
    def valuation_date(self) -> date:
        """Today, the date of the tree's root."""
        source = self.market or self.tree
        assert source is not None
        return source.valuation_date

    @property
    def has_equity(self) -> bool:
        """Whether the scenarios have equity returns."""
        return bool(self.market.equity if self.market else self.tree and self.tree.has_equity)

    @property
    def targets(self) -> tuple[float, ...]:
        """The targets as a list, with -inf for none."""
        if isinstance(self.target_wealth, tuple):
            return self.target_wealth
        return (-math.inf if self.target_wealth is None else self.target_wealth,)

    def window_starts(self, earliest: date) -> list[date]:
        """Return the starts of the backtest's windows from a date on, earliest first. Each window ends by today."""
        assert self.backtest is not None
        today, step, length = self.valuation_date, self.backtest.every_months, self.timeline.day_of(self.periods)
        months = 12 * (today.year - earliest.year) + today.month - earliest.month
        starts = (add_months(today, -back) for back in reversed(range(step, months + 1, step)))
        return [start for start in starts if start >= earliest and (today - start).days >= length]

    @check
    def _has_scenarios(self) -> Faults:
        yield from one_of(self, "market", "tree")

    @check
    def _bonds_fit(self) -> Faults:
        if self.market or self.tree:
            yield from self._bond_faults(self.market)

    @check
    def _liabilities_fit(self) -> Faults:
        yield from one_a_period("liabilities", self.liabilities, self.periods)

    @check
    def _payments_fall_inside(self) -> Faults:
        if self.payments and (self.market or self.tree) and self._has_period:
            timeline, count = self.timeline, "" if self.convention else ", on 30E/360"
            last_day, horizon = timeline.day_of(self.periods), timeline.date_of(self.periods)
            for position, payment in enumerate(self.payments):
                at, days = f"payments.{position}.date", timeline.days_to(payment.date)
                if days <= 0:
                    yield (
                        at,
                        f"{payment.date} is not after the valuation date, {timeline.today}{count}. Take it off cash.",
                    )
                elif days > last_day:
                    yield at, f"{payment.date} is after the horizon, {horizon}{count}. Leave it out, or add periods."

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
            if self._has_period:
                yield from self.tree.misfits(self.periods, self.timeline, self.bonds)

    @check
    def _backtest_can_run(self) -> Faults:
        if not self.backtest:
            return
        if self.tree or not (self.market and self.market.history):
            yield "backtest", "It replays the request on market.history, so it needs that, and not a tree of your own."
        elif not self.convention:
            yield "backtest", "It needs a convention, such as us_treasury, under which actual days are counted."
        elif self.has_equity:
            yield "backtest", "The history has no equity returns. Leave market.equity out."
        elif isinstance(self.target_wealth, tuple):
            yield "backtest", "It follows one plan. Give target_wealth as one number, and not as a list."
        elif self._has_period:
            first = self.market.history.rows[0][0]
            earliest = max(self.backtest.from_ or first, first)
            if not self.window_starts(earliest):
                yield (
                    "backtest" if earliest == first else "backtest.from",
                    f"No window of {self.timeline.day_of(self.periods):,} days starts on or after {earliest} and ends "
                    f"by {self.valuation_date}. Give {'a longer history' if earliest == first else 'an earlier date'}.",
                )
