"""Random cash problems, for property tests."""

from datetime import date, timedelta

from hypothesis import strategies as st

from tests.support.markets import between, curves, markets

BONDS = [
    {"name": "bill", "maturity": "2025-09-15"},
    {"name": "note", "coupon": 0.03, "coupons_per_year": 2, "maturity": "2027-05-31", "holding": 30},
]

cash_specs = st.fixed_dictionaries(
    {
        "periods": st.just(3),
        "period_months": st.sampled_from([3, 6]),
        "market": markets,
        "bonds": st.just(BONDS),
        "cash": between(40, 100),
        "equity_holding": between(0, 20),
        "liabilities": st.lists(between(-10, 25), min_size=3, max_size=3),
        "transaction_cost": st.fixed_dictionaries({"bonds": between(0.0005, 0.01), "equity": between(0.0005, 0.01)}),
        "lending_spread": between(0.001, 0.01),
        "borrowing_spread": between(0.005, 0.03),
        "borrowing_limit": between(20, 50),
        "max_equity_share": between(0.3, 1),
        "confidence": st.sampled_from([0.8, 0.9, 0.95]),
    }
)

TODAY = date(2025, 1, 31)
MONEY = ("cash", "equity_holding", "liabilities", "min_cash", "borrowing_limit", "target_wealth", "payments")
MONEY += ("bonds.*.holding", "bonds.*.max_holding")


def after(days):
    return (TODAY + timedelta(days)).isoformat()


@st.composite
def quoted_bonds(draw, name, rate):
    """Quoted near the curve, on one side or on both, perhaps held and perhaps capped."""
    days, coupon = draw(st.integers(5, 400)), draw(st.sampled_from([0, 0.04]))
    clean = round(100 * (1 + (coupon - rate - draw(between(-0.004, 0.008))) * days / 365), 4)
    sides = draw(st.sampled_from([("bid", "ask"), ("bid",), ("ask",), ("clean_price",), ()]))
    quote = {side: clean + {"bid": -0.003, "ask": 0.003}.get(side, 0) for side in sides}
    limits = {"holding": draw(st.sampled_from([0, 15])), "max_holding": draw(st.sampled_from([25, None, 10]))}
    return {"name": name, "maturity": after(days), "coupon": coupon, **quote, **limits}


@st.composite
def quoted_requests(draw, periods=3):
    """Some are infeasible: the credit line and the caps may be too small."""
    period = draw(st.sampled_from([{"period_days": 14}, {"period_months": 1}, {"period_days": 45}]))
    last_day, curve = periods * period.get("period_days", 29), draw(curves())
    payments = st.fixed_dictionaries({"date": st.integers(1, last_day).map(after), "amount": between(25, -15)})
    spec = {
        "convention": "us_treasury",
        "periods": periods,
        **period,
        "cash": draw(between(70, 30)),
        "liabilities": draw(between(2, 8)),
        "payments": draw(st.lists(payments, min_size=2, max_size=6)),
        "min_cash": draw(between(5, 20)),
        "bonds": [draw(quoted_bonds(name, curve[0]["rate"])) for name in "abc"],
        "transaction_cost": {"bonds": draw(st.sampled_from([2e-5, 0]))},
        "lending_spread": draw(between(0.01, 0.001)),
        "borrowing_spread": draw(between(0.02, 0.002)),
        "borrowing_limit": draw(st.sampled_from([30, 0, 5])),
        "confidence": draw(st.sampled_from([0.6, 0.95])),
        "market": {
            "valuation_date": TODAY.isoformat(),
            "spot_rates": curve,
            "volatilities": [{"maturity_years": 1, "volatility": draw(between(0.2, 0.05))}],
            "displacement": 0.04,
            "market_price_of_risk": draw(between(-0.002, 0.002)),
        },
    }
    return {"kind": "cash_management", "spec": spec}
