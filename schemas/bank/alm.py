"""The spec of `bank_alm`."""

from schemas.bank.items import (
    MAX_ITEMS,
    MAX_POSITIONS,
    Asset,
    Item,
    interest_rate,
    lists_fit,
    months,
    position_count,
    years,
)
from schemas.bank.rules import MAX_RULES, BankRule, Sides, keys_are_known, names_are_distinct
from schemas.common import Distribution, PerPeriod, distribution, one_of, per_period, refers_to
from schemas.fields import Choice, Field, Flag, Integer, Items, Name, Number, Rate
from schemas.records import Faults, Nested, Record, check, field
from schemas.recourse import MAX_VALUES, value_count, values_fit
from schemas.wording import shown


def _amounts() -> Field:
    return per_period(Number(min=0))


def _penalties() -> Field:
    return per_period(Number(min=0, max=1e6))


class BankAsset(Asset):
    """Something that the bank can buy, at par. Each period's purchase is a lot of its own."""

    yield_: PerPeriod = field(per_period(interest_rate()), "The yield on a period's purchases.")
    rate_type: str = field(Choice("fixed", "floating"), "A floating lot earns each period's yield.", default="fixed")
    run_off: float = field(Rate(min=0), "The share that is repaid a year.", default=0.0)
    transaction_cost: PerPeriod = field(
        per_period(Rate(min=0, below=1)), "The cost of a purchase or sale, as a share of it.", default=0.0
    )
    max_purchase: PerPeriod | None = field(_amounts(), "The most that may be bought in a period.", default=None)
    max_sale: PerPeriod | None = field(
        _amounts(), "The most book value to sell in a period. 0 forbids sales.", default=None
    )
    haircut: float = field(Rate(min=0), "For capital adequacy: the share lost in an ordinary sale.", default=0.0)
    stress_haircut: float | None = field(Rate(min=0), "The same in a forced sale. By default haircut.", default=None)
    liquidity_class: int = field(Integer(min=1, max=4), "For capital adequacy: 1 is the most liquid.", default=4)


class BankDeposit(Item):
    """A kind of deposit. The bank plans its balance, and pays a penalty when the real one differs."""

    opening_balance: float = field(Number(min=0), "Today's balance.", default=0.0)
    rate: PerPeriod = field(per_period(interest_rate()), "The interest rate that it is paid.")
    rate_type: str = field(
        Choice("floating", "fixed"), "Under fixed, money keeps the rate at which it came in.", default="floating"
    )
    opening_rate: float | None = field(
        interest_rate(), "Under fixed, the rate on today's balance. By default that of period 1.", default=None
    )
    run_off: float = field(Rate(min=0), "The share that is withdrawn a year.", default=0.0)
    term_years: float | None = field(years(), "After this time, what is left is repaid.", default=None)
    stress_withdrawal: float | None = field(
        Rate(min=0), "For capital adequacy: the share withdrawn in a run. By default run_off.", default=None
    )
    balance: tuple[Distribution, ...] = field(
        Items(distribution(max=MAX_VALUES), min=1, max=60), "One distribution a period, of the balance at its end."
    )
    max_balance: PerPeriod | None = field(
        _amounts(), "The most to plan for. By default the largest value, or what is left of today's.", default=None
    )
    overplan_penalty: PerPeriod | None = field(
        _penalties(), "The cost of a unit that is planned for and does not come.", default=None
    )
    overplan_asset: str | None = field(Name(), "The asset whose margin sets overplan_penalty.", default=None)
    underplan_penalty: PerPeriod | None = field(_penalties(), "The cost of a unit that comes unplanned.", default=None)
    underplan_asset: str | None = field(Name(), "The asset whose margin sets underplan_penalty.", default=None)

    @check
    def _has_one_penalty_a_side(self) -> Faults:
        yield from one_of(self, "overplan_penalty", "overplan_asset", required=False)
        yield from one_of(self, "underplan_penalty", "underplan_asset", required=False)

    @check
    def _is_never_negative(self) -> Faults:
        for period, given in enumerate(self.balance):
            lowest = min(outcome.value for outcome in given) if isinstance(given, tuple) else given
            if lowest < 0:
                yield f"balance.{period}", f"{shown(lowest)} is below 0. Give the balance, not its change."


class BankBorrowing(Item):
    """A loan that is raised at the start of a period and repaid at its end."""

    rate: PerPeriod = field(per_period(interest_rate()), "The interest rate on a period's loan.")
    limit: PerPeriod | None = field(_amounts(), "The most owed, the opening balance included.", default=None)
    opening_balance: float = field(Number(min=0), "What is owed today. It stays through period 1.", default=0.0)
    opening_rate: float | None = field(
        interest_rate(), "The rate on that. By default the rate of period 1.", default=None
    )


