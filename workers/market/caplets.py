"""At-the-money caps under Black's formula, and the caplet volatilities that they imply."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from schemas.common import Floats
from schemas.errors import RefusalError
from schemas.market import VolatilityQuote
from workers.market.curves import Curve, SpotCurve

_FIELD = "spec.market.cap_volatilities"
_MIN_VOLATILITY, _MAX_VOLATILITY = 1e-6, 1.0
"""The range in which a caplet's volatility is sought. Black's formula divides by it, and the lattice takes up to 1."""
_VOLATILITY_TOLERANCE = 1e-15
"""As close as floating point allows, so that the stripped caplets give back each cap's price."""


class Cap:
    """An at-the-money interest rate cap. Its caplets expire after one period, two, and so on; the first is fixed."""

    def __init__(self, curve: SpotCurve, maturity: float, caplets_per_year: int, displacement: float) -> None:
        period = 1 / caplets_per_year
        self.maturity = maturity
        self.expiries = np.arange(1, round(maturity * caplets_per_year)) * period
        discounts = curve.discount(self.expiries + period)
        forwards = (curve.discount(self.expiries) / discounts - 1) / period
        self.strike = float(discounts @ forwards / discounts.sum())
        self._weights = period * discounts
        self._forwards, self._strike = forwards + displacement, self.strike + displacement
        if (self._forwards <= 0).any():
            first = np.argmax(self._forwards <= 0)
            raise RefusalError(
                _FIELD,
                f"The cap of {maturity:g} years has no lognormal price: the forward rate at {self.expiries[first]:g} "
                f"years is {forwards[first]:.6g}. Set or raise market.displacement, to above {-forwards.min():.6g}.",
            )

    def price(self, volatilities: Floats | float) -> float:
        """Return Black's price per unit of notional, with one volatility for all caplets or one for each."""
        deviation = volatilities * np.sqrt(self.expiries)
        x = np.log(self._forwards / self._strike) / deviation + deviation / 2
        return float(self._weights @ (self._forwards * ndtr(x) - self._strike * ndtr(x - deviation)))


def strip(caps: Sequence[Cap], quotes: Sequence[VolatilityQuote]) -> Curve:
    """Return the caplet volatilities that the caps' flat volatilities imply, by stripping from the shortest cap up."""
    volatilities = np.empty(0)
    for cap, quote in zip(caps, quotes, strict=True):
        volatilities = _extended(volatilities, cap, quote.volatility)
    return Curve(caps[-1].expiries, volatilities)


def _extended(known: Floats, cap: Cap, flat_volatility: float) -> Floats:
    """Return `known`, extended to the cap's further caplets by the one volatility that restores its quoted price."""
    quoted_price = cap.price(flat_volatility)

    def with_new(volatility: float) -> Floats:
        return np.concatenate([known, np.full(len(cap.expiries) - len(known), volatility)])

    def excess(volatility: float) -> float:
        return cap.price(with_new(volatility)) - quoted_price

    if (known == flat_volatility).all():
        return with_new(flat_volatility)
    too_low = excess(_MIN_VOLATILITY) > 0
    if too_low or excess(_MAX_VOLATILITY) < 0:
        raise RefusalError(
            _FIELD,
            f"No caplet volatility up to 1 fits the cap of {cap.maturity:g} years: its {flat_volatility:g} is too "
            f"{'low' if too_low else 'high'} beside the shorter caps.",
        )
    return with_new(brentq(excess, _MIN_VOLATILITY, _MAX_VOLATILITY, xtol=_VOLATILITY_TOLERANCE))
