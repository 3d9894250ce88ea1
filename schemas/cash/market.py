"""The market block: curves, the risk premium and equity."""

from collections.abc import Sequence
from datetime import date

from schemas.common import increasing, one_of
from schemas.fields import Date, Either, Integer, Items, Number, Rate
from schemas.market import Quotes, RateQuote, VolatilityQuote
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown

LONGEST_QUOTE_YEARS = 60


class RateHistory(Record):
    """Simple money-market rates, oldest first, with no gaps."""

    three_month_rates: tuple[float, ...] = field(Items(Rate(above=-0.1), min=30, max=50_000))
    six_month_rates: tuple[float, ...] = field(Items(Rate(above=-0.1), min=30, max=50_000))
    observations_per_year: float = field(Number(min=12, max=366), default=250.0)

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
    bandwidth: float | None = field(Rate(min=1e-8), "Of the kernel. The default is sd · N^(-1/7).", default=None)
    rates: tuple[float, ...] | None = field(
        Items(Rate(above=-0.1), min=1, max=200),
        "Where to estimate. The default is 21 across the history.",
        default=None,
    )

    @check
    def _rates_increase(self) -> Faults:
        yield from increasing("rates", self.rates or ())


class MarketPriceOfRisk(_Estimator):
    """A history of rates, for Stanton's (1997) kernel estimator."""

    history: RateHistory = field(Nested(RateHistory))


class PremiumQuote(Record):
    """The real drift of the short rate less its risk-neutral drift, in rate a year, at one rate."""

    rate: float = field(Rate())
    premium: float = field(Rate())


class RiskPremium(_Estimator):
    """A premium that depends on the rate: a table, or a history to estimate one from."""

    table: tuple[PremiumQuote, ...] | None = field(Items(Nested(PremiumQuote), min=1, max=1000), default=None)
    history: RateHistory | None = field(Nested(RateHistory), default=None)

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

    excess_return: float = field(Rate(), "A year, over the short rate.")
    volatility: float = field(Rate(above=0), "A year.")
    skewness: float = field(Number(min=-100, max=100), default=0.0)
    kurtosis: float = field(Number(max=10_000), "Not the excess: a normal distribution has 3.", default=3.0)
    rate_correlation: float = field(Number(min=-0.9, max=0.9), "With the next short rate.", default=0.0)

    @check
    def _moments_can_exist(self) -> Faults:
        if self.kurtosis < 1 + self.skewness**2:
            yield (
                "kurtosis",
                f"{shown(self.kurtosis)} is below 1 + skewness², which no distribution is. "
                f"If it is the excess kurtosis, write {self.kurtosis + 3:.10g}.",
            )


class MarketQuotes(Record):
    """Market data, in which only the rates are required."""

    valuation_date: date | None = field(Date(), default=None)
    spot_rates: tuple[RateQuote, ...] | None = field(Quotes(RateQuote), "Annually compounded.", default=None)
    swap_rates: tuple[RateQuote, ...] | None = field(Quotes(RateQuote), "Par rates.", default=None)
    swap_payments_per_year: int = field(Integer(among=(1, 2, 4)), "Of the fixed leg.", default=1)
    volatilities: tuple[VolatilityQuote, ...] | None = field(
        Quotes(VolatilityQuote), "Of the short rate that is fixed at each maturity.", default=None
    )
    cap_volatilities: tuple[VolatilityQuote, ...] | None = field(
        Quotes(VolatilityQuote), "Flat Black volatilities of at-the-money caps.", default=None
    )
    caplets_per_year: int = field(Integer(among=(1, 2, 4)), default=2)
    displacement: float = field(Rate(min=0, max=0.1), "The rate plus this is lognormal.", default=0.0)
    market_price_of_risk: float | RiskPremium = field(
        Either(scalar=Rate(), record=Nested(RiskPremium)), "Negative when long bonds earn more than cash.", default=0.0
    )
    equity: Equity | None = field(Nested(Equity), default=None)

    @check
    def _has_rates(self) -> Faults:
        yield from one_of(self, "spot_rates", "swap_rates")

    @check
    def _has_volatilities(self) -> Faults:
        yield from one_of(self, "volatilities", "cap_volatilities", required=False)

    @check
    def _swaps_end_on_a_payment(self) -> Faults:
        yield from _whole_periods("swap_rates", self.swap_rates or (), self.swap_payments_per_year, least=1)

    @check
    def _caps_end_on_a_caplet(self) -> Faults:
        yield from _whole_periods("cap_volatilities", self.cap_volatilities or (), self.caplets_per_year, least=2)
        for position, quote in enumerate(self.cap_volatilities or ()):
            if quote.volatility == 0:
                yield f"cap_volatilities.{position}.volatility", "0 is not above 0."


class Market(MarketQuotes):
    """Market data for a tree: a date, rates and volatilities."""

    valuation_date: date = field(Date(), "Today: time 0.")

    @check
    def _has_volatilities(self) -> Faults:
        yield from one_of(self, "volatilities", "cap_volatilities")


class YieldCurve(Record):
    """Quotes to turn into spot rates and caplet volatilities."""

    market: MarketQuotes = field(Nested(MarketQuotes))


def _whole_periods(path: str, quotes: Sequence[RateQuote | VolatilityQuote], per_year: int, least: int) -> Faults:
    before = 0
    for position, quote in enumerate(quotes):
        periods, at = quote.maturity_years * per_year, f"{path}.{position}.maturity_years"
        if quote.maturity_years > LONGEST_QUOTE_YEARS:
            yield at, f"{shown(quote.maturity_years)} is above {LONGEST_QUOTE_YEARS}."
        elif abs(periods - round(periods)) > 1e-9 or round(periods) < max(least, before + 1):
            yield (
                at,
                f"{shown(quote.maturity_years)} is not {least} or more whole periods, at {per_year} a year.",
            )
        before = round(periods)
