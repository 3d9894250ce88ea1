"""The steps from market quotes to a tree, each of which is also a kind of its own."""

import numpy as np

from schemas.cash import results
from schemas.cash.market import MarketPriceOfRisk, YieldCurve
from workers.market.caplets import strip
from workers.market.premium import estimate
from workers.market.quotes import quoted_caps, spot_curve
from workers.solver.run import Run


def yield_curve(spec: YieldCurve, run: Run) -> results.YieldCurveResult:
    market = spec.market
    with run.phase("scenarios"):
        curve = spot_curve(market)
        caps, quotes = quoted_caps(market, curve), market.cap_volatilities or ()
        volatilities = [(quote.maturity_years, quote.volatility) for quote in market.volatilities or ()]
        if caps:
            stripped = strip(caps, quotes)
            volatilities = list(zip(stripped.maturities.tolist(), stripped.values.tolist(), strict=True))
    times = curve.maturities.tolist()
    discounts, forwards = curve.discount(times).tolist(), curve.forward_rates(np.append(0, times)).tolist()
    return {
        "status": "OK",
        "spot_rates": [{"maturity_years": t, "rate": r} for t, r in zip(times, curve.values.tolist(), strict=True)],
        "curve": [
            {"maturity_years": years, "discount_factor": discount, "forward_rate": forward}
            for years, discount, forward in zip(times, discounts, forwards, strict=True)
        ],
        "volatilities": [{"maturity_years": years, "volatility": volatility} for years, volatility in volatilities],
        "caps": [
            {"maturity_years": cap.maturity, "strike": cap.strike, "price": 100 * cap.price(quote.volatility)}
            for cap, quote in zip(caps, quotes, strict=True)
        ],
    }


def market_price_of_risk(spec: MarketPriceOfRisk, run: Run) -> results.MarketPriceOfRiskResult:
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
