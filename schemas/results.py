"""What the results of all kinds share. Results are typed dictionaries, so they are their own JSON."""

from typing import Literal, Required, TypedDict

Status = Literal["OPTIMAL", "FEASIBLE", "INFEASIBLE", "UNBOUNDED", "OK"]
ComparisonStatus = Literal["OPTIMAL", "INFEASIBLE", "UNBOUNDED", "NOT_SOLVED"]

MAX_VIOLATION = 1e-6
"""A plan that misses a limit by more is withheld."""
MAX_GAP = 1e-6
"""A plan that may be further from the best is not OPTIMAL."""


class Limit(TypedDict):
    """How the plan stands against one of the user's limits."""

    value: float | None
    """The limited quantity under the plan. Null for a ratio whose denominator is 0."""
    binding: bool
    """Whether the plan is at the limit."""
    shadow_price: float | None
    """The change of the objective per unit by which the limit is raised. Null if unknown, or if no plan is left."""


class Check(TypedDict):
    """The audit of the plan, recomputed in plain arithmetic from the prepared data and not read from the solver."""

    max_violation: float
    """The worst breach of a limit, as a share of that limit's own terms. Above 1e-6 the plan is withheld."""
    gap: float | None
    """The relative distance from the plan's objective to the best proved bound. Null without such a bound."""


class ModelSize(TypedDict):
    """The size of the largest program that was solved."""

    rows: int
    """Its constraints."""
    columns: int
    """Its variables."""
    nonzeros: int
    """The coefficients of its constraints that are not 0."""


class Timing(TypedDict):
    """Seconds spent in the worker."""

    scenarios: float
    """Seconds spent on preparing the data and scenarios."""
    build: float
    """Seconds spent on building the model."""
    solve: float
    """Seconds spent in the solver."""
    total: float
    """Seconds in all."""


class Notice(TypedDict):
    """A warning: something that was assumed, was repaired or looks wrong."""

    code: str
    """A constant for programs to branch on."""
    message: str
    """What happened and what to do about it, for people."""


class Result(TypedDict, total=False):
    """The fields that every kind's result has or may have. A kind adds its own."""

    status: Required[Status]
    """The verdict. It is OK for a kind that optimises nothing."""
    objective: float
    """The value of the plan, in the user's money."""
    conflict: list[str]
    """When INFEASIBLE, the names of limits that cannot hold together. Missing if the search was cut short."""
    check: Check
    """How well the plan keeps its limits, and how near to the best it is proved to be."""
    model: ModelSize
    """The size of the largest program that was solved."""
    timing: Timing
    """Where the time went."""
    warnings: list[Notice]
    """What was assumed, was repaired or looks wrong."""
