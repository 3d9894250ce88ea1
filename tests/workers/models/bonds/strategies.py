"""Made-up portfolios, whose paths disagree with today's prices enough to make every kind of trade pay."""

from datetime import date, timedelta

import numpy as np

TODAY = date(2025, 1, 31)


def made_up(seed, count=40, *, liabilities=True, **changes):
    draw = np.random.default_rng(seed)
    periods, months = int(draw.integers(1, 9)), int(draw.choice([1, 3, 6, 12]))

    def day(most):
        return str(TODAY + timedelta(int(draw.integers(5, most))))

    def pick(*values):
        return values[draw.integers(len(values))]

    def bond(name):
        days = int(draw.integers(40, 4000))
        return {
            "name": name,
            "coupon": pick(0, 0.02, 0.07),
            "coupons_per_year": pick(1, 2, 12),
            "maturity": str(TODAY + timedelta(days)),
            "holding": pick(0, 300, 1000),
            "puts": [{"date": day(days - 3), "price": 99} for _ in range(pick(0, 0, 2))],
            "calls": [{"date": day(days - 3), "price": 101} for _ in range(pick(0, 0, 2))],
            "position": pick(None, {"max": 500}, {"min": 100, "max": 900}),
            "cost_per_face": pick(None, None, 0, 0.01),
        }

    last = 45 * periods * months
    spec = {
        "market": {
            "valuation_date": str(TODAY),
            "spot_rates": [{"maturity_years": 1, "rate": 0.03}, {"maturity_years": 10, "rate": 0.045}],
            "volatilities": [{"maturity_years": 1, "volatility": 0.25}],
        },
        "periods": periods,
        "period_months": months,
        "cash": 800,
        "bonds": [bond(f"b{i}") for i in range(draw.integers(1, 6))],
        "cost_per_face": pick(0, 0.0005, 0.005),
        "lending_spread": pick(0, 0.01, 0.05),
        "borrowing_spread": pick(0, 0.002, 0.05),
        "final_debt_penalty": pick(1, 1.3),
        "liabilities": [{"date": day(last), "amount": pick(-200, 150, 700)} for _ in range(4 * liabilities)],
        "scenarios": {"method": "random", "count": count, "seed": seed},
    }
    return {"kind": "bond_portfolio", "spec": spec | changes}


def with_limits(seed, count=8):
    """A made-up portfolio on a convention, with matched prices or not, and limits of which some bind."""
    draw, request = np.random.default_rng(seed), made_up(seed, count, convention="euro_government")
    shortest = float(draw.uniform(0, 3))
    limits = {
        "duration": {"min": shortest, "max": shortest + 1},
        "max_turnover": float(draw.uniform(0.3, 1.5)),
        "max_bond_share": float(draw.uniform(0.3, 0.8)),
        "min_cash": float(draw.uniform(0, 400)),
    }
    given = {name: limit for name, limit in limits.items() if draw.random() < 0.7}
    request["spec"] |= {"limits": {"min_cash": 0} | given, "match_prices": bool(draw.integers(2))}
    return request
