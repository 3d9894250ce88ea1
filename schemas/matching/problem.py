"""The spec of `cash_flow_matching`."""

from datetime import date

from schemas.common import Range, adds_up_to_one, one_of, refers_to
from schemas.curves import CurveQuotes
from schemas.dates import add_months
from schemas.fields import Date, Integer, Items, Name, Number, Rate
from schemas.market import Bond, DatedPayment, bond_faults, convention_field
from schemas.records import Faults, Nested, Record, check, field
from schemas.risk import KEY_RATES_DOC, KeyRates
from schemas.wording import shown

LONGEST_YEARS = 100
MAX_PAYMENTS = 20_000
MAX_SCENARIO_DATES = 200_000
"""Scenarios times dates."""

_OWN_NAMES = ("cash", "min_cash", "borrowing_limit", "max_bonds")
_OWN_PREFIXES = ("position:", "hedge:")
_MIN_RATE = -0.1
"""Below this, a century of interest leaves too little of any amount to calculate with."""


class MatchingBond(Bond):
    """A quoted bond, bill or deposit that is held or may be bought."""

    position: Range | None = field(Nested(Range), "A range for the face value held after the trades.", default=None)
    tags: tuple[str, ...] = field(
        Items(Name(), max=50), "The groups that it belongs to, such as its issuer, for `limits`.", default=()
    )
    lot: float | None = field(Number(min=0), "Its own lot, in place of the spec's. 0 is no rule.", default=None)
    min_trade: float | None = field(Number(min=0), "Its own minimum trade, in place of the spec's.", default=None)

    @check
    def _is_quoted(self) -> Faults:
        if not self.is_quoted:
            yield "price", "The bond needs a quote: a bid or an ask, clean_price, price, yield or discount_rate."


class CreditLine(Record):
    """Credit that can be drawn after today, and is repaid by the horizon."""

    rate: float = field(Rate(min=_MIN_RATE), "Its annually compounded rate, which is above reinvestment_rate.")
    limit: float = field(Number(min=0), "The most that may be owed, with interest, on any date.")


class GroupLimit(Record):
    """A range on the value held in a group of bonds after the trades, at dirty mid prices."""

    name: str = field(Name(), "Its name in `constraints` and `conflict`.")
    tags: tuple[str, ...] = field(
        Items(Name(), min=1, max=5000), "The group is every bond with any of these tags. A bond's name is a tag too."
    )
    share: Range | None = field(Nested(Range), "The range as a share of all bonds held, without cash.", default=None)
    amount: Range | None = field(Nested(Range), "The range as an amount of money.", default=None)

    @check
    def _has_one_range(self) -> Faults:
        yield from one_of(self, "share", "amount")

    @check
    def _share_is_a_fraction(self) -> Faults:
        for side, end in (("min", self.share.min), ("max", self.share.max)) if self.share else ():
            if end is not None and not 0 <= end <= 1:
                yield f"share.{side}", f"{shown(end)} is not between 0 and 1. Shares are fractions: 30 % is 0.3."

    @check
    def _name_is_free(self) -> Faults:
        if self.name in _OWN_NAMES or self.name.startswith(_OWN_PREFIXES):
            yield "name", f"{shown(self.name)} is how a result names another limit. Choose a different name."


class PaymentScenario(Record):
    """One way in which the payments may turn out."""

    name: str = field(Name(), "Your own name for it.")
    probability: float | None = field(
        Number(min=0, max=1), "Give it for all scenarios, or for none if they are equally likely.", default=None
    )
    payments: tuple[DatedPayment, ...] = field(
        Items(Nested(DatedPayment), max=MAX_PAYMENTS), "What is due on top of the common payments.", default=()
    )


class KeyRateHedge(Record):
    """Match the payments in cash up to a date, and beyond it only in value and in key-rate DV01."""

    after: date = field(Date(), "The last day that is matched in cash: today or later, and before the last payment.")
    tolerance: float = field(
        Rate(min=0), "The mismatch allowed at each key rate, as a share of the later payments' DV01.", default=0.01
    )