class BankCapitalAdequacy(Record):
    """The Federal Reserve's formula as Kusy (1978) uses it: assets after haircuts cover liabilities and reserves."""

    reserve_rates: tuple[float, ...] = field(
        Items(Rate(min=0), min=3, max=3), "For liquidity classes 1, 2 and 3.", default=(0.065, 0.04, 0.095)
    )
    penalty: PerPeriod | None = field(
        per_period(Number(above=0, max=1e6)), "Per unit of margin missing. By default the rates' sum.", default=None
    )
    hard: bool = field(Flag(), "The margin must hold, whatever the penalty.", default=False)


_BY_PERIOD = {
    "assets": ("yield_", "transaction_cost", "max_purchase", "max_sale"),
    "deposits": ("rate", "balance", "max_balance", "overplan_penalty", "underplan_penalty"),
    "borrowing": ("rate", "limit"),
}


class BankAlm(Record):
    """Asset and liability management for a bank: its balance sheet, rate forecasts and rules, after Kusy (1978)."""

    periods: int = field(Integer(min=1, max=60), "The number of periods to plan.")
    period_months: int = field(months(), "The length of a period.", default=12)
    discount_rate: PerPeriod = field(
        per_period(interest_rate()), "The simple rate that discounts each period.", default=0.0
    )
    income_tax_rate: PerPeriod = field(per_period(Rate(min=0)), "The tax on net interest.", default=0.0)
    gains_tax_rate: PerPeriod = field(per_period(Rate(min=0)), "The tax on realised gains and losses.", default=0.0)
    other_cash_flow: PerPeriod = field(
        per_period(Number()), "Money in at the start of a period. Untaxed, and not in the objective.", default=0.0
    )
    assets: tuple[BankAsset, ...] = field(
        Items(Nested(BankAsset), min=1, max=MAX_ITEMS), "What the bank holds or can buy."
    )
    deposits: tuple[BankDeposit, ...] = field(
        Items(Nested(BankDeposit), max=MAX_ITEMS), "Its kinds of deposit.", default=()
    )
    borrowing: tuple[BankBorrowing, ...] = field(
        Items(Nested(BankBorrowing), max=MAX_ITEMS), "The loans that it can raise.", default=()
    )
    rules: tuple[BankRule, ...] = field(
        Items(Nested(BankRule), max=MAX_RULES, unique="name"),
        "Limits on sums of items, and on their ratios.",
        default=(),
    )
    capital_adequacy: BankCapitalAdequacy | None = field(
        Nested(BankCapitalAdequacy), "An empty object switches it on.", default=None
    )
    compare: tuple[str, ...] = field(
        Items(Choice("mean_value"), max=1), "Also plan with deposits at their means.", default=("mean_value",)
    )

    @property
    def sides(self) -> Sides:
        """The items of the balance sheet, by the field that lists them."""
        return {"assets": self.assets, "deposits": self.deposits, "borrowing": self.borrowing}

    @check
    def _own_lists_fit(self) -> Faults:
        names = ("discount_rate", "income_tax_rate", "gains_tax_rate", "other_cash_flow")
        yield from lists_fit("", self, names, self.periods)
        if self.capital_adequacy:
            yield from lists_fit("capital_adequacy", self.capital_adequacy, ("penalty",), self.periods)

    @check
    def _items_fit(self) -> Faults:
        for side, items in self.sides.items():
            for position, item in enumerate(items):
                yield from lists_fit(f"{side}.{position}", item, _BY_PERIOD[side], self.periods)

    @check
    def _rules_fit(self) -> Faults:
        for position, rule in enumerate(self.rules):
            yield from rule.misfits(f"rules.{position}", self.periods)

    @check
    def _names_are_clear(self) -> Faults:
        yield from names_are_distinct(self.sides)
        assets = [asset.name for asset in self.assets]
        for position, deposit in enumerate(self.deposits):
            for key in ("overplan_asset", "underplan_asset"):
                if (name := getattr(deposit, key)) is not None:
                    yield from refers_to(f"deposits.{position}.{key}", name, assets, "asset")
        yield from keys_are_known(self.rules, self.sides)

    @check
    def _can_be_solved(self) -> Faults:
        if (items := sum(map(len, self.sides.values()))) > MAX_ITEMS:
            yield "assets", f"There are {items} assets, deposits and loans; the most is {MAX_ITEMS} together."
        if (count := position_count(self.assets, self.period_months, [1] * self.periods)) > MAX_POSITIONS:
            yield (
                "assets",
                f"Their lots, each counted once a period, come to {count:,}; the most is {MAX_POSITIONS:,}. "
                "Merge holdings that are alike, or take longer periods.",
            )
        values = sum(value_count(given) for deposit in self.deposits for given in deposit.balance)
        yield from values_fit("deposits", values)
