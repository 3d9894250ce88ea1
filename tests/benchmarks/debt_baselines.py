"""The auction and the strategy of `debt_requests`, stated directly for the global solver SCIP.

SCIP gets the help that a careful modeller would give it: money in a unit that suits its tolerances, the same gap of
1e-6, the risk limit as a cone, a linear cost wherever all pay one price, and no binaries for pay-as-bid books, where at
these rates the best bids are taken first anyway. The cost is written in the average price, whose narrow bounds gave
SCIP the best bound of three forms that were tried.

With `chords`, it also gets the main idea of Fiscus's own search: a redundant row that holds each cost above its chords.
"""

from collections import Counter

import numpy as np
from pyscipopt import Model, quicksum

from tests.workers.models.debt.reference import worth


def _model(seconds):
    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": 1e-6, "limits/time": seconds})
    return model


def _pay_as_bid(model, levels, value, horizon, chords):
    """The face amount, cash and cost of a book of (price, size), and `value` at the horizon, all per 1 of face."""
    fills = [model.addVar(ub=size) for _, size in levels]
    prices = [price for price, _ in levels]
    face, cash = model.addVar(ub=sum(size for _, size in levels)), model.addVar(ub=sum(p * s for p, s in levels))
    cost = model.addVar()
    model.addCons(face == quicksum(fills))
    model.addCons(cash == quicksum(price * fill for price, fill in zip(prices, fills, strict=True)))
    faces, cashes = np.cumsum([(size, price * size) for price, size in levels], axis=0).T
    average = model.addVar(lb=cashes[-1] / faces[-1], ub=prices[0])
    model.addCons(cash == average * face)
    model.addCons(cost >= cash * (value ** (1 / horizon) * average ** (-1 / horizon) - 1))
    if chords:
        slopes = np.diff(cashes * ((value * faces / cashes) ** (1 / horizon) - 1), prepend=0) / np.diff(
            faces, prepend=0
        )
        model.addCons(cost >= quicksum(slope * fill for slope, fill in zip(slopes.tolist(), fills, strict=True)))
    return face, cash, cost


def _uniform(model, levels, value, horizon, unit):
    """One binary picks the cut-off price, at which cash and cost are both linear."""
    ends = np.cumsum([size for _, size in levels]).tolist()
    picks, faces = [model.addVar(vtype="B") for _ in levels], [model.addVar() for _ in levels]
    model.addCons(quicksum(picks) <= 1)
    for pick, face, start, end in zip(picks, faces, [0, *ends], ends, strict=False):
        model.addCons(face >= (start + unit) * pick)
        model.addCons(face <= end * pick)
    cash = [price * face for (price, _), face in zip(levels, faces, strict=True)]
    returns = [(value / price) ** (1 / horizon) - 1 for price, _ in levels]
    return quicksum(faces), quicksum(cash), quicksum(rate * each for rate, each in zip(returns, cash, strict=True))


def _limit_the_mix(model, spec, faces):
    limits, years = spec["limits"], [bond["maturity_years"] for bond in spec["bonds"]]
    floor = limits["average_maturity"]["min"]
    model.addCons(quicksum((maturity - floor) * face for maturity, face in zip(years, faces, strict=True)) >= 0)
    factors = np.linalg.cholesky(np.array(limits["risk"]["matrix"]) / limits["risk"]["max"]).T
    total, exposures = model.addVar(), [model.addVar(lb=None) for _ in factors]
    model.addCons(total == quicksum(faces))
    for exposure, weights in zip(exposures, factors.tolist(), strict=True):
        model.addCons(exposure == quicksum(weight * face for weight, face in zip(weights, faces, strict=True)))
    model.addCons(quicksum(exposure**2 for exposure in exposures) <= total**2)


def _outcome(model, costs, money):
    model.setObjective(quicksum(costs))
    model.optimize()
    is_proved = model.getStatus() in ("optimal", "gaplimit")
    return {"is_proved": is_proved, "bound": money * model.getDualbound(), "objective": money * model.getPrimalbound()}


def auction(spec, seconds, chords):
    model, money = _model(seconds), spec["funding_need"] / 2e4
    rates, horizon, unit = spec["forecasts"][0]["rates"], spec["horizon_years"], spec["unit"] / money
    sales = []
    for bond in spec["bonds"]:
        sizes = Counter()
        for bid in bond["bids"]:
            sizes[bid["price"] / 100] += bid["amount"] / money
        book = sorted(sizes.items(), reverse=True), worth(bond, rates, 0, horizon, 0), horizon
        sales.append(
            _uniform(model, *book, unit) if bond["pricing"] == "uniform" else _pay_as_bid(model, *book, chords)
        )
        model.addCons(sales[-1][0] == unit * model.addVar(vtype="I", ub=sum(sizes.values()) / unit))
    faces, cash, costs = zip(*sales, strict=True)
    model.addCons(quicksum(cash) >= spec["funding_need"] / money)
    _limit_the_mix(model, spec, faces)
    return _outcome(model, costs, money)


def strategy(spec, seconds, chords):
    model, rates, horizon = _model(seconds), spec["forecasts"][0]["rates"], spec["horizon_years"]
    costs, repaid = [], {}
    for year, needs in enumerate(spec["funding_needs"]):
        sales = []
        for bond in spec["bonds"]:
            levels = [(worth(bond, rates, year, 0, step["spread"]), step["amount"]) for step in bond["demand"]["steps"]]
            sales.append(_pay_as_bid(model, levels, worth(bond, rates, year, horizon, 0), horizon, chords))
            repaid.setdefault(year + bond["maturity_years"], []).append(sales[-1][0])
        faces, cash, bond_costs = zip(*sales, strict=True)
        costs += bond_costs
        _limit_the_mix(model, spec, faces)
        for need in needs:
            shortage, surplus = model.addVar(), model.addVar()
            model.addCons(quicksum(cash) - quicksum(repaid.get(year, [])) + shortage - surplus == need["value"])
            costs.append(
                need["probability"] * (spec["shortage_penalty"] * shortage + spec["surplus_penalty"] * surplus)
            )
    return _outcome(model, costs, 1.0)
