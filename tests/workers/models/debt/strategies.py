"""Small requests: plain ones to write tests with, and random ones, from a `random.Random`, that use every field."""

import numpy as np


def bill(name, *bids, **fields):
    return {"name": name, "maturity_years": 1, "bids": [{"price": p, "amount": a} for p, a in bids], **fields}


def auction_of(need, *bonds, unit=1, **fields):
    spec = {"funding_need": need, "unit": unit, "forecasts": [{"name": "base", "rates": 0.05}], "bonds": list(bonds)}
    return {"kind": "debt_auction", "spec": spec | fields}


def strategy_of(needs, *bonds, **fields):
    spec = {"funding_needs": needs, "forecasts": [{"name": "base", "rates": 0.05}], "bonds": list(bonds)}
    return {"kind": "debt_strategy", "spec": spec | fields}


def bond(name="bond", years=1, price=100, most=1000, **fields):
    return {"name": name, "maturity_years": years, "demand": {"steps": [{"amount": most, "price": price}]}, **fields}


def _forecasts(random):
    level = random.choice([0.04, 0.04, 0.12, 0.0, -0.005])
    paths = [[level + random.uniform(-0.01, 0.02) for _ in range(random.randint(1, 4))] for _ in range(3)]
    return [{"name": f"f{i}", "rates": rates} for i, rates in enumerate(paths[: random.choice([1, 1, 1, 2, 3])])]


def _sometimes(random, chance, **fields):
    return {name: value for name, value in fields.items() if random.random() > 1 - chance}


def _range(random, least, most):
    low, high = sorted(round(random.uniform(least, most), 3) for _ in range(2))
    return random.choice([{"min": low}, {"max": high}, {"min": low, "max": high}])


def _limits(random, bonds, total, chance):
    history = np.array([[random.randint(20, 60) / 1000 for _ in bonds] for _ in range(4)])
    matrix = np.cov(history.T).reshape(len(bonds), -1)
    source = random.choice([{"matrix": matrix.tolist()}, {"history": history.tolist()}])
    if "history" in source:
        source |= _sometimes(random, 0.5, measure="semicovariance")
    years = [bond["maturity_years"] for bond in bonds]
    return _sometimes(
        random,
        chance,
        total_amount=_range(random, 0, total),
        average_maturity=_range(random, min(years) * 0.8, max(years) * 1.1),
        average_duration=_range(random, min(years) * 0.6, max(years)),
        floating_share=random.choice([{"max": 0}, {"max": 0.3}, {"min": 0.1, "max": 0.6}]),
        risk=source | {"max": 1e-6 + random.uniform(0.25, 1) * float(np.diag(matrix).mean())},
    )


