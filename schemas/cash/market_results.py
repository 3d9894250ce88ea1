"""The results of `yield_curve` and `market_price_of_risk`."""

from typing import NotRequired, TypedDict

from schemas.results import Result


class SpotRate(TypedDict):
    """A point of the zero-coupon curve, in the form that `market.spot_rates` takes."""

    maturity_years: float
    """The time to maturity, in years."""
    rate: float
    """The zero-coupon rate, annually compounded."""


class CapletVolatility(TypedDict):
    """A point of the volatility curve, in the form that `market.volatilities` takes."""

    maturity_years: float
    """When the short rate is fixed, in years."""
    volatility: float
    """The lognormal volatility a year of that rate plus the displacement."""


class CurvePoint(TypedDict):
    """The curve at one maturity, as a discount factor and as a forward rate."""

    maturity_years: float
    """The time to maturity, in years."""
    discount_factor: float
    """What 1 at that time is worth today."""
    forward_rate: float
    """The rate from the maturity before to this one, annually compounded."""


class CapPrice(TypedDict):
    """A quoted at-the-money cap, priced by Black's formula."""

    maturity_years: float
    """When its last caplet pays, in years."""
    strike: float
    """The at-the-money strike, without the displacement."""
    price: float
    """Its price per 100 of notional."""


class YieldCurveResult(Result):
    """The spot rates and caplet volatilities that market quotes imply."""

    spot_rates: list[SpotRate]
    """The zero-coupon rate at every knot of the curve."""
    curve: list[CurvePoint]
    """Discount factors and forward rates at the same maturities."""
    volatilities: list[CapletVolatility]
    """Those given, those stripped from the caps, or the one estimated from a history."""
    caps: list[CapPrice]
    """The strike and price of each quoted cap."""
    curve_date: NotRequired[str]
    """With a history, the date of the row that gave the curve."""
    displacement: NotRequired[float]
    """With an estimated volatility, the displacement for which it holds. Give it wherever that is pasted."""


class PremiumPoint(TypedDict):
    """The risk premium at one short rate, in the form that `market.market_price_of_risk.table` takes."""

    rate: float
    """The short rate."""
    premium: float
    """The real drift of the short rate less its risk-neutral drift, in rate a year."""


class DriftEstimate(PremiumPoint):
    """The short rate's estimated dynamics at one level."""

    drift: float
    """The expected change of the rate a year."""
    diffusion: float
    """The standard deviation of its change over a year."""


class MarketPriceOfRiskResult(Result):
    """Stanton's (1997) kernel estimates from a history of rates."""

    observations: int
    """The length of the history."""
    bandwidth: float
    """The bandwidth of the Gaussian kernel that was used."""
    estimates: list[DriftEstimate]
    """The drift, diffusion and premium at each rate."""
    table: list[PremiumPoint]
    """The premiums alone, ready to paste into a `market` block."""
