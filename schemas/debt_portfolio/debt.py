"""The debt that is owed today, and the instruments that can be sold."""

from datetime import date

from schemas.common import increasing, one_of
from schemas.dates import add_months
from schemas.debt_portfolio.limits import YearlyRange, YearlyShareRange
from schemas.debt_portfolio.paths import MIN_RATE
from schemas.fields import Date, Flag, Integer, Items, Name, Number, Rate
from schemas.records import Faults, Nested, Record, check, field

LONGEST_STOCK_YEARS = 100
LONGEST_INSTRUMENT_YEARS = 50


def years_between(start: date, end: date) -> float:
    """Return the whole years from one date to another, plus the days left over as a share of that year's days."""
    whole = end.year - start.year - (add_months(start, 12 * (end.year - start.year)) > end)
    last, following = (add_months(start, 12 * count) for count in (whole, whole + 1))
    return whole + (end - last) / (following - last)


class DebtTerms(Record):
    """How a debt grows, pays interest and is repaid. By default it is a fixed-rate bullet in home money."""

    name: str = field(Name(), "Its own name.")
    currency: str | None = field(Name(), "A key of `baseline.depreciation`. Leave it out for home money.", default=None)
    inflation_linked: bool = field(Flag(), "Whether its balance grows with inflation.", default=False)
    floating_margin: float | None = field(
        Rate(min=MIN_RATE), "Makes it a floater, which pays its curve's one-year yield plus this.", default=None
    )
    instalments: int = field(
        Integer(min=1, max=LONGEST_STOCK_YEARS),
        "The number of equal repayments, a year apart, of which the last is at maturity.",
        default=1,
    )
    curve: str | None = field(
        Name(),
        "A key of `baseline.curves`. The default is the currency's name, else `real` if linked, else `domestic`.",
        default=None,
    )

    @property
    def floats(self) -> bool:
        """Whether its interest rate is reset every year."""
        return self.floating_margin is not None

    @property
    def curve_name(self) -> str:
        """The curve that sets its interest rate."""
        return self.curve or self.currency or ("real" if self.inflation_linked else "domestic")

    def early_instalments(self, maturity_years: float) -> Faults:
        """Yield a fault if the first instalment is not in the future."""
        if self.instalments - 1 >= maturity_years:
            yield (
                "instalments",
                f"{self.instalments} yearly instalments do not fit into the {maturity_years:.4g} years to maturity. "
                "Count only those that are still to be paid.",
            )

    @check
    def _has_one_index(self) -> Faults:
        if self.currency is not None and self.inflation_linked:
            for name in ("currency", "inflation_linked"):
                yield name, "Give only one of currency and inflation_linked: only home debt can be linked."


class DebtStockLine(DebtTerms):
    """A bond, bill or loan that is owed today."""

    amount: float = field(Number(min=0), "What is owed today, in home money, with any inflation uplift.")
    maturity: date | None = field(Date(), "The date of the last repayment. It needs `start_date`.", default=None)
    maturity_years: float | None = field(
        Number(above=0, max=LONGEST_STOCK_YEARS), "The time to the last repayment, in place of a date.", default=None
    )
    coupon: float = field(
        Rate(min=MIN_RATE), "The yearly interest rate: a bill's yield, or a floater's rate in year 1.", default=0.0
    )

    def years_left(self, start_date: date | None) -> float:
        """Return the time to the last repayment."""
        if start_date and self.maturity:
            return years_between(start_date, self.maturity)
        assert self.maturity_years is not None
        return self.maturity_years

    @check
    def _has_one_maturity(self) -> Faults:
        yield from one_of(self, "maturity", "maturity_years")


class SupplyStep(Record):
    """The premium that investors ask for taking more of an instrument in one year."""

    above_gdp_share: float = field(Number(min=0), "The year's sales, as a share of baseline GDP, at which it starts.")
    spread: float = field(Rate(min=0), "What each unit sold beyond that pays above the curve, for life.")


class DebtInstrument(DebtTerms):
    """A bond, bill or loan that can be sold at par at the end of every year."""

    maturity_years: int = field(
        Integer(min=1, max=LONGEST_INSTRUMENT_YEARS), "Whole years from the sale to the last repayment. A bill has 1."
    )
    supply: tuple[SupplyStep, ...] = field(
        Items(Nested(SupplyStep), max=5), "Rising spreads on larger yearly sales.", default=()
    )
    amount: YearlyRange | None = field(Nested(YearlyRange), "A range on a year's expected sales.", default=None)
    share: YearlyRange | None = field(
        Nested(YearlyShareRange), "A range on its share of a year's expected sales.", default=None
    )

    @property
    def is_bill(self) -> bool:
        """Whether it is one-year, fixed-rate, plain home debt."""
        return self.maturity_years == 1 and not (self.floats or self.currency or self.inflation_linked)

    @check
    def _instalments_fit(self) -> Faults:
        yield from self.early_instalments(self.maturity_years)

    @check
    def _supply_rises(self) -> Faults:
        for key in ("above_gdp_share", "spread"):
            yield from increasing("supply", [getattr(step, key) for step in self.supply], key)
