"""The view of `forecast_game`, and the table of losses that the debt kinds share with it."""

from collections.abc import Iterator

from schemas.debt.game import ForecastGame
from schemas.debt.results import ForecastGameResult, Game
from service.reports.charts import Axis, Chart, Colour, Marker, ranking
from service.reports.prose import counted, listed
from service.reports.tables import Column, Table, by_name, label
from service.reports.units import SHARE, Cell, written
from service.reports.view import Exhibit, Figure, View


class ForecastGameView(View[ForecastGame, ForecastGameResult]):
    """The report of a game: the mix, and the least favourable odds."""

    title = "Game against the forecasts"

    def scope(self) -> Iterator[str]:
        yield counted(len(self.spec.strategies), "strategy", "strategies")
        yield counted(len(self.spec.strategies[0].losses), "forecast")

    def headline(self) -> str:
        mix = sorted(((share, name) for name, share in self.result["decision"]["mix"].items() if share), reverse=True)
        if len(mix) == 1:
            return f"Choose {mix[0][1]}: no mix of strategies has a smaller worst {self._noun}."
        return f"Mix {listed((f'{name} at {written(share, SHARE)}' for share, name in mix), most=4)}."

    def decision(self) -> Table:
        game = self.result["game"]
        columns = [label("Strategy"), Column("Share of the mix", SHARE), Column(f"Worst {self._noun} alone")]
        return Table("decision", "The mix", columns, by_name(game["mix"], _worst(game)), rank_by=(1,))

    def figures(self) -> Iterator[Figure]:
        game, noun = self.result["game"], self._noun
        yield Figure(f"Worst expected {noun}", game["value"], note="of the mix")
        yield Figure("Without mixing", game["best_pure"]["worst_loss"], note=f"by {game['best_pure']['name']} alone")
        yield Figure("Gain from mixing", game["best_pure"]["worst_loss"] - game["value"], note="in the worst case")

    def exhibits(self) -> Iterator[Exhibit]:
        game = self.result["game"]
        yield worst_losses_chart(game, self._noun, "strategy", Marker("The mix", Colour.GOLD, x=game["value"]))
        caption = "If the forecasts had these chances, no strategy would do better than the mix."
        yield ranking(
            "The least favourable odds", game["worst_case"].items(), Axis("Probability", SHARE), caption=caption
        )
        yield losses_table(game, f"The {self._noun} of each strategy, by forecast", "Strategy")
        columns = [label("Forecast"), Column("Probability", SHARE)]
        yield Table("worst_case", "The least favourable odds", columns, by_name(game["worst_case"]), reach="csv")

    @property
    def _noun(self) -> str:
        return "regret" if self.spec.regret else "loss"


def worst_losses_chart(game: Game, noun: str, choice: str, achieved: Marker) -> Chart:
    """Rank the strategies by their worst loss, with a marker for what the decision achieves."""
    return ranking(f"The worst {noun} of each {choice}", _worst(game).items(), Axis(f"Worst {noun}"), achieved)


def losses_table(game: Game, title: str, heading: str) -> Table:
    """Return the table that was played, with a row for each strategy and a column for each forecast."""
    forecasts = list(game["worst_case"])
    rows: list[list[Cell]] = [[name, *map(losses.get, forecasts)] for name, losses in game["losses"].items()]
    return Table("losses", title, [label(heading), *map(Column, forecasts)], rows)


def _worst(game: Game) -> dict[str, float]:
    return {name: max(losses.values()) for name, losses in game["losses"].items()}
