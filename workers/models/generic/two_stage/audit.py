"""Put a plan into the user's own numbers, in plain arithmetic. Every reported outcome comes from here."""

from typing import NamedTuple

import numpy as np

from schemas.common import Floats, Indices
from schemas.generic.statement import Place
from workers.models.generic.two_stage.formulation import Formulation
from workers.solver.l_shaped.algorithm import Plan


class Audit(NamedTuple):
    outcomes: Floats
    totals: dict[str, float]
    """Of the first stage's constraints."""
    max_violation: float


def audit(formulation: Formulation, plan: Plan, ids: Indices) -> Audit:
    """A breach is a share of the largest term in its row or, if that is more, of what the row's terms typically are."""
    table, tracking, units = formulation.table, formulation.tracking, formulation.units
    amounts: dict[str, Floats | float] = {**formulation.decision(plan), **formulation.corrections(plan)}
    terms, zeros = table.terms(), np.zeros(len(ids))

    def distance(value: Floats | float, constraint: str, variable: str) -> Floats:
        ends: tuple[Place, Place] = ("min", constraint, variable), ("max", constraint, variable)
        return np.maximum(np.maximum(table.at(ends[0], ids) - value, value - table.at(ends[1], ids)), zeros)

    outcomes, breaches, totals, norm = zeros, [0.0], {}, zeros
    for (name, amount), unit in zip(amounts.items(), units.columns, strict=False):
        outcomes = outcomes + table.at(("objective", "", name), ids) * amount
        breaches.append((distance(amount, "", name) / np.maximum(np.abs(amount), unit)).max())
    for name, unit in zip(table.constraints(1) + table.constraints(2), units.rows, strict=False):
        total, size = zeros, zeros + unit
        for term in terms[name]:
            product = table.at(("term", name, term), ids) * amounts[term]
            total, size = total + product, np.maximum(size, np.abs(product))
        miss, is_first = distance(total, name, ""), table.core.constraints[name].stage == 1
        if is_first:
            totals[name] = float(total[0])
        if tracking and not is_first:
            norm = np.maximum(norm, miss) if tracking.norm == "max" else norm + miss
        else:
            breaches.append((miss / size).max())
    if tracking and formulation.targets is not None:
        outcomes = np.abs(outcomes - formulation.targets[ids]) + norm * (tracking.violation_weight or 1)
    return Audit(outcomes, totals, float(np.max(breaches)))
