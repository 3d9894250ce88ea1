"""What stands on a balance sheet, and how long it stays there."""

import math
from collections.abc import Sequence

from schemas.common import one_a_period
from schemas.fields import Field, Flag, Integer, Items, Name, Number, Rate
from schemas.records import Faults, Nested, Record, check, field

MAX_ITEMS = 200
MAX_UNKNOWN_NAMES = 20
"""One misspelt item can spoil thousands of keys, so only this many are reported."""
LOWEST_RATE = -0.5
MAX_POSITIONS = 500_000
"""A position is one lot in one period or at one node. They make up nearly all of a model."""
_WHOLE = 1e-9
"""A life this near to a whole number of periods is that number, and is not rounded up."""


def interest_rate() -> Number:
    """Return the reader of an interest rate, which may be negative."""
    return Rate(min=LOWEST_RATE)


def years() -> Field:
    """Return the reader of a maturity in years."""
    return Number(above=0, max=100)


def months() -> Field:
    """Return the reader of a period's length in months."""
    return Integer(min=1, max=12)


def life(maturity_years: float | None, period_months: int) -> float:
    """Return a maturity in whole periods, rounded up. Without one, it is infinite."""
    return math.inf if maturity_years is None else max(1, math.ceil(maturity_years * 12 / period_months - _WHOLE))


class BankHolding(Record):
    """A lot that is held today."""

    amount: float = field(Number(min=0), "Its book value.")
    yield_: float | None = field(
        interest_rate(), "The yield that it earns. By default the asset's, in period 1.", default=None
    )
    maturity_years: float | None = field(years(), "The time left to run. By default the asset's.", default=None)


class Item(Record):
    """An entry of the balance sheet."""

    name: str = field(Name(), "Its name, which no other item has.")
    tags: tuple[str, ...] = field(Items(Name(), max=50), "Groups that a rule can refer to.", default=())


class Asset(Item):
    """Something that can be held, in lots."""

    maturity_years: float | None = field(
        years(), "The life of a new purchase. By default beyond the horizon.", default=None
    )
    holdings: tuple[BankHolding, ...] = field(
        Items(Nested(BankHolding), max=5000), "The lots that are held today.", default=()
    )
    mark_to_market: bool = field(Flag(), "Sell at the price that the day's yield implies, not at par.", default=False)

    def opening_lives(self, period_months: int) -> list[float]:
        """Return the periods that each holding has left to run."""
        return [life(lot.maturity_years or self.maturity_years, period_months) for lot in self.holdings]

    @check
    def _can_be_priced(self) -> Faults:
        if self.mark_to_market and self.maturity_years is None:
            yield "maturity_years", "It is required with mark_to_market, as a price depends on the time left to run."


def position_count(assets: Sequence[Asset], period_months: int, nodes_by_period: Sequence[int]) -> int:
    """Return the number of positions in a tree with so many nodes in each period, without laying them out."""
    nodes_up_to = [0]
    for nodes in nodes_by_period:
        nodes_up_to.append(nodes_up_to[-1] + nodes)
    periods, count = len(nodes_by_period), 0
    for asset in assets:
        longest = int(min(life(asset.maturity_years, period_months), periods))
        count += sum(nodes * min(period, longest) for period, nodes in enumerate(nodes_by_period, start=1))
        count += sum(nodes_up_to[int(min(left, periods))] for left in asset.opening_lives(period_months))
    return count


def lists_fit(path: str, record: Record, names: Sequence[str], periods: int, period: str = "period") -> Faults:
    """Yield a fault for each of these fields that is neither one number nor has one entry a period."""
    for name in names:
        yield from one_a_period(f"{path}.{name.removesuffix('_')}".strip("."), getattr(record, name), periods, period)
