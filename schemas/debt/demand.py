"""What the market is expected to pay for a bond in one year of a strategy."""

import math

from schemas.common import one_of
from schemas.debt.terms import price
from schemas.fields import Items, Number, Rate
from schemas.records import Faults, Nested, Record, check, field

MAX_DEGREE = 15
_MAX_ARGUMENT = 1e18
"""Of a polynomial. Its highest power must stay within floating point."""
_MAX_TERMS = 1e9
"""In amounts. Larger terms cancel to noise of more than 1e-7 of the amount."""


class DemandStep(Record):
    """So much face value can be sold at this price, or at this spread."""

    amount: float = field(Number(above=0), "The face value that can be sold on this step.")
    price: float | None = field(price(), "The price per 100 of face value.", default=None)
    spread: float | None = field(
        Rate(above=-0.5),
        "In place of price: the spread over the forecast rates at which it is discounted.",
        default=None,
    )

    @check
    def _has_one_quote(self) -> Faults:
        yield from one_of(self, "price", "spread")


class DemandCurve(Record):
    """Either `steps`, or the polynomials `proceeds` and `cost` in amount / `amount_unit`, lowest power first."""

    steps: tuple[DemandStep, ...] | None = field(
        Items(Nested(DemandStep), min=1, max=50),
        "The bid book that you expect. It is filled best first, pay-as-bid.",
        default=None,
    )
    proceeds: tuple[float, ...] | None = field(
        Items(Number(), min=1, max=MAX_DEGREE + 1),
        "The coefficients of the cash raised, lowest power first.",
        default=None,
    )
    cost: tuple[float, ...] | None = field(
        Items(Number(), min=1, max=MAX_DEGREE + 1), "The coefficients of the cost, lowest power first.", default=None
    )
    amount_unit: float | None = field(
        Number(min=1e-12), "The face value that the polynomials count as 1; by default 1.", default=None
    )
    base_rate: float | None = field(
        Rate(min=1e-6), "The cost is multiplied by the forecast rate of the year of issue, over this.", default=None
    )

    @check
    def _has_one_form(self) -> Faults:
        if self.steps:
            for name in ("proceeds", "cost", "amount_unit", "base_rate"):
                if getattr(self, name) is not None:
                    yield name, "It belongs to a polynomial curve, and this one has steps."
        elif self.proceeds is None and self.cost is None:
            yield "steps", "Give steps, or proceeds and cost."
        elif self.proceeds is None or self.cost is None:
            yield "cost" if self.proceeds else "proceeds", "A polynomial curve needs both proceeds and cost."

    @check
    def _steps_are_quoted_alike(self) -> Faults:
        quotes = [(step.price is None, step.spread is None) for step in self.steps or ()]
        for position, quote in enumerate(quotes):
            if quote != quotes[0]:
                yield f"steps.{position}", "Give a price in all the steps of a curve, or a spread in all."

    def out_of_scale(self, path: str, upper: float) -> Faults:
        """Yield where terms dwarf the largest amount, `upper`. That is nearly always a wrong `amount_unit`."""
        unit = self.amount_unit or 1.0
        if upper / unit > _MAX_ARGUMENT:
            yield f"{path}.amount_unit", f"amount.max is {upper / unit:.3g} of these; the most is 1e18."
            return
        for name, coefficients in (("proceeds", self.proceeds), ("cost", self.cost)):
            size = math.fsum(abs(term) * (upper / unit) ** power for power, term in enumerate(coefficients or ()))
            if upper and size > _MAX_TERMS * upper:
                yield f"{path}.{name}", f"Its terms reach {size:.3g} at the amount {upper:.15g}. Check amount_unit."
