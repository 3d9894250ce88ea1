"""The kind `portfolio_tree`: from the spec to the result."""

from schemas.bank.results import PortfolioTreeResult
from schemas.bank.tree import PortfolioTree
from schemas.results import MAX_VIOLATION
from workers.models.bank.tree.audit import replay
from workers.models.bank.tree.column_generation import PRICED_FROM_POSITIONS, approach_optimum
from workers.models.bank.tree.data import TreeData
from workers.models.bank.tree.model import build
from workers.models.bank.tree.result import Optimality, result_of
from workers.models.common.diagnosis import name_conflict
from workers.solver.program import Program
from workers.solver.run import Run, TimeLimitError
from workers.solver.shadow_prices import ShadowPrices
from workers.solver.tie_break import with_fewest_trades


def portfolio_tree(spec: PortfolioTree, run: Run) -> PortfolioTreeResult:
    """Return the trades at each node that give the highest expected final wealth."""
    with run.phase("scenarios"):
        data = TreeData.of(spec)
    with run.phase("build"):
        model = build(data)
        program = Program(model, run)
    in_hand = None
    try:
        if len(data.lots) >= PRICED_FROM_POSITIONS:
            with run.phase("solve"):
                for hold in approach_optimum(data, model, program):
                    in_hand = hold
        best = program.solve()
    except TimeLimitError:
        if in_hand is None or (ledger := replay(data, in_hand)).max_violation > MAX_VIOLATION:
            raise
        return result_of(spec, data, ledger, None)
    if best.has_plan:
        prices = ShadowPrices(program, best)
        purchases = program.columns(model.hold)[data.lots.is_new]
        ledger = replay(data, with_fewest_trades(program, best, purchases).values(model.hold))
        by_limit = {
            rule.name: rule.shadow_prices(block, program, prices, reading)
            for rule, reading, block in zip(data.rules, ledger.rules, model.rules.values(), strict=True)
        }
        by_limit["loss_limit"] = prices.of_rows(program.rows(model.loss_limit))
        return result_of(spec, data, ledger, Optimality(best.bound, by_limit))
    result = PortfolioTreeResult(status=best.status, scenario_count=len(data.leaves))
    rows = {rule.name: model.rules[index].row for index, rule in enumerate(data.rules)}
    name_conflict(result, program, rows | ({"loss_limit": model.loss_limit} if len(data.limited) else {}))
    return result
