"""Cash-flow matching in plain Pyomo: every date of every scenario in one program, handed to HiGHS as it is."""

from collections import defaultdict

import pyomo.environ as pyo

from schemas.request import Request
from workers.market.bonds import settle_all

MILLION = 1e6


def plain_pyomo(request, seconds=None):
    """The objective, or None if there is no plan in time. It knows no holdings, limits or hedge."""
    spec = Request.load(request).spec
    today, bonds = spec.valuation_date, settle_all(spec.bonds, spec.valuation_date, spec.convention)
    due = [defaultdict(float) for _ in spec.scenarios or [None]]
    for own, scenario in zip(due, spec.scenarios or [None], strict=True):
        for payment in (*spec.payments, *(scenario.payments if scenario else ())):
            own[payment.date] += payment.amount / MILLION
    horizon, receipts = max(map(max, due)), defaultdict(list)
    for number, bond in enumerate(bonds):
        for when, amount in zip(bond.dates, bond.amounts.tolist(), strict=True):
            if when <= horizon:
                receipts[when].append((number, amount / 100))
    dates, credit = sorted({today, *receipts}.union(*due)), spec.borrowing
    numbers, scenarios, steps = range(len(bonds)), range(len(due)), range(len(dates))

    model = pyo.ConcreteModel()
    model.buy = pyo.Var(numbers, within=pyo.NonNegativeReals)
    model.cash = pyo.Var(bounds=(None, None) if spec.cash is None else (spec.cash / MILLION,) * 2)
    model.lend = pyo.Var(scenarios, steps, bounds=(spec.min_cash / MILLION, None))
    limit = credit.limit / MILLION if credit else 0
    model.debt = pyo.Var(scenarios, steps, bounds=lambda _, s, t: (0, limit if 0 < t < steps[-1] else 0))

    @model.Constraint(scenarios, steps)
    def balance(model, s, t):
        if t == 0:
            spent = sum((bond.mid + bond.half_spread) / 100 * model.buy[n] for n, bond in enumerate(bonds))
            return model.lend[s, 0] == model.cash - spent - due[s][today]
        years = (dates[t] - dates[t - 1]).days / 365
        opening = (1 + spec.reinvestment_rate) ** years * model.lend[s, t - 1]
        opening -= (1 + (credit.rate if credit else 0)) ** years * model.debt[s, t - 1]
        received = sum(amount * model.buy[n] for n, amount in receipts[dates[t]])
        return model.lend[s, t] - model.debt[s, t] == opening + received - due[s][dates[t]]

    model.rules = pyo.ConstraintList()
    if spec.lot:
        model.lots = pyo.Var(numbers, within=pyo.NonNegativeIntegers)
        for n in numbers:
            model.rules.add(model.buy[n] == spec.lot / MILLION * model.lots[n])
    if spec.min_trade or spec.max_bonds:
        model.chosen, most = pyo.Var(numbers, within=pyo.Binary), sum(due[0].values())
        for n in numbers:
            model.rules.add(model.buy[n] <= most * model.chosen[n])
            model.rules.add(model.buy[n] >= spec.min_trade / MILLION * model.chosen[n])
        model.rules.add(sum(model.chosen.values()) <= (spec.max_bonds or len(bonds)))
    final = sum(model.lend[s, steps[-1]] for s in scenarios) / len(due)
    model.loss = pyo.Objective(expr=model.cash if spec.cash is None else -final)

    options = {"threads": 1, "mip_rel_gap": 1e-6} | ({"time_limit": seconds} if seconds else {})
    found = pyo.SolverFactory("appsi_highs").solve(model, options=options, load_solutions=False)
    loss = found.problem.upper_bound
    return None if loss is None or abs(loss) == float("inf") else (loss if spec.cash is None else -loss) * MILLION
