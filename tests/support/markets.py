"""Random markets, for property tests."""

from hypothesis import strategies as st


def between(low, high):
    """Round numbers, as people quote them."""
    return st.integers(0, 200).map(lambda step: round(low + (high - low) * step / 200, 6))


@st.composite
def curves(draw, maturities=(1, 2, 3, 5, 7, 10)):
    """Rates that stay above -0.01 and have forward rates above -0.02."""
    level, slope = draw(between(-0.004, 0.08)), draw(between(-0.0003, 0.002))
    return [{"maturity_years": t, "rate": level + slope * t + draw(between(-0.0003, 0.0003))} for t in maturities]


@st.composite
def volatilities(draw, maturities=(1, 2, 3, 5, 10)):
    level = draw(between(0.08, 0.35))
    return [{"maturity_years": t, "volatility": level * draw(between(0.97, 1.03))} for t in maturities]


equities = st.fixed_dictionaries(
    {
        "excess_return": between(0.01, 0.05),
        "volatility": between(0.12, 0.22),
        "skewness": between(-0.5, 0.3),
        "kurtosis": between(3, 4.5),
        "rate_correlation": between(-0.4, 0.4),
    }
)

markets = st.fixed_dictionaries(
    {
        "valuation_date": st.just("2025-01-31"),
        "spot_rates": curves(),
        "volatilities": volatilities(),
        "displacement": between(0.025, 0.04),
        "market_price_of_risk": between(-0.0005, 0.0005),
        "equity": equities,
    }
)
