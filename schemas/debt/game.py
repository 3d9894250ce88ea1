"""The spec of `forecast_game`."""

from schemas.fields import ByName, Flag, Items, Name, Number
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown, suggestion


class GameStrategy(Record):
    """Something that could be done, and what it loses if each forecast comes true."""

    name: str = field(Name(), "The name under which it appears in the result.")
    losses: dict[str, float] = field(
        ByName(Number(), min=1, max=200), "Its loss under each forecast, by name. A gain is a negative loss."
    )


class ForecastGame(Record):
    """A game against nature, which picks the forecast, after Klukowski (2016)."""

    strategies: tuple[GameStrategy, ...] = field(
        Items(Nested(GameStrategy), min=1, max=200, unique="name"), "What could be done. All need the same forecasts."
    )
    regret: bool = field(
        Flag(), "Whether to play for minimax regret, by first subtracting each forecast's least loss.", default=False
    )

    @check
    def _all_face_the_same_forecasts(self) -> Faults:
        forecasts = self.strategies[0].losses
        for position, strategy in enumerate(self.strategies):
            path = f"strategies.{position}.losses"
            if extra := [name for name in strategy.losses if name not in forecasts]:
                yield (
                    f"{path}.{extra[0]}",
                    f"The first strategy has no such forecast. {suggestion(extra[0], forecasts)}",
                )
            elif missing := [name for name in forecasts if name not in strategy.losses]:
                yield path, f"The loss under {shown(missing[0])} is missing. Every strategy needs the same forecasts."
