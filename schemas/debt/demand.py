"""What the market is expected to pay for a bond in one year of a strategy."""

import math

from schemas.common import one_of
from schemas.debt.terms import price
from schemas.fields import Items, Number, Rate
from schemas.records import Faults, Nested, Record, check, field

MAX_DEGREE = 15


class DemandStep(Record):
    """So much face value can be sold at this price, or at this spread."""

    amount: float = field(Number(above=0))
    price: float | None = field(price(), "Per 100 of face value.", default=None)
    spread: float | None = field(Rate(above=-0.5), "Over the forecast rates, in place of price.", default=None)

    @check
    def _has_one_quote(self) -> Faults:
        yield from one_of(self, "price", "spread")


class DemandCurve(Record):
    """Either `steps`, or the polynomials `proceeds` and `cost` in amount / `amount_unit`, lowest power first."""

    steps: tuple[DemandStep, ...] | None = field(
        Items(Nested(DemandStep), min=1, max=50), "Filled best first, each at its own price.", default=None
    )
    proceeds: tuple[float, ...] | None = field(Items(Number(), min=1, max=MAX_DEGREE + 1), default=None)
    cost: tuple[float, ...] | None = field(Items(Number(), min=1, max=MAX_DEGREE + 1), default=None)
    amount_unit: float | None = field(Number(min=1e-12), "1 if left out.", default=None)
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

    def out_of_scale(self, path: str, most: float) -> Faults:
        """Terms that dwarf the amount cancel to noise, and are nearly always a wrong `amount_unit`."""
        unit = self.amount_unit or 1.0
        if most / unit > 1e18:
            yield f"{path}.amount_unit", f"amount.max is {most / unit:.3g} of these; the most is 1e18."
            return
        for name, coefficients in (("proceeds", self.proceeds), ("cost", self.cost)):
            size = math.fsum(abs(term) * (most / unit) ** power for power, term in enumerate(coefficients or ()))
            if most and size > 1e9 * most:
                yield f"{path}.{name}", f"Its terms reach {size:.3g} at the amount {most:.15g}. Check amount_unit."
