"""A large debt book, and its program as one would first write it in Pyomo."""

import numpy as np
import pyomo.environ as pyo

from schemas.request import Request
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.policies import Reference

_TERMS = [{}, {}, {}, {"inflation_linked": True}, {"currency": "usd"}, {"floating_margin": 0.002}]


def large_book(years, paths, **optimise):
    """A request with 480 stock lines and 12 instruments of 4 supply steps. Without `optimise` it only rates."""
    rng = np.random.default_rng(0)
    stock = [
        {"name": f"line {n}", "amount": rng.uniform(1, 7), "coupon": rng.uniform(0.01, 0.06), **_TERMS[n % 6]}
        | {"maturity_years": min(0.05 + rng.exponential(8), 50)}
        for n in range(480)
    ]
    terms = [(n, {}) for n in (1, 2, 3, 5, 7, 10, 20, 30)] + [
        (10, _TERMS[3]),
        (30, _TERMS[3]),
        (10, _TERMS[4]),
        (5, _TERMS[5]),
    ]
    supply = [
        {"above_gdp_share": share, "spread": spread} for share, spread in ((0.01, 0.001), (0.015, 0.003), (0.02, 0.008))
    ]
    instruments = [
        {"name": f"new {at}", "maturity_years": n, "supply": supply, **own} for at, (n, own) in enumerate(terms)
    ]
    curves = {
        "domestic": [0.036, 0.039, 0.042, 0.044],
        "real": [0.012, 0.014, 0.016, 0.018],
        "usd": [0.033, 0.036, 0.039, 0.041],
    }

    def past(level, swing):
        values = [0.0]
        for _ in range(29):
            values.append(0.75 * values[-1] + rng.normal())
        return (np.multiply.outer(values, swing) + level).tolist()

    spec = {
        "years": years,
        "gdp": 2700,
        "stock": stock,
        "instruments": instruments,
        "curve_maturities": [1, 5, 10, 30],
        "baseline": {"primary_deficit": 0.01, "real_growth": 0.015, "inflation": 0.025}
        | {"depreciation": {"usd": 0}, "curves": curves},
        "history": {"primary_deficit": past(0.01, 0.005), "real_growth": past(0.015, 0.007), "count": paths}
        | {"inflation": past(0.025, 0.008), "depreciation": {"usd": rng.normal(0, 0.06, 30).tolist()}}
        | {"curves": {name: past(row, [0.012, 0.009, 0.007, 0.005]) for name, row in curves.items()}},
        "strategies": [{"name": "even", "shares": {each["name"]: 1 / 12 for each in instruments}}],
    }
    return {"kind": "debt_portfolio", "spec": spec | ({"optimise": optimise} if optimise else {})}


def with_every_rest(request):
    """The least cost, with a variable for the rest of each year and scenario, and a row for each scenario's excess.

    It is given our paths, coupons and flows of the stock, so that only the program is compared.
    """
    data = DebtPortfolioData.of(spec := Request.load(request).spec)
    reference, outlook, supply, new = Reference.of(data), data.main, data.supply, data.new
    scale, owner, bill = reference.scale(reference.ledgers.main), supply.instrument, data.bill
    years, paths, steps = range(spec.years), range(len(outlook.probability)), range(len(owner))

    model = pyo.ConcreteModel()
    model.sell = pyo.Var(years, steps, bounds=lambda _, t, j: (0, supply.width[t, j]))
    model.rest, model.level = pyo.Var(years, paths), pyo.Var()
    model.excess = pyo.Var(paths, within=pyo.NonNegativeReals)
    model.rows = pyo.ConstraintList()
    sell, costs = list(model.sell.values()), []

    def weighted(coefficients):
        return pyo.quicksum(c * x for c, x in zip(np.ravel(coefficients).tolist(), sell, strict=False) if c)

    for s in paths:
        index, gdp, stock = outlook.index[owner, :, s].T, outlook.gdp[:, s], outlook.stock
        charges, on_sales = [], np.zeros((spec.years, spec.years, len(owner)))
        for t in years:
            ages = np.arange(t)[::-1]
            face, owed = scale[:t, s, None] / index[1 : t + 1], new.outstanding[owner][:, ages].T
            rate = outlook.coupon[owner, :t, s].T + outlook.floating_rate[owner, t - 1, s] + supply.spread
            paid, repaid = face * index[t + 1] * owed * rate, face * index[t + 1] * new.due[owner][:, ages].T
            on_sales[t, :t] = paid + face * owed * (index[t + 1] - index[t])
            carried = model.rest[t - 1, s] if t else 0
            interest = float(stock.interest[t, s]) + float(outlook.coupon[bill, t - 1, s]) * carried
            due = float(outlook.primary_deficit[t, s] + stock.redemptions[t, s]) + carried + interest
            sales = np.full((1, len(owner)), -scale[t, s])
            model.rows.add(model.rest[t, s] == due + weighted(np.vstack([paid + repaid, sales])))
            charges.append(interest + float(stock.debt[t + 1, s] + stock.redemptions[t, s] - stock.debt[t, s]))
        weights = 1e4 / spec.years / gdp
        outcome = weighted(np.tensordot(weights, on_sales, 1)) + sum(map(lambda w, c: w * c, weights.tolist(), charges))
        model.rows.add(model.excess[s] >= outcome - model.level)
        premium = scale[:, s, None] / index[1:] * outlook.premium[owner, :, s].T
        costs.append(float(1e4 / gdp.sum() / len(paths)) * (weighted(on_sales.sum(axis=0) + premium) + sum(charges)))

    for t in years:
        model.rows.add((reference.min_rest[t], sum(model.rest[t, s] for s in paths) / len(paths), 0))
        total = sum(model.sell[t, j] for j in steps)
        for i, share in enumerate(reference.shares[t, 1:] if t >= spec.free_years else [], start=1):
            model.rows.add(sum(model.sell[t, j] for j in steps if owner[j] == i) == share * total)
    tail = pyo.quicksum(model.excess.values()) / len(paths) / (1 - spec.confidence)
    model.rows.add(model.level + tail <= 1e4 * spec.optimise.max_risk)
    model.cost = pyo.Objective(expr=pyo.quicksum(costs))
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.cost) / 1e4
