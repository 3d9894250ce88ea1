"""A ledger, told in the user's names and money."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from schemas.common import Floats
from schemas.matching.problem import CashFlowMatching
from schemas.matching.results import BondOrder, CashFlowMatchingResult, LadderStep, MatchingDecision
from schemas.results import MAX_VIOLATION, Limit
from schemas.risk import RiskBeforeAndAfter
from workers.market.bonds import SettledBond
from workers.market.risk import Valuation
from workers.models.common.results import named
from workers.models.matching import audit
from workers.models.matching.account import DAYS_A_YEAR
from workers.models.matching.audit import Ledger
from workers.models.matching.data import MatchingData
from workers.models.matching.sensitivity import Sensitivity
from workers.solver.measures import is_binding, relative_gap
from workers.solver.solution import cleaned
from workers.solver.tolerances import NEGLIGIBLE


def plan_result(
    spec: CashFlowMatching,
    bonds: Sequence[SettledBond],
    data: MatchingData,
    ledger: Ledger,
    bound: float,
    sensitivity: Sensitivity,
) -> CashFlowMatchingResult:
    """Return the result of a plan. The engine calls it FEASIBLE if the gap to `bound` is too wide."""
    dates = [(spec.valuation_date + timedelta(days)).isoformat() for days in data.account.days.tolist()]
    ladder = _ladder(data, ledger, dates)
    return CashFlowMatchingResult(
        status="OPTIMAL",
        objective=_objective(data, ledger),
        decision=MatchingDecision(
            buy=_by_bond(data, ledger.face),
            sell=_by_bond(data, -ledger.face),
            hold=_by_bond(data, ledger.hold),
            cash=ladder[0]["balance"],
        ),
        orders=list(_orders(spec, bonds, data, ledger.face)),
        ladder=ladder,
        discount_factors=dict(zip((dates[at] for at in data.payment_dates), sensitivity.discount_factors, strict=True)),
        cash_only=None if spec.hedge else _cash_only(data),
        constraints=dict(_constraints(data, ledger, sensitivity.shadow_prices)),
        check={
            "max_violation": audit.max_violation(data, ledger),
            "gap": relative_gap(ledger.loss, bound, size=audit.gap_base(data, ledger)),
        },
    )


def risk_of(spec: CashFlowMatching, data: MatchingData, ledger: Ledger, valuation: Valuation) -> RiskBeforeAndAfter:
    """Return the risk against all expected payments. Cash is counted before today's payments, as those are too."""
    account = data.account
    later = [payment for payment in spec.payments if spec.hedge and payment.date > spec.hedge.after]
    years = np.r_[account.days, [(payment.date - spec.valuation_date).days for payment in later]] / DAYS_A_YEAR
    amounts = np.r_[account.probabilities @ account.payments * data.unit, [payment.amount for payment in later]]
    return RiskBeforeAndAfter(
        before=valuation.risk(data.holding * data.unit, spec.cash or 0.0, years, amounts),
        after=valuation.risk(ledger.hold * data.unit, float(cleaned(ledger.inflow)[0]) * data.unit, years, amounts),
    )


def _objective(data: MatchingData, ledger: Ledger) -> float:
    return float(cleaned(np.array(ledger.cash if data.cash is None else ledger.final))) * data.unit


def _by_bond(data: MatchingData, face: Floats) -> dict[str, float]:
    return {name: amount for name, amount in named(data.names, face, data.unit).items() if amount > 0}


def _orders(
    spec: CashFlowMatching, bonds: Sequence[SettledBond], data: MatchingData, face: Floats
) -> Iterator[BondOrder]:
    cash = data.settlement(face) * data.unit
    for number in sorted(np.flatnonzero(face).tolist(), key=lambda each: (face[each] > 0, data.maturity_days[each])):
        bond, size, is_purchase = bonds[number], abs(float(face[number])) * data.unit, face[number] > 0
        quote = bond.record.ask if is_purchase else bond.record.bid
        yield BondOrder(
            name=bond.name,
            side="buy" if is_purchase else "sell",
            face=size,
            clean_price=quote or bond.record.clean_price or 100 * float(data.mid[number]) - bond.accrued_interest,
            accrued_interest=size * bond.accrued_interest / 100,
            fee=size * spec.cost_per_face,
            cash=float(cash[number]),
        )


def _ladder(data: MatchingData, ledger: Ledger, dates: Sequence[str]) -> list[LadderStep]:
    account, receipts = data.account, np.r_[0.0, ledger.inflow[1:]]
    balances = cleaned(ledger.surplus) + account.min_cash
    expected = account.probabilities @ account.payments, account.probabilities @ balances
    table = (np.column_stack([receipts, *expected, balances.min(axis=0)]) * data.unit).tolist()
    shown = np.unique(np.r_[0, len(dates) - 1, data.payment_dates, np.flatnonzero(receipts)])
    return [
        LadderStep(
            date=dates[at],
            receipts=table[at][0],
            payments=table[at][1],
            balance=table[at][2],
            lowest_balance=table[at][3],
        )
        for at in shown
    ]


def _cash_only(data: MatchingData) -> float | None:
    """Return the objective when nothing is bought, and each holding is sold as far as its quote and position allow."""
    floor = np.array([data.positions.get(bond, (0.0, 0.0))[0] for bond in range(len(data.names))])
    face = np.clip(floor - data.holding, data.trade_range[0], 0.0)
    needed = data.account.cash_needed(data.inflow(face, 0.0))
    ledger = audit.replay(data, face, needed if data.cash is None else data.cash)
    return _objective(data, ledger) if audit.overdraft(data, ledger) <= MAX_VIOLATION else None


def _constraints(data: MatchingData, ledger: Ledger, prices: dict[str, float | None]) -> Iterator[tuple[str, Limit]]:
    account, unit, lowest = data.account, data.unit, float(cleaned(ledger.surplus).min())

    def report(name: str, value: float | None, is_at_limit: bool) -> tuple[str, Limit]:
        """A plan in lots stops just short of a limit that holds the LP back, and that limit binds too."""
        binds = is_at_limit or (data.is_discrete and abs(prices[name] or 0) > NEGLIGIBLE)
        return name, Limit(value=value, binding=binds, shadow_price=prices[name] if binds else 0.0)

    def money(name: str, value: float, lower: float, upper: float, size: float = 0.0) -> tuple[str, Limit]:
        return report(name, value * unit, bool(is_binding(value, lower, upper, size=size)))

    for each in data.limits:
        base, terms = each.base_at(ledger.hold), float(each.weights @ ledger.hold)
        amount = float(terms + each.surplus_weight * (ledger.final - account.min_cash) - each.target)
        if each.is_money:
            yield money(each.name, float(cleaned(np.array(amount))), each.lower / unit, each.upper / unit, terms)
        else:
            ratio = amount / base + 0.0 if base else None
            yield report(each.name, ratio, ratio is not None and bool(is_binding(ratio, each.lower, each.upper)))
    for bond, (lower, upper) in data.positions.items():
        yield money(data.position_name(bond), float(ledger.hold[bond]), lower, upper)
    if data.max_bonds is not None:
        count = int(np.count_nonzero(ledger.hold))
        yield "max_bonds", Limit(value=count, binding=count == data.max_bonds, shadow_price=None)
    yield money("min_cash", account.min_cash + max(lowest, 0.0), account.min_cash, math.inf)
    if data.has_credit:
        yield money("borrowing_limit", max(-lowest, 0.0), -math.inf, account.borrowing_limit)
