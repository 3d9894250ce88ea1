"""A walk-forward backtest: today's request, replayed from past dates and planned anew at each decision.

Every window keeps today's calendar, so that each date is as far from its start as it is from today. Only the curves
change: at each decision they are those of the history on the corresponding past day.
"""

import contextlib
import itertools
import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from schemas.cash.backtest import BacktestResult, BacktestWindow, SkippedWindow
from schemas.cash.problem import CashManagement
from schemas.errors import RefusalError
from schemas.results import MAX_GAP, MAX_VIOLATION
from workers.market.branching import Branching
from workers.market.quotes import MarketCurves
from workers.market.tree import Tree
from workers.models.cash import methods
from workers.models.cash.audit import Ledger, all_sold, max_violation, replay
from workers.models.cash.data import CashData, Position
from workers.models.market.scenario_tree import Scenarios
from workers.solver.program import SolverError
from workers.solver.run import Run, TimeLimitError
from workers.solver.tolerances import PROBABILITY_ROUNDING

_TOLERATED_MULTIPLE = 2
"""The warning comes when the VaR is missed more than so many times as often as the confidence allows."""


class _SkippedError(Exception):
    """A window cannot be followed to its end, for the reason given."""


def backtest(spec: CashManagement, scenarios: Scenarios, today: CashData, var: float, run: Run) -> BacktestResult:
    """Return the track record of a request whose plan today has this VaR, in the user's money."""
    past = _Past(spec, scenarios, spec.targets[0] - all_sold(today).mean * today.unit, run)
    starts = past.starts()
    windows: list[BacktestWindow] = []
    skipped: list[SkippedWindow] = []
    with run.phase("solve"), contextlib.suppress(TimeLimitError):
        for done, position in enumerate(_spread_out(len(starts))):
            run.progress(done / len(starts))
            try:
                windows.append(past.window(starts[position]))
            except _SkippedError as reason:
                skipped.append({"start": starts[position].isoformat(), "reason": str(reason)})
    if not_run := len(starts) - len(windows) - len(skipped):
        run.out_of_time()
        run.warn(
            "BACKTEST_INCOMPLETE",
            f"Time ran out after {len(starts) - not_run:,} of the backtest's {len(starts):,} windows, which are spread "
            "over the whole history. Raise options.time_limit_seconds or backtest.every_months.",
        )
    record = BacktestResult(
        windows=sorted(windows, key=lambda window: window["start"]),
        skipped=sorted(skipped, key=lambda window: window["start"]),
        not_run=not_run,
        below_var_share=None,
        worst_miss=None,
        gain_over_cash=None,
        adjusted_var=None,
    )
    if windows:
        _add_statistics(record, var, 1 - spec.confidence, MAX_GAP * today.typical_amount * today.unit, run)
    return record


def _add_statistics(record: BacktestResult, var: float, tail: float, resolution: float, run: Run) -> None:
    """Sum the windows up. A miss within `resolution`, the precision of an optimal plan, is none."""
    promised, real, cash = np.array([(w["var"], w["final_wealth"], w["cash_only"]) for w in record["windows"]]).T
    errors, gains = np.sort(real - promised), real - cash
    misses = -errors[errors < -resolution]
    share, worst = len(misses) / len(errors), float(misses.max(initial=0))
    record["below_var_share"], record["worst_miss"] = share, worst
    record["gain_over_cash"] = {
        "mean": float(gains.mean()),
        "std": float(gains.std(ddof=1)) if len(gains) > 1 else None,
    }
    # The quantile of split conformal prediction: a further error lies below it at most `tail` of the time.
    if rank := math.floor(tail * (len(errors) + 1) + PROBABILITY_ROUNDING):
        record["adjusted_var"] = var + float(errors[rank - 1])
    if share > _TOLERATED_MULTIPLE * tail + PROBABILITY_ROUNDING:
        amount = f"{worst:,.0f}" if worst >= 100 else f"{worst:.3g}"
        advice = "Plan with backtest.adjusted_var." if rank else "There are too few windows to adjust it."
        run.warn(
            "TAIL_NOT_KEPT",
            f"In {len(misses):,} of {len(errors):,} past windows ({share:.0%}), final wealth fell below the promised "
            f"VaR, by up to {amount}. The confidence allows {100 * tail:.3g}%. {advice}",
        )


def _spread_out(count: int) -> list[int]:
    """Return 0 to count - 1 in van der Corput's order, in which every first part is spread evenly over the range."""
    return sorted(range(count), key=lambda position: f"{position:0{count.bit_length()}b}"[::-1])


