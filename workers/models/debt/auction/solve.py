"""The entries of `debt_auction` and `debt_buyback`."""

import functools
from typing import cast

import numpy as np

from schemas.common import Floats
from schemas.debt.auction import DebtAuction, DebtBuyback
from schemas.debt.results import DebtAuctionResult, DebtBuybackResult, TradeResult
from workers.models.debt.auction.data import Tender, auction_data, tenders_of
from workers.models.debt.auction.result import purchases, sales, shaped
from workers.models.debt.audit import IssuancePlan, audit
from workers.models.debt.data import DebtData
from workers.models.debt.result import comparison
from workers.models.debt.solve import decide
from workers.solver.run import Run


def debt_auction(spec: DebtAuction, run: Run) -> DebtAuctionResult:
    """Choose the bids that raise the cash at the least cost."""
    tenders, data = _prepared(spec, run)
    shared, plan = _solved(spec, tenders, data, run)
    result = cast(DebtAuctionResult, shared)
    if plan:
        result["decision"] = {"sell": sales(spec, tenders, plan)}
    return result


def debt_buyback(spec: DebtBuyback, run: Run) -> DebtBuybackResult:
    """Choose the bids for new bonds and the offers of old ones that leave the least cost."""
    tenders, data = _prepared(spec, run)
    shared, plan = _solved(spec, tenders, data, run)
    result = cast(DebtBuybackResult, shared)
    if plan:
        result["decision"] = {"sell": sales(spec, tenders, plan), "buy": purchases(spec, tenders, plan)}
        idle = float(audit(data, np.zeros(len(plan.amounts))).total_costs[0])
        result["do_nothing"] = {"cost": idle, "savings": idle - float(plan.total_costs[0])}
    return result


def _prepared(spec: DebtAuction, run: Run) -> tuple[list[Tender], DebtData]:
    with run.phase("scenarios"):
        tenders = tenders_of(spec)
        return tenders, auction_data(spec, tenders, run)


def _solved(
    spec: DebtAuction, tenders: list[Tender], data: DebtData, run: Run
) -> tuple[TradeResult, IssuancePlan | None]:
    """Return the fields that both kinds have, and the plan if there is one."""
    decision = decide(data, run, functools.partial(shaped, spec, tenders))
    result = cast(TradeResult, decision.result)
    if plan := decision.plan:
        result["net_proceeds"], result["measures"] = float(plan.net_proceeds[0, 0]), plan.measures[0]
        result["constraints"] = {key.name: limit for key, limit in decision.limits.items()}
        if spec.compare_with:
            theirs = audit(data, _own_amounts(spec, data, run))
            result["comparison"] = comparison(data, plan, theirs)
            result["comparison"]["net_proceeds"] = float(theirs.net_proceeds[0, 0])
    return result, plan


def _own_amounts(spec: DebtAuction, data: DebtData, run: Run) -> Floats:
    """Return the amounts of `compare_with`, shape (issues,)."""
    assert spec.compare_with
    given = spec.compare_with.sell | getattr(spec.compare_with, "buy", {})
    amounts = [spec.units(given.get(issue.name, 0.0)) * spec.unit for issue in data.issues]
    for issue, amount in zip(data.issues, amounts, strict=True):
        if issue.curve.nearest(amount) != amount:
            run.warn(
                "COMPARISON_BELOW_MIN_SHARE",
                f"compare_with fills the cut-off price of {issue.name} to less than min_pro_rata_share.",
            )
    return np.array(amounts)
