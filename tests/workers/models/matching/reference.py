"""Matching worked out another way: a walk from day to day, and the enumeration of every plan in lots."""

import itertools
import math
from collections import defaultdict

from schemas.request import Request
from workers.market.bonds import settle_all

SLACK = 1e-5
"""Money in these tests is some thousands."""


class Diary:
    def __init__(self, request):
        self.spec = spec = Request.load(request).spec
        self.bonds = {bond.name: bond for bond in settle_all(spec.bonds, spec.valuation_date, spec.convention)}
        self.horizon = spec.hedge.after if spec.hedge else max(spec.payment_dates)
        dates = {spec.valuation_date, self.horizon, *spec.payment_dates}
        dates.update(*(bond.dates for bond in self.bonds.values()))
        self.dates = sorted(when for when in dates if when <= self.horizon)

    def cost(self, trades):
        return sum(
            face * self.bonds[name].mid / 100
            + abs(face) * (self.bonds[name].half_spread / 100 + self.spec.cost_per_face)
            for name, face in trades.items()
        )

    def held(self, trades):
        return {name: bond.record.holding + trades.get(name, 0) for name, bond in self.bonds.items()}

    def final_cash(self, trades, cash):
        """The mean over equally likely scenarios, or None if any breaks the account's terms on any day."""
        spec, finals = self.spec, []
        credit = spec.borrowing
        for extra in [scenario.payments for scenario in spec.scenarios] or [()]:
            moves = defaultdict(float, {spec.valuation_date: cash - self.cost(trades)})
            for payment in (*spec.payments, *extra):
                moves[payment.date] -= payment.amount
            for name, face in self.held(trades).items():
                for when, amount in zip(self.bonds[name].dates, self.bonds[name].amounts.tolist(), strict=True):
                    moves[when] += face * amount / 100
            lend = debt = 0.0
            for before, when in itertools.pairwise([spec.valuation_date, *self.dates]):
                years = (when - before).days / 365
                net = lend * (1 + spec.reinvestment_rate) ** years + moves[when]
                net -= debt * (1 + (credit.rate if credit else 0)) ** years
                lend = max(net, spec.min_cash)
                debt = lend - net
                if debt > (credit.limit if credit and spec.valuation_date < when < self.horizon else 0) + SLACK:
                    return None
            finals.append(net)
        return sum(finals) / len(finals)

    def broken_rules(self, trades):
        spec, held = self.spec, self.held(trades)
        for name, face in trades.items():
            bond = self.bonds[name].record
            if (face > 0 and not bond.can_buy) or (face < 0 and not bond.can_sell) or held[name] < 0:
                yield f"side:{name}"
            is_whole = not spec.lot or abs(face / spec.lot - round(face / spec.lot)) < 1e-12
            if face and held[name] and not (is_whole and abs(face) >= spec.min_trade):
                yield f"size:{name}"
        for bond in spec.bonds:
            if bond.position and not _within(held[bond.name], bond.position):
                yield f"position:{bond.name}"
        if spec.max_bonds is not None and sum(face > 0 for face in held.values()) > spec.max_bonds:
            yield "max_bonds"
        values = {name: face * self.bonds[name].mid / 100 for name, face in held.items()}
        for limit in spec.limits:
            value = sum(values[bond.name] for bond in spec.bonds if {bond.name, *bond.tags} & set(limit.tags))
            if not (
                _within(value, limit.amount) if limit.amount else _within(value, limit.share, sum(values.values()))
            ):
                yield limit.name

    def best_final_cash(self):
        """Over every plan in lots that the cash and the holdings could pay for; None if there is none."""
        spec = self.spec
        most = int((spec.cash + 1.2 * sum(bond.holding for bond in spec.bonds)) / (0.8 * spec.lot))
        sizes = [{-b.holding, *(k * spec.lot for k in range(-int(b.holding / spec.lot), most + 1))} for b in spec.bonds]
        plans = (dict(zip(self.bonds, faces, strict=True)) for faces in itertools.product(*sizes))
        allowed = (plan for plan in plans if self.cost(plan) < spec.cash + 200 and not any(self.broken_rules(plan)))
        return max((final for plan in allowed if (final := self.final_cash(plan, spec.cash)) is not None), default=None)


def _within(value, ends, times=1):
    lower, upper = (
        (-math.inf if ends.min is None else ends.min * times),
        (math.inf if ends.max is None else ends.max * times),
    )
    return lower - SLACK <= value <= upper + SLACK
