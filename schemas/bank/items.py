"""What stands on a balance sheet, and how long it stays there."""

import math
from collections.abc import Sequence

from schemas.common import one_a_period
from schemas.fields import Field, Flag, Integer, Items, Name, Number, Rate
from schemas.records import Faults, Nested, Record, check, field

MAX_ITEMS = 200
MAX_SUGGESTIONS = 20
"""To find the nearest of thousands of names is slow, so only this many unknown ones are reported."""
LOWEST_RATE = -0.5
MAX_POSITIONS = 500_000
"""A position is one lot in one period or at one node. They make up nearly all of a model."""


def interest_rate() -> Number:
    return Rate(min=LOWEST_RATE)


def years() -> Field:
    return Number(above=0, max=100)


def months() -> Field:
    return Integer(min=1, max=12)


def life(maturity_years: float | None, period_months: int) -> float:
    """In whole periods, rounded up. Infinite without a maturity."""
    return math.inf if maturity_years is None else max(1, math.ceil(maturity_years * 12 / period_months - 1e-9))


class BankHolding(Record):
    """A lot that is held today."""

    amount: float = field(Number(min=0), "Book value.")
    yield_: float | None = field(interest_rate(), "By default the asset's, in period 1.", default=None)
    maturity_years: float | None = field(years(), "The time left to run. By default the asset's.", default=None)


class Item(Record):
    name: str = field(Name())
    tags: tuple[str, ...] = field(Items(Name(), max=50), "Groups that a rule can refer to.", default=())


class Asset(Item):
    maturity_years: float | None = field(years(), "Of a new purchase. None means beyond the horizon.", default=None)
    holdings: tuple[BankHolding, ...] = field(Items(Nested(BankHolding), max=5000), default=())
    mark_to_market: bool = field(Flag(), "Sell at the price that the day's yield implies, not at par.", default=False)

    def opening_lives(self, period_months: int) -> list[float]:
        return [life(lot.maturity_years or self.maturity_years, period_months) for lot in self.holdings]

    @check
    def _can_be_priced(self) -> Faults:
        if self.mark_to_market and self.maturity_years is None:
            yield "maturity_years", "It is required with mark_to_market, as a price depends on the time left to run."


def position_count(assets: Sequence[Asset], period_months: int, nodes_by_period: Sequence[int]) -> int:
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
    """Each of these fields is one number, or has one entry a period."""
    for name in names:
        yield from one_a_period(f"{path}.{name.removesuffix('_')}".strip("."), getattr(record, name), periods, period)