class CashFlowMatching(Record):
    """Dated payments, and the quoted bonds with which to meet them. All that is bought is held to maturity."""

    valuation_date: date = field(Date(), "Today: the day on which the trades settle.")
    convention: str = field(convention_field(), "The market's rules, for every bond that does not name its own.")
    bonds: tuple[MatchingBond, ...] = field(
        Items(Nested(MatchingBond), min=1, max=5000, unique="name"), "The bonds that are held or may be bought."
    )
    payments: tuple[DatedPayment, ...] = field(
        Items(Nested(DatedPayment), min=1, max=MAX_PAYMENTS),
        "What is due, from today on. The last date is the horizon.",
    )
    cash: float | None = field(
        Number(), "What is on the account today. Leave it out to find the least that is needed.", default=None
    )
    min_cash: float = field(Number(min=0), "What must stay on the account, borrowed if need be.", default=0.0)
    reinvestment_rate: float = field(Rate(min=_MIN_RATE), "What the account earns, annually compounded.", default=0.0)
    borrowing: CreditLine | None = field(Nested(CreditLine), "A credit line, if there is one.", default=None)
    lot: float = field(Number(min=0), "Trades are whole multiples of this face value. 0 is no rule.", default=0.0)
    min_trade: float = field(
        Number(min=0), "The smallest face value to trade. A whole holding can always be sold.", default=0.0
    )
    cost_per_face: float = field(Rate(min=0, max=0.1), "A fee, as a fraction of the face value traded.", default=0.0)
    max_bonds: int | None = field(Integer(min=0), "The most bonds to hold after the trades.", default=None)
    limits: tuple[GroupLimit, ...] = field(
        Items(Nested(GroupLimit), max=1000, unique="name"), "Limits on groups of bonds, such as issuers.", default=()
    )
    scenarios: tuple[PaymentScenario, ...] = field(
        Items(Nested(PaymentScenario), max=1000, unique="name"),
        "Ways in which the payments may differ. The plan must meet them all.",
        default=(),
    )
    market: CurveQuotes | None = field(
        Nested(CurveQuotes), "Today's curve. Without it, one is fitted if there are 3 or more bonds.", default=None
    )
    key_rates: tuple[float, ...] | None = field(KeyRates(), KEY_RATES_DOC, default=None)
    hedge: KeyRateHedge | None = field(
        Nested(KeyRateHedge), "Hedge the later payments at key rates, in place of matching them.", default=None
    )
    search_seconds: float = field(
        Number(min=0), "How long to improve a plan that has lots, min_trade or max_bonds.", default=10.0
    )

    @property
    def payment_lists(self) -> list[tuple[DatedPayment, ...]]:
        """The common payments, and then those of each scenario."""
        return [self.payments, *(scenario.payments for scenario in self.scenarios)]

    @property
    def payment_dates(self) -> set[date]:
        """The days on which any scenario has a payment."""
        return {payment.date for payments in self.payment_lists for payment in payments}

    @check
    def _bonds_are_sound(self) -> Faults:
        yield from bond_faults(self.bonds, self.valuation_date, self.convention, LONGEST_YEARS)

    @check
    def _payments_are_to_come(self) -> Faults:
        today, latest = self.valuation_date, add_months(self.valuation_date, 12 * LONGEST_YEARS)
        dates = self.payment_dates | {today}
        yield from self.size_faults(len(dates))
        if today <= min(dates) and max(dates) <= latest:
            return
        for number, payments in enumerate(self.payment_lists):
            for position, payment in enumerate(payments):
                path = f"scenarios.{number - 1}." * bool(number) + f"payments.{position}.date"
                if payment.date < today:
                    yield path, f"{payment.date} is before today, {today}."
                elif payment.date > latest:
                    yield path, f"{payment.date} is more than {LONGEST_YEARS} years after {today}."

    def size_faults(self, dates: int) -> Faults:
        """Yield a fault if the scenarios are too many for this number of dates."""
        if (size := len(self.scenarios) * dates) > MAX_SCENARIO_DATES:
            counts = f"{len(self.scenarios):,} scenarios times {dates:,} dates of payments and receipts"
            yield "scenarios", f"{counts} come to {size:,}; the most is {MAX_SCENARIO_DATES:,}."

    @check
    def _credit_costs_more_than_cash_earns(self) -> Faults:
        if self.borrowing and self.borrowing.rate <= self.reinvestment_rate:
            rates = f"{shown(self.borrowing.rate)} is not above reinvestment_rate, {shown(self.reinvestment_rate)}"
            yield "borrowing.rate", f"{rates}, so the plan could borrow only to leave the money on the account."

    @check
    def _tags_are_known(self) -> Faults:
        known = dict.fromkeys(tag for bond in self.bonds for tag in (*bond.tags, bond.name))
        for number, limit in enumerate(self.limits):
            for position, tag in enumerate(limit.tags):
                yield from refers_to(f"limits.{number}.tags.{position}", tag, known, "tag or bond")

    @check
    def _probabilities_add_up(self) -> Faults:
        given = [each.probability for each in self.scenarios if each.probability is not None]
        if given and len(given) == len(self.scenarios):
            yield from adds_up_to_one("scenarios", given)
        elif given:
            first = next(number for number, each in enumerate(self.scenarios) if each.probability is None)
            yield f"scenarios.{first}.probability", "Give a probability for every scenario, or for none."

    @check
    def _history_is_recent(self) -> Faults:
        if self.market:
            yield from self.market.stale_history(self.valuation_date)

    @check
    def _hedge_suits_the_rest(self) -> Faults:
        if not self.hedge:
            return
        for name, is_given in (
            ("cash", self.cash is not None),
            ("scenarios", self.scenarios),
            ("borrowing", self.borrowing),
        ):
            if is_given:
                yield "hedge", f"A hedge finds the least cash for certain payments, so it cannot go with {name}."
        today, last = self.valuation_date, max(payment.date for payment in self.payments)
        if not today <= self.hedge.after < last:
            yield "hedge.after", f"{self.hedge.after} must be {today} or later, and before the last payment, {last}."
        for path, description in (self.market or CurveQuotes()).missing_curve(self.bonds):
            yield path, description
            yield "hedge", "It needs a curve: give `market`, or 3 or more bonds to fit one to."
