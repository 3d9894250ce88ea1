"""What raising each binding limit does to the plan's cost."""

from collections.abc import Collection

from workers.models.debt_portfolio.accounts import Ledger
from workers.models.debt_portfolio.audit import RISK, reading_of, readings
from workers.models.debt_portfolio.cutting_planes import TailProgram
from workers.models.debt_portfolio.model import row_divisor
from workers.solver.shadow_prices import ShadowPrices

_NUDGE = 1e-3
"""In the solver's units: far enough for a missing cut to be missed by more than its tolerance, and no further."""


def shadow_prices(
    lp: TailProgram, plan: Ledger, binding: Collection[str], max_risk: float | None
) -> dict[str, float | None]:
    """Return the change of the cost per unit by which each named limit is raised; None if then there is no plan."""
    read, moves = readings(plan, lp.units), {}
    for position, limit in enumerate(lp.data.limits):
        if limit.label in binding:
            rows, unit = lp.limit_rows(position), reading_of(limit, read)[1]
            moves[limit.label] = (
                [*rows.values()],
                [1 / unit / row_divisor(limit, getattr(limit, side)) for side in rows],
            )

    if max_risk is not None and RISK in binding:
        # The plan may sit on a kink of the CVaR, with no cut yet for the side to which a raised limit moves it.
        lp.cheapest(max_risk + _NUDGE * lp.units.cost)
        for own, _ in moves.values():
            with lp.rows_raised(own, _NUDGE):
                lp.cheapest(max_risk)

    prices, cost = ShadowPrices(lp.program, lp.cheapest(max_risk)), lp.units.cost
    found = {name: prices.along(own, steps=[step * cost for step in steps]) for name, (own, steps) in moves.items()}
    if RISK in binding:
        found[RISK] = prices.along(caps=[lp.risk_column])
    return found
