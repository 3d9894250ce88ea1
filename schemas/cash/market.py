"""The market block of a scenario tree, and the specs of `yield_curve` and `market_price_of_risk`."""

from datetime import date

from schemas.common import increasing, one_of
from schemas.curves import LatticeQuotes
from schemas.fields import Date, Either, Items, Number, Rate
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown


class RateHistory(Record):
    """Simple money-market rates, oldest first, with no gaps."""

    three_month_rates: tuple[float, ...] = field(
        Items(Rate(above=-0.1), min=30, max=50_000), "The three-month rate at each observation."
    )
    six_month_rates: tuple[float, ...] = field(
        Items(Rate(above=-0.1), min=30, max=50_000), "The six-month rate at the same observations."
    )
    observations_per_year: float = field(
        Number(min=12, max=366), "How many observations make a year: 250 for business days.", default=250.0
    )

    @check
    def _series_match(self) -> Faults:
        short, long = len(self.three_month_rates), len(self.six_month_rates)
        if short != long:
            yield "six_month_rates", f"It has {long:,} entries, and three_month_rates has {short:,}. They must match."

    @check
    def _rate_moves(self) -> Faults:
        if min(self.three_month_rates) == max(self.three_month_rates):
            yield "three_month_rates", "The rate never moves, so nothing can be estimated from it."


class _Estimator(Record):
    """The settings of the kernel estimator."""

    bandwidth: float | None = field(
        Rate(min=1e-8),
        "The width of the Gaussian kernel. By default the N rates' standard deviation times N^(-1/7).",
        default=None,
    )
    rates: tuple[float, ...] | None = field(
        Items(Rate(above=-0.1), min=1, max=200),
        "The short rates at which to estimate. By default 21, spread evenly over the history's range.",
        default=None,
    )

    @check
    def _rates_increase(self) -> Faults:
        yield from increasing("rates", self.rates or ())


class MarketPriceOfRisk(_Estimator):
    """A history of rates, for Stanton's (1997) kernel estimator."""

    history: RateHistory = field(Nested(RateHistory), "The observed three-month and six-month rates.")


class PremiumQuote(Record):
    """The risk premium at one level of the short rate."""

    rate: float = field(Rate(), "The short rate.")
    premium: float = field(Rate(), "The real drift of the short rate less its risk-neutral drift, in rate a year.")


class RiskPremium(_Estimator):
    """A premium that depends on the rate: a table, or a history to estimate one from."""

    table: tuple[PremiumQuote, ...] | None = field(
        Items(Nested(PremiumQuote), min=1, max=1000),
        "Premiums at rising rates. They are linear between those, and flat outside.",
        default=None,
    )
    history: RateHistory | None = field(Nested(RateHistory), "Rates to estimate the table from.", default=None)

    @check
    def _has_one_source(self) -> Faults:
        yield from one_of(self, "table", "history")
        if self.table is not None:
            yield from increasing("table", [entry.rate for entry in self.table], "rate")
            for name in ("bandwidth", "rates"):
                if getattr(self, name) is not None:
                    yield name, "It goes with a history, not with a table."


class Equity(Record):
    """An equity index. The last three fields describe one period's return."""

    excess_return: float = field(Rate(), "The expected return a year, over the short rate.")
    volatility: float = field(Rate(above=0), "The standard deviation of a year's return.")
    skewness: float = field(Number(min=-100, max=100), "Negative if large falls outweigh large rises.", default=0.0)
    kurtosis: float = field(
        Number(max=10_000), "The kurtosis, not its excess: a normal distribution has 3.", default=3.0
    )
    rate_correlation: float = field(Number(min=-0.9, max=0.9), "The correlation with the next short rate.", default=0.0)

    @check
    def _moments_can_exist(self) -> Faults:
        if self.kurtosis < 1 + self.skewness**2:
            yield (
                "kurtosis",
                f"{shown(self.kurtosis)} is below 1 + skewness², which no distribution is. "
                f"If it is the excess kurtosis, write {self.kurtosis + 3:.10g}.",
            )


class MarketQuotes(LatticeQuotes):
    """Market data, in which only the rates are required."""

    market_price_of_risk: float | RiskPremium = field(
        Either(scalar=Rate(), record=Nested(RiskPremium)),
        "The short rate's real drift less its risk-neutral drift. Negative when long bonds earn more than cash.",
        default=0.0,
    )
    equity: Equity | None = field(Nested(Equity), "An equity index that may be bought.", default=None)

    @check
    def _shows_its_frequencies(self) -> Faults:
        self.fill_in("swap_payments_per_year", 1 if self.spot_rates else self.par_frequency)
        self.fill_in("caplets_per_year", self.caplet_frequency)
        yield from ()


class Market(MarketQuotes):
    """Market data for a tree: a date, rates and volatilities."""

    valuation_date: date = field(Date(), "Today, on which trades settle: time 0.")

    @check
    def _has_volatilities(self) -> Faults:
        yield from one_of(self, "volatilities", "cap_volatilities", required=self.history is None)


class YieldCurve(Record):
    """Quotes to turn into spot rates and caplet volatilities."""

    market: MarketQuotes = field(Nested(MarketQuotes), "The quotes. Only the curve is required.")

    @check
    def _has_rates(self) -> Faults:
        if self.market.curve_form is None:
            yield "market.spot_rates", "Give spot_rates, swap_rates, par_yields or history."
