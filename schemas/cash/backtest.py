"""The `backtest` of `cash_management`: its request and its result."""

from datetime import date
from typing import TypedDict

from schemas.fields import Date, Integer
from schemas.records import Record, field


class Backtest(Record):
    """The past dates from which to replay today's request on `market.history`."""

    every_months: int = field(Integer(min=1, max=120), "The months between the starts of two windows.", default=3)
    from_: date | None = field(
        Date(), "No window starts earlier. By default they start as early as the history allows.", default=None
    )


class BacktestWindow(TypedDict):
    """Today's request moved back in time, planned anew at each decision, and followed to its horizon."""

    start: str
    """The date of its first decision."""
    mean: float
    """The expected final wealth that the first plan promised."""
    var: float
    """The value at risk that the first plan promised."""
    final_wealth: float
    """What the plans really ended with."""
    cash_only: float
    """What selling everything at the start would really have ended with."""


class SkippedWindow(TypedDict):
    """A window that could not be followed to its end."""

    start: str
    """The date of its first decision."""
    reason: str
    """The gap in the history, or the decision at which there was no plan."""


class BacktestGain(TypedDict):
    """The windows' `final_wealth` less their `cash_only`."""

    mean: float
    """Its mean."""
    std: float | None
    """Its sample standard deviation, or null with a single window."""


class BacktestResult(TypedDict):
    """The plan's track record. Without a finished window, its figures are null."""

    windows: list[BacktestWindow]
    """The finished windows, earliest first."""
    skipped: list[SkippedWindow]
    """The windows without a plan or without rates, earliest first."""
    not_run: int
    """How many windows the time limit left out. The others are spread over the whole history."""
    below_var_share: float | None
    """The share of the windows whose `final_wealth` fell below their `var`."""
    worst_miss: float | None
    """The most by which one did, or 0 if none did."""
    gain_over_cash: BacktestGain | None
    """What the plans gained over keeping everything on the account."""
    adjusted_var: float | None
    """Today's `var` plus the k-th lowest `final_wealth` - `var`, where k = floor((1 - confidence) (windows + 1)).

    It is null if k is 0.
    """
