"""The entry of `debt_strategy`."""

import functools
from typing import cast

import numpy as np

from schemas.debt.results import DebtStrategyResult
from schemas.debt.strategy import DebtStrategy, in_year
from workers.models.debt.audit import audit
from workers.models.debt.result import comparison
from workers.models.debt.solve import decide
from workers.models.debt.strategy.data import strategy_data
from workers.models.debt.strategy.result import plan_year, shaped, warn_of_penalties, warn_of_unequal_costs
from workers.solver.run import Run


def debt_strategy(spec: DebtStrategy, run: Run) -> DebtStrategyResult:
    """Choose each year's sales so that the cost of the bonds and the expected penalties are least."""
    with run.phase("scenarios"):
        data = strategy_data(spec, run)
    decision = decide(data, run, functools.partial(shaped, spec))
    result = cast(DebtStrategyResult, decision.result)
    if not (plan := decision.plan):
        return result
    result["plan"] = years = [plan_year(spec, data, plan, year) for year in range(len(data.years))]
    result["decision"] = {"sell": years[0]["sell"]}
    result["servicing_costs"] = plan.servicing[0].tolist()
    result["constraints"] = {}
    for key, limit in decision.limits.items():
        result["constraints"].setdefault(key.name, {})[str(spec.first_year + key.year)] = limit
    if spec.compare_with:
        own = [in_year(spec.compare_with.sell.get(issue.name, 0.0), issue.year) for issue in data.issues]
        result["comparison"] = comparison(data, plan, audit(data, np.array(own)))
    warn_of_penalties(data, years, run)
    warn_of_unequal_costs(spec, data, run)
    return result
