"""The views of `yield_curve` and `market_price_of_risk`."""

from collections.abc import Iterator, Sequence

from schemas.cash.market import MarketPriceOfRisk, YieldCurve
from schemas.cash.market_results import (
    DriftEstimate,
    MarketPriceOfRiskResult,
    YieldCurveResult,
)
from schemas.market import RateQuote, VolatilityQuote
from service.reports.charts import Axis, Chart, Colour, Layer, Line, Marker
from service.reports.prose import counted
from service.reports.tables import Column, Table
from service.reports.units import FACTOR, PRICE, RATE, SHARE, YEARS, stated, written
from service.reports.view import Exhibit, Figure, View

_MATURITY = Axis("Maturity in years", YEARS)
_FINDING = "What the data imply"


class YieldCurveView(View[YieldCurve, YieldCurveResult]):
    """The spot and forward curves, and any caplet volatilities."""

    title = "Yield curve"
    lead = _FINDING

    def scope(self) -> Iterator[str]:
        market = self.spec.market
        if today := market.valuation_date or self.result.get("curve_date"):
            yield f"As of {today}"
        if market.history:
            yield f"Par yields of {self.result['curve_date']}"
            yield f"A history of {counted(len(market.history.rows), 'day')}"
        elif market.par_yields:
            yield counted(len(market.par_yields), "par yield")
        else:
            yield counted(
                len(market.swap_rates or market.spot_rates or ()), "swap quote" if market.swap_rates else "rate"
            )
        if market.cap_volatilities:
            yield counted(len(market.cap_volatilities), "cap quote")

    def headline(self) -> str:
        ends = dict.fromkeys(
            f"{written(spot['rate'], RATE)} at {_years(spot['maturity_years'])}"
            for spot in (self.result["spot_rates"][0], self.result["spot_rates"][-1])
        )
        return f"The spot rate {'runs from' if len(ends) > 1 else 'is'} {' to '.join(ends)}."

    def decision(self) -> Table:
        columns = [Column("Years", YEARS), Column("Spot rate", RATE), Column("Forward rate", RATE)]
        rows = [
            (spot["maturity_years"], spot["rate"], point["forward_rate"], point["discount_factor"])
            for spot, point in zip(self.result["spot_rates"], self.result["curve"], strict=True)
        ]
        caption = "Annually compounded. A forward rate runs from the maturity before."
        return Table("curve", "The curve", [*columns, Column("Discount factor", FACTOR)], rows, caption=caption)

    def figures(self) -> Iterator[Figure]:
        first, last = self.result["spot_rates"][0], self.result["spot_rates"][-1]
        yield Figure("Short end", first["rate"], RATE, f"at {_years(first['maturity_years'])}")
        yield Figure("Long end", last["rate"], RATE, f"at {_years(last['maturity_years'])}")
        yield Figure("Slope", last["rate"] - first["rate"], RATE, "long end less short end")
        if peak := max(self.result["volatilities"], key=lambda point: point["volatility"], default=None):
            if "displacement" in self.result:
                note = f"estimated, of the rate plus {stated(self.result['displacement'], RATE)}"
                yield Figure("Volatility", peak["volatility"], SHARE, note)
            else:
                yield Figure("Highest volatility", peak["volatility"], SHARE, f"at {_years(peak['maturity_years'])}")

    def exhibits(self) -> Iterator[Exhibit]:
        market, years = self.spec.market, [spot["maturity_years"] for spot in self.result["spot_rates"]]
        forwards = [point["forward_rate"] for point in self.result["curve"]]
        layers = [
            Line("Spot", years, [spot["rate"] for spot in self.result["spot_rates"]]),
            Line("Forward", [0, *years], [forwards[0], *forwards], Colour.TEAL, "steps"),
            *_quoted("Swap quotes", market.swap_rates),
            *_quoted("Par yields", market.par_yields or self._history_row()),
        ]
        yield Chart("Spot and forward rates", _MATURITY, Axis("Rate a year", RATE), layers)
        points = [(each["maturity_years"], each["volatility"]) for each in self.result["volatilities"]]
        if points and not market.estimates_volatility:
            expiries, values = zip(*points, strict=True)
            layers = [Line("Caplets", expiries, values), *_quoted("Cap quotes", market.cap_volatilities)]
            yield Chart("Volatilities", _MATURITY, Axis("Volatility a year", SHARE), layers)
        caps = [(cap["maturity_years"], cap["strike"], cap["price"]) for cap in self.result["caps"]]
        columns = [Column("Years", YEARS), Column("Strike", RATE), Column("Price", PRICE)]
        yield Table("caps", "At-the-money caps", columns, caps, caption="Prices are per 100 of notional.")
        columns = [Column("Years", YEARS), Column("Volatility", RATE)]
        yield Table("volatilities", "Caplet volatilities", columns, points, reach="csv")

    def _history_row(self) -> list[RateQuote]:
        """Return the quotes of the row that gave the curve, if there is a history."""
        if (history := self.spec.market.history) is None:
            return []
        row = next(row for day, row in history.rows if day.isoformat() == self.result["curve_date"])
        quotes = zip(history.maturity_years, row, strict=True)
        return [RateQuote(maturity_years=years, rate=rate) for years, rate in quotes if rate is not None]


