"""From accounts to the fields of the result."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from schemas.common import Floats
from schemas.debt_portfolio.limits import INDICATORS, STRUCTURE
from schemas.debt_portfolio.results import (
    CostAndRisk,
    DebtFan,
    DebtFrontierPoint,
    DebtRating,
    DebtToday,
    DebtYears,
    FinancingDecision,
    GdpRatios,
)
from schemas.results import Limit
from workers.models.common.results import limit, named
from workers.models.debt_portfolio.accounts import Ledger
from workers.models.debt_portfolio.audit import RISK, reading_of, readings, violated
from workers.models.debt_portfolio.data import DebtPortfolioData
from workers.models.debt_portfolio.policies import Ledgers, Reference, Units
from workers.solver.tolerances import PROBABILITY_ROUNDING, ROUNDING

_CASH_SHARE_OF_GDP = 0.01
"""Less cash than this is a working balance, which `cash_probability` does not count."""
_PERCENTILES = (5, 25, 50, 75, 95)


def today(data: DebtPortfolioData) -> DebtToday:
    """Return the indicators of the stock."""
    debt, *sums = data.stress.stock.exposure[0].tolist()
    structure = {name: part / debt if debt > 0 else None for name, part in zip(STRUCTURE, sums, strict=True)}
    profile = _profile(np.array([line.amount for line in data.spec.stock]) @ data.stock.due)
    return cast(
        DebtToday, {"debt": debt, "debt_to_gdp": debt / data.spec.gdp, **structure, "redemption_profile": profile}
    )


def rating(ledgers: Ledgers, units: Units) -> DebtRating:
    """Return all that is reported of a strategy or a plan."""
    main, stress = ledgers.main, ledgers.stress.ratios
    data, outlook, spec = main.data, main.outlook, main.data.spec
    read = {name: _by_year(reading.value) for name, reading in readings(main, units).items()}
    accounts = {
        "debt": main.debt,
        "interest": main.interest,
        "redemptions": main.redemptions,
        "financing_need": main.need,
    }
    yearly = {name: read[name] for name in INDICATORS}
    yearly |= {name: (amounts @ outlook.probability).tolist() for name, amounts in accounts.items()}
    *percentiles, at_risk = _quantiles(main, [*(each / 100 for each in _PERCENTILES), spec.confidence])
    baseline, *shocked = (_lists({name: stress[name][:, at] for name in stress}) for at in range(len(spec.shocks) + 1))
    holds_cash = main.face[data.bill] + main.rest < -_CASH_SHARE_OF_GDP * outlook.gdp

    rated = DebtRating(
        cost=main.cost,
        risk=main.risk,
        violated=violated(main, units, spec.optimise.max_risk if spec.optimise else None),
        redemption_profile=_profile(main.final_profile()),
        amounts=dict(zip(data.instruments, main.amounts.T.tolist(), strict=True)),
        shares={name: read[f"share:{name}"] for name in data.instruments},
        cash_probability=np.minimum(holds_cash @ outlook.probability, 1.0).tolist(),
        yearly=cast(DebtYears, yearly),
        quantiles=cast(DebtFan, {f"p{each}": ratios for each, ratios in zip(_PERCENTILES, percentiles, strict=True)}),
        at_risk=at_risk,
        baseline=baseline,
        shocks={shock.name: ratios for shock, ratios in zip(spec.shocks, shocked, strict=True)},
    )
    if ledgers.test:
        rated["out_of_sample"] = CostAndRisk(cost=ledgers.test.cost, risk=ledgers.test.risk)
    if spec.shocks:
        rated["worst_shock"] = _lists({name: each[:, 1:].max(axis=1) - each[:, 0] for name, each in stress.items()})
    return rated


def decision(plan: Ledger) -> FinancingDecision:
    """Return what a plan sells in year 1."""
    amounts, total = named(plan.data.instruments, plan.amounts[0]), float(plan.amounts[0].sum())
    shares = {name: amount / total if total > 0 else None for name, amount in amounts.items()}
    return FinancingDecision(shares=shares, amounts=amounts)


def frontier_point(plan: Ledger, reference: Reference, max_risk: float) -> DebtFrontierPoint:
    """Return the brief report of the cheapest plan within `max_risk`."""
    point = DebtFrontierPoint(max_risk=max_risk, cost=plan.cost, risk=plan.risk, decision=decision(plan))
    if test := reference.out_of_sample(plan):
        point["out_of_sample"] = CostAndRisk(cost=test.cost, risk=test.risk)
    return point


def constraints(plan: Ledger, units: Units, max_risk: float | None) -> dict[str, Limit]:
    """Return how a plan stands against each limit, by its name in a conflict. Binding ones have no price yet."""
    read, found = readings(plan, units), {}
    if max_risk is not None:
        found[RISK] = limit(plan.risk, -math.inf, max_risk, units.ratio, None)
    for given in plan.data.limits:
        value, unit = reading_of(given, read)
        undefined = Limit(value=None, binding=False, shadow_price=0.0)
        found[given.label] = undefined if math.isnan(value) else limit(value, given.lower, given.upper, unit, None)
    return found


def nested_by_year(data: DebtPortfolioData, limits: dict[str, Limit]) -> dict[str, Mapping[str, Any]]:
    """Return `constraints` in the result's shape, in which a limit that repeats is keyed by its name and then year."""
    repeated: dict[str, dict[str, Limit]] = {}
    for given in data.limits:
        repeated.setdefault(given.name, {})[str(given.year)] = limits[given.label]
    return {**({RISK: limits[RISK]} if RISK in limits else {}), **repeated}


def _quantiles(ledger: Ledger, levels: list[float]) -> list[GdpRatios]:
    """For each level, the lowest outcomes whose cumulative probability reaches it."""
    reached, weights = np.array(levels) - PROBABILITY_ROUNDING, ledger.outlook.probability
    found = {
        name: np.quantile(ratio, reached, axis=1, weights=weights, method="inverted_cdf")
        for name, ratio in ledger.ratios.items()
    }
    return [_lists({name: rows[at] for name, rows in found.items()}) for at in range(len(levels))]


def _lists(ratios: dict[str, Floats]) -> GdpRatios:
    return cast(GdpRatios, {name: values.tolist() for name, values in ratios.items()})


def _by_year(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value + 0.0 for value in values.tolist()]


def _profile(amounts: Floats) -> list[float]:
    """Up to the last year in which more than rounding falls due."""
    due = np.where(np.abs(amounts) > ROUNDING * np.abs(amounts).sum(), amounts, 0.0)
    return list(np.trim_zeros(due, "b").tolist())