def _traded(random, name, book, unit, units, bids):
    tick, top = random.choice([0.05, 0.5, 2]) * 5 / bids, random.choice([92, 97, 100, 103])
    entries = [
        {"price": top - tick * random.randint(0, bids), "amount": unit * random.randint(1, max(2 * units // bids, 1))}
        for _ in range(random.randint(1, bids))
    ]
    bond = {"name": name, "maturity_years": random.choice([0.25, 1, 1.78, 3, 4.8, 10]), book: entries}
    bond |= _sometimes(random, 0.6, coupon=random.choice([0.02, 0.055]), coupons_per_year=random.choice([1, 2, 4, 12]))
    bond |= _sometimes(random, 0.2, reinvestment_spread=random.choice([0.01, [0.0, -0.01]]), floating_margin=0.002)
    bond |= _sometimes(random, 0.2, amount=_range(random, 0, sum(entry["amount"] for entry in entries) / unit))
    if "amount" in bond:
        bond["amount"] = {end: unit * random.choice([round(value), value]) for end, value in bond["amount"].items()}
        bond["amount"] = dict(zip(bond["amount"], sorted(bond["amount"].values()), strict=True))
    if book == "bids":
        bond |= _sometimes(random, 0.35, pricing="uniform")
    return {"coupon": 0.03} | bond if "floating_margin" in bond else bond


def auction(random, *, bonds=3, old_bonds=0, units=12, bids=5):
    """`units` is about the most in one book."""
    unit = random.choice([1, 0.01, 1000, 5e6])
    new = [_traded(random, f"new {i}", "bids", unit, units, bids) for i in range(random.randint(1, bonds))]
    total = sum(bid["amount"] for bond in new for bid in bond["bids"])
    spec = {"unit": unit, "funding_need": total * random.uniform(0.05, 0.8), "forecasts": _forecasts(random)}
    spec |= {"bonds": new, "limits": _limits(random, new, total, 0.2)}
    spec |= _sometimes(
        random, 0.4, horizon_years=random.choice([1, 2.5, 10]), min_pro_rata_share=random.choice([0.3, 1])
    )
    if not old_bonds:
        return {"kind": "debt_auction", "spec": spec}
    spec["old_bonds"] = [
        _traded(random, f"old {i}", "offers", unit, units, bids) for i in range(random.randint(1, old_bonds))
    ]
    spec["funding_need"] *= random.choice([0, 0, 0.3, -0.5])
    return {"kind": "debt_buyback", "spec": spec}


def _demand(random, steps):
    form, sizes = (
        random.choice(["price", "spread", "polynomial"]),
        [random.randint(1, 200 // steps) for _ in range(steps)],
    )
    if form == "polynomial":
        proceeds = [random.choice([0, 0.5]), random.uniform(85, 99), random.choice([0, random.uniform(-9, 2)])]
        cost = [random.uniform(-0.1, 0.1), random.uniform(3, 6), *(random.uniform(-1, 1.5) for _ in range(3))]
        return {"proceeds": proceeds, "cost": cost, "amount_unit": 100} | _sometimes(random, 0.5, base_rate=0.04)
    quotes = {"price": lambda: random.randint(170, 200) / 2, "spread": lambda: random.randint(0, 30) / 1000}[form]
    return {"steps": [{"amount": size, form: quotes()} for size in [*sizes, 60]]}


def strategy(random, *, years=2, bonds=2, steps=3):
    def yearly(draw):
        return [draw() for _ in range(years)] if random.random() > 0.6 else draw()

    def need():
        middle = random.randint(10, 60)
        return random.choice([middle, [{"value": middle + 15 * i, "probability": p} for i, p in ((1, 0.3), (0, 0.7))]])

    sold = []
    for i in range(bonds):
        bond = {"name": f"bond {i}", "maturity_years": random.choice([1, 1, 2, 3, 7])}
        bond |= random.choice([{}, {"coupon": yearly(lambda: random.randint(1, 6) / 100)}, {"floating_margin": 0.003}])
        bond |= {"demand": yearly(lambda: _demand(random, steps))} | _sometimes(
            random, 0.2, reinvestment_spread=[0.01, 0]
        )
        bond["amount"] = {"max": yearly(lambda: random.randint(60, 150))}
        bond["amount"] |= _sometimes(random, 0.3, min=yearly(lambda: random.randint(0, 20)))
        sold.append(bond)
    spec = {"funding_needs": [need() for _ in range(years)], "forecasts": _forecasts(random), "bonds": sold}
    caps = [random.uniform(4, 8 + 4 * years) for _ in range(years + 1)]
    spec["limits"] = _limits(random, sold, 200, 0.2)
    spec["limits"] |= _sometimes(random, 0.3, servicing_cost={"max": random.choice([caps, caps[0]])})
    spec |= _sometimes(
        random,
        0.55,
        shortage_penalty=yearly(lambda: random.choice([0.03, 0.1, 0.3])),
        surplus_penalty=yearly(lambda: random.choice([0.01, 0.2])),
        finance_coupons=True,
        existing_servicing_cost=1.5,
        horizon_years=random.choice([1, 4.5]),
        first_year=2030,
    )
    return {"kind": "debt_strategy", "spec": spec}