class MarketPriceOfRiskView(View[MarketPriceOfRisk, MarketPriceOfRiskResult]):
    """The estimated premium and drift, beside the history that they come from."""

    title = "Market price of risk"
    lead = _FINDING

    def scope(self) -> Iterator[str]:
        yield counted(self.result["observations"], "observation")
        yield f"{stated(self.spec.history.observations_per_year)} a year"

    def headline(self) -> str:
        nearest = self._nearest_to_latest()
        rate, premium = written(nearest["rate"], RATE), nearest["premium"]
        gap = f"{written(abs(premium), RATE)} a year {'below' if premium < 0 else 'above'}"
        return f"At a short rate of {rate}, the real drift is {gap} the drift that prices imply."

    def decision(self) -> Table:
        columns = [Column(heading, RATE) for heading in ("Short rate", "Premium", "Drift", "Diffusion")]
        rows = [(each["rate"], each["premium"], each["drift"], each["diffusion"]) for each in self.result["estimates"]]
        caption = "All a year. A negative premium means that long bonds earn more than cash."
        return Table("estimates", "Estimates", columns, rows, caption=caption)

    def figures(self) -> Iterator[Figure]:
        yield Figure("Latest rate", self.spec.history.three_month_rates[-1], RATE, "for three months")
        yield Figure("Premium", self._nearest_to_latest()["premium"], RATE, "at the nearest estimate")
        yield Figure("Bandwidth", self.result["bandwidth"], RATE, "of the kernel")

    def exhibits(self) -> Iterator[Exhibit]:
        estimates, history = self.result["estimates"], self.spec.history
        rates = [each["rate"] for each in estimates]
        layers: list[Layer] = [
            Line("Premium", rates, [each["premium"] for each in estimates]),
            Line("Real drift", rates, [each["drift"] for each in estimates], Colour.TEAL),
            Marker("", Colour.GREY, y=0),
        ]
        caption = "Estimates are weakest at the ends, where the history has few observations."
        yield Chart("Premium and drift", Axis("Short rate", RATE), Axis("Rate a year", RATE), layers, caption)
        years = [step / history.observations_per_year for step in range(len(history.three_month_rates))]
        series = [
            Line("Three months", years, history.three_month_rates, style="faint"),
            Line("Six months", years, history.six_month_rates, Colour.GOLD, "faint"),
        ]
        yield Chart("The history", Axis("Years from the first observation", YEARS), Axis("Rate", RATE), series)

    def _nearest_to_latest(self) -> DriftEstimate:
        latest = self.spec.history.three_month_rates[-1]
        return min(self.result["estimates"], key=lambda each: abs(each["rate"] - latest))


def _years(years: float) -> str:
    """Return a maturity in words: in months if it is a whole number of them below a year."""
    if years < 1 and (months := round(12 * years, 3)) in range(1, 12):
        return counted(int(months), "month")
    return f"{years:.4g} year{'s' * (years != 1)}"


def _quoted(name: str, quotes: Sequence[RateQuote | VolatilityQuote] | None) -> list[Line]:
    if not quotes:
        return []
    values = [quote.rate if isinstance(quote, RateQuote) else quote.volatility for quote in quotes]
    return [Line(name, [quote.maturity_years for quote in quotes], values, Colour.GOLD, "point")]
