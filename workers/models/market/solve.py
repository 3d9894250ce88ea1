"""The kinds `yield_curve` and `market_price_of_risk`: two of the steps from market quotes to a scenario tree."""

import numpy as np

from schemas.cash.market import MarketPriceOfRisk, YieldCurve
from schemas.cash.market_results import MarketPriceOfRiskResult, YieldCurveResult
from workers.market.premium import estimate
from workers.market.quotes import MarketData, quoted_caps
from workers.solver.run import Run


def yield_curve(spec: YieldCurve, run: Run) -> YieldCurveResult:
    """Return the spot rates and caplet volatilities that a `market` block implies."""
    market, today = spec.market, spec.market.valuation_date
    with run.phase("scenarios"):
        data = MarketData(market)
        curve, _ = data.spot_curve(today)
        assert curve is not None
        caps, volatilities = quoted_caps(market, curve), data.volatility_curve(today, curve)
    times = curve.maturities.tolist()
    discounts, forwards = curve.discount(times).tolist(), curve.forward_rates(np.append(0, times)).tolist()
    points = np.column_stack([volatilities.maturities, volatilities.values]).tolist() if volatilities else []
    result: YieldCurveResult = {
        "status": "OK",
        "spot_rates": [{"maturity_years": t, "rate": r} for t, r in zip(times, curve.values.tolist(), strict=True)],
        "curve": [
            {"maturity_years": years, "discount_factor": discount, "forward_rate": forward}
            for years, discount, forward in zip(times, discounts, forwards, strict=True)
        ],
        "volatilities": [{"maturity_years": years, "volatility": volatility} for years, volatility in points],
        "caps": [
            {"maturity_years": cap.maturity, "strike": cap.strike, "price": 100 * cap.price(quote.volatility)}
            for cap, quote in zip(caps, market.cap_volatilities or (), strict=True)
        ],
    }
    if data.history:
        result["curve_date"] = data.history.dates[data.history.row_on(today)].isoformat()
    if market.estimates_volatility and volatilities:
        result["displacement"] = market.rate_displacement
    return result


def market_price_of_risk(spec: MarketPriceOfRisk, run: Run) -> MarketPriceOfRiskResult:
    """Return Stanton's (1997) estimates of the short rate's drift, diffusion and risk premium."""
    with run.phase("scenarios"):
        found = estimate(spec.history, spec.bandwidth, spec.rates)
    rows = np.column_stack([found.rates, found.drift, found.diffusion, found.premium]).tolist()
    return {
        "status": "OK",
        "observations": len(spec.history.three_month_rates),
        "bandwidth": found.bandwidth,
        "estimates": [
            {"rate": r, "drift": drift, "diffusion": sd, "premium": premium} for r, drift, sd, premium in rows
        ],
        "table": [{"rate": rate, "premium": premium} for rate, _, _, premium in rows],
    }
