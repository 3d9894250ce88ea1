"""What the results of all kinds share. Results are typed dictionaries, so they are their own JSON."""

from typing import Literal, Required, TypedDict

Status = Literal["OPTIMAL", "FEASIBLE", "INFEASIBLE", "UNBOUNDED", "OK"]
ComparisonStatus = Literal["OPTIMAL", "INFEASIBLE", "UNBOUNDED", "NOT_SOLVED"]

MAX_VIOLATION = 1e-6
"""A plan that misses a limit by more is withheld."""
MAX_GAP = 1e-6
"""A plan that may be further from the best is not OPTIMAL."""


class Limit(TypedDict):
    """One of the user's limits. `shadow_price` is the change of the objective per unit of the limit."""

    value: float | None
    binding: bool
    shadow_price: float | None


class Check(TypedDict):
    """Recomputed from the spec and the returned plan, not read from the solver. Both figures are relative."""

    max_violation: float
    gap: float | None


class ModelSize(TypedDict):
    """The largest program that was solved."""

    rows: int
    columns: int
    nonzeros: int


class Timing(TypedDict):
    """Seconds spent in the worker."""

    scenarios: float
    build: float
    solve: float
    total: float


class Notice(TypedDict):
    """Something that was assumed, was repaired or looks wrong."""

    code: str
    message: str


class Result(TypedDict, total=False):
    """A kind adds its own fields. The engine fills in `model`, `timing` and `warnings`."""

    status: Required[Status]
    objective: float
    conflict: list[str]
    check: Check
    model: ModelSize
    timing: Timing
    warnings: list[Notice]
