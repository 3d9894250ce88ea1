"""Made-up matching problems of the size of real ones."""

import math
import random
from datetime import timedelta

from schemas.dates import add_months
from schemas.market import Bond
from tests.benchmarks.harness import outside_case
from tests.workers.models.matching.strategies import TODAY, day, request_for
from workers.market.bonds import SettledBond


def treasuries():
    """The real 400 where that case is at hand, and else as many on the Treasury's pattern of maturities."""
    if case := outside_case("cash_flow_matching-us-treasuries"):
        return [bond for bond in case["request"]["spec"]["bonds"] if "ask" in bond]
    draw, middle = random.Random(0), TODAY.replace(month=5, day=15)
    maturities = [TODAY + timedelta(7 * week + 1) for week in range(1, 51)]
    maturities += [add_months(middle, month).replace(day=when) for month in range(84) for when in (15, 28, 28)]
    maturities += [add_months(middle, 3 * quarter) for quarter in range(28, 119)]
    bonds = []
    for number, maturity in enumerate(maturities):
        coupon, years = (number >= 50) * draw.randint(4, 40) / 800, (maturity - TODAY).days / 365
        bond = SettledBond(Bond(name="", maturity=maturity, coupon=coupon), TODAY, "us_treasury")
        price = bond.price_at(0.05 - 0.013 * math.exp(-years / 9) + draw.gauss(0, 2e-4)) - bond.accrued_interest
        bonds.append({"name": f"b{number}", "coupon": coupon, "maturity": str(maturity), "ask": round(price, 4)})
    return bonds


def pension(payments_a_year, **rules):
    """Thirty years of pensions, worth about 100 million."""
    count = 30 * payments_a_year
    amounts = [(5.5e6 + 1.5e6 * math.sin(math.pi * number / count)) / payments_a_year for number in range(count)]
    payments = [{"date": day(round(10_800 * (n + 1) / count)), "amount": round(each)} for n, each in enumerate(amounts)]
    return request_for(bonds=treasuries(), payments=payments, reinvestment_rate=0.01, **rules)


def company(scenarios):
    """Thirteen weeks of business days, 50 bills and deposits, and a credit line."""
    draw, days = random.Random(1), [days for days in range(1, 92) if (TODAY + timedelta(days)).weekday() < 5]
    bonds = [{"name": f"d{n}", "maturity": day(n), "yield": 0.036 + 4e-5 * n + draw.gauss(0, 3e-4)} for n in days[-50:]]

    def payments(mean, spread):
        return [{"date": day(each), "amount": round(draw.gauss(mean, spread))} for each in days]

    return request_for(
        bonds=bonds,
        payments=payments(3e5, 6e5),
        cash=4e7,
        min_cash=1e6,
        reinvestment_rate=0.015,
        borrowing={"rate": 0.065, "limit": 2.5e6},
        scenarios=[{"name": f"s{number}", "payments": payments(0, 1e5)} for number in range(scenarios)],
    )
