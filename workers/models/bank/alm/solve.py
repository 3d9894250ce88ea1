"""The kind `bank_alm`: from the spec to the result."""

from typing import Any

import numpy as np

from schemas.bank.alm import BankAlm
from schemas.bank.results import BankAlmResult, BankMeanValuePlan
from schemas.results import MAX_VIOLATION, Check
from schemas.wording import shown
from workers.models.bank.alm import result as figures
from workers.models.bank.alm.audit import Ledger, replay
from workers.models.bank.alm.data import AlmData
from workers.models.bank.alm.model import build
from workers.models.common.diagnosis import first_solve, name_conflict, unbounded_variables
from workers.solver.measures import breaches, relative_gap
from workers.solver.program import Program, SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.shadow_prices import ShadowPrices
from workers.solver.solution import Solution
from workers.solver.tie_break import with_fewest_trades
from workers.solver.tolerances import NEGLIGIBLE


def bank_alm(spec: BankAlm, run: Run) -> BankAlmResult:
    """Return the best plan for a bank's balance sheet, beside the plan that counts on mean deposits."""
    _warn_of_unused_rates(spec, run)
    with run.phase("build"):
        data = AlmData.of(spec)
        model = build(data)
    program, best = first_solve(model, run)
    result = BankAlmResult(status=best.status)
    if best.status == "INFEASIBLE":
        name_conflict(result, program, _hard_rows(data, model))
        return result
    if best.status == "UNBOUNDED":
        advice = "Give the borrowing a limit, or add a rule."
        result["unbounded"] = unbounded_variables(program, _new_money(spec, model), advice)
        return result

    prices = ShadowPrices(program, best)
    ledger = _ledger(data, model, program, best)
    _warn_of_impossible_balances(spec, data, ledger, run)
    result["status"] = "OPTIMAL"  # The engine holds this to the check.
    result["objective"] = ledger.objective * data.unit
    result["expected_profit"] = ledger.profit * data.unit
    result["expected_penalty"] = ledger.penalty * data.unit
    result["penalties"] = figures.penalties(spec, data, ledger)
    result["decision"] = figures.trades(spec, data, ledger, 0)
    result["deposits"] = figures.deposits(spec, data, ledger)
    result["balance_sheets"] = figures.balance_sheets(
        spec, data, ledger, prices.of_rows(program.rows(model.cash_balance))
    )
    result["constraints"] = figures.limits(data, ledger, model, program, prices)
    gap = relative_gap(ledger.objective, best.bound, size=ledger.gross_result + ledger.penalty)
    result["check"] = Check(max_violation=ledger.max_violation, gap=gap)
    result["comparison"] = {}
    if spec.compare:
        try:
            result["comparison"]["mean_value"] = _mean_value_plan(spec, data, model, program, ledger)
        except (TimeLimitError, SolverError):
            result["comparison"]["mean_value"] = {"status": "NOT_SOLVED"}
    return result


def _ledger(data: AlmData, model: Any, program: Program, best: Solution) -> Ledger:
    """Return the ledger of the optimal plan that sells least."""

    def of(plan: Solution) -> Ledger:
        raised, borrowed = (
            plan.values(each.new).reshape(len(data.periods), -1) for each in (model.deposits, model.loans)
        )
        return replay(data, plan.values(model.assets.hold), raised, borrowed)

    ledger = of(best)
    return of(with_fewest_trades(program, best, program.columns(model.assets.sell))) if ledger.sold.any() else ledger


def _mean_value_plan(spec: BankAlm, data: AlmData, model: Any, program: Program, main: Ledger) -> BankMeanValuePlan:
    """Return the best plan with every balance fixed at its mean. Their penalties are then a constant of the program."""
    means = data.mean_balance
    if (means > data.max_balance + NEGLIGIBLE).any():
        return BankMeanValuePlan(status="INFEASIBLE")
    program.set_bounds(program.columns(model.deposits.closing), means.ravel(), means.ravel())
    best = program.solve()
    if not best.has_plan:  # With fewer choices than the main plan, it cannot be unbounded.
        return BankMeanValuePlan(status="INFEASIBLE")
    ledger = _ledger(data, model, program, best)
    if best.status != "OPTIMAL" or not ledger.max_violation <= MAX_VIOLATION:
        return BankMeanValuePlan(status="NOT_SOLVED")
    return BankMeanValuePlan(
        status="OPTIMAL",
        objective=(ledger.objective + sum(ledger.deposit_penalties)) * data.unit,
        expected_objective=ledger.objective * data.unit,
        advantage=(main.objective - ledger.objective) * data.unit,
        decision=figures.trades(spec, data, ledger, 0),
    )


def _hard_rows(data: AlmData, model: Any) -> dict[str, Any]:
    rows = {rule.name: model.rules[index].row for index, rule in enumerate(data.rules) if rule.penalty is None}
    if data.adequacy and data.adequacy.penalty is None:
        rows["capital_adequacy"] = model.capital_adequacy.margin
    return rows


def _new_money(spec: BankAlm, model: Any) -> dict[str, Any]:
    sides = ((spec.borrowing, model.loans.new), (spec.assets, model.assets.buy))
    return {item.name: list(new[:, index]) for items, new in sides for index, item in enumerate(items)}


def _warn_of_unused_rates(spec: BankAlm, run: Run) -> None:
    for asset in spec.assets:
        if asset.rate_type == "floating" and any(lot.yield_ is not None for lot in asset.holdings):
            run.warn("RATE_NOT_USED", f"{shown(asset.name)} floats, so the yields of its holdings are not used.")
    for deposit in spec.deposits:
        if deposit.rate_type == "floating" and deposit.opening_rate is not None:
            run.warn("RATE_NOT_USED", f"{shown(deposit.name)} floats, so its opening_rate is not used.")


def _warn_of_impossible_balances(spec: BankAlm, data: AlmData, ledger: Ledger, run: Run) -> None:
    """Warn of each deposit whose planned balance is above every possible one, so that the plan lends what is gone."""
    for index, (given, deposit) in enumerate(zip(spec.deposits, data.deposits, strict=True)):
        planned, highest = ledger.closing[:, index], np.array([target.values[-1] for target in deposit.targets])
        for t in np.flatnonzero(breaches(planned, upper=highest) > MAX_VIOLATION)[:1]:
            if ledger.raised[t, index] > 0:
                advice = f"Lower spec.deposits.{index}.max_balance, or raise the overplan penalty."
            else:
                advice = f"A planned balance falls only by its run-off, so set or raise spec.deposits.{index}.run_off."
            run.warn(
                "BALANCE_NOT_POSSIBLE",
                f"The plan counts on {planned[t] * data.unit:,.10g} of {shown(given.name)} at the end of period "
                f"{t + 1}, but the highest possible balance is {highest[t] * data.unit:,.10g}. {advice}",
            )
