"""The entry of `forecast_game`, and the game that auctions and strategies play on their regrets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from schemas.common import Floats
from schemas.debt.game import ForecastGame
from schemas.debt.results import ForecastGameResult, Game
from schemas.results import MAX_GAP, MAX_VIOLATION, Check
from workers.models.common.results import named
from workers.models.debt.game.audit import Equilibrium, audit, probabilities
from workers.models.debt.game.model import build
from workers.solver.program import Program, SolverError
from workers.solver.run import Run

_MAX_LOSS = 1e8
"""In scaled losses. Beyond it a weight at the solver's tolerance would move the value by a tenth of the scale."""
_TOLERANCES: dict[str, Any] = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
"""Tighter than HiGHS's own, since probabilities are small beside scaled money."""


def forecast_game(spec: ForecastGame, run: Run) -> ForecastGameResult:
    """Find the mix of strategies whose worst expected loss, or regret, is least."""
    forecasts = list(spec.strategies[0].losses)
    losses = np.array([[strategy.losses[name] for name in forecasts] for strategy in spec.strategies])
    if spec.regret:
        losses -= losses.min(axis=0)
    game, check = play(losses, [strategy.name for strategy in spec.strategies], forecasts, run)
    return {
        "status": "OPTIMAL",
        "objective": game["value"],
        "decision": {"mix": game["mix"]},
        "game": game,
        "check": check,
    }


def play(losses: Floats, strategies: Sequence[str], forecasts: Sequence[str], run: Run) -> tuple[Game, Check]:
    """Solve and audit the game on a table of losses, shape (strategies, forecasts)."""
    worst_losses = losses.max(axis=1)
    # The value lies between the pure maximin and minimax, so they set the scale, and no ruinous entry does.
    maximin, minimax = float(losses.min(axis=0).max()), float(worst_losses.min())
    scale = minimax - maximin or abs(minimax) or 1.0
    claimed = _equilibrium(losses, maximin, scale, run)
    value, check = audit(losses, claimed, scale)
    if not _is_proved(check) and (spread := float(np.ptp(losses))) > _MAX_LOSS * scale:
        # The vast entries matter after all, so they must be in the program as they are.
        claimed = _equilibrium(losses, maximin, spread / _MAX_LOSS, run)
        value, check = audit(losses, claimed, scale)
    game = Game(
        value=value,
        mix=named(strategies, probabilities(claimed.mix)),
        worst_case=named(forecasts, probabilities(claimed.worst_case)),
        best_pure={"name": strategies[worst_losses.argmin()], "worst_loss": minimax},
        losses={name: named(forecasts, row) for name, row in zip(strategies, losses, strict=True)},
    )
    return game, check


def _equilibrium(losses: Floats, origin: float, scale: float, run: Run) -> Equilibrium:
    """Solve the linear program on (losses - origin) / scale, with vast entries capped."""
    scaled = (losses - origin) / scale
    with run.phase("build"):
        model = build(scaled.clip(-_MAX_LOSS, _MAX_LOSS).tolist())
    solution = Program(model, run, interior=False, presolve="off", **_TOLERANCES).solve()
    if not solution.has_plan:
        raise SolverError(solution.status)
    # Each side may risk a capped entry only as much less often as it is really worse.
    mix = solution.x[:-1] / np.maximum(scaled.max(axis=1) / _MAX_LOSS, 1)
    worst_case = -solution.row_duals[:-1] / np.maximum(-scaled.min(axis=0) / _MAX_LOSS, 1)
    return Equilibrium(origin + scale * float(solution.x[-1]), mix, worst_case)


def _is_proved(check: Check) -> bool:
    return check["max_violation"] <= MAX_VIOLATION and check["gap"] is not None and check["gap"] <= MAX_GAP
