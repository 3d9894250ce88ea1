"""The part of a cash plan's report that shows its backtest."""

from collections.abc import Iterator
from datetime import date

from schemas.cash.backtest import BacktestResult
from service.reports.charts import Axis, Chart, Colour, Layer, Line, Marker
from service.reports.prose import counted
from service.reports.tables import Column, Table, label
from service.reports.units import DATE, SHARE, rounded, stated, written
from service.reports.view import Exhibit, Figure

_YEAR_DAYS = 365.25


def adjusted_var(record: BacktestResult) -> Figure:
    """Return the figure that stands beside the VaR."""
    windows = counted(len(record["windows"]), "past window")
    if record["adjusted_var"] is None:
        return Figure("VaR after backtest", None, note=f"{windows}: too few")
    return Figure("VaR after backtest", record["adjusted_var"], note=f"adjusted by the misses in {windows}")


def track_record(record: BacktestResult, tail: float) -> str:
    """Return the backtest in a few sentences."""
    share, gain = record["below_var_share"], record["gain_over_cash"]
    if share is None or gain is None:
        return "No window of the backtest could be finished, so the VaR is the model's alone."
    worst = f", by up to {rounded(record['worst_miss'] or 0)}" if share else ""
    skipped = f" That leaves out {counted(len(record['skipped']), 'skipped window')}." * bool(record["skipped"])
    return (
        f"In the backtest, final wealth fell below the promised VaR in {written(share, SHARE)} of the windows{worst}; "
        f"the confidence allows {stated(tail, SHARE)}. On average the plans ended {rounded(abs(gain['mean']))} "
        f"{'behind' if gain['mean'] < 0 else 'ahead of'} cash only.{skipped}"
    )


def backtest_exhibits(record: BacktestResult) -> Iterator[Exhibit]:
    """Yield the charts of promise against outcome, and the tables of the windows."""
    windows = record["windows"]
    if len(windows) > 1:
        starts = [date.fromisoformat(window["start"]) for window in windows]
        years = [start.year + (start.timetuple().tm_yday - 1) / _YEAR_DAYS for start in starts]
        when = Axis("Start of the window", DATE)
        layers: list[Layer] = [
            Line("Cash only", years, [window["cash_only"] for window in windows], Colour.GOLD, "faint"),
            Line("Promised VaR", years, [window["var"] for window in windows], Colour.TEAL),
            Line("Real", years, [window["final_wealth"] for window in windows], style="dots"),
        ]
        caption = "Today's request, started on past dates and planned anew at each decision."
        yield Chart("Promised against real", when, Axis("Final wealth"), layers, caption)
        errors = [window["final_wealth"] - window["var"] for window in windows]
        layers = [
            Marker("", Colour.GREY, y=0),
            Line("Above the VaR", years, [error if error >= 0 else None for error in errors], style="dots"),
            Line("Below it", years, [error if error < 0 else None for error in errors], Colour.RED, "dots"),
        ]
        caption = "Windows that overlap are not independent, and the past is no bound on the future."
        yield Chart("Real less promised", when, Axis("Final wealth less the VaR"), layers, caption)
    columns = [Column("Start", DATE), *map(Column, ("Promised mean", "Promised VaR", "Final wealth", "Cash only"))]
    rows = [(each["start"], each["mean"], each["var"], each["final_wealth"], each["cash_only"]) for each in windows]
    yield Table("backtest", "The backtest's windows", columns, rows, reach="csv")
    skipped = [(each["start"], each["reason"]) for each in record["skipped"]]
    yield Table("backtest_skipped", "Windows that were skipped", [Column("Start", DATE), label("Reason")], skipped)
