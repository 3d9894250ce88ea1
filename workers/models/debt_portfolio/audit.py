"""Hold a policy's accounts to the limits. They are replayed bond by bond, and owe nothing to the linear program."""

from typing import NamedTuple

import numpy as np

from schemas.common import Floats
from schemas.debt_portfolio.limits import STRUCTURE
from schemas.results import MAX_VIOLATION
from workers.models.debt_portfolio.accounts import Ledger
from workers.models.debt_portfolio.data import YearLimit
from workers.models.debt_portfolio.policies import Reference, Units
from workers.solver.measures import breaches, max_breach
from workers.solver.tolerances import NEGLIGIBLE

RISK = "risk"
"""The name of the limit `optimise.max_risk`."""


class Reading(NamedTuple):
    """A figure that can be limited, by year."""

    value: Floats
    """NaN for a ratio of no debt, or a share of no sales."""
    unit: Floats
    """How much of it the solver counts as 1."""


def readings(ledger: Ledger, units: Units) -> dict[str, Reading]:
    """Return the nine indicators and each instrument's amount and share, by the names of their limits."""

    def fraction(part: Floats, whole: Floats) -> Reading:
        whole = np.where(whole > NEGLIGIBLE * units.money, whole, np.nan)
        return Reading(part / whole, units.money / whole)

    probability, (debt, *sums) = ledger.outlook.probability, ledger.exposure.T
    found = {
        name: Reading(ratio @ probability, np.full(len(debt), units.ratio)) for name, ratio in ledger.ratios.items()
    }
    found |= {name: fraction(part, debt) for name, part in zip(STRUCTURE, sums, strict=True)}
    sales = ledger.amounts.sum(axis=1)
    for name, amounts in zip(ledger.data.instruments, ledger.amounts.T, strict=True):
        found[f"amount:{name}"] = Reading(amounts, units.money)
        found[f"share:{name}"] = fraction(amounts, sales)
    return found


def reading_of(limit: YearLimit, found: dict[str, Reading]) -> tuple[float, float]:
    """Return the value that a limit applies to, and its unit."""
    value, unit = found[limit.name]
    return float(value[limit.year - 1]), float(unit[limit.year - 1])


def violated(ledger: Ledger, units: Units, max_risk: float | None) -> list[str]:
    """Return the names of the limits that a policy breaks."""
    return [name for name, breach in _limit_breaches(ledger, units, max_risk).items() if breach > MAX_VIOLATION]


def max_violation(plan: Ledger, reference: Reference, max_risk: float | None) -> float:
    """Return a plan's worst breach of the user's limits or of the form of a plan, each relative to its own size."""
    money, probability, later = reference.units.money, plan.outlook.probability, slice(plan.data.spec.free_years, None)
    sales = plan.amounts.sum(axis=1)
    in_reference_shares = reference.shares * sales[:, None]
    rest_range = np.where(reference.sells, reference.min_rest, -np.inf), np.where(reference.sells, 0, np.inf)
    found = [
        *_limit_breaches(plan, reference.units, max_risk).values(),
        max_breach(plan.amounts, 0, np.where(reference.sells, np.inf, 0)[:, None], unit=money[:, None]),
        max_breach(plan.rest @ probability, *rest_range, size=np.abs(plan.need) @ probability + sales, unit=money),
        max_breach((plan.amounts - in_reference_shares)[later], 0, 0, size=sales[later, None], unit=money[later, None]),
    ]
    return float(np.max(found))


def _limit_breaches(ledger: Ledger, units: Units, max_risk: float | None) -> dict[str, float]:
    """A ratio that has no value breaks no limit."""
    limits, found = ledger.data.limits, {}
    if max_risk is not None:
        found[RISK] = max_breach(ledger.risk, upper=max_risk, unit=units.ratio)
    if limits:
        read = readings(ledger, units)
        value, unit, lower, upper = np.array([(*reading_of(each, read), each.lower, each.upper) for each in limits]).T
        missed = np.where(np.isnan(unit), 0.0, breaches(value, lower, upper, unit=unit))
        found |= zip((limit.label for limit in limits), missed.tolist(), strict=True)
    return found
