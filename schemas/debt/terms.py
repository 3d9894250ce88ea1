"""What the specs of auctions, buybacks and strategies share: forecasts, a bond's terms, and the risk limit."""

import numpy as np

from schemas.common import PerPeriod, one_of
from schemas.fields import Choice, Either, Field, Items, Name, Number, Rate
from schemas.records import Faults, Nested, Record, check, field
from schemas.wording import shown

MAX_BONDS = 30
LONGEST_MATURITY_YEARS = 100
RANGES = ("total_amount", "average_maturity", "average_duration", "floating_share")
"""The limits that are a range on the bonds sold."""
MAX_PRICE = 1e6
"""Per 100 of face value."""
_MATRIX_TOLERANCE = 1e-10
"""Of the largest entry: the asymmetry, or the negative eigenvalue, that rounding may leave in a covariance matrix."""


def rate_path() -> Field:
    """Return the reader of one rate for each year from time 0. Two such rates added stay above -1."""
    return Either(scalar=Rate(above=-0.5), items=Items(Rate(above=-0.5), min=1, max=200))


def money() -> Number:
    """Return the reader of a face amount."""
    return Number(min=0)


def years() -> Number:
    """Return the reader of a limit on maturity or duration."""
    return Number(min=0, max=1e6)


def price() -> Number:
    """Return the reader of a price per 100 of face value."""
    return Number(above=0, max=MAX_PRICE)


class DebtForecast(Record):
    """One view of future interest rates."""

    name: str = field(Name(), "The name under which its costs appear in the result.")
    rates: PerPeriod = field(rate_path(), "The one-year rate for year 1, 2, ... The last continues for ever.")


class DebtBond(Record):
    """The terms that a bond has in every debt kind."""

    name: str = field(Name(), "Your own name for it, under which it appears in the result.")
    floating_margin: float | None = field(
        Rate(), "Makes it a floater, which pays this above the rate of the year in which a period starts.", default=None
    )
    duration_years: float | None = field(
        Number(min=0, max=LONGEST_MATURITY_YEARS), "Replaces the computed duration.", default=None
    )
    reinvestment_spread: PerPeriod = field(
        rate_path(), "Added to the forecast rates when the bond's flows are carried to the horizon.", default=0.0
    )


class DebtRisk(Record):
    """The covariance of the bonds' rates: a matrix, or a history to estimate it from."""

    matrix: tuple[tuple[float, ...], ...] | None = field(
        Items(Items(Number(min=-1e6, max=1e6), max=MAX_BONDS), min=1, max=MAX_BONDS),
        "Q, in the order of bonds. The risk of face shares z is z'Qz.",
        default=None,
    )
    history: tuple[tuple[float, ...], ...] | None = field(
        Items(Items(Rate(), max=MAX_BONDS), min=2, max=100_000),
        "Past rates to estimate Q from, a column for each bond.",
        default=None,
    )
    measure: str = field(
        Choice("covariance", "semicovariance"),
        "What to estimate from history. The semicovariance counts only rates above their mean.",
        default="covariance",
    )

    @check
    def _has_one_source(self) -> Faults:
        yield from one_of(self, "matrix", "history")

    @check
    def _matrix_is_a_covariance(self) -> Faults:
        if self.matrix is None:
            return
        if any(len(row) != len(self.matrix) for row in self.matrix):
            yield "matrix", f"It is not square: each of its {len(self.matrix)} rows needs as many entries."
            return
        matrix = np.array(self.matrix)
        tolerance, lopsided = _MATRIX_TOLERANCE * np.abs(matrix).max(), np.abs(matrix - matrix.T)
        if lopsided.max() > tolerance:
            row, column = divmod(int(lopsided.argmax()), len(matrix))
            here, there = shown(self.matrix[row][column]), shown(self.matrix[column][row])
            yield f"matrix.{row}.{column}", f"{here} differs from {there} at {column}.{row}. Q must be symmetric."
        elif (lowest := np.linalg.eigvalsh(matrix)[0]) < -tolerance:
            yield "matrix", f"It is not positive semidefinite: it has the eigenvalue {lowest:.3g}, below 0."

    def misfits(self, bonds: int) -> Faults:
        """Yield where the matrix or the history does not fit this number of bonds."""
        if self.matrix and len(self.matrix) != bonds:
            yield "limits.risk.matrix", f"It has {len(self.matrix)} rows. Give one for each bond, {bonds} in all."
        for position, row in enumerate(self.history or ()):
            if len(row) != bonds:
                yield f"limits.risk.history.{position}", f"It has {len(row)} rates. Give one a bond, {bonds} in all."


class DebtSpec(Record):
    """The forecasts and the horizon, which set what a bond costs."""

    forecasts: tuple[DebtForecast, ...] = field(
        Items(Nested(DebtForecast), min=1, max=10, unique="name"),
        "The first is the base. With several, the decision is the plan of minimax regret.",
    )
    horizon_years: float | None = field(
        Number(min=1, max=50), "The years over which costs are compared; by default the longest maturity.", default=None
    )
