"""One bond's bids or offers as clean prices, sorted into price levels, and who gets what. It counts in whole units."""

import functools
from collections import Counter, defaultdict
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

from schemas.debt.auction import DebtAuction, TradedBond
from schemas.debt.terms import MAX_PRICE
from schemas.errors import RefusalError
from workers.models.debt.terms import DatedTerms, Terms

_PRICE_STEP = Decimal("1e-6")
"""The US Treasury rounds an auction's prices and accrued interest to 6 decimals (31 CFR 356, appendix B)."""
_EXACT_DECIMALS = 11
"""Of a price near 100. Later ones are floating point's, and would decide which way an exact half is rounded."""


class BidBook:
    """The price levels of one bond, from the best: the highest bid, or the lowest offer."""

    bid_prices: list[float]
    """The clean price of each bid, in the order of the request."""
    prices: list[float]
    """The clean price of each level."""
    sizes: list[int]
    """The units bid at each level, after any cap on each bidder."""

    def __init__(self, spec: DebtAuction, bond: TradedBond, bid_prices: list[float], *, is_old: bool) -> None:
        self.bid_prices = bid_prices
        self._unit = Decimal(repr(spec.unit))
        self._claims = [spec.units(bid.amount) for bid in bond.book]
        best_first = sorted(range(len(bid_prices)), key=bid_prices.__getitem__, reverse=not is_old)  # Ties keep order.
        claimed: Counter[str] = Counter()
        places = defaultdict(list)
        for place in best_first:
            if bond.max_per_bidder and (bidder := bond.book[place].bidder):
                self._claims[place] = min(self._claims[place], spec.units(bond.max_per_bidder) - claimed[bidder])
                claimed[bidder] += self._claims[place]
            if self._claims[place]:
                places[bid_prices[place]].append(place)
        self.prices, self._places = list(places), list(places.values())
        self.sizes = [sum(self._claims[place] for place in level) for level in self._places]

    def face(self, units: int) -> float:
        """Return the face value of so many units, in decimal arithmetic so that 7 units of 0.01 are 0.07."""
        return float(self._unit * units)

    def fills(self, units: int) -> list[int]:
        """Return the units accepted at each level that gets any, when so many are accepted in all."""
        fills = []
        for size in self.sizes:
            if not units:
                break
            fills.append(min(size, units))
            units -= fills[-1]
        return fills

    def allotments(self, units: int) -> list[int]:
        """Return the units that each bid gets, in the order of the request, when so many are accepted in all."""
        allotted = [0] * len(self._claims)
        for places, fill in zip(self._places, self.fills(units), strict=False):
            for place, share in zip(places, pro_rata(fill, [self._claims[place] for place in places]), strict=True):
                allotted[place] = share
        return allotted


def pro_rata(total: int, claims: Sequence[int]) -> list[int]:
    """Share whole units among claims by the largest remainder method. The earlier claim wins a tie."""
    claimed = sum(claims)
    shares = [total * claim // claimed for claim in claims]
    by_remainder = sorted(range(len(claims)), key=lambda place: -(total * claims[place] % claimed))
    for place in by_remainder[: total - sum(shares)]:
        shares[place] += 1
    return shares


def clean_prices(bond: TradedBond, terms: Terms, path: str) -> list[float]:
    """Return each bid's clean price, converting a yield or a discount rate. `path` is that of the list of bids."""

    @functools.cache
    def converted(yield_: float | None, discount_rate: float | None) -> float:
        assert isinstance(terms, DatedTerms)
        if yield_ is None:
            dirty = terms.bond.price_at_discount_rate(discount_rate or 0.0)
        else:
            dirty = terms.bond.price_at(yield_, auction=True)
        return float(_rounded(dirty) - _rounded(terms.accrued_interest)) if abs(dirty) < MAX_PRICE else dirty

    prices = [bid.price or converted(bid.yield_, bid.discount_rate) for bid in bond.book]
    for place, (bid, price) in enumerate(zip(bond.book, prices, strict=True)):
        if not 0 < price <= MAX_PRICE:
            raise RefusalError(
                f"{path}.{place}.{bid.quote_field}",
                f"It comes to a clean price of {price:.6g}, which must be above 0 and at most {MAX_PRICE:g}.",
            )
    return prices


def _rounded(price: float) -> Decimal:
    return Decimal(f"{price:.{_EXACT_DECIMALS}f}").quantize(_PRICE_STEP, ROUND_HALF_UP)
