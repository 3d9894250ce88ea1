"""Random matching problems. Each comes from one seed, so that its prices can follow a curve."""

import random
from datetime import date, timedelta

from hypothesis import strategies as st

TODAY = date(2026, 3, 25)
MONEY = (
    *("cash", "min_cash", "lot", "min_trade", "borrowing.limit", "payments.*.amount", "limits.*.amount"),
    *("bonds.*.holding", "bonds.*.position", "scenarios.*.payments.*.amount"),
)


def day(days):
    return (TODAY + timedelta(days)).isoformat()


def request_for(**spec):
    spec = {"valuation_date": TODAY.isoformat(), "convention": "us_treasury"} | spec
    return {"kind": "cash_flow_matching", "spec": {key: value for key, value in spec.items() if value is not None}}


def bonds_of(draw, count, years, holdings=True):
    """Bonds near a rising curve, from two issuers. Some are held, and some are quoted on one side only."""
    bonds = []
    for number in range(count):
        days, coupon = draw.randint(20, 365 * years), draw.choice([0, 0.01, 0.03, 0.05])
        rate, time = 0.03 + 0.01 * days / (365 * years) + draw.gauss(0, 0.001), days / 365
        price = 100 * (1 + (coupon - rate) * (1 - (1 + rate) ** -time) / rate)
        quotes = {"bid": round(price - 0.05, 3), "ask": round(price + 0.05, 3)}
        if holdings and draw.random() < 0.15:
            del quotes[draw.choice(["bid", "ask"])]
        holding = draw.choice([0, 0, 130, 400]) if holdings else 0
        bond = {"name": f"b{number}", "coupon": coupon, "maturity": day(days), "tags": ["ab"[number % 2]]}
        bonds.append(bond | quotes | {"holding": holding})
    return bonds


def payments_of(draw, count, years, low=-200, high=900):
    return [{"date": day(draw.randint(0, 365 * years)), "amount": draw.randint(low, high)} for _ in range(count)]


def problem(seed, *, rules=False, hedge=False, scenarios=0):
    """A request with any of the features that go together."""
    draw = random.Random(seed)

    def maybe(value):
        return value if draw.random() < 0.5 else None

    spec = {
        "bonds": bonds_of(draw, draw.randint(4, 5) if rules and not hedge else 8, 7 if hedge else 3),
        "payments": payments_of(draw, draw.randint(2, 6), 3),
        "min_cash": maybe(50),
        "reinvestment_rate": draw.choice([0, 0.02, -0.005]),
        "cost_per_face": maybe(0.001),
        "limits": [
            {"name": "a_share", "tags": ["a"], "share": {"min": 0.2, "max": 0.6}},
            {"name": "b_amount", "tags": ["b", "b0"], "amount": {"max": 1500}},
        ][: draw.randint(0, 2)],
    }
    spec["bonds"][1]["position"] = maybe({"min": 100, "max": 700})
    if hedge:
        spec["payments"] += [{"date": day(days), "amount": 700} for days in (1300, 1800)]
        spec |= {"hedge": {"after": day(1100), "tolerance": 0.15}, "key_rates": [2, 6]}
        spec["market"] = {"spot_rates": [{"maturity_years": 1, "rate": 0.03}, {"maturity_years": 7, "rate": 0.04}]}
    else:
        spec |= {"cash": maybe(draw.randint(1500, 5000)), "borrowing": maybe({"rate": 0.05, "limit": 300})}
        count = scenarios or draw.choice([0, 3])
        spec["scenarios"] = [{"name": f"s{n}", "payments": payments_of(draw, 2, 3, high=300)} for n in range(count)]
    if rules:
        spec |= {
            "lot": draw.choice([0, 25, 100]),
            "min_trade": draw.choice([60, 200]),
            "max_bonds": maybe(5 if hedge else 3),
        }
    return request_for(**spec)


def problems(**features):
    return st.integers(0, 10**6).map(lambda seed: problem(seed, **features))