class _Past:
    """Today's request on the curves of the history. `margin` is the target's lead over `cash_only`, or -inf."""

    def __init__(self, spec: CashManagement, scenarios: Scenarios, margin: float, run: Run) -> None:
        assert scenarios.model is not None
        assert scenarios.model.data.history is not None
        assert spec.market is not None
        self._spec, self._margin, self._run = spec, margin, run
        self._bonds, self._model, self._history = scenarios.tree.bonds, scenarios.model, scenarios.model.data.history
        self._estimates_volatility = spec.market.estimates_volatility
        self._offsets = [timedelta(days) for days in spec.timeline.level_days(spec.periods).tolist()]

    def starts(self) -> list[date]:
        """Return the windows' starts. By default the first is the earliest on which the history gives a volatility."""
        spec = self._spec
        if spec.backtest and spec.backtest.from_:
            return spec.window_starts(spec.backtest.from_)
        starts = spec.window_starts(self._history.first_day)
        return list(itertools.dropwhile(lambda day: not self._has_curves(day), starts)) or starts

    def window(self, start: date) -> BacktestWindow:
        """Plan at each decision, make that day's trades, and let the history go on."""
        days = [start + offset for offset in self._offsets]
        outlooks = [self._outlook(level, day) for level, day in enumerate(days)]
        real = CashData.of(self._spec, self._path(outlooks))
        cash_only, hold = all_sold(real), np.tile(real.holding, (real.decision_count, 1))
        for level, (day, outlook) in enumerate(zip(days, outlooks[:-1], strict=False)):
            # `hold` does not change from this level on, so the balance here is the one before the day's trades.
            position = Position(_balance(replay(real, hold), level) * real.unit, hold[level] * real.unit)
            data = CashData.of(self._spec, Tree.generated(outlook, self._bonds), start=position)
            plan = self._plan(data, day, _balance(cash_only, level) * real.unit)
            hold[level:] = plan.hold[0] * data.unit / real.unit
            if level == 0:
                mean, var = plan.mean * data.unit, plan.var * data.unit
        wealth, benchmark = replay(real, hold).mean * real.unit, cash_only.mean * real.unit
        return {"start": start.isoformat(), "mean": mean, "var": var, "final_wealth": wealth, "cash_only": benchmark}

    def _plan(self, data: CashData, day: date, benchmark_balance: float) -> Ledger:
        """Return the best plan. Its target is the margin over what the window's `cash_only` can now expect."""
        self._run.check_time()
        target, run = -math.inf, self._run.aside()
        if math.isfinite(self._margin):
            benchmark = replace(data, cash=benchmark_balance / data.unit, holding=0 * data.holding)
            target = all_sold(benchmark).mean + self._margin / data.unit
        try:
            solver = methods.solver_for(data, run, target)
            answer = methods.best_plan(solver, target)
            if answer.status == "INFEASIBLE" and math.isfinite(target):
                answer = methods.best_plan(solver, target := -math.inf)
        except (SolverError, RefusalError) as error:
            raise _SkippedError(f"There was no plan on {day}. {_cause(error)}") from None
        if run.cut_short:
            raise self._run.out_of_time()
        if answer.ledger is None:
            cause = "leverage gained without limit" if answer.status == "UNBOUNDED" else "no plan kept the limits"
            raise _SkippedError(f"On {day}, {cause}.")
        if not max_violation(data, answer.ledger, target) <= MAX_VIOLATION:
            raise _SkippedError(f"On {day}, the solver's plan broke a limit when it was recomputed.")
        return answer.ledger

    def _outlook(self, level: int, day: date) -> Branching:
        """Return the lattice for the rest of a window, as it looked on a past day."""
        self._run.check_time()
        try:
            return self._model.seen_from(level, self._curves(day))
        except RefusalError as error:
            raise _SkippedError(f"The history gives no lattice on {day}. {_cause(error)}") from None

    def _curves(self, day: date) -> MarketCurves:
        if self._estimates_volatility:
            return self._model.data.curves_on(day)
        return self._model.curves._replace(spot=self._history.curve_on(day))

    def _has_curves(self, day: date) -> bool:
        with contextlib.suppress(RefusalError):
            return bool(self._curves(day))
        return False

    def _path(self, outlooks: list[Branching]) -> Tree:
        """Return what really happened as a tree of one scenario: a lattice with each day's figures on all its nodes."""
        path = replace(
            outlooks[0],
            moves=np.zeros(1, dtype=np.intp),
            rates=[outlook.rates[0].repeat(level + 1) for level, outlook in enumerate(outlooks)],
            prices=[outlook.prices[0].repeat(level + 1, axis=0) for level, outlook in enumerate(outlooks)],
            probabilities=[np.ones((1, 1))] * (len(outlooks) - 1),
        )
        return Tree.generated(path, self._bonds)


def _balance(ledger: Ledger, level: int) -> float:
    return float(ledger.lend[level] - ledger.borrow[level])


def _cause(error: SolverError | RefusalError) -> str:
    return error.faults[0][1] if isinstance(error, RefusalError) else str(error)
