"""A linear program as the user writes it, for every kind that takes one."""

import math

from schemas.fields import ByName, Name, Number
from schemas.records import Faults, Record, check, field
from schemas.wording import shown


class Variable(Record):
    """A continuous variable."""

    name: str = field(Name(), "Its name, by which constraints and results refer to it.")
    objective: float = field(Number(), "Its coefficient in the objective.", default=0.0)
    min: float = field(Number(null=-math.inf), "Its lower bound. null means none.", default=0.0)
    max: float | None = field(Number(), "Its upper bound. The default is none.", default=None)

    @check
    def _is_in_order(self) -> Faults:
        if self.max is not None and self.min > self.max:
            yield "min", f"{shown(self.min)} is above max, {shown(self.max)}. A min that is left out is 0."


class Constraint(Record):
    """A weighted sum of variables, with min and/or max, or equals."""

    name: str = field(Name(), "Its name, by which results refer to it.")
    terms: dict[str, float] = field(ByName(Number()), "Coefficients, by variable.")
    min: float | None = field(Number(), "The lowest value that the sum may have.", default=None)
    max: float | None = field(Number(), "The highest value that the sum may have.", default=None)
    equals: float | None = field(Number(), "The value that the sum must have, in place of min and max.", default=None)

    @property
    def ends(self) -> tuple[float, float]:
        """The lower and upper limit of the sum. One that is missing is infinite."""
        if self.equals is not None:
            return self.equals, self.equals
        return -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max

    @check
    def _has_a_range(self) -> Faults:
        if (self.equals is None) == (self.min is None and self.max is None):
            yield "equals", "Give min and/or max, or else equals."
        elif self.ends[0] > self.ends[1]:
            yield "min", f"{shown(self.min)} is above max, {shown(self.max)}."
