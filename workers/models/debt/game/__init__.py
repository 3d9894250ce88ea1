"""The kind `forecast_game`: a zero-sum game in which we mix strategies, and nature picks the worst forecast."""

from workers.models.debt.game.model import build

__all__ = ["build"]
