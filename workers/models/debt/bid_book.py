"""One bond's bids or offers, sorted into price levels, and who gets what. All counting is in whole units."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from schemas.debt.auction import DebtAuction, TradedBond


def pro_rata(total: int, claims: Sequence[int]) -> list[int]:
    """Round each share down, then give the spare units to the largest remainders, the earlier claim on a tie."""
    claimed = sum(claims)
    shares = [total * claim // claimed for claim in claims]
    by_remainder = sorted(range(len(claims)), key=lambda place: -(total * claims[place] % claimed))
    for place in by_remainder[: total - sum(shares)]:
        shares[place] += 1
    return shares


class BidBook:
    """Levels run from the best price: the highest bid, or the lowest offer."""

    def __init__(self, spec: DebtAuction, bond: TradedBond, *, is_old: bool) -> None:
        self._unit = Decimal(repr(spec.unit))
        self._claims = [spec.units(bid.amount) for bid in bond.book]
        places = defaultdict(list)
        for place, bid in enumerate(bond.book):
            places[bid.price].append(place)
        self.prices = sorted(places, reverse=not is_old)
        self._places = [places[price] for price in self.prices]
        self.sizes = [sum(self._claims[place] for place in level) for level in self._places]

    def face(self, units: int) -> float:
        """In decimal arithmetic, so that 7 units of 0.01 are 0.07."""
        return float(self._unit * units)

    def fills(self, units: int) -> list[int]:
        """Of each level that gets anything."""
        fills = []
        for size in self.sizes:
            if not units:
                break
            fills.append(min(size, units))
            units -= fills[-1]
        return fills

    def allotments(self, units: int) -> list[int]:
        """In the order of the request."""
        allotted = [0] * len(self._claims)
        for places, fill in zip(self._places, self.fills(units), strict=False):
            for place, share in zip(places, pro_rata(fill, [self._claims[place] for place in places]), strict=True):
                allotted[place] = share
        return allotted
